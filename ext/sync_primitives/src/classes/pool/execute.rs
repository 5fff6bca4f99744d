//! Running one job, on a worker or on top of a caller.

use magnus::prelude::*;
use magnus::{Error, RArray, Ruby, Value};

use super::{Job, This};
use crate::classes::future::{Future, Place};
use crate::sharing::{Task, pack, unpack};
use crate::vm::call::as_ensure;
use crate::vm::names::{names, rescue};
use crate::vm::object::Obj;
use crate::vm::value::Shareable;
use crate::{Result, vm};

const REPORT: Task = Task::blocking(|ruby, pool, packed| {
    let (pool, error) = (This::try_convert(pool)?, unpack(packed)?);
    pool.on_error.as_ref().map(|action| action.call(ruby, (error,))).transpose()?;
    Ok(Shareable::NIL)
});

impl This {
    /// An error is one that the caller must pass on.
    #[inline]
    pub(super) fn execute(&self, ruby: &Ruby, job: Job, place: Place) -> Result<()> {
        match job.future() {
            Some(timer) if timer.is_timer() => self.tick(ruby, &timer),
            Some(future) => {
                let Some(call) = future.start(ruby) else { return Ok(()) };
                let result = self.invoke(ruby, call).and_then(|result| {
                    // A job that its caller ran gives the same result as one that a worker ran.
                    let crosses = result.filter(|_| self.on_ractors && place == Place::Caller);
                    crosses.map(|it| crate::sharing::share(ruby, it)).transpose().map(|_| result)
                });
                future.finish(ruby, place, result)
            }
            None => {
                let Some(callable) = self.custody.try_get(ruby, job.stored()) else {
                    return Ok(());
                };
                let call = super::submit::call_with(ruby, callable, &[])?;
                self.invoke_unwatched(ruby, place, call)
            }
        }
    }

    /// For a job that has no future to take its outcome.
    fn invoke_unwatched(&self, ruby: &Ruby, place: Place, call: Value) -> Result<()> {
        let result = self.invoke(ruby, call);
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
    pub(super) fn invoke(&self, ruby: &Ruby, call: Value) -> Result<Option<Value>> {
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
                    ),
                )
                .and_then(|boxed| boxed.map(|boxed| boxed.entry(0)).transpose()),
        };
        if self.on_ractors {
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
