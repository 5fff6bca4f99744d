//! A pool's queue of jobs `J`, and the slots of its workers `W`.
//!
//! It starts no thread. The caller asks whether to [`Pool::begin_spawn`] and starts a worker, which takes
//! a slot with [`Pool::register`], calls [`Pool::next_job`] until there is none, and then
//! [`Pool::deregister`]s.

mod state;
mod waits;

use std::marker::PhantomData;

use crate::wait::{Deadline, Monitor, Signal, Sleeper, Wait, Waited};
use state::{Phase, State};
use waits::{NextJob, Reach, Submit};

pub struct Pool<J, W>(Monitor<State<J, W>>);

/// A worker's proof of its place. A fork voids it.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    index: usize,
    forks: u32,
}

impl Slot {
    /// From 0 to one less than the pool's size.
    pub fn index(self) -> usize {
        self.index
    }
}

/// A registered worker and what it is doing.
#[derive(Clone, Copy, Debug)]
pub struct Entry<J, W> {
    pub slot: Slot,
    pub worker: W,
    pub job: Option<J>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Submitted {
    Accepted,
    Closed,
    /// Not queued. The caller is to begin_spawn the missing workers and submit again.
    NeedsWorker,
}

/// Something to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// Every starting worker has taken a slot or given up.
    Started,
    /// No job is queued or running.
    Idle,
    /// The queue is finished and every worker has left.
    Ended,
    /// Every worker has left, except those that wait for this too.
    OthersEnded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counts {
    pub workers: usize,
    pub queued: usize,
    pub running: usize,
    pub closed: bool,
}

impl<J: Copy, W: Copy> Pool<J, W> {
    pub fn new(size: usize, max_queue: Option<u64>) -> Self {
        Self(Monitor::new(State::new(size, max_queue)))
    }

    /// Giving up queues nothing.
    #[inline]
    pub fn submit<Z: Sleeper>(
        &self,
        job: J,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Submitted, Z> {
        self.0.wait(Submit(job, PhantomData), deadline, sleeper)
    }

    /// The fast path of `submit`. False if nothing was queued.
    #[inline(always)]
    pub fn try_submit(&self, job: J) -> bool {
        self.0.attempt(&mut Submit(job, PhantomData)) == Some(Submitted::Accepted)
    }

    /// True if a worker is missing. The caller must start one that calls `register`, or call `cancel_spawn`.
    pub fn begin_spawn(&self) -> bool {
        self.0.update(|state, _| {
            let wanted = state.needs_worker();
            state.starting += usize::from(wanted);
            wanted
        })
    }

    pub fn cancel_spawn(&self) {
        self.0.update(|state, wakeups| {
            state.starting = state.starting.saturating_sub(1);
            state.announce(wakeups);
        });
    }

    /// `None` if the worker is not needed after all.
    pub fn register(&self, worker: W) -> Option<Slot> {
        self.0.update(|state, wakeups| {
            state.starting = state.starting.saturating_sub(1);
            let slot = state.register(worker);
            state.announce(wakeups);
            slot
        })
    }

    /// Ends the worker's last job and waits for another. `None` tells it to leave.
    #[inline]
    pub fn next_job<Z: Sleeper>(&self, slot: Slot, sleeper: &mut Z) -> Result<Option<J>, Z::Error> {
        let job = self.0.wait(NextJob(slot, PhantomData), Deadline::Never, sleeper)?;
        Ok(job.flatten())
    }

    /// The fast path of `next_job`. It takes the next job only if there is one that `wanted` accepts.
    #[inline(always)]
    pub fn try_next_job(&self, slot: Slot, wanted: impl FnOnce(J) -> bool) -> Option<J> {
        self.0.update(|state, wakeups| {
            state.queue.first().filter(|&job| wanted(job))?;
            NextJob(slot, PhantomData).poll(state, None, wakeups).flatten()
        })
    }

    /// Frees the slot, and returns the job that the worker did not finish.
    pub fn deregister(&self, slot: Slot) -> Option<J> {
        self.0.update(|state, wakeups| {
            let job = state.deregister(slot);
            state.announce(wakeups);
            job
        })
    }

    /// Refuses new jobs. The workers finish the queue and leave.
    pub fn close(&self) {
        self.advance(Phase::Draining);
    }

    /// Refuses new jobs and starts no more. The caller must empty the queue with `drop_job`.
    /// True for the first call.
    pub fn kill(&self) -> bool {
        self.advance(Phase::Killed)
    }

    /// Removes the first queued job of a killed pool.
    pub fn drop_job(&self) -> Option<J> {
        self.0.update(|state, wakeups| {
            let job = state.queue.pop();
            state.announce(wakeups);
            job
        })
    }

    /// A milestone that is reached for a moment ends the wait. Giving up changes nothing.
    pub fn wait_for<Z: Sleeper>(
        &self,
        goal: Milestone,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<(), Z> {
        self.0.wait(Reach(goal, PhantomData), deadline, sleeper)
    }

    pub fn counts(&self) -> Counts {
        self.0.read(|state| Counts {
            workers: state.workers(),
            queued: state.queue.len(),
            running: state.running,
            closed: state.phase != Phase::Open,
        })
    }

    /// The registered workers. Each is read afresh when its turn comes, and under no lock is it used.
    pub fn workers(&self) -> impl Iterator<Item = Entry<J, W>> {
        (0..)
            .map_while(|index: usize| self.0.read(|state| state.slots.get(index).copied()))
            .flatten()
    }

    pub fn needs_worker(&self) -> bool {
        self.0.read(State::needs_worker)
    }

    /// The running and the queued jobs, as of one moment.
    pub fn jobs(&self) -> Vec<J> {
        self.0.read(|state| {
            let mut jobs = state.queue.to_vec();
            jobs.extend(state.slots.iter().flatten().filter_map(|entry| entry.job));
            jobs
        })
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(State::heap_bytes)
    }

    fn advance(&self, phase: Phase) -> bool {
        self.0.update(|state, wakeups| {
            let advanced = state.phase < phase;
            state.phase = state.phase.max(phase);
            state.idle_workers.signal_all(Signal::Retry, wakeups);
            state.submitters.signal_all(Signal::Retry, wakeups);
            state.announce(wakeups);
            advanced
        })
    }
}
