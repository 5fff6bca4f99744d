//! A pool's queue of jobs, which knows how long each has waited.

use std::time::Duration;

use crate::os::clock;
use crate::primitives::fifo::Fifo;

pub(super) struct Backlog<J> {
    jobs: Fifo<Queued<J>>,
    /// How many of the jobs are timed ones that came due. They take none of the room, or a few
    /// timers could keep a submitter out for ever.
    timed: usize,
}

#[derive(Clone, Copy)]
struct Queued<J> {
    job: J,
    /// When it was queued, with the lowest bit set for a timed job.
    stamp: u64,
}

impl<J: Copy> Backlog<J> {
    pub(super) fn new(max: Option<u64>) -> Self {
        Self { jobs: Fifo::new(max), timed: 0 }
    }

    #[inline]
    pub(super) fn push(&mut self, job: J) {
        self.jobs.push(Queued { job, stamp: clock::coarse() & !1 });
    }

    /// For a timed job that came due `late` ago.
    pub(super) fn push_timed(&mut self, job: J, late: Duration) {
        self.timed += 1;
        let stamp = clock::precise().saturating_sub(late.as_nanos() as u64) | 1;
        self.jobs.push(Queued { job, stamp });
    }

    #[inline]
    pub(super) fn pop(&mut self) {
        self.timed -= self.jobs.pop().map_or(0, |first| first.stamp as usize & 1);
    }

    /// False if it is not there.
    pub(super) fn remove(&mut self, job: J) -> bool
    where
        J: PartialEq,
    {
        let removed = self.jobs.remove(|queued| queued.job == job);
        removed.inspect(|queued| self.timed -= queued.stamp as usize & 1).is_some()
    }

    #[inline]
    pub(super) fn first(&self) -> Option<J> {
        self.jobs.first().map(|first| first.job)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.jobs.len()
    }

    /// Whether one more job fits, if `free_workers` are each about to take one.
    #[inline]
    pub(super) fn has_room(&self, free_workers: usize) -> bool {
        let waiting = self.len() - self.timed;
        self.jobs.max.is_none_or(|max| (waiting as u64) < max + free_workers as u64)
    }

    /// How long the oldest job has waited.
    pub(super) fn latency(&self) -> Duration {
        let age = self.jobs.first().map(|first| clock::precise().saturating_sub(first.stamp));
        Duration::from_nanos(age.unwrap_or(0))
    }

    pub(super) fn to_vec(&self) -> Vec<J> {
        self.jobs.to_vec().into_iter().map(|queued| queued.job).collect()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.jobs.heap_bytes()
    }
}
