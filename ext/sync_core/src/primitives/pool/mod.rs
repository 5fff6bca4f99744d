//! A pool's queue and timers of jobs `J`, and the slots of its workers `W`.
//!
//! It starts no thread. The caller asks whether to [`Pool::begin_spawn`] and starts a worker, which
//! takes a slot with [`Pool::register`], calls [`Pool::next_job`] until it is told to go, and then
//! calls [`Pool::deregister`].

mod backlog;
mod spares;
mod state;
mod timers;
mod waits;
mod workers;

use std::marker::PhantomData;
use std::time::Duration;

use crate::wait::{Deadline, Monitor, Signal, Sleeper, Waited};
use state::{Phase, State};
pub use timers::TimerKey;
use waits::{Reach, Submit};
pub use workers::{Entry, Next, Slot};

pub struct Pool<J, W> {
    monitor: Monitor<State<J, W>>,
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
    Unbounded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Submitted {
    Accepted,
    Closed,
    /// Not queued. The caller is to spawn a worker for it, and submit again.
    NeedsWorker,
    /// Not queued. The pool is stuck, so the caller is to submit again with [`Room::Unbounded`].
    Admitted,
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
    /// The workers that have no job.
    pub idle: usize,
    /// The jobs that have started, those of spares included.
    pub running: usize,
    /// How long the oldest queued job has waited.
    pub latency: Duration,
    pub closed: bool,
}

impl<J: Copy + PartialEq, W: Copy> Pool<J, W> {
    pub fn new(config: Config) -> Self {
        Self { monitor: Monitor::new(State::new(config)) }
    }

    /// Giving up queues nothing. `submitter` is a tag for [`Pool::admit`].
    #[inline]
    pub fn submit<Z: Sleeper>(
        &self,
        job: J,
        room: Room,
        submitter: u64,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Submitted, Z> {
        self.monitor.wait(Submit::new(job, room, submitter), deadline, sleeper)
    }

    /// The fast path of `submit`. False if nothing was queued.
    #[inline(always)]
    pub fn try_submit(&self, job: J) -> bool {
        self.monitor.attempt(&mut Submit::new(job, Room::Bounded, 0)) == Some(Submitted::Accepted)
    }

    /// Has each waiting submitter look again, since it may have a reason of its own to give up.
    pub fn rouse_submitters(&self) {
        self.monitor.update(|state, wakeups| state.submitters.signal_all(Signal::Retry, wakeups));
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
            idle: state.workers() - state.running,
            running: state.running + state.spares.busy,
            latency: state.queue.latency(),
            closed: state.phase != Phase::Open,
        })
    }

    pub fn config(&self) -> Config {
        self.monitor.read(|state| state.config)
    }

    /// The queued, timed and running jobs, as of one moment.
    pub fn jobs(&self) -> Vec<J> {
        self.monitor.read(|state| {
            let mut jobs = state.queue.to_vec();
            jobs.extend(state.timers.values().copied());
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
            state.spares.call_all(wakeups);
            state.announce(wakeups);
            advanced
        })
    }
}
