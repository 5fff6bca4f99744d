//! Work that one Ractor asks of another's home.

use magnus::{Error, Exception, Ruby, TryConvert, Value};
use sync_core::primitives::promise::{Outcome, Promise};
use sync_core::wait::Deadline;

use super::Home;
use crate::Result;
use crate::park::Caller;
use crate::vm::names::{names, rescue};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Held;

#[derive(Clone, Copy)]
pub struct Task {
    /// Runs in the home, given the subject and the argument. Its result must be shareable.
    pub run: fn(&Ruby, Value, Value) -> Result<Value>,
    /// Runs on the subject, in any Ractor, if `run` will never finish. It must not call Ruby.
    pub abandon: fn(Value),
    /// Whether `run` calls code that may wait.
    pub may_block: bool,
}

impl Task {
    /// A task that is soon done, and leaves nothing to clean up.
    pub const fn quick(run: fn(&Ruby, Value, Value) -> Result<Value>) -> Self {
        Self { run, abandon: |_| {}, may_block: false }
    }
}

pub struct Request {
    task: Task,
    argument: Held,
    subject: Held,
    /// Rejected with a packed error, or cancelled if it was abandoned. A fork orphans it, so a
    /// child never performs its parent's requests.
    reply: Promise<Held>,
}

data_type!(Request, c"SyncPrimitives request");

impl Native for Request {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        [self.subject, self.argument].into_iter().chain(self.reply.content()).for_each(visit);
    }
}

impl Obj<Request> {
    pub(super) fn may_block(&self) -> bool {
        self.task.may_block
    }

    /// Always settles the request. It fails only if the agent is being killed.
    pub(super) fn perform(&self, ruby: &Ruby) -> Result<()> {
        let Some(subject) = self.reply.start() else {
            return Ok(());
        };
        let settle = |outcome: fn(Held) -> Outcome<Held>, value: Value| {
            self.reply.settle(outcome(Held::new(value)));
            self.now_holds(value);
        };
        (self.task.run)(ruby, subject.get(ruby), self.argument.get(ruby))
            .map(|result| settle(Outcome::Fulfilled, result))
            .or_else(|error| {
                let packed = names().packed_error.call(ruby, "new", (rescue(error)?,))?;
                settle(Outcome::Rejected, packed);
                Ok(())
            })
            .inspect_err(|_| self.abandon(ruby))
    }

    pub(super) fn abandon(&self, ruby: &Ruby) {
        (self.task.abandon)(self.subject.get(ruby));
        self.reply.settle(Outcome::Cancelled);
    }
}

impl Obj<Home> {
    /// Has the home run `task`, and does not wait for it.
    pub fn send(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Value,
        argument: Value,
    ) -> Result<Obj<Request>> {
        let request = Request {
            task,
            argument: Held::new(argument),
            subject: Held::new(subject),
            reply: Promise::new(Some(Held::new(subject))),
        };
        let request = Obj::hidden(ruby, request).inspect_err(|_| (task.abandon)(subject))?;
        self.inbox.push(request.held(), Deadline::Now, &mut Caller(ruby))?;
        self.now_holds(request.as_value());
        self.fail_requests_if_ended(ruby)?;
        Ok(request)
    }

    /// Has the home run `task`, and returns its result or raises its error. `None` if the home has
    /// ended. An interrupt ends the wait but not the task.
    pub fn ask(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Value,
        argument: Value,
    ) -> Result<Option<Value>> {
        let request = self.send(ruby, task, subject, argument)?;
        match request.reply.wait(Deadline::Never, &mut Caller(ruby))? {
            Some(Outcome::Fulfilled(result)) => Ok(Some(result.get(ruby))),
            Some(Outcome::Rejected(packed)) => Err(Error::from(unpack(packed.get(ruby))?)),
            _ => Ok(None),
        }
    }
}

/// The current Ractor's own copy of a packed error.
pub fn unpack(packed: Value) -> Result<Exception> {
    Exception::try_convert(magnus::value::ReprValue::funcall(packed, "unpack", ())?)
}
