//! What a pool's lock guards.

use std::collections::BTreeMap;
use std::time::Instant;

use super::backlog::Backlog;
use super::spares::Spares;
use super::{Config, Entry, Milestone, Room, Slot, TimerKey};
use crate::os::AfterFork;
use crate::wait::{Signal, WaitList, Wakeups};

/// It only moves forward.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Open,
    Draining,
    Killed,
}

pub(super) struct State<J, W> {
    pub(super) config: Config,
    pub(super) phase: Phase,
    pub(super) queue: Backlog<J>,
    pub(super) timers: BTreeMap<TimerKey, J>,
    /// The slot of the one idle worker that wakes for the next alarm, and when it does.
    pub(super) timekeeper: Option<(usize, Instant)>,
    /// When to try again, after a worker could not be spawned.
    pub(super) retry_at: Option<Instant>,
    pub(super) slots: Vec<Option<Entry<J, W>>>,
    /// The indices of the empty slots, the next to fill last.
    free_slots: Vec<usize>,
    /// Workers that have no slot yet.
    pub(super) starting: usize,
    /// Workers that have no slot any more, and have yet to end.
    pub(super) retiring: usize,
    /// Workers that have a job.
    pub(super) running: usize,
    /// No other count here includes these, except `retiring`.
    pub(super) spares: Spares,
    /// Callers that are waiting for [`Milestone::OthersEnded`].
    pub(super) waiting_for_others: usize,
    pub(super) forks: u32,
    /// Tagged with their slots.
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
        self.spares.idle.forget_all();
        *self = Self { phase: self.phase, forks: self.forks + 1, ..Self::new(self.config) };
    }
}

impl<J: Copy, W: Copy> State<J, W> {
    pub(super) fn new(config: Config) -> Self {
        Self {
            config,
            phase: Phase::Open,
            queue: Backlog::new(config.max_queue),
            timers: BTreeMap::new(),
            timekeeper: None,
            retry_at: None,
            slots: vec![None; config.max_size],
            free_slots: (0..config.max_size).rev().collect(),
            starting: 0,
            retiring: 0,
            running: 0,
            spares: Spares::default(),
            waiting_for_others: 0,
            forks: 0,
            idle_workers: WaitList::default(),
            submitters: WaitList::default(),
            observers: WaitList::default(),
        }
    }

    #[inline]
    pub(super) fn workers(&self) -> usize {
        self.config.max_size - self.free_slots.len()
    }

    /// Workers that have no job, or are about to start with none.
    fn supply(&self) -> usize {
        self.workers() - self.running + self.starting
    }

    /// How many free workers it could use: one for each queued job, and one to watch the timers.
    pub(super) fn demand(&self) -> usize {
        self.queue.len() + usize::from(self.phase == Phase::Open && !self.timers.is_empty())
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
    pub(super) fn needs_worker(&self, extra: usize) -> bool {
        self.starting < self.free_slots.len()
            && self.has_work()
            && (self.workers() + self.starting < self.config.min_size
                || self.demand() + extra > self.supply())
    }

    /// As `needs_worker`, but not during the pause after a failure, if there is a worker to go on with.
    #[inline]
    pub(super) fn should_spawn(&self, extra: usize) -> bool {
        self.needs_worker(extra)
            && (self.workers() + self.starting == 0
                || self.retry_at.is_none_or(|time| time <= Instant::now()))
    }

    #[inline]
    pub(super) fn has_room(&self, room: Room) -> bool {
        match room {
            Room::Bounded => self.queue.has_room(0),
            Room::BeyondFreeWorkers => self.queue.has_room(self.supply()),
            Room::Unbounded => true,
        }
    }

    pub(super) fn register(&mut self, worker: W) -> Option<Slot> {
        if !self.has_work() {
            return None;
        }
        let slot = Slot { index: self.free_slots.pop()?, forks: self.forks, is_spare: false };
        self.slots[slot.index] = Some(Entry { slot, worker, job: None });
        Some(slot)
    }

    pub(super) fn is_current(&self, slot: Slot) -> bool {
        slot.forks == self.forks
    }

    #[inline]
    pub(super) fn entry(&mut self, slot: Slot) -> Option<&mut Entry<J, W>> {
        self.slots.get_mut(slot.index)?.as_mut().filter(|_| slot.forks == self.forks)
    }

    pub(super) fn deregister(&mut self, slot: Slot, wakeups: &mut Wakeups) {
        let Some(&mut Entry { job, .. }) = self.entry(slot) else { return };
        self.slots[slot.index] = None;
        if slot.is_spare {
            self.spares.busy -= usize::from(job.is_some());
            self.spares.count -= 1;
            return self.spares.free_slots.push(slot.index);
        }
        self.running -= usize::from(job.is_some());
        self.free_slots.push(slot.index);
        self.stop_keeping_time(slot);
        self.offer_alarm(wakeups);
    }

    /// A job that will never run, with its key if it is timed.
    pub(super) fn first_to_drop(&self) -> Option<(J, Option<TimerKey>)> {
        let queued = self.queue.first().filter(|_| self.phase == Phase::Killed);
        let timed = self.timers.first_key_value().filter(|_| self.phase != Phase::Open);
        queued.map(|job| (job, None)).or(timed.map(|(&key, &job)| (job, Some(key))))
    }

    /// Ends the worker's last job, and gives it the first of the queue.
    #[inline(always)]
    pub(super) fn take_job(&mut self, slot: Slot, wakeups: &mut Wakeups) -> Option<J> {
        let next = self.queue.first().filter(|_| self.phase != Phase::Killed);
        let finished = std::mem::replace(&mut self.entry(slot)?.job, next).is_some();
        self.running -= usize::from(finished);
        if next.is_some() {
            self.running += 1;
            self.queue.pop();
            self.offer_room(wakeups);
        } else if finished && self.running == 0 {
            self.announce(wakeups);
        }
        next
    }

    #[inline]
    pub(super) fn offer_job(&mut self, wakeups: &mut Wakeups) {
        if self.queue.len() > 0 {
            self.wake_worker(wakeups);
        }
    }

    /// Where workers retire, the one that was last busy goes first, so that the others can.
    #[inline]
    pub(super) fn wake_worker(&mut self, wakeups: &mut Wakeups) {
        if self.config.min_size < self.config.max_size {
            self.idle_workers.signal_last(Signal::Retry, wakeups);
        } else {
            self.idle_workers.signal_first(Signal::Retry, wakeups);
        }
    }

    #[inline]
    pub(super) fn offer_room(&mut self, wakeups: &mut Wakeups) {
        if self.queue.has_room(0) {
            self.submitters.signal_first(Signal::Retry, wakeups);
        }
    }

    pub(super) fn has_reached(&self, milestone: Milestone) -> bool {
        let coming_or_going = self.starting
            + self.retiring
            + self.spares.count
            + usize::from(self.spares.is_starting);
        match milestone {
            Milestone::Started => self.starting == 0,
            Milestone::Idle => self.running + self.spares.busy + self.queue.len() == 0,
            Milestone::Ended => {
                coming_or_going + self.workers() + self.queue.len() + self.timers.len() == 0
            }
            Milestone::OthersEnded => {
                coming_or_going == 0
                    && self.workers() <= self.waiting_for_others
                    && !self.needs_worker(0)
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
            + self.timers.len() * size_of::<(TimerKey, J)>()
            + self.slots.len() * (size_of::<Option<Entry<J, W>>>() + size_of::<usize>())
            + lists.map(WaitList::heap_bytes).iter().sum::<usize>()
    }
}
