//! A future that a pool's job settles.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use magnus::{Ruby, Value};
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::pool::TimerKey;
use sync_core::primitives::promise::{Outcome, Phase};
use sync_core::wait::Deadline;
use sync_core::wait::graph::Progress;

use super::{Future, Origin, Place, This};
use crate::Result;
use crate::park::Caller;
use crate::park::graph::Target;
use crate::sharing::Custody;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::{Held, Shareable, keep_alive};

/// What futures ask of pools, which are built on them.
pub struct Executor {
    /// Forgets a timed job. It calls nothing in Ruby.
    pub unschedule: fn(Shareable, TimerKey),
    /// Adds a job's outcome to its pool's totals. It takes no lock.
    pub count: fn(Shareable, Outcome<()>),
    /// Interrupts a job that is running, and says whether it was.
    pub interrupt: fn(&Ruby, Shareable, &This) -> Result<bool>,
}

static EXECUTOR: OnceLock<Executor> = OnceLock::new();

pub fn register_executor(executor: Executor) {
    EXECUTOR.get_or_init(|| executor);
}

fn executor() -> &'static Executor {
    EXECUTOR.get().expect("the extension is initialized")
}

/// What a job is to its pool.
#[derive(Clone, Copy)]
pub enum Role {
    Single,
    /// A batch of `map` or `stream`. The pool's totals count its items instead.
    Batch,
    /// A job of this group.
    Member(Shareable),
}

impl Role {
    pub(super) fn group(self) -> Option<Shareable> {
        if let Self::Member(group) = self { Some(group) } else { None }
    }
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
    pub fn of_job(ruby: &Ruby, pool: Shareable, call: Value, role: Role) -> Result<This> {
        Self::of_call(ruby, names().future.get(ruby), call, Origin::Job { pool, role })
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
    /// Marks its job as running on the current thread, and gives the call to make. `None` if it was
    /// cancelled. It calls nothing in Ruby.
    #[inline]
    pub fn start(&self, ruby: &Ruby) -> Option<Value> {
        let call = self.custody.try_get(ruby, self.promise.start()?);
        self.note_runner(ruby);
        call
    }

    /// Settles it with what its job gave, where `None` cancels it, and tells its listeners.
    #[inline]
    pub fn finish(&self, ruby: &Ruby, place: Place, result: Result<Option<Value>>) -> Result<()> {
        self.notify_after(ruby, self.conclude(ruby, place, result))
    }

    /// As `finish`. `first` runs before the listeners are told, since those may take any time.
    pub fn finish_then(
        &self,
        ruby: &Ruby,
        place: Place,
        result: Result<Option<Value>>,
        first: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let concluded = self.conclude(ruby, place, result);
        self.notify_after(ruby, crate::vm::call::as_ensure(ruby, first).and(concluded))
    }

    /// Stops a job that has not started, or with `interrupt` one that is running too.
    pub fn cancel(&self, ruby: &Ruby, interrupt: bool) -> Result<bool> {
        self.wake(ruby)?;
        if self.detaching(|| self.promise.cancel(|| self.count(Outcome::Cancelled))) {
            return self.notify_if(ruby, true);
        }
        match self.pool().filter(|_| interrupt && self.outcome().is_none()) {
            Some(pool) => (executor().interrupt)(ruby, pool, self),
            None => Ok(false),
        }
    }

    /// The group of a job that has not settled.
    #[inline]
    pub fn group(&self) -> Option<Shareable> {
        let Origin::Job { role, .. } = self.origin else { return None };
        role.group().filter(|_| self.outcome().is_none())
    }

    /// The call of a job that has not started, or of a timer that is not cancelled.
    pub fn pending_call(&self, ruby: &Ruby) -> Option<Value> {
        match self.promise.phase() {
            Phase::Pending(call) => self.custody.try_get(ruby, call?),
            Phase::Running | Phase::Settled(_) => None,
        }
    }

    #[inline]
    pub(super) fn note_runner(&self, ruby: &Ruby) {
        self.runner.store(Held::new(ruby.thread_current()).address(), Relaxed);
    }

    /// For the graph of waits. It calls nothing in Ruby.
    pub fn progress(&self) -> Progress<Shareable> {
        match (self.promise.phase(), self.pool()) {
            (Phase::Settled(_), _) => Progress::Settled,
            (Phase::Running, _) => Progress::Running(self.runner.load(Relaxed)),
            (_, Some(pool)) => Progress::Queued { pool, due: self.timer_key().map(|(due, _)| due) },
            (_, None) => Progress::Waiting(self.link().map_or(0, |link| link.first_unsettled())),
        }
    }

    /// For a future that was just seen to be unsettled.
    pub fn source(&self, index: usize) -> Option<Shareable> {
        self.link()?.source(index)
    }

    /// Call it as the future settles.
    #[inline]
    pub(super) fn count(&self, outcome: Outcome<()>) {
        let is_batch = matches!(self.origin, Origin::Job { role: Role::Batch, .. });
        if let Some(pool) = self.pool().filter(|_| !is_batch && !self.is_timer()) {
            (executor().count)(pool, outcome);
        }
    }

    /// Only compare it, unless the future is unsettled.
    #[inline]
    fn pool(&self) -> Option<Shareable> {
        match &self.origin {
            Origin::Job { pool, .. } => Some(*pool),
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

    /// Waits until it settles, or `is_over`, which takes no lock. Whoever makes that true calls
    /// `nudge`. False on timeout.
    pub(super) fn wait_until(
        &self,
        ruby: &Ruby,
        deadline: Deadline,
        is_over: &dyn Fn() -> bool,
    ) -> Result<bool> {
        self.catch_up(ruby)?;
        let mut caller = Caller::needing(ruby, Target::Future(self.shareable()));
        Ok(self.promise.wait_or(is_over, deadline, &mut caller)?.is_some())
    }

    pub(super) fn nudge(&self) {
        self.promise.nudge();
    }
}
