//! Running one job, on a worker or on top of a caller.

use magnus::error::{ErrorType, Tag};
use magnus::prelude::*;
use magnus::{Error, RArray, Ruby, Value};

use super::group::Group;
use super::{Job, This, interrupt};
use crate::classes::future::{Future, Place};
use crate::sharing::{Home, Task, pack, share, unpack};
use crate::vm::call::as_ensure;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::rescue::rescue;
use crate::vm::value::Shareable;
use crate::{Result, vm};

const REPORT: Task = Task::blocking(|ruby, pool, packed| {
    let (pool, error) = (This::try_convert(pool)?, unpack(packed)?);
    pool.on_error.as_ref().map(|action| action.call(ruby, (error,))).transpose()?;
    Ok(Shareable::NIL)
});

#[cold]
fn is_own_interrupt(ruby: &Ruby, future: &Future, error: &Error) -> bool {
    let class = magnus::RClass::from_value(names().job_interrupt.get(ruby));
    future.interrupt.was_requested() && class.is_some_and(|class| error.is_kind_of(class))
}

impl This {
    /// An error is one that the caller must pass on.
    #[inline]
    pub(super) fn execute(&self, ruby: &Ruby, job: Job, place: Place) -> Result<()> {
        match job.future() {
            Some(timer) if timer.is_timer() => self.tick(ruby, &timer),
            Some(future) => match future.start(ruby) {
                Some(call) => self.run_started(ruby, &future, call, place, Ok(())),
                None => Ok(()),
            },
            None => {
                let Some(callable) = self.custody.try_get(ruby, job.stored()) else {
                    return Ok(());
                };
                let call = super::submit::call_with(ruby, callable, &[])?;
                self.invoke_unwatched(ruby, place, call)
            }
        }
    }

    /// Makes the call of a job that has started, unless it is not `ready`, and settles its future.
    #[inline]
    pub(super) fn run_started(
        &self,
        ruby: &Ruby,
        future: &Obj<Future>,
        call: Value,
        place: Place,
        ready: Result<()>,
    ) -> Result<()> {
        let group = future.group().and_then(Obj::<Group>::of);
        let result = ready
            .and_then(
                |()| if group.is_some() { self.expect_interrupts(ruby, place) } else { Ok(()) },
            )
            .and_then(|()| self.invoke(ruby, call, Some(future)));
        let result = match interrupt::end_job(ruby, future).and(result) {
            Err(error) if is_own_interrupt(ruby, future, &error) => Ok(None),
            // A job that its caller ran gives the same result as one that a worker ran.
            Ok(Some(it)) if self.on_ractors && place == Place::Caller => {
                share(ruby, it).map(|_| Some(it))
            }
            other => other,
        };
        let Some(group) = group else { return future.finish(ruby, place, result) };
        let was_killed = result
            .as_ref()
            .is_err_and(|error| matches!(error.error_type(), ErrorType::Jump(Tag::Fatal)));
        future.finish_then(ruby, place, result, || group.job_ended(ruby, future, was_killed))
    }

    /// Where a worker's Ractor has no agent, an interrupt cannot reach a job that sleeps. A group is
    /// worth starting one for.
    fn expect_interrupts(&self, ruby: &Ruby, place: Place) -> Result<()> {
        if !self.kills_directly() || place == Place::Caller {
            return Ok(());
        }
        Home::current(ruby)?.expect_requests(ruby)?;
        interrupt::check_interrupt(ruby)
    }

    /// For a job that has no future to take its outcome.
    fn invoke_unwatched(&self, ruby: &Ruby, place: Place, call: Value) -> Result<()> {
        let result = self.invoke(ruby, call, None);
        self.totals.count_call(result.as_ref().map(Option::is_some));
        result.map(drop).or_else(|error| self.report(ruby, place, error))
    }

    fn tick(&self, ruby: &Ruby, timer: &Obj<Future>) -> Result<()> {
        let Some(call) = timer.pending_call(ruby) else { return Ok(()) };
        let result = self.invoke_unwatched(ruby, Place::Worker, call);
        if !self.reschedule(timer) {
            as_ensure(ruby, || timer.abandon(ruby).map(drop))?;
        }
        result
    }

    /// Makes the call inside `around`. `None` if that did not yield.
    #[inline]
    fn invoke(
        &self,
        ruby: &Ruby,
        call: Value,
        future: Option<&Obj<Future>>,
    ) -> Result<Option<Value>> {
        let result = match self.around.and_then(|around| self.custody.try_get(ruby, around)) {
            None => vm::call::apply(ruby, call).map(Some),
            Some(around) => names()
                .jobs
                .call::<Option<RArray>>(
                    ruby,
                    "around",
                    (
                        around,
                        vm::call::as_list(call)
                            .unwrap_or_else(|| ruby.ary_new_from_values(&[call])),
                        future.map(Obj::as_value),
                    ),
                )
                .and_then(|boxed| boxed.map(|boxed| boxed.entry(0)).transpose()),
        };
        if self.on_ractors {
            // Writing blocks, and must not take the interrupt of a job that has finished.
            future.map(|future| interrupt::end_job(ruby, future)).transpose()?;
            if let Some(error) = result.as_ref().err().and_then(Error::value) {
                names().jobs.call::<Value>(ruby, "advise", (error,))?;
            }
            // A worker's Ractor writes its buffer only when it ends, and `exit!` does not wait for
            // that. A stream that is closed or broken has nothing to lose.
            as_ensure(ruby, || {
                vm::thread::flush_output(ruby).or_else(|error| rescue(error).map(drop))
            })?;
        }
        result
    }

    /// Gives a job's error to `on_error`, or else to stderr.
    #[cold]
    pub(super) fn report(&self, ruby: &Ruby, place: Place, error: Error) -> Result<()> {
        let (error, interrupt) = place.rescue(ruby, error)?;
        interrupt?;
        let print = |error: Value| {
            let printed: Result<Value> = names().jobs.call(ruby, "print_error", (error,));
            printed.or_else(rescue).map(drop)
        };
        let Some(on_error) = &self.on_error else {
            return print(error);
        };
        let handled = if on_error.runs_here(ruby) {
            on_error.call(ruby, (error,))
        } else {
            pack(ruby, error)
                .and_then(|packed| on_error.trigger(ruby, REPORT, self.shareable(), packed))
        };
        handled.map(drop).or_else(|failure| {
            let (failure, interrupt) = place.rescue(ruby, failure)?;
            print(error).and_then(|()| print(failure)).and(interrupt)
        })
    }
}
