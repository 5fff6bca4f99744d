//! The jobs of one `pool.group`, and why they were stopped. Ruby's `Supervision` waits for them.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value, function, method};
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::promise::Outcome;

use super::This;
use super::methods::call_and_timeout;
use crate::classes::Classes;
use crate::classes::future::{Future, Role};
use crate::sharing::share;
use crate::vm::call::ensure_each;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::Shareable;
use crate::{Result, args};

pub struct Group {
    pool: Shareable,
    state: Lock<State>,
}

#[derive(Clone, Default)]
struct State {
    futures: Vec<Shareable>,
    /// The first reason to stop: the future of a job that failed, or a Symbol.
    cause: Option<Shareable>,
    has_ended: bool,
}

impl AfterFork for State {
    fn after_fork(&mut self) {}
}

data_type!(Group, c"SyncPrimitives group");

impl Native for Group {
    fn trace(&self, tracer: &Tracer) {
        let state = self.state.with(|state| state.clone());
        tracer.visit_all(state.futures.into_iter().chain(state.cause).chain([self.pool]));
    }
}

impl Obj<Group> {
    /// Cancels its queued jobs and interrupts its running ones, all of them whatever happens. True
    /// for the first call.
    fn stop(&self, ruby: &Ruby, cause: Shareable) -> Result<bool> {
        let is_first = self.state.with(|state| {
            let is_first = state.cause.is_none() && !state.has_ended;
            state.cause = state.cause.or(is_first.then_some(cause));
            is_first
        });
        self.now_holds(cause);
        // The newest go first, so that a worker which is set free finds no job of the group to start.
        let futures = self.state.with(|state| state.futures.clone());
        let futures = futures.into_iter().rev().filter_map(Obj::<Future>::of);
        let unsettled = futures.filter(|future| is_first && future.outcome().is_none());
        let cancelled = ensure_each(ruby, unsettled, |it| it.cancel(ruby, true).map(drop));
        This::of(self.pool).into_iter().for_each(|pool| pool.core.rouse_submitters());
        cancelled.map(|()| is_first)
    }

    /// For a worker that has just settled one of its futures. A job whose thread was killed has
    /// failed too, although its future is only cancelled.
    pub(super) fn job_ended(
        &self,
        ruby: &Ruby,
        future: &Obj<Future>,
        was_killed: bool,
    ) -> Result<()> {
        let has_failed = was_killed || matches!(future.outcome(), Some(Outcome::Rejected(_)));
        if has_failed { self.stop(ruby, future.shareable()).map(drop) } else { Ok(()) }
    }
}

/// The future joins the group before its job is queued, so no interrupt can leave a job outside it.
fn submit(ruby: &Ruby, group: Obj<Group>, args: &[Value]) -> Result<Value> {
    let pool = This::at(ruby, group.pool)?;
    let (call, timeout) = call_and_timeout(ruby, &pool, args)?;
    let deadline = args::optional_deadline(ruby, timeout)?;
    let future = Future::of_job(ruby, group.pool, call, Role::Member(group.shareable()))?;
    let is_stopped = group.state.with(|state| {
        (!state.has_ended).then(|| {
            state.futures.push(future.shareable());
            state.cause.is_some()
        })
    });
    group.now_holds(future.shareable());
    match is_stopped {
        None => Err(names().stopped.error(ruby, "the group has ended, and takes no more jobs")),
        Some(true) => future.abandon(ruby).map(|_| future.as_value()),
        Some(false) => {
            let own = Obj::<Future>::at(ruby, future.shareable())?;
            pool.submit(ruby, future, pool.when_full, deadline)
                .inspect_err(|_| _ = own.cancel_quietly())
        }
    }
}

/// Its futures, less the first `seen`. If there are no more, the group has ended and this gives nil.
fn futures_after(ruby: &Ruby, group: Obj<Group>, seen: usize) -> Option<RArray> {
    let futures = group.state.with(|state| {
        state.has_ended |= state.futures.len() <= seen;
        state.futures.get(seen..).filter(|rest| !rest.is_empty()).map(Vec::from)
    })?;
    Some(ruby.ary_new_from_values(&Vec::from_iter(futures.into_iter().map(|it| it.get(ruby)))))
}

fn create(ruby: &Ruby, pool: This) -> Result<Value> {
    let group = || Ok(Group { pool: pool.shareable(), state: Lock::new(State::default()) });
    Ok(Obj::new_with(names().group.get(ruby), group)?.as_value())
}

fn stop(ruby: &Ruby, group: Obj<Group>, cause: Value) -> Result<bool> {
    group.stop(ruby, share(ruby, cause)?)
}

fn cause(ruby: &Ruby, group: Obj<Group>) -> Option<Value> {
    group.state.with(|state| state.cause).map(|cause| cause.get(ruby))
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Group>("JobGroup")?;
    class.define_method("submit", method!(submit, -1))?;
    let native = classes.native;
    native.define_singleton_method("new_group", function!(create, 1))?;
    native.define_singleton_method("stop_group", function!(stop, 2))?;
    native.define_singleton_method("cause_of_stop", function!(cause, 1))?;
    native.define_singleton_method("futures_after", function!(futures_after, 2))
}
