//! Settling a future, and getting its outcome into the current Ractor.

use magnus::prelude::*;
use magnus::{Error, Exception, Ruby, Value};
use sync_core::primitives::promise::Outcome;

use super::This;
use crate::sharing::{Reply, Task, pack, unpack};
use crate::vm::call::as_ensure;
use crate::vm::names::names;
use crate::vm::rescue::{rescue, rescue_detached};
use crate::vm::value::{Shareable, Stored, keep_alive};
use crate::{Result, vm};

/// Where a user's code runs for a future.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// On a worker, with nothing below it.
    Worker,
    /// On top of other code, which a jump or an interrupt may be meant for.
    Caller,
}

impl Place {
    /// The exception that the code raised, and whether it must also go on. A jump is an error.
    pub fn rescue(self, ruby: &Ruby, error: Error) -> Result<(Value, Result<()>)> {
        if self == Self::Worker {
            return Ok((rescue_detached(ruby, error)?, crate::threads::check_not_killed(ruby)));
        }
        let exception = rescue(error)?;
        let goes_on = names().jobs.call(ruby, "interrupt?", (exception,))?;
        let raised = Exception::from_value(exception).filter(|_| goes_on);
        Ok((exception, raised.map_or(Ok(()), |raised| Err(raised.into()))))
    }
}

const PACK_ERROR: Task = Task::quick(|ruby, future, _| {
    let error = This::try_convert(future)?.error(ruby)?;
    error.map_or(Ok(Shareable::NIL), |error| pack(ruby, error.as_value()))
});

/// These leave the listeners to `notify`. They give false if it was settled already, and a call that
/// comes too late freezes nothing.
impl This {
    pub(super) fn set_value(&self, ruby: &Ruby, value: Value) -> Result<bool> {
        if Shareable::known(value).is_none() && self.outcome().is_some() {
            return Ok(false);
        }
        let stored = self.custody.admit(ruby, value)?;
        let settled = self.set(Outcome::Fulfilled(stored));
        self.now_holds(stored);
        keep_alive(value);
        Ok(settled)
    }

    pub(super) fn set_error(&self, ruby: &Ruby, error: Value) -> Result<bool> {
        if self.outcome().is_some() {
            return Ok(false);
        }
        let class = vm::examine::examine(vm::value::real_class(error))?;
        let stored = match self.custody.owner(ruby) {
            Some(owner) => self.custody.keep(owner, error)?,
            None => pack(ruby, error)?.into(),
        };
        let settled = self.set(Outcome::Rejected(stored));
        if let Some(class) = class.filter(|_| settled) {
            self.error_class.set(class);
            self.now_holds(class);
        }
        self.now_holds(stored);
        keep_alive(error);
        Ok(settled)
    }

    /// Settles it with what a user's code gave, where `None` cancels it. It always ends up settled,
    /// and an error is one that the caller must pass on.
    pub(super) fn conclude(
        &self,
        ruby: &Ruby,
        place: Place,
        result: Result<Option<Value>>,
    ) -> Result<()> {
        let error =
            match result.and_then(|value| value.map(|it| self.set_value(ruby, it)).transpose()) {
                Ok(Some(_)) => return Ok(()),
                Ok(None) => None,
                Err(error) => Some(error),
            };
        let rejected = error.map_or(Ok(()), |error| {
            let (exception, interrupt) = place.rescue(ruby, error)?;
            self.set_error(ruby, exception).and(interrupt)
        });
        self.cancel_quietly();
        rejected
    }

    /// Settles it as `source` was, as `conclude` does. A cancellation passes as one only if
    /// `may_cancel`, and otherwise as an error.
    pub(super) fn conclude_as(&self, ruby: &Ruby, source: &This, may_cancel: bool) -> Result<()> {
        let result = match source.error(ruby) {
            _ if may_cancel && source.outcome() == Some(Outcome::Cancelled) => Ok(None),
            Ok(Some(error)) => self.set_error(ruby, error.as_value()).map(|_| None),
            Ok(None) => source.result(ruby).map(Some),
            Err(error) => Err(error),
        };
        self.conclude(ruby, Place::Caller, result)
    }

    /// Even if its job is running.
    pub fn cancel_quietly(&self) -> bool {
        self.set(Outcome::Cancelled)
    }

    fn set(&self, outcome: Outcome<Stored>) -> bool {
        self.detaching(|| self.promise.settle_noting(outcome, || self.count(outcome.kind())))
    }

    /// If `settle` settles it, takes it off whatever it was waiting on. It calls nothing in Ruby.
    #[inline]
    pub(super) fn detaching(&self, settle: impl FnOnce() -> bool) -> bool {
        let settled = settle();
        if settled {
            self.unschedule();
            self.unlisten();
        }
        settled
    }
}

/// These notify the listeners.
impl This {
    pub fn notify_if(&self, ruby: &Ruby, settled: bool) -> Result<bool> {
        if settled { self.notify(ruby).map(|()| true) } else { Ok(false) }
    }

    /// Notifies them, whatever the step before has to pass on.
    #[inline]
    pub(super) fn notify_after(&self, ruby: &Ruby, settled: Result<()>) -> Result<()> {
        match settled {
            Ok(()) => self.notify(ruby),
            Err(error) => as_ensure(ruby, || self.notify(ruby)).and(Err(error)),
        }
    }

    /// Cancels it even if its job is running.
    pub fn abandon(&self, ruby: &Ruby) -> Result<bool> {
        self.notify_if(ruby, self.cancel_quietly())
    }
}

impl This {
    /// What `value` would raise, if it has settled.
    pub(super) fn error(&self, ruby: &Ruby) -> Result<Option<Exception>> {
        let cancelled =
            |message| Exception::try_convert(rescue(names().cancelled.error(ruby, message))?);
        match self.outcome() {
            None | Some(Outcome::Fulfilled(_)) => return Ok(None),
            Some(Outcome::Rejected(error)) => self.deliver_error(ruby, error),
            Some(Outcome::Cancelled) => cancelled("the job was cancelled"),
            Some(Outcome::Orphaned) => {
                cancelled("the job stayed in the parent process at the fork")
            }
        }
        .map(Some)
    }

    /// As `deliver`. It has settled.
    pub(super) fn result(&self, ruby: &Ruby) -> Result<Value> {
        self.deliver(ruby, self.outcome().expect("it has settled"))
    }

    /// Returns the result or raises the error, in a form that the current Ractor may have.
    #[inline]
    pub(super) fn deliver(&self, ruby: &Ruby, mut outcome: Outcome<Stored>) -> Result<Value> {
        while let Outcome::Fulfilled(value) = outcome {
            match self.get_or_request(ruby, value)? {
                Some(value) => return Ok(value),
                None => outcome = self.outcome().unwrap_or(outcome),
            }
        }
        Err(self.error(ruby)?.expect("it has settled, and is not fulfilled").into())
    }

    fn deliver_error(&self, ruby: &Ruby, stored: Stored) -> Result<Exception> {
        if let Some(error) = self.custody.try_get(ruby, stored) {
            return Exception::from_value(error).map_or_else(|| unpack(error), Ok);
        }
        let home = self.custody.home(ruby)?;
        loop {
            match home.ask(ruby, PACK_ERROR, self.shareable(), Shareable::NIL)? {
                Reply::Done(packed) => return unpack(packed),
                Reply::Ended => self.refuse_if_held(ruby, stored)?,
                Reply::Killed => {}
            }
        }
    }
}
