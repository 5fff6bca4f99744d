//! Getting a job into the queue or the schedule.

use std::time::{Duration, Instant};

use magnus::prelude::*;
use magnus::{Error, Ruby, Value};
use sync_core::primitives::pool::{Room, Submitted};
use sync_core::wait::{Deadline, Sleep, Sleeper};

use super::{Job, This, WhenFull};
use crate::classes::future::{Future, Place, Schedule};
use crate::park::Caller;
use crate::park::graph::Target;
use crate::sharing::share;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::{Held, Shareable, Stored, keep_alive};
use crate::{Result, args, vm};

impl This {
    /// `job`, or an isolated copy of it, fit for this pool's workers to call.
    #[inline]
    pub(super) fn fit(&self, ruby: &Ruby, job: Value) -> Result<Value> {
        args::callable(ruby, "job", job)?;
        if self.calls_in_place(ruby) || vm::examine::examine(job)?.is_some() {
            return Ok(job);
        }
        names().jobs.call(ruby, if self.on_ractors { "isolate" } else { "refuse_foreign" }, (job,))
    }

    /// For a job that is `fit`. No other Ractor ever asks for it, so it stays as it is.
    #[inline]
    pub(super) fn admit_job(&self, ruby: &Ruby, job: Value) -> Result<Stored> {
        match self.custody.owner(ruby).filter(|_| Shareable::known(job).is_none()) {
            Some(owner) => self.open_vault(ruby).map(|()| Stored::unpublished(owner, job)),
            None => share(ruby, job).map(Stored::from),
        }
    }

    /// The [call](vm::call::apply) of a job with its arguments, which the workers may have.
    #[inline]
    pub(super) fn call_of(
        &self,
        ruby: &Ruby,
        job: Value,
        args: &[Value],
        keywords: Option<Value>,
    ) -> Result<Value> {
        let (job, in_place) = (self.fit(ruby, job)?, self.calls_in_place(ruby));
        let call = if keywords.is_some()
            || !(in_place || args.iter().all(|&it| Shareable::known(it).is_some()))
        {
            let bound = (job, ruby.ary_new_from_values(args), keywords, in_place);
            names().jobs.call(ruby, "bind", bound)?
        } else {
            call_with(ruby, job, args)?
        };
        if in_place { Ok(call) } else { share(ruby, call).map(|_| call) }
    }

    pub(super) fn post(
        &self,
        ruby: &Ruby,
        job: Value,
        when_full: WhenFull,
        timeout: Option<Value>,
    ) -> Result<bool> {
        let deadline = args::optional_deadline(ruby, timeout)?;
        let job = self.fit(ruby, job)?;
        let queued =
            self.dispatch(ruby, Job::Callable(self.admit_job(ruby, job)?), when_full, deadline);
        keep_alive(job);
        queued
    }

    #[inline]
    pub(super) fn submit(
        &self,
        ruby: &Ruby,
        future: Obj<Future>,
        when_full: WhenFull,
        deadline: Option<Deadline>,
    ) -> Result<Value> {
        if !self.dispatch(ruby, Job::Future(future.shareable()), when_full, deadline)? {
            if when_full != WhenFull::Discard && future.outcome().is_none() {
                return Err(names().timed_out.error(ruby, "the pool's queue had no room in time"));
            }
            future.abandon(ruby)?;
        }
        Ok(future.as_value())
    }

    /// False if the job was neither queued nor run. `when_full` applies once `deadline` has passed.
    #[inline]
    fn dispatch(
        &self,
        ruby: &Ruby,
        job: Job,
        when_full: WhenFull,
        deadline: Option<Deadline>,
    ) -> Result<bool> {
        if self.core.try_submit(job) {
            self.now_holds(job.stored());
            return Ok(true);
        }
        self.dispatch_in_full(ruby, job, when_full, deadline)
    }

    #[inline(never)]
    fn dispatch_in_full(
        &self,
        ruby: &Ruby,
        job: Job,
        when_full: WhenFull,
        deadline: Option<Deadline>,
    ) -> Result<bool> {
        // Only its home can call a closure that is to go round the job.
        let may_run_here =
            self.around.is_none_or(|around| self.custody.try_get(ruby, around).is_some());
        if when_full == WhenFull::Block || (when_full == WhenFull::CallerRuns && !may_run_here) {
            return self.enqueue(ruby, job, Room::Bounded, deadline.unwrap_or(Deadline::Never));
        }
        match when_full {
            _ if self.enqueue(
                ruby,
                job,
                Room::BeyondFreeWorkers,
                deadline.unwrap_or(Deadline::Now),
            )? =>
            {
                Ok(true)
            }
            WhenFull::Raise => Err(names().queue_full.error(ruby, "the pool's queue is full")),
            WhenFull::CallerRuns => self.execute(ruby, job, Place::Caller).map(|()| true),
            WhenFull::Block | WhenFull::Discard => Ok(false),
        }
    }

    /// False if there was no room in time.
    fn enqueue(&self, ruby: &Ruby, job: Job, room: Room, deadline: Deadline) -> Result<bool> {
        let thread = Held::new(ruby.thread_current()).address();
        let submit = |room| {
            let caller = Caller::needing(ruby, Target::Room(self.shareable()));
            self.core.submit(job, room, thread, deadline, &mut Submitter { caller, job })
        };
        self.offer(ruby, job, |is_admitted| {
            submit(if is_admitted { Room::Unbounded } else { room })
        })
    }

    fn offer(
        &self,
        ruby: &Ruby,
        job: Job,
        submit: impl Fn(bool) -> Result<Option<Submitted>>,
    ) -> Result<bool> {
        let mut is_admitted = false;
        loop {
            match submit(is_admitted)? {
                Some(Submitted::Admitted) => is_admitted = true,
                Some(Submitted::Accepted) => {
                    self.now_holds(job.stored());
                    return Ok(true);
                }
                Some(Submitted::NeedsWorker) => self.ensure_workers(ruby, 1)?,
                Some(Submitted::Closed) => return Err(closed(ruby)),
                None => return Ok(false),
            }
        }
    }

    /// A future, or with an interval a timer.
    pub(super) fn schedule(
        &self,
        ruby: &Ruby,
        call: Value,
        delay: Duration,
        interval: Option<Duration>,
    ) -> Result<Value> {
        let schedule = Schedule::new(self.shareable(), Instant::now() + delay, interval);
        let future = Future::of_timed_job(ruby, schedule, call)?;
        let (key, job) =
            (future.timer_key().expect("it is timed"), Job::Future(future.shareable()));
        self.offer(ruby, job, |_| Ok(Some(self.core.schedule(key, job, false))))?;
        Ok(future.as_value())
    }

    /// For a worker that has run a timer's job. False if the pool takes no more.
    pub(super) fn reschedule(&self, timer: &Obj<Future>) -> bool {
        let Some(key) = timer.advance_timer() else { return false };
        let accepted =
            self.core.schedule(key, Job::Future(timer.shareable()), true) == Submitted::Accepted;
        // A cancellation looks for the timer once, and may have looked too soon.
        if timer.outcome().is_some() {
            self.core.unschedule(key);
        }
        accepted
    }
}

/// A caller that waits for room. It gives up once its job is cancelled, as a group that stops does.
struct Submitter<'a> {
    caller: Caller<'a>,
    job: Job,
}

impl Submitter<'_> {
    fn is_cancelled(&self) -> bool {
        self.job.future().is_some_and(|future| future.outcome().is_some())
    }
}

impl Sleeper for Submitter<'_> {
    type Error = Error;

    fn has_passed(&self, deadline: Deadline) -> bool {
        self.is_cancelled() || deadline.has_passed()
    }

    fn prepare(&mut self) -> Result<()> {
        self.caller.prepare()
    }

    /// The caller is listed by now, so a cancellation that this misses will rouse it.
    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<()> {
        if self.is_cancelled() { Ok(()) } else { self.caller.sleep(sleep) }
    }

    fn is_interrupted(&self) -> bool {
        self.caller.is_interrupted()
    }

    fn runs_handlers(&self) -> bool {
        self.caller.runs_handlers()
    }

    fn handle_interrupts(&mut self) -> Result<()> {
        self.caller.handle_interrupts()
    }
}

#[inline]
pub(super) fn call_with(ruby: &Ruby, callable: Value, args: &[Value]) -> Result<Value> {
    if args.is_empty() && vm::call::as_list(callable).is_none() {
        return Ok(callable);
    }
    let call = ruby.ary_new_capa(args.len() + 1);
    call.push(callable).and_then(|()| call.cat(args)).map(|()| call.as_value())
}

#[cold]
fn closed(ruby: &Ruby) -> Error {
    names().shut_down.error(ruby, "cannot queue work after shutdown")
}
