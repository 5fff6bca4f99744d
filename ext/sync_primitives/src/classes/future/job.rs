//! A future that a pool's job settles.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use magnus::{Ruby, Value};
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::pool::TimerKey;
use sync_core::primitives::promise::Phase;
use sync_core::wait::Deadline;

use super::{Future, Origin, Place, This};
use crate::Result;
use crate::park::Caller;
use crate::sharing::Custody;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::{Shareable, keep_alive};

/// What futures ask of pools, which are built on them.
pub struct Executor {
    /// Forgets a timed job. It calls nothing in Ruby.
    pub unschedule: fn(Shareable, TimerKey),
    /// Runs before a wait with no deadline. For a worker that would be waiting on its own pool, it
    /// does the waiting, until the future settles or the test, which takes no lock, is true.
    pub wait_as_worker: fn(&Ruby, &This, &dyn Fn() -> bool) -> Result<()>,
}

static EXECUTOR: OnceLock<Executor> = OnceLock::new();

pub fn register_executor(executor: Executor) {
    EXECUTOR.get_or_init(|| executor);
}

fn executor() -> &'static Executor {
    EXECUTOR.get().expect("the extension is initialized")
}

pub struct Schedule {
    pub(super) pool: Shareable,
    due: Lock<Due>,
    /// For a timer, whose job runs again and again and never settles it.
    interval: Option<Duration>,
}

struct Due(Instant);

impl AfterFork for Due {
    fn after_fork(&mut self) {}
}

impl Schedule {
    pub fn new(pool: Shareable, due: Instant, interval: Option<Duration>) -> Self {
        Self { pool, due: Lock::new(Due(due)), interval }
    }
}

impl Future {
    #[inline]
    pub fn of_job(ruby: &Ruby, pool: Shareable, call: Value) -> Result<This> {
        Self::of_call(ruby, names().future.get(ruby), call, Origin::Job { pool })
    }

    pub fn of_timed_job(ruby: &Ruby, schedule: Schedule, call: Value) -> Result<This> {
        let class = if schedule.interval.is_some() { names().timer } else { names().future };
        Self::of_call(ruby, class.get(ruby), call, Origin::Timed(Box::new(schedule)))
    }

    #[inline]
    fn of_call(ruby: &Ruby, class: Value, call: Value, origin: Origin) -> Result<This> {
        let custody = Custody::new(ruby)?;
        let stored = custody.admit(ruby, call)?;
        let future = Obj::new_with(class, || Ok(Self::new(custody, Some(stored), origin)));
        keep_alive(call);
        future
    }
}

impl This {
    /// Has `execute` make the job's call, unless it was cancelled, and always settles the future.
    /// `None` from `execute` cancels it.
    #[inline]
    pub fn run(
        &self,
        ruby: &Ruby,
        place: Place,
        execute: impl FnOnce(Value) -> Result<Option<Value>>,
    ) -> Result<()> {
        match self.promise.start().and_then(|call| self.custody.try_get(ruby, call)) {
            Some(call) => self.notify_after(ruby, self.conclude(ruby, place, execute(call))),
            None => Ok(()),
        }
    }

    /// The call of a job that has not started, or of a timer that is not cancelled.
    pub fn pending_call(&self, ruby: &Ruby) -> Option<Value> {
        match self.promise.phase() {
            Phase::Pending(call) => self.custody.try_get(ruby, call?),
            Phase::Running | Phase::Settled(_) => None,
        }
    }

    pub fn is_pending(&self) -> bool {
        matches!(self.promise.phase(), Phase::Pending(_))
    }

    /// Only compare it, unless the future is unsettled.
    pub fn pool(&self) -> Option<Shareable> {
        match &self.origin {
            Origin::Job { pool } => Some(*pool),
            Origin::Timed(schedule) => Some(schedule.pool),
            Origin::Manual | Origin::Derived(_) => None,
        }
    }

    pub fn is_timer(&self) -> bool {
        matches!(&self.origin, Origin::Timed(schedule) if schedule.interval.is_some())
    }

    pub fn timer_key(&self) -> Option<TimerKey> {
        let Origin::Timed(schedule) = &self.origin else { return None };
        Some((schedule.due.with(|due| due.0), self.held().address()))
    }

    /// Moves a timer on to its first tick that is still to come, so that it neither drifts nor
    /// makes up for those that it missed.
    pub fn advance_timer(&self) -> Option<TimerKey> {
        let Origin::Timed(schedule) = &self.origin else { return None };
        let (interval, now) = (schedule.interval?, Instant::now());
        schedule.due.with(|Due(due)| {
            let into_tick = now.saturating_duration_since(*due).as_nanos() % interval.as_nanos();
            *due = now + interval - Duration::from_nanos(into_tick as u64);
        });
        self.timer_key()
    }

    /// Call it straight after settling.
    #[inline]
    pub(super) fn unschedule(&self) {
        if let (Origin::Timed(schedule), Some(key)) = (&self.origin, self.timer_key()) {
            (executor().unschedule)(schedule.pool, key);
        }
    }

    /// Waits until it settles, or `is_over`, which takes no lock. False on timeout.
    pub(super) fn wait_until(
        &self,
        ruby: &Ruby,
        deadline: Deadline,
        is_over: &dyn Fn() -> bool,
    ) -> Result<bool> {
        self.catch_up(ruby)?;
        if deadline == Deadline::Never {
            (executor().wait_as_worker)(ruby, self, is_over)?;
        }
        self.sleep_until(ruby, deadline, is_over)
    }

    /// The bare wait. Whoever makes `is_over` true calls `nudge`.
    pub fn sleep_until(
        &self,
        ruby: &Ruby,
        deadline: Deadline,
        is_over: &dyn Fn() -> bool,
    ) -> Result<bool> {
        Ok(self.promise.wait_or(is_over, deadline, &mut Caller(ruby))?.is_some())
    }

    pub fn nudge(&self) {
        self.promise.nudge();
    }
}
