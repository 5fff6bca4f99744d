//! Keeping callbacks from nesting deeply.
//!
//! A callback that settles another future runs that future's callbacks on top of itself. Past
//! [`MAX_DEPTH`] they are put off instead, until the callback that caused them returns or waits.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use magnus::Ruby;
use magnus::prelude::*;
use sync_core::os::{AfterFork, Lock};

use super::This;
use crate::Result;
use crate::vm::call::as_ensure;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::thread::{hidden_variable, set_hidden_variable};
use crate::vm::trace::Tracer;
use crate::vm::value::Shareable;

const MAX_DEPTH: usize = 16;

/// How many tasks all fibers have put off. While there are none, a wait has nothing to look for.
static PUT_OFF: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy)]
pub(super) enum Task {
    /// Tell this future's listeners that it has settled.
    Notify(Shareable),
    /// Tell this one listener that this source has.
    Fire(Shareable, Shareable),
}

/// One fiber's state.
struct Nesting {
    depth: AtomicUsize,
    put_off: Lock<Tasks>,
}

struct Tasks(VecDeque<Task>);

impl AfterFork for Tasks {
    fn after_fork(&mut self) {}
}

data_type!(Nesting, c"SyncPrimitives callbacks");

impl Native for Nesting {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all(
            self.put_off.with(|tasks| tasks.0.clone()).into_iter().flat_map(Task::futures),
        );
    }
}

impl Drop for Nesting {
    fn drop(&mut self) {
        PUT_OFF.fetch_sub(self.put_off.with(|tasks| tasks.0.len()), Relaxed);
    }
}

impl Task {
    fn futures(self) -> [Shareable; 2] {
        match self {
            Self::Notify(future) => [future; 2],
            Self::Fire(listener, source) => [listener, source],
        }
    }

    fn run(self, ruby: &Ruby) -> Result<()> {
        match self {
            Self::Notify(future) => This::at(ruby, future)?.notify_now(ruby),
            Self::Fire(listener, source) => {
                This::at(ruby, listener)?.fire_now(ruby, &This::at(ruby, source)?)
            }
        }
    }

    /// Runs it, or puts it off if the caller is too deep in callbacks.
    pub(super) fn start(self, ruby: &Ruby) -> Result<()> {
        let nesting = Nesting::current(ruby)?;
        let depth = nesting.depth.load(Relaxed);
        if depth == MAX_DEPTH {
            nesting.put_off.with(|tasks| tasks.0.push_back(self));
            PUT_OFF.fetch_add(1, Relaxed);
            self.futures().into_iter().for_each(|future| nesting.now_holds(future));
            return Ok(());
        }
        nesting.depth.store(depth + 1, Relaxed);
        let result = nesting.catch_up(ruby, self.run(ruby));
        nesting.depth.store(depth, Relaxed);
        result
    }
}

impl Nesting {
    fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        let (fiber, name) = (ruby.fiber_current().as_value(), names().nesting(ruby));
        if let Some(nesting) = Obj::from_value(hidden_variable(fiber, name)) {
            return Ok(nesting);
        }
        let put_off = Lock::new(Tasks(VecDeque::new()));
        let nesting = Obj::private(ruby, Self { depth: AtomicUsize::new(0), put_off })?;
        set_hidden_variable(fiber, name, nesting.as_value()).map(|()| nesting)
    }

    /// Runs what was put off. An error that must be passed on waits until all has run.
    #[inline]
    fn catch_up(&self, ruby: &Ruby, mut result: Result<()>) -> Result<()> {
        while PUT_OFF.load(Relaxed) > 0 {
            let Some(task) = self.put_off.with(|tasks| tasks.0.pop_front()) else { break };
            PUT_OFF.fetch_sub(1, Relaxed);
            result = as_ensure(ruby, || task.run(ruby)).and(result);
        }
        result
    }
}

/// A callback may be about to wait for what it has put off.
pub fn before_wait(ruby: &Ruby) -> Result<()> {
    if PUT_OFF.load(Relaxed) == 0 { Ok(()) } else { Nesting::current(ruby)?.catch_up(ruby, Ok(())) }
}
