//! `SyncPrimitives::Future`.

use magnus::prelude::*;
use magnus::{Exception, RArray, RClass, Ruby, Symbol, Value, method};
use sync_core::primitives::promise::{Outcome, Phase, Promise};

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Custody, Holder, Reply, Task, pack, unpack};
use crate::vm::names::{names, rescue, rescue_detached};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored, keep_alive};
use crate::{Result, args, vm};

type This = Obj<Future>;

pub struct Future {
    /// Rejected with the exception itself if the home rejected it, and otherwise with a packed one.
    promise: Promise<Stored>,
    custody: Custody,
}

data_type!(Future, c"SyncPrimitives::Future");

impl Native for Future {
    fn trace(&self, tracer: &Tracer) {
        self.custody.trace(tracer);
        tracer.visit_all(self.promise.content());
    }

    fn heap_bytes(&self) -> usize {
        self.promise.heap_bytes()
    }
}

impl Holder for Future {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        Vec::from_iter(self.promise.content())
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        self.promise.update_result(refresh);
    }
}

const PACK_ERROR: Task = Task::quick(|ruby, future, _| {
    let error = error(ruby, This::try_convert(future)?)?;
    error.map_or(Ok(Shareable::NIL), |error| pack(ruby, error.as_value()))
});

impl Future {
    /// A future that a job is to settle. `call` holds the job and then its arguments.
    pub fn of_job(ruby: &Ruby, call: RArray) -> Result<This> {
        let custody = Custody::new(ruby)?;
        let promise = Promise::new(Some(custody.admit(ruby, call.as_value())?));
        let future =
            Obj::new(RClass::try_convert(names().future.get(ruby))?, Self { promise, custody });
        keep_alive(call);
        future
    }

    /// Cancels it even if its job is running. False if it was settled already.
    pub fn abandon(&self) -> bool {
        self.promise.settle(Outcome::Cancelled)
    }

    fn outcome(&self) -> Option<Outcome<Stored>> {
        match self.promise.phase() {
            Phase::Settled(outcome) => Some(outcome),
            Phase::Pending(_) | Phase::Running => None,
        }
    }
}

impl This {
    /// Runs the job, unless it was cancelled, and always settles the future, after `finish`.
    pub fn run(&self, ruby: &Ruby, finish: impl FnOnce() -> Result<()>) -> Result<()> {
        let Some(job) = self.promise.start().and_then(|job| self.custody.try_get(ruby, job)) else {
            return Ok(());
        };
        let result = vm::call::apply(ruby, job);
        vm::call::as_ensure(ruby, finish)
            .and(result)
            .and_then(|result| self.fulfill(ruby, result))
            .or_else(|error| self.reject(ruby, rescue_detached(ruby, error)?))
            .map(drop)
            .inspect_err(|_| {
                self.abandon();
            })
    }

    fn fulfill(&self, ruby: &Ruby, value: Value) -> Result<bool> {
        let settled = self.settle(Outcome::Fulfilled, || self.custody.admit(ruby, value));
        keep_alive(value);
        settled
    }

    fn reject(&self, ruby: &Ruby, error: Value) -> Result<bool> {
        let settled = self.settle(Outcome::Rejected, || match self.custody.owner(ruby) {
            Some(owner) => self.custody.keep(owner, error),
            None => pack(ruby, error).map(Stored::from),
        });
        keep_alive(error);
        settled
    }

    /// A call that comes too late freezes nothing.
    fn settle(
        &self,
        outcome: fn(Stored) -> Outcome<Stored>,
        content: impl FnOnce() -> Result<Stored>,
    ) -> Result<bool> {
        if self.outcome().is_some() {
            return Ok(false);
        }
        let content = content()?;
        let settled = self.promise.settle(outcome(content));
        self.now_holds(content);
        Ok(settled)
    }

    /// The result or the error, in a form that the current Ractor may have.
    fn deliver(
        &self,
        ruby: &Ruby,
        mut outcome: Outcome<Stored>,
    ) -> Result<std::result::Result<Value, Exception>> {
        let cancelled =
            |message| Exception::try_convert(rescue(names().cancelled.error(ruby, message))?);
        loop {
            return Ok(match outcome {
                Outcome::Fulfilled(value) => match self.get_or_request(ruby, value)? {
                    Some(value) => Ok(value),
                    None => {
                        outcome = self.outcome().unwrap_or(outcome);
                        continue;
                    }
                },
                Outcome::Rejected(error) => Err(self.deliver_error(ruby, error)?),
                Outcome::Cancelled => Err(cancelled("the job was cancelled")?),
                Outcome::Orphaned => {
                    Err(cancelled("the job stayed in the parent process at the fork")?)
                }
            });
        }
    }

    fn deliver_error(&self, ruby: &Ruby, stored: Stored) -> Result<Exception> {
        if let Some(error) = self.custody.try_get(ruby, stored) {
            return Exception::from_value(error).map_or_else(|| unpack(error), Ok);
        }
        loop {
            match self.custody.home(ruby)?.ask(
                ruby,
                PACK_ERROR,
                self.shareable(),
                Shareable::NIL,
            )? {
                Reply::Done(packed) => return unpack(packed),
                Reply::Ended => self.refuse_if_held(ruby, stored)?,
                Reply::Killed => {}
            }
        }
    }
}

fn initialize(ruby: &Ruby, empty: Value) -> Result<()> {
    Obj::initialize(empty, Future { promise: Promise::new(None), custody: Custody::new(ruby)? })
        .map(drop)
}

fn fulfill(ruby: &Ruby, this: This, value: Value) -> Result<bool> {
    this.fulfill(ruby, value)
}

fn reject(ruby: &Ruby, this: This, error: Value) -> Result<bool> {
    if Exception::from_value(error).is_none() {
        return Err(args::argument_error(ruby, "error must be an Exception"));
    }
    this.reject(ruby, error)
}

fn wait(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    let deadline = args::wait_deadline(ruby, args)?;
    Ok(this.promise.wait(deadline, &mut Caller(ruby))?.is_some())
}

fn value(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    let deadline = args::keyword_deadline(ruby, args)?;
    let outcome = this.promise.wait(deadline, &mut Caller(ruby))?;
    let outcome = outcome
        .ok_or_else(|| names().timed_out.error(ruby, "the future did not settle in time"))?;
    Ok(this.deliver(ruby, outcome)??)
}

fn error(ruby: &Ruby, this: This) -> Result<Option<Exception>> {
    match this.outcome() {
        None | Some(Outcome::Fulfilled(_)) => Ok(None),
        Some(outcome) => Ok(this.deliver(ruby, outcome)?.err()),
    }
}

fn state(ruby: &Ruby, this: This) -> Symbol {
    ruby.to_symbol(match this.promise.phase() {
        Phase::Pending(_) => "pending",
        Phase::Running => "running",
        Phase::Settled(Outcome::Fulfilled(_)) => "fulfilled",
        Phase::Settled(Outcome::Rejected(_) | Outcome::Orphaned) => "rejected",
        Phase::Settled(Outcome::Cancelled) => "cancelled",
    })
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Future>("Future")?;
    class.define_method("initialize", method!(initialize, 0))?;
    class.define_method("fulfill", method!(fulfill, 1))?;
    class.define_method("reject", method!(reject, 1))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("value", method!(value, -1))?;
    class.define_method("error", method!(error, 0))?;
    class.define_method("state", method!(state, 0))?;
    class.define_method("done?", method!(|this: This| this.outcome().is_some(), 0))?;
    class.define_method("cancel", method!(|this: This| this.promise.cancel(), 0))
}
