//! User code that any Ractor can trigger, and that runs at home unless it is shareable.

use magnus::prelude::*;
use magnus::{ArgList, Ruby, Value};
use sync_core::os::{AfterFork, Lock};

use super::{Home, Task};
use crate::vm::names::names;
use crate::vm::value::{Held, keep_alive};
use crate::{Result, vm};

pub struct Action {
    callable: Held,
    home: Held,
    callers: Lock<Callers>,
}

/// The fibers that are inside the action. They are only compared, and their own stacks pin them.
struct Callers(Vec<Held>);

impl AfterFork for Callers {
    fn after_fork(&mut self) {
        self.0.clear();
    }
}

impl Action {
    /// Boxed, since most objects have none.
    pub fn new(ruby: &Ruby, callable: Option<Value>) -> Result<Option<Box<Self>>> {
        let Some(callable) = callable else {
            return Ok(None);
        };
        let home = Home::current(ruby)?;
        if !vm::ractor::is_shareable(ruby, callable)? {
            home.expect_requests(ruby)?;
        }
        Ok(Some(Box::new(Self {
            callable: Held::new(callable),
            home: home.held(),
            callers: Lock::new(Callers(Vec::new())),
        })))
    }

    pub fn trace(action: Option<&Self>, visit: &mut dyn FnMut(Held)) {
        action.iter().flat_map(|action| [action.callable, action.home]).for_each(visit);
    }

    pub fn heap_bytes(action: Option<&Self>) -> usize {
        action.map_or(0, size_of_val)
    }

    /// Runs `task`, which is to `call` this action, here if that is allowed and otherwise at home.
    pub fn trigger(&self, ruby: &Ruby, task: Task, subject: Value, argument: Value) -> Result<()> {
        let here = self.runs_here(ruby).inspect_err(|_| (task.abandon)(subject))?;
        if here {
            return (task.run)(ruby, subject, argument).map(drop);
        }
        let reply = Home::at(ruby, self.home)?.ask(ruby, task, subject, argument)?;
        reply.map(drop).ok_or_else(|| {
            let message = "an unshareable action can run only in the Ractor that gave it, which \
                           has ended; give a shareable one instead";
            names().isolation.error(ruby, message)
        })
    }

    pub fn runs_here(&self, ruby: &Ruby) -> Result<bool> {
        Ok(Home::is_current(ruby, self.home)
            || vm::ractor::is_shareable(ruby, self.callable.get(ruby))?)
    }

    /// Only for a task given to `trigger`, or where `runs_here`.
    pub fn call(&self, ruby: &Ruby, args: impl ArgList) -> Result<()> {
        let fiber = ruby.fiber_current();
        self.callers.with(|callers| callers.0.push(Held::new(fiber)));
        let result: Result<Value> = self.callable.get(ruby).funcall(names().call(ruby), args);
        self.callers.with(|callers| callers.0.retain(|&caller| caller != Held::new(fiber)));
        keep_alive(fiber);
        result.map(drop)
    }

    /// Whether the caller is inside the action, and so must not wait for it to end.
    pub fn encloses_caller(action: Option<&Self>, ruby: &Ruby) -> bool {
        action.is_some_and(|action| {
            let fiber = Held::new(ruby.fiber_current());
            action.callers.with(|callers| callers.0.contains(&fiber))
        })
    }
}
