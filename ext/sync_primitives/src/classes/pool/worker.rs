//! The life of a worker, on a thread of the pool's home or on a Ractor of its own.

use std::cell::Cell;

use magnus::prelude::*;
use magnus::{RString, Ruby, Value};
use sync_core::primitives::pool::Slot;

use super::{Job, This, Worker};
use crate::park::Caller;
use crate::sharing::{Home, Task, pack, unpack};
use crate::threads::{self, Cause};
use crate::vm::names::{names, rescue, rescue_detached};
use crate::vm::value::{Held, Shareable};
use crate::{Result, vm};

#[derive(Clone, Copy)]
enum Status {
    Starting,
    Registered(Slot),
    Gone,
}

const REPORT: Task = Task::blocking(|ruby, pool, packed| {
    let (pool, error) = (This::try_convert(pool)?, unpack(packed)?);
    pool.on_error.as_ref().map(|action| action.call(ruby, (error,))).transpose()?;
    Ok(Shareable::NIL)
});

pub(super) fn run(ruby: &Ruby, pool: Value) -> Result<()> {
    let pool = This::try_convert(pool)?;
    let status = Cell::new(Status::Starting);
    let leave = || match status.replace(Status::Gone) {
        Status::Starting => pool.core.cancel_spawn(),
        Status::Registered(slot) => drop(pool.core.deregister(slot).map(|job| job.abandon(ruby))),
        Status::Gone => {}
    };
    let generation = sync_core::os::generation();

    let result = threads::live(
        ruby,
        || pool.work(ruby, &status),
        |cause| {
            // A job that forked has made this thread the first of a child, which is now ending.
            if generation != sync_core::os::generation() {
                return Ok(());
            }
            // A worker that has a Ractor of its own always takes that Ractor with it.
            let ending = match cause {
                _ if pool.on_ractors => crate::ractor::process_is_exiting(ruby)?,
                cause => cause == Cause::RactorEnding,
            };
            if ending {
                pool.abandon(ruby);
            }
            leave();
            pool.spawn_workers(ruby)
        },
    );
    // Last, with no chance of a thread switch after it: once `shutdown` returns, the thread is dead.
    leave();
    result
}

impl This {
    fn work(&self, ruby: &Ruby, status: &Cell<Status>) -> Result<()> {
        let (thread, home) = (ruby.thread_current(), Home::current(ruby)?);
        if !self.kills_directly() {
            home.expect_requests(ruby)?;
        }
        let slot = self.core.register(Worker { thread: Held::new(thread), home: home.shareable() });
        status.set(slot.map_or(Status::Gone, Status::Registered));
        let Some(slot) = slot else { return Ok(()) };
        self.now_holds(home.shareable());
        let _: Value = thread.funcall("name=", (self.thread_name(ruby, slot),))?;

        while self.run_next(ruby, slot, false)? || {
            vm::value::clear_stack();
            self.run_next(ruby, slot, true)?
        } {}
        Ok(())
    }

    /// False if there was no job. Not inlined, so that the caller's frame keeps nothing of the job.
    #[inline(never)]
    fn run_next(&self, ruby: &Ruby, slot: Slot, may_wait: bool) -> Result<bool> {
        let mut next_callable = || {
            let job = self
                .core
                .try_next_job(slot, |job| !self.on_ractors && matches!(job, Job::Callable(_)))?;
            self.custody.try_get(ruby, job.stored())
        };
        let next = if may_wait {
            self.core.next_job(slot, &mut Caller(ruby))
        } else {
            Ok(self.core.try_next_job(slot, |_| true))
        };
        let result = match next {
            Ok(None) => return Ok(false),
            Ok(Some(Job::Callable(job))) => self
                .custody
                .try_get(ruby, job)
                .map_or(Ok(()), |job| vm::call::call_each(ruby, job, &mut next_callable)),
            Ok(Some(job)) => {
                job.future(ruby).map_or(Ok(()), |future| future.run(ruby, || self.flush(ruby)))
            }
            Err(interrupt) => Err(interrupt),
        };
        if let Err(error) = result {
            self.report(ruby, rescue_detached(ruby, error)?)?;
        }
        vm::call::as_ensure(ruby, || self.flush(ruby)).map(|()| true)
    }

    /// A worker's Ractor writes its buffer only when it ends, and `exit!` does not wait for that.
    #[inline]
    fn flush(&self, ruby: &Ruby) -> Result<()> {
        if !self.on_ractors {
            return Ok(());
        }
        // A stream that is closed or broken has nothing to lose.
        vm::thread::flush_output(ruby).or_else(|error| rescue(error).map(drop))
    }

    /// It calls no Ruby method, so the thread has its name before `new` can return.
    fn thread_name(&self, ruby: &Ruby, slot: Slot) -> RString {
        let class = if self.on_ractors { "RactorPool" } else { "AtomicThreadPool" };
        let text = ruby.str_new(&format!("{class} thread {}", slot.index()));
        if let Some(name) = RString::from_value(self.name.get(ruby)) {
            text.cat(" for ");
            // Ruby has checked that the encodings are compatible.
            let _ = text.buf_append(name);
        }
        text
    }

    /// Fails only if the worker is being killed.
    #[cold]
    fn report(&self, ruby: &Ruby, error: Value) -> Result<()> {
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
            let failure = rescue_detached(ruby, failure)?;
            print(error).and_then(|()| print(failure))
        })
    }
}
