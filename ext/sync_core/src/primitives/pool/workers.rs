//! The workers' side of a pool: starting, taking jobs and leaving.

use std::time::{Duration, Instant};

use super::Pool;
use super::waits::{NextJob, Polled};
use crate::wait::Sleeper;

/// A worker's proof of its place. A fork voids it.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub(super) index: usize,
    pub(super) forks: u32,
    pub is_spare: bool,
}

impl Slot {
    /// From 0 to one less than the pool's size, or beyond that for a spare.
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
}
