//! `SyncPrimitives::Future`.

use magnus::prelude::*;
use magnus::{Exception, RArray, RClass, Ruby, Symbol, Value, method};
use sync_core::primitives::promise::{Outcome, Phase, Promise};

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Custody, Holder, Home, Task, unpack};
use crate::vm::names::{names, rescue};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Held;
use crate::{Result, args, vm};

type This = Obj<Future>;

pub struct Future {
    /// Rejected with the exception itself if the home rejected it, and otherwise with a packed one.
    promise: Promise<Held>,
    custody: Custody,
}

data_type!(Future, c"SyncPrimitives::Future");

impl Native for Future {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        visit(self.custody.home());
        self.promise.content().map(visit);
    }

    fn heap_bytes(&self) -> usize {
        self.promise.heap_bytes()
    }
}

impl Holder for Future {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn next_value(&self) -> Option<Held> {
        self.promise.content()
    }
}

/// An exception cannot be made shareable and still be raised, so other Ractors get a copy.
const PACK_ERROR: Task =
    Task::quick(|ruby, _, error| names().packed_error.call(ruby, "new", (error,)));

impl Future {
    /// A future that a job is to settle. `call` holds the job and then its arguments.
    pub fn of_job(ruby: &Ruby, call: RArray) -> Result<This> {
        Obj::new(
            RClass::try_convert(names().future.get(ruby))?,
            Self::new(ruby, Some(call.as_value()))?,
        )
    }

    fn new(ruby: &Ruby, job: Option<Value>) -> Result<Self> {
        Ok(Self { promise: Promise::new(job.map(Held::new)), custody: Custody::new(ruby)? })
    }

    /// Cancels it even if its job is running. False if it was settled already.
    pub fn abandon(&self) -> bool {
        self.promise.settle(Outcome::Cancelled)
    }

    fn outcome(&self) -> Option<Outcome<Held>> {
        match self.promise.phase() {
            Phase::Settled(outcome) => Some(outcome),
            Phase::Pending(_) | Phase::Running => None,
        }
    }
}

impl This {
    /// Runs the job, unless it was cancelled, and always settles the future.
    pub fn run(&self, ruby: &Ruby) -> Result<()> {
        let Some(job) = self.promise.start() else {
            return Ok(());
        };
        vm::call::apply(ruby, job.get(ruby))
            .and_then(|result| self.fulfill(ruby, result))
            .or_else(|error| self.reject(ruby, rescue(error)?))
            .map(drop)
            .inspect_err(|_| {
                self.abandon();
            })
    }

    fn fulfill(&self, ruby: &Ruby, value: Value) -> Result<bool> {
        self.settle(ruby, Outcome::Fulfilled, || Ok(value))
    }

    fn reject(&self, ruby: &Ruby, error: Value) -> Result<bool> {
        self.settle(ruby, Outcome::Rejected, || {
            if self.custody.is_at_home(ruby) {
                Home::current(ruby)?.expect_requests(ruby)?;
                return Ok(error);
            }
            (PACK_ERROR.run)(ruby, error, error)
        })
    }

    /// A call that comes too late freezes nothing.
    fn settle(
        &self,
        ruby: &Ruby,
        outcome: fn(Held) -> Outcome<Held>,
        content: impl FnOnce() -> Result<Value>,
    ) -> Result<bool> {
        if self.outcome().is_some() {
            return Ok(false);
        }
        let content = content()?;
        self.custody.admit(ruby, content)?;
        let settled = self.promise.settle(outcome(Held::new(content)));
        self.now_holds(content);
        Ok(settled)
    }

    /// The result or the error, in a form that the current Ractor may have.
    fn deliver(
        &self,
        ruby: &Ruby,
        outcome: Outcome<Held>,
    ) -> Result<std::result::Result<Value, Exception>> {
        let cancelled =
            |message| Exception::try_convert(rescue(names().cancelled.error(ruby, message))?);
        Ok(match outcome {
            Outcome::Fulfilled(value) => {
                while !self.claim(ruby, value)? {}
                Ok(value.get(ruby))
            }
            Outcome::Rejected(error) => Err(self.deliver_error(ruby, error.get(ruby))?),
            Outcome::Cancelled => Err(cancelled("the job was cancelled")?),
            Outcome::Orphaned => {
                Err(cancelled("the job stayed in the parent process at the fork")?)
            }
        })
    }

    fn deliver_error(&self, ruby: &Ruby, stored: Value) -> Result<Exception> {
        match Exception::from_value(stored) {
            None => unpack(stored),
            Some(error) if self.custody.is_visible(ruby, Held::new(stored))? => Ok(error),
            Some(_) => {
                let home = Home::at(ruby, self.custody.home())?;
                let packed = home.ask(ruby, PACK_ERROR, self.as_value(), stored)?;
                unpack(packed.ok_or_else(|| Custody::home_ended(ruby, stored))?)
            }
        }
    }
}

fn initialize(ruby: &Ruby, empty: Value) -> Result<()> {
    Obj::initialize(empty, Future::new(ruby, None)?).map(drop)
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
