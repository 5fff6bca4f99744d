//! Work that one Ractor asks of another's home. All that passes between them is shareable.

use std::sync::Arc;

use magnus::prelude::*;
use magnus::{Error, Exception, Ruby, Value};
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::claim::{Claim, Party};
use sync_core::primitives::promise::{Outcome, Phase, Promise};
use sync_core::wait::Deadline;

use super::hurry::Hurry;
use super::{Home, claims, share};
use crate::Result;
use crate::park::Caller;
use crate::vm::call::as_ensure;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::rescue::rescue_detached;
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored};

type Run = fn(&Ruby, Value, Value) -> Result<Shareable>;

#[derive(Clone, Copy)]
pub struct Task {
    /// Runs in the home, given the subject and the argument.
    pub run: Run,
    /// Runs on the subject and the argument, in any Ractor, if `run` will never finish.
    pub abandon: fn(&Ruby, Value, Value) -> Result<()>,
    /// Runs once on the subject and the argument, whatever becomes of the request, before its reply.
    /// It calls nothing in Ruby.
    pub finish: fn(Value, Value),
    /// Whether `run` calls code that may wait.
    pub may_block: bool,
    /// Whether a sender that is interrupted withdraws it.
    pub can_be_taken_back: bool,
}

impl Task {
    /// A task that is soon done, and leaves nothing to clean up.
    pub const fn quick(run: Run) -> Self {
        Self {
            run,
            abandon: |_, _, _| Ok(()),
            finish: |_, _| (),
            may_block: false,
            can_be_taken_back: false,
        }
    }

    /// A task that runs a user's code, and leaves nothing to clean up.
    pub const fn blocking(run: Run) -> Self {
        Self { may_block: true, ..Self::quick(run) }
    }
}

pub enum Reply {
    Done(Value),
    /// The agent was killed while it ran the task.
    Killed,
    /// The home has ended, and the task did not run.
    Ended,
}

pub struct Request {
    task: Task,
    subject: Shareable,
    argument: Shareable,
    /// Rejected with a packed error, or with nil if the agent was killed. Cancelled if the home has
    /// ended. A fork orphans it, so a child never performs its parent's requests.
    reply: Promise<Shareable>,
    /// The agent's while it runs the task, so that a deadlock through a request is seen too.
    claim: Arc<Claim>,
    open: Lock<Open>,
}

/// `None` once the request is finished. Only one to the main Ractor is hurried.
struct Open(Option<Option<Hurry>>);

impl AfterFork for Open {
    fn after_fork(&mut self) {
        self.0 = None;
    }
}

data_type!(Request, c"SyncPrimitives request");

impl Native for Request {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all([self.subject, self.argument].into_iter().chain(self.reply.content()));
    }
}

impl Obj<Request> {
    pub(super) fn may_block(&self) -> bool {
        self.task.may_block
    }

    /// Always settles the request. It fails only if the agent is being killed.
    pub(super) fn perform(&self, ruby: &Ruby) -> Result<()> {
        if self.reply.start().is_none() {
            return Ok(());
        }
        let settle = |outcome: fn(Shareable) -> Outcome<Shareable>, value| {
            self.finish(ruby);
            self.reply.settle(outcome(value));
            self.now_holds(value);
        };
        let run = |agent| {
            self.claim.pass_to(agent);
            let result = (self.task.run)(ruby, self.subject.get(ruby), self.argument.get(ruby));
            self.claim.release();
            result
        };
        claims::as_party(ruby, run)
            .map(|result| settle(Outcome::Fulfilled, result))
            .or_else(|error| {
                settle(Outcome::Rejected, pack(ruby, rescue_detached(ruby, error)?)?);
                Ok(())
            })
            .or_else(|kill| self.abandon(ruby, Outcome::Rejected(Shareable::NIL)).and(Err(kill)))
    }

    pub(super) fn abandon(&self, ruby: &Ruby, outcome: Outcome<Shareable>) -> Result<()> {
        if matches!(self.reply.phase(), Phase::Settled(Outcome::Cancelled)) {
            return Ok(());
        }
        let (subject, argument) = (self.subject.get(ruby), self.argument.get(ruby));
        let abandoned = as_ensure(ruby, || (self.task.abandon)(ruby, subject, argument));
        self.finish(ruby);
        self.reply.settle(outcome);
        abandoned
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.reply.phase(), Phase::Settled(Outcome::Rejected(_)))
    }

    /// Withdraws it, unless the home has started on it.
    pub fn take_back(&self, ruby: &Ruby) {
        if self.reply.cancel(|| ()) {
            self.finish(ruby);
        }
    }

    fn finish(&self, ruby: &Ruby) {
        if self.open.with(|open| open.0.take()).is_some() {
            (self.task.finish)(self.subject.get(ruby), self.argument.get(ruby));
        }
    }

    /// Returns the task's result or raises its error. `None` on timeout.
    pub fn wait(
        &self,
        ruby: &Ruby,
        what: &'static str,
        deadline: Deadline,
    ) -> Result<Option<Reply>> {
        let mut caller = Caller::behind(ruby, self.claim.clone(), what);
        let Some(outcome) = self.reply.wait(deadline, &mut caller)? else { return Ok(None) };
        Ok(Some(match outcome {
            Outcome::Fulfilled(result) => Reply::Done(result.get(ruby)),
            Outcome::Rejected(Shareable::NIL) | Outcome::Orphaned => Reply::Killed,
            Outcome::Rejected(packed) => return Err(Error::from(unpack(packed.get(ruby))?)),
            Outcome::Cancelled => Reply::Ended,
        }))
    }
}

impl Obj<Home> {
    /// Has the home run `task`, and does not wait for it.
    pub fn send(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Shareable,
        argument: Shareable,
    ) -> Result<()> {
        self.post(ruby, task, subject, argument, Deadline::Never).map(drop)
    }

    /// As `send`. `deadline` bounds only the wait for a main Ractor that has yet to start an agent.
    pub fn post(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Shareable,
        argument: Shareable,
        deadline: Deadline,
    ) -> Result<Obj<Request>> {
        let (reply, claim) = (Promise::new(Some(subject)), Claim::new(Party::default()));
        let open = Lock::new(Open(Some(self.is_main.then(Hurry::start).flatten())));
        let request = Obj::internal(ruby, Request { task, subject, argument, reply, claim, open })?;
        self.inbox.push_to_newest(Stored::from(request.shareable()).word());
        self.now_holds(request.shareable());
        self.ensure_served(ruby, deadline).inspect_err(|_| {
            if task.can_be_taken_back {
                request.take_back(ruby);
            }
        })?;
        Ok(request)
    }

    /// Has the home run `task`, and returns its result or raises its error. An interrupt ends the
    /// wait but not the task.
    pub fn ask(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Shareable,
        argument: Shareable,
    ) -> Result<Reply> {
        self.ask_until(ruby, task, subject, argument, Deadline::Never)
    }

    /// As `ask`, and raises `TimeoutError`.
    pub fn ask_until(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Shareable,
        argument: Shareable,
        deadline: Deadline,
    ) -> Result<Reply> {
        let request = self.post(ruby, task, subject, argument, deadline)?;
        request
            .wait(ruby, "a request to another Ractor", deadline)?
            .ok_or_else(|| claims::timed_out(ruby))
    }
}

/// An exception cannot be made shareable and still be raised, so other Ractors get a copy.
pub fn pack(ruby: &Ruby, error: Value) -> Result<Shareable> {
    share(ruby, names().packed_error.call(ruby, "new", (error,))?)
}

/// The current Ractor's own copy of a packed error.
pub fn unpack(packed: Value) -> Result<Exception> {
    packed.funcall("unpack", ())
}
