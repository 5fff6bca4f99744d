//! A pool's queue and timers of jobs `J`, and the slots of its workers `W`.
//!
//! It starts no thread. The caller asks whether to [`Pool::begin_spawn`] and starts a worker, which
//! takes a slot with [`Pool::register`], calls [`Pool::next_job`] until it is told to go, and then
//! calls [`Pool::deregister`].

mod state;
mod timers;
mod waits;

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use crate::atomic::{Acquire, AtomicU64, Release};
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Waited};
use state::{Phase, State};
pub use timers::TimerKey;
use waits::{NextJob, Polled, Reach, Submit};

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
    /// How many fibers of its job are waiting on the pool itself.
    stalls: usize,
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

/// What a worker is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next<J> {
    Run(J),
    /// Spawn the missing workers, and ask again.
    Spawn,
    /// It was idle for too long, and has lost its slot. It calls [`Pool::retired`] as it ends.
    Retire,
    Exit,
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

/// Jobs.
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

/// Workers.
impl<J: Copy + PartialEq, W: Copy> Pool<J, W> {
    /// Whether a worker is missing, counting `extra` jobs that are about to come.
    pub fn needs_worker(&self, extra: usize) -> bool {
        self.monitor.read(|state| state.needs_worker(extra))
    }

    /// As `needs_worker`. If so, the caller must start one that calls `register`, or else call
    /// `cancel_spawn`.
    pub fn begin_spawn(&self, extra: usize) -> bool {
        self.monitor.update(|state, _| {
            let wanted = state.needs_worker(extra);
            state.starting += usize::from(wanted);
            wanted
        })
    }

    /// The workers that are left try again after a pause, and take jobs meanwhile.
    pub fn cancel_spawn(&self) {
        const PAUSE: Duration = Duration::from_millis(100);

        self.monitor.update(|state, wakeups| {
            state.starting = state.starting.saturating_sub(1);
            state.retry_at = Some(Instant::now() + PAUSE);
            state.offer_alarm(wakeups);
            state.announce(wakeups);
        });
    }

    pub fn has_workers(&self) -> bool {
        self.monitor.read(|state| state.workers() + state.starting > 0)
    }

    /// Whether it has jobs, and no worker to run them or to spawn another.
    pub fn is_stranded(&self) -> bool {
        self.monitor.read(|state| {
            state.workers() + state.starting == 0 && state.demand() > 0 && state.needs_worker(0)
        })
    }

    /// `None` if the worker is not needed after all.
    pub fn register(&self, worker: W) -> Option<Slot> {
        self.monitor.update(|state, wakeups| {
            state.starting = state.starting.saturating_sub(1);
            let slot = state.register(worker);
            state.announce(wakeups);
            slot
        })
    }

    /// Ends the worker's last job, and waits until there is something to do. It is not told to
    /// retire before `stay_until`, which lets the job that it was spawned for arrive.
    pub fn next_job<Z: Sleeper>(
        &self,
        slot: Slot,
        stay_until: Instant,
        sleeper: &mut Z,
    ) -> Result<Next<J>, Z::Error> {
        let mut wait = NextJob::new(slot, stay_until);
        loop {
            match self.monitor.wait(wait, wait.deadline, sleeper)? {
                Some(Polled::Ready(next)) => return Ok(next),
                Some(Polled::Again(again)) => wait = again,
                None => {}
            }
        }
    }

    /// The fast path of `next_job`. It takes the next job only if there is one that `wanted` accepts.
    #[inline(always)]
    pub fn try_next_job(&self, slot: Slot, wanted: impl FnOnce(J) -> bool) -> Option<J> {
        self.monitor.update(|state, wakeups| {
            state.queue.first().filter(|&job| !state.has_schedule() && wanted(job))?;
            state.take_job(slot, wakeups)
        })
    }

    /// The job that the worker took last, unless it has asked for another.
    pub fn job(&self, slot: Slot) -> Option<J> {
        self.monitor.update(|state, _| state.entry(slot)?.job)
    }

    /// Frees the slot. That ends its job for those who wait, so cancel an unfinished one first.
    pub fn deregister(&self, slot: Slot) {
        self.monitor.update(|state, wakeups| {
            state.deregister(slot, wakeups);
            state.announce(wakeups);
        });
    }

    pub fn retired(&self, slot: Slot) {
        self.monitor.update(|state, wakeups| {
            state.retiring -= usize::from(state.is_current(slot));
            state.announce(wakeups);
        });
    }

    /// The registered workers, as of one moment.
    pub fn workers(&self) -> Vec<Entry<J, W>> {
        self.monitor.read(|state| state.slots.iter().flatten().copied().collect())
    }

    /// Notes that the worker's job is about to wait on this pool, with no deadline, and for what if
    /// that is a job's result. The caller then calls `wake_stalled`.
    pub fn stall(&self, slot: Slot, awaited: Option<J>) {
        self.monitor.update(|state, _| {
            let Some(entry) = state.entry(slot) else { return };
            entry.stalls += 1;
            state.stalled += usize::from(entry.stalls == 1);
            state.awaited.extend(awaited.map(|job| (slot.index, job)));
        });
    }

    pub fn unstall(&self, slot: Slot, awaited: Option<J>) {
        self.monitor.update(|state, _| {
            let Some(entry) = state.entry(slot).filter(|entry| entry.stalls > 0) else { return };
            entry.stalls -= 1;
            state.stalled -= usize::from(entry.stalls == 0);
            let is_own = |&(index, job): &(usize, J)| (index, Some(job)) == (slot.index, awaited);
            state.awaited.iter().position(is_own).map(|index| state.awaited.swap_remove(index));
        });
    }

    /// Call it whenever a worker has stalled, has left or has failed to start. If none is free, the
    /// stalled submitters go ahead, `stalls` changes, and the caller must wake those that wait for
    /// the jobs returned.
    pub fn wake_stalled(&self) -> Vec<J> {
        self.monitor.update(|state, wakeups| {
            if state.stalled == 0 || !state.all_stalled() {
                return Vec::new();
            }
            self.stalls.fetch_add(1, Release);
            state.submitters.signal_all(Signal::Retry, wakeups);
            state.awaited.iter().map(|&(_, job)| job).collect()
        })
    }

    pub fn all_stalled(&self) -> bool {
        self.monitor.read(State::all_stalled)
    }

    /// It takes no lock.
    pub fn stalls(&self) -> u64 {
        self.stalls.load(Acquire)
    }
}
