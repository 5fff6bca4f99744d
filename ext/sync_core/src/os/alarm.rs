//! Deadlines for sleepers that cannot time their own sleep.
//!
//! One native thread serves the process. It starts with the first alarm, and sleeps until the
//! earliest.

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::time::Instant;
use std::{io, mem, thread};

use crossbeam_utils::sync::{Parker, Unparker};

use super::{AfterFork, Lock};
use crate::wait::Waker;

static SCHEDULE: LazyLock<Lock<Schedule>> = LazyLock::new(|| Lock::new(Schedule::default()));

#[derive(Default)]
struct Schedule {
    alarms: BTreeMap<(Instant, u64), Waker>,
    serial: u64,
    /// Wakes the timer thread, if this process has one.
    timer: Option<Unparker>,
}

impl AfterFork for Schedule {
    fn after_fork(&mut self) {
        mem::forget(mem::take(&mut self.alarms));
        mem::forget(self.timer.take());
    }
}

/// Builds the schedule now, so that no fork can catch it half built.
pub(super) fn prepare() {
    LazyLock::force(&SCHEDULE);
}

/// A pending call of a waker. Dropping it cancels the call.
pub struct Alarm((Instant, u64));

impl Alarm {
    /// Fails if the timer thread is needed and cannot start.
    pub fn set(time: Instant, waker: Waker) -> io::Result<Self> {
        let timer = timer()?;
        let (key, earliest) = SCHEDULE.with(|schedule| {
            schedule.serial += 1;
            let key = (time, schedule.serial);
            schedule.alarms.insert(key, waker);
            (key, schedule.alarms.keys().next() == Some(&key))
        });
        if earliest {
            timer.unpark();
        }
        Ok(Self(key))
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        SCHEDULE.with(|schedule| schedule.alarms.remove(&self.0));
    }
}

fn timer() -> io::Result<Unparker> {
    if let Some(timer) = SCHEDULE.with(|schedule| schedule.timer.clone()) {
        return Ok(timer);
    }
    // Two callers may each start a thread. The spare one does no harm: it is never woken again.
    let parker = Parker::new();
    let started = parker.unparker().clone();
    thread::Builder::new().name("sync-timer".into()).spawn(move || run(&parker))?;
    Ok(SCHEDULE.with(|schedule| schedule.timer.get_or_insert(started).clone()))
}

fn run(parker: &Parker) {
    loop {
        let now = Instant::now();
        let due = SCHEDULE.with(|schedule| match schedule.alarms.first_entry() {
            Some(alarm) if alarm.key().0 <= now => Ok(alarm.remove()),
            later => Err(later.map(|alarm| alarm.key().0)),
        });
        match due {
            Ok(waker) => waker.wake(),
            Err(Some(time)) => parker.park_deadline(time),
            Err(None) => parker.park(),
        }
    }
}
