//! What a pool's lock guards.

use super::{Entry, Milestone, Slot};
use crate::os::AfterFork;
use crate::primitives::fifo::Fifo;
use crate::wait::{Signal, WaitList, Wakeups};

/// It only moves forward.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Open,
    Draining,
    Killed,
}

pub(super) struct State<J, W> {
    pub(super) phase: Phase,
    pub(super) queue: Fifo<J>,
    pub(super) slots: Vec<Option<Entry<J, W>>>,
    /// The indices of the empty slots, the next to fill last.
    free_slots: Vec<usize>,
    /// Workers that are starting, and have no slot yet.
    pub(super) starting: usize,
    /// Workers that have a job.
    pub(super) running: usize,
    /// Workers whose job is waiting for [`Milestone::OthersEnded`].
    pub(super) waiting_for_others: usize,
    forks: u32,
    pub(super) idle_workers: WaitList,
    pub(super) submitters: WaitList,
    /// Tagged with their milestones.
    pub(super) observers: WaitList,
}

impl<J: Copy, W: Copy> AfterFork for State<J, W> {
    fn after_fork(&mut self) {
        self.idle_workers.forget_all();
        self.submitters.forget_all();
        self.observers.forget_all();
        *self = Self {
            phase: self.phase,
            forks: self.forks + 1,
            ..Self::new(self.slots.len(), self.queue.max)
        };
    }
}

impl<J: Copy, W: Copy> State<J, W> {
    pub(super) fn new(size: usize, max_queue: Option<u64>) -> Self {
        Self {
            phase: Phase::Open,
            queue: Fifo::new(max_queue),
            slots: vec![None; size],
            free_slots: (0..size).rev().collect(),
            starting: 0,
            running: 0,
            waiting_for_others: 0,
            forks: 0,
            idle_workers: WaitList::default(),
            submitters: WaitList::default(),
            observers: WaitList::default(),
        }
    }

    pub(super) fn workers(&self) -> usize {
        self.slots.len() - self.free_slots.len()
    }

    /// Whether a worker would find a job, now or later.
    #[inline]
    pub(super) fn has_work(&self) -> bool {
        match self.phase {
            Phase::Open => true,
            Phase::Draining => self.queue.len() > 0,
            Phase::Killed => false,
        }
    }

    #[inline]
    pub(super) fn needs_worker(&self) -> bool {
        self.starting < self.free_slots.len() && self.has_work()
    }

    pub(super) fn register(&mut self, worker: W) -> Option<Slot> {
        if !self.has_work() {
            return None;
        }
        let slot = Slot { index: self.free_slots.pop()?, forks: self.forks };
        self.slots[slot.index] = Some(Entry { slot, worker, job: None });
        Some(slot)
    }

    #[inline]
    pub(super) fn entry(&mut self, slot: Slot) -> Option<&mut Entry<J, W>> {
        self.slots[slot.index].as_mut().filter(|_| slot.forks == self.forks)
    }

    pub(super) fn deregister(&mut self, slot: Slot) -> Option<J> {
        let job = self.entry(slot)?.job;
        self.running -= usize::from(job.is_some());
        self.slots[slot.index] = None;
        self.free_slots.push(slot.index);
        job
    }

    #[inline]
    pub(super) fn offer_job(&mut self, wakeups: &mut Wakeups) {
        if self.queue.len() > 0 {
            self.idle_workers.signal_first(Signal::Retry, wakeups);
        }
    }

    #[inline]
    pub(super) fn offer_room(&mut self, wakeups: &mut Wakeups) {
        if self.queue.has_room() {
            self.submitters.signal_first(Signal::Retry, wakeups);
        }
    }

    pub(super) fn has_reached(&self, milestone: Milestone) -> bool {
        match milestone {
            Milestone::Started => self.starting == 0,
            Milestone::Idle => self.running + self.queue.len() == 0,
            Milestone::Ended => self.starting + self.workers() + self.queue.len() == 0,
            Milestone::OthersEnded => {
                self.starting == 0
                    && self.workers() <= self.waiting_for_others
                    && !self.needs_worker()
            }
        }
    }

    /// Releases the observers whose milestones are reached.
    pub(super) fn announce(&mut self, wakeups: &mut Wakeups) {
        use Milestone::{Ended, Idle, OthersEnded, Started};

        if self.observers.count() > 0 {
            let reached = [Started, Idle, Ended, OthersEnded].map(|goal| self.has_reached(goal));
            self.observers.signal_each(Signal::Granted, wakeups, |goal| reached[goal as usize]);
            if reached[OthersEnded as usize] {
                self.waiting_for_others = 0;
            }
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let lists = [&self.idle_workers, &self.submitters, &self.observers];
        self.queue.heap_bytes()
            + self.slots.len() * (size_of::<Option<Entry<J, W>>>() + size_of::<usize>())
            + lists.map(WaitList::heap_bytes).iter().sum::<usize>()
    }
}
