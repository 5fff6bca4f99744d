//! What a pool's lock guards.

use super::{Milestone, Occupant, Seat};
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
    pub(super) seats: Vec<Option<Occupant<J, W>>>,
    /// The indices of the empty seats, the next to fill last.
    vacancies: Vec<usize>,
    /// Workers that are starting, and have no seat yet.
    pub(super) hired: usize,
    /// Occupants that have a job.
    pub(super) running: usize,
    /// Occupants whose job is waiting for [`Milestone::OthersEnded`].
    pub(super) excused: usize,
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
            ..Self::new(self.seats.len(), self.queue.max)
        };
    }
}

impl<J: Copy, W: Copy> State<J, W> {
    pub(super) fn new(size: usize, max_queue: Option<u64>) -> Self {
        Self {
            phase: Phase::Open,
            queue: Fifo::new(max_queue),
            seats: vec![None; size],
            vacancies: (0..size).rev().collect(),
            hired: 0,
            running: 0,
            excused: 0,
            forks: 0,
            idle_workers: WaitList::default(),
            submitters: WaitList::default(),
            observers: WaitList::default(),
        }
    }

    pub(super) fn seated(&self) -> usize {
        self.seats.len() - self.vacancies.len()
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
    pub(super) fn is_understaffed(&self) -> bool {
        self.hired < self.vacancies.len() && self.has_work()
    }

    pub(super) fn seat(&mut self, worker: W) -> Option<Seat> {
        if !self.has_work() {
            return None;
        }
        let seat = Seat { index: self.vacancies.pop()?, forks: self.forks };
        self.seats[seat.index] = Some(Occupant { seat, worker, job: None });
        Some(seat)
    }

    #[inline]
    pub(super) fn occupant(&mut self, seat: Seat) -> Option<&mut Occupant<J, W>> {
        self.seats[seat.index].as_mut().filter(|_| seat.forks == self.forks)
    }

    pub(super) fn vacate(&mut self, seat: Seat) -> Option<J> {
        let job = self.occupant(seat)?.job;
        self.running -= usize::from(job.is_some());
        self.seats[seat.index] = None;
        self.vacancies.push(seat.index);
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
            Milestone::Staffed => self.hired == 0,
            Milestone::Idle => self.running + self.queue.len() == 0,
            Milestone::Ended => self.hired + self.seated() + self.queue.len() == 0,
            Milestone::OthersEnded => {
                self.hired == 0 && self.seated() <= self.excused && !self.is_understaffed()
            }
        }
    }

    /// Releases the observers whose milestones are reached.
    pub(super) fn announce(&mut self, wakeups: &mut Wakeups) {
        use Milestone::{Ended, Idle, OthersEnded, Staffed};

        if self.observers.count() > 0 {
            let reached = [Staffed, Idle, Ended, OthersEnded].map(|goal| self.has_reached(goal));
            self.observers.signal_each(Signal::Granted, wakeups, |goal| reached[goal as usize]);
            if reached[OthersEnded as usize] {
                self.excused = 0;
            }
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let lists = [&self.idle_workers, &self.submitters, &self.observers];
        self.queue.heap_bytes()
            + self.seats.len() * (size_of::<Option<Occupant<J, W>>>() + size_of::<usize>())
            + lists.map(WaitList::heap_bytes).iter().sum::<usize>()
    }
}
