//! A pool's queue and timers of jobs `J`, and the slots of its workers `W`.
//!
//! It starts no thread. The caller asks whether to [`Pool::begin_spawn`] and starts a worker, which
//! takes a slot with [`Pool::register`], calls [`Pool::next_job`] until it is told to go, and then
//! calls [`Pool::deregister`].

mod state;
mod timers;
mod waits;
mod workers;

use std::marker::PhantomData;
use std::time::Duration;

use crate::atomic::AtomicU64;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Waited};
use state::{Phase, State};
pub use timers::TimerKey;
use waits::{Reach, Submit};
pub use workers::{Entry, Next, Slot};

pub struct Pool<J, W> {
    monitor: Monitor<State<J, W>>,
    /// How often the last free worker has stalled.
    stalls: AtomicU64,
}

#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub min_size: usize,
    pub max_size: usize,
    /// `None` for never.
    pub idle_timeout: Option<Duration>,
    pub max_queue: Option<u64>,
}

impl Config {
    pub fn fixed(size: usize, max_queue: Option<u64>) -> Self {
        Self { min_size: size, max_size: size, idle_timeout: None, max_queue }
    }
}

/// How a job may find room in a bounded queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    Bounded,
    /// A job that a free worker is about to take does not count against the bound.
    BeyondFreeWorkers,
    /// For a stalled worker: over the bound, once no worker is left to make room.
    UnlessAllStalled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Submitted {
    Accepted,
    Closed,
    /// Not queued. The caller is to spawn a worker for it, and submit again.
    NeedsWorker,
}

/// Something to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// Every worker that was spawned has taken a slot or given up.
    Started,
    /// No job is due, queued or running.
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

impl<J: Copy + PartialEq, W: Copy> Pool<J, W> {
    pub fn new(config: Config) -> Self {
        Self { monitor: Monitor::new(State::new(config)), stalls: AtomicU64::new(0) }
    }

    /// Giving up queues nothing.
    #[inline]
    pub fn submit<Z: Sleeper>(
        &self,
        job: J,
        room: Room,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Submitted, Z> {
        self.monitor.wait(Submit(job, room, PhantomData), deadline, sleeper)
    }

    /// The fast path of `submit`. False if nothing was queued.
    #[inline(always)]
    pub fn try_submit(&self, job: J) -> bool {
        self.monitor.attempt(&mut Submit(job, Room::Bounded, PhantomData))
            == Some(Submitted::Accepted)
    }

    /// Has the job queued, whatever the bound, when it is due. A worker that schedules the job
    /// which it has just run is about to be free, so it passes `by_worker` and needs no other.
    pub fn schedule(&self, key: TimerKey, job: J, by_worker: bool) -> Submitted {
        self.monitor.update(|state, wakeups| {
            if state.phase != Phase::Open {
                return Submitted::Closed;
            }
            if !by_worker && state.should_spawn(usize::from(state.timers.is_empty())) {
                return Submitted::NeedsWorker;
            }
            state.timers.insert(key, job);
            state.offer_alarm(wakeups);
            Submitted::Accepted
        })
    }

    /// Does nothing if the job has been queued.
    pub fn unschedule(&self, key: TimerKey) {
        self.monitor.update(|state, wakeups| {
            if state.timers.remove(&key).is_some() && state.timers.is_empty() {
                state.release_timekeeper(wakeups);
                state.announce(wakeups);
            }
        });
    }

    /// Takes a job out of the queue.
    pub fn withdraw(&self, job: J) {
        self.monitor.update(|state, wakeups| {
            state.queue.remove(job);
            state.offer_room(wakeups);
        });
    }

    /// Refuses new jobs. The workers finish those that are due, and leave. The caller must remove
    /// the others with `drop_job`.
    pub fn close(&self) {
        self.advance(Phase::Draining);
    }

    /// Refuses new jobs and starts no more. The caller must remove them with `drop_job`. True for
    /// the first call.
    pub fn kill(&self) -> bool {
        self.advance(Phase::Killed)
    }

    /// Gives `cancel` a job that will never run, and only then removes it, so that whoever sees the
    /// pool end finds every job cancelled. Callers that race may be given the same job. The flag
    /// says that this one took it out of the queue.
    pub fn drop_job<T>(&self, cancel: impl FnOnce(J) -> T) -> Option<(T, bool)> {
        let (job, timer) = self.monitor.read(State::first_to_drop)?;
        let cancelled = cancel(job);
        let dequeued = self.monitor.update(|state, wakeups| {
            let is_first = timer.is_none() && state.queue.first() == Some(job);
            if is_first {
                state.queue.pop();
            } else if let Some(key) = timer {
                state.timers.remove(&key);
            }
            state.announce(wakeups);
            is_first
        });
        Some((cancelled, dequeued))
    }

    /// A milestone that is reached for a moment ends the wait. Giving up changes nothing.
    pub fn wait_for<Z: Sleeper>(
        &self,
        goal: Milestone,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<(), Z> {
        self.monitor.wait(Reach(goal, PhantomData), deadline, sleeper)
    }

    pub fn counts(&self) -> Counts {
        self.monitor.read(|state| Counts {
            workers: state.workers(),
            queued: state.queue.len(),
            running: state.running,
            closed: state.phase != Phase::Open,
        })
    }

    pub fn config(&self) -> Config {
        self.monitor.read(|state| state.config)
    }

    /// The queued, timed, running and awaited jobs, as of one moment.
    pub fn jobs(&self) -> Vec<J> {
        self.monitor.read(|state| {
            let mut jobs = state.queue.to_vec();
            jobs.extend(
                state.timers.values().copied().chain(state.awaited.iter().map(|&(_, job)| job)),
            );
            jobs.extend(state.slots.iter().flatten().filter_map(|entry| entry.job));
            jobs
        })
    }

    pub fn heap_bytes(&self) -> usize {
        self.monitor.read(State::heap_bytes)
    }

    fn advance(&self, phase: Phase) -> bool {
        self.monitor.update(|state, wakeups| {
            state.queue_due_jobs(wakeups);
            let advanced = state.phase < phase;
            state.phase = state.phase.max(phase);
            state.idle_workers.signal_all(Signal::Retry, wakeups);
            state.submitters.signal_all(Signal::Retry, wakeups);
            state.announce(wakeups);
            advanced
        })
    }
}
