//! User code that any Ractor can trigger, and that runs at home unless it is shareable.

use magnus::prelude::*;
use magnus::{ArgList, Error, Ruby, Value};
use sync_core::os::{AfterFork, Lock};
use sync_core::wait::Deadline;

use super::{Custody, Reply, Task};
use crate::Result;
use crate::vm::names::names;
use crate::vm::trace::Tracer;
use crate::vm::value::{Held, Shareable, Stored, keep_alive};

pub struct Action {
    custody: Custody,
    state: Lock<State>,
}

struct State {
    /// `None` once it can never run again.
    callable: Option<Stored>,
    /// The fibers that are inside the action. They are only compared, and their own stacks pin them.
    callers: Vec<Held>,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.callers.clear();
    }
}

impl Action {
    /// Boxed, since most objects have none. The caller keeps `callable` alive until it is traced.
    pub fn new(ruby: &Ruby, callable: Option<Value>) -> Result<Option<Box<Self>>> {
        let Some(callable) = callable else {
            return Ok(None);
        };
        let custody = Custody::new(ruby)?;
        let state = State { callable: Some(custody.admit(ruby, callable)?), callers: Vec::new() };
        Ok(Some(Box::new(Self { custody, state: Lock::new(state) })))
    }

    pub fn trace(action: Option<&Self>, tracer: &Tracer) {
        if let Some(action) = action {
            action.custody.trace(tracer);
            tracer.visit_all(action.stored());
        }
    }

    pub fn heap_bytes(action: Option<&Self>) -> usize {
        action.map_or(0, size_of_val)
    }

    /// Lets go of the callable, and so of all that it captured. Later calls do nothing.
    pub fn release(&self) {
        self.state.with(|state| state.callable = None);
    }

    /// Runs `task`, which is to `call` this action, here if that is allowed and otherwise at home.
    pub fn trigger(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Shareable,
        argument: Shareable,
    ) -> Result<Value> {
        self.trigger_until(ruby, task, subject, argument, Deadline::Never)
    }

    /// As `trigger`. The deadline bounds only a wait for the home.
    pub fn trigger_until(
        &self,
        ruby: &Ruby,
        task: Task,
        subject: Shareable,
        argument: Shareable,
        deadline: Deadline,
    ) -> Result<Value> {
        if self.runs_here(ruby) {
            return Ok((task.run)(ruby, subject.get(ruby), argument.get(ruby))?.get(ruby));
        }
        match self.custody.home(ruby)?.ask_until(ruby, task, subject, argument, deadline)? {
            Reply::Done(result) => Ok(result),
            Reply::Killed => {
                let message =
                    "the thread that ran the action, in the Ractor that gave it, was killed";
                Err(names().isolation.error(ruby, message))
            }
            Reply::Ended => Err(Self::home_ended(ruby)),
        }
    }

    pub fn home_ended(ruby: &Ruby) -> Error {
        let message = "an unshareable action can run only in the Ractor that gave it, which has \
                       ended; give a shareable one instead";
        names().isolation.error(ruby, message)
    }

    pub fn runs_here(&self, ruby: &Ruby) -> bool {
        self.stored().is_none_or(|callable| self.custody.try_get(ruby, callable).is_some())
    }

    /// `None` if it is released, or does not run here.
    pub fn callable(&self, ruby: &Ruby) -> Option<Value> {
        self.custody.try_get(ruby, self.stored()?)
    }

    /// Only for a task given to `trigger`, or where `runs_here`.
    pub fn call(&self, ruby: &Ruby, args: impl ArgList) -> Result<Value> {
        let Some(callable) = self.callable(ruby) else {
            return Ok(ruby.qnil().as_value());
        };
        let fiber = ruby.fiber_current();
        self.state.with(|state| state.callers.push(Held::new(fiber)));
        let result = callable.funcall(names().call(ruby), args);
        self.state.with(|state| {
            let innermost = state.callers.iter().rposition(|&caller| caller == Held::new(fiber));
            innermost.map(|index| state.callers.remove(index))
        });
        keep_alive(fiber);
        result
    }

    /// Whether the caller is inside the action, and so must not wait for it to end.
    pub fn encloses_caller(action: Option<&Self>, ruby: &Ruby) -> bool {
        action.is_some_and(|action| {
            let fiber = Held::new(ruby.fiber_current());
            action.state.with(|state| state.callers.contains(&fiber))
        })
    }

    fn stored(&self) -> Option<Stored> {
        self.state.with(|state| state.callable)
    }
}
