//! A pool's queue of jobs `J`, and the seats of its workers `W`.
//!
//! It starts no thread. The caller asks whether to [`Pool::hire`] and starts a worker, which takes
//! a seat with [`Pool::sit`], calls [`Pool::next_job`] until there is none, and then
//! [`Pool::leave`]s.

mod state;
mod waits;

use std::marker::PhantomData;

use super::fifo::visit_in_batches;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Wait, Waited};
use state::{Phase, State};
use waits::{NextJob, Reach, Submit};

pub struct Pool<J, W>(Monitor<State<J, W>>);

/// A worker's proof of its place. A fork voids it.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    index: usize,
    forks: u32,
}

impl Seat {
    /// From 0 to one less than the pool's size.
    pub fn index(self) -> usize {
        self.index
    }
}

/// A seated worker and what it is doing.
#[derive(Clone, Copy, Debug)]
pub struct Occupant<J, W> {
    pub seat: Seat,
    pub worker: W,
    pub job: Option<J>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Submitted {
    Accepted,
    Closed,
    /// Not queued. The caller is to hire the missing workers and submit again.
    Understaffed,
}

/// Something to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// Every hired worker has taken a seat or given up.
    Staffed,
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

    /// True if a worker is missing. The caller must start one that calls `sit`, or call `unhire`.
    pub fn hire(&self) -> bool {
        self.0.update(|state, _| {
            let wanted = state.is_understaffed();
            state.hired += usize::from(wanted);
            wanted
        })
    }

    pub fn unhire(&self) {
        self.0.update(|state, wakeups| {
            state.hired = state.hired.saturating_sub(1);
            state.announce(wakeups);
        });
    }

    /// `None` if the worker is not needed after all.
    pub fn sit(&self, worker: W) -> Option<Seat> {
        self.0.update(|state, wakeups| {
            state.hired = state.hired.saturating_sub(1);
            let seat = state.seat(worker);
            state.announce(wakeups);
            seat
        })
    }

    /// Ends the worker's last job and waits for another. `None` tells it to leave.
    #[inline]
    pub fn next_job<Z: Sleeper>(&self, seat: Seat, sleeper: &mut Z) -> Result<Option<J>, Z::Error> {
        let job = self.0.wait(NextJob(seat, PhantomData), Deadline::Never, sleeper)?;
        Ok(job.flatten())
    }

    /// The fast path of `next_job`. It takes the next job only if there is one that `wanted` accepts.
    #[inline(always)]
    pub fn try_next_job(&self, seat: Seat, wanted: impl FnOnce(J) -> bool) -> Option<J> {
        self.0.update(|state, wakeups| {
            state.queue.first().filter(|&job| wanted(job))?;
            NextJob(seat, PhantomData).poll(state, None, wakeups).flatten()
        })
    }

    /// Frees the seat, and returns the job that the worker did not finish.
    pub fn leave(&self, seat: Seat) -> Option<J> {
        self.0.update(|state, wakeups| {
            let job = state.vacate(seat);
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
            workers: state.seated(),
            queued: state.queue.len(),
            running: state.running,
            closed: state.phase != Phase::Open,
        })
    }

    /// The seated workers. Each is read afresh when its turn comes, and under no lock is it used.
    pub fn occupants(&self) -> impl Iterator<Item = Occupant<J, W>> {
        (0..)
            .map_while(|index: usize| self.0.read(|state| state.seats.get(index).copied()))
            .flatten()
    }

    pub fn is_understaffed(&self) -> bool {
        self.0.read(State::is_understaffed)
    }

    /// Visits the queued jobs under no lock. It sees them all if none starts meanwhile.
    pub fn each_queued(&self, visit: impl FnMut(J)) {
        let copy = |start, count| self.0.read(|state| state.queue.copy(start, count));
        visit_in_batches(copy, visit);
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
