//! A pool's alarms: its timed jobs, and the next try at spawning a worker.
//!
//! They cost no thread. One idle worker, the timekeeper, sleeps until the first. When it gets
//! something else to do, it wakes another to take over. Busy workers look between jobs.

use std::time::Instant;

use super::Slot;
use super::state::{Phase, State};
use crate::wait::{Signal, Wakeups};

/// When a job is due, and a number that tells it from others that are due then.
pub type TimerKey = (Instant, u64);

impl<J: Copy, W: Copy> State<J, W> {
    #[inline]
    pub(super) fn has_schedule(&self) -> bool {
        !self.timers.is_empty() || self.retry_at.is_some()
    }

    pub(super) fn next_alarm(&self) -> Option<Instant> {
        let timer = self.timers.first_key_value().map(|(&(due, _), _)| due);
        timer.into_iter().chain(self.retry_at).min()
    }

    pub(super) fn queue_due_jobs(&mut self, wakeups: &mut Wakeups) {
        if self.timers.is_empty() || self.phase != Phase::Open {
            return;
        }
        let now = Instant::now();
        while let Some(timer) = self.timers.first_entry().filter(|timer| timer.key().0 <= now) {
            let ((due, _), job) = timer.remove_entry();
            self.queue.push_timed(job, now - due);
            self.offer_job(wakeups);
        }
    }

    /// Sees to it that an idle worker, if there is one, wakes in time for the next alarm.
    pub(super) fn offer_alarm(&mut self, wakeups: &mut Wakeups) {
        match (self.next_alarm(), self.timekeeper) {
            (Some(_), None) => self.wake_worker(wakeups),
            (Some(alarm), Some((_, armed))) if alarm < armed => self.wake_timekeeper(wakeups),
            _ => {}
        }
    }

    /// With no timer left, the timekeeper may be free to retire.
    pub(super) fn release_timekeeper(&mut self, wakeups: &mut Wakeups) {
        if self.workers() > self.config.min_size {
            self.wake_timekeeper(wakeups);
        }
    }

    pub(super) fn stop_keeping_time(&mut self, slot: Slot) {
        self.timekeeper.take_if(|(index, _)| *index == slot.index);
    }

    fn wake_timekeeper(&mut self, wakeups: &mut Wakeups) {
        if let Some((index, _)) = self.timekeeper {
            self.idle_workers.signal_each(Signal::Retry, wakeups, |tag| tag == index as u64);
        }
    }
}
