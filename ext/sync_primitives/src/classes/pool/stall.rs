//! Keeping a pool from deadlocking on itself.
//!
//! A worker whose job waits on its own pool, with no deadline, is *stalled*. Once all are, each
//! that waits for room goes over the limit, and each that waits for a queued job runs that job. It
//! runs no other, which might in turn wait for the job beneath it.

use std::time::Instant;

use magnus::Ruby;
use sync_core::primitives::pool::Slot;
use sync_core::wait::Deadline;

use super::{Job, This};
use crate::classes::future::{Future, Place, follows};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::Held;
use crate::{Result, vm};

impl This {
    /// The pool whose worker the current thread is.
    fn of_current_thread(ruby: &Ruby) -> Option<Self> {
        let thread = magnus::value::ReprValue::as_value(ruby.thread_current());
        Self::from_value(vm::thread::hidden_variable(thread, names().pool(ruby)))
    }

    /// The caller's slot, if it is one of this pool's workers.
    pub(super) fn own_slot(&self, ruby: &Ruby) -> Option<Slot> {
        Self::of_current_thread(ruby).filter(|pool| pool.held() == self.held())?;
        let thread = Held::new(ruby.thread_current());
        self.core.workers().into_iter().find(|it| it.worker.thread == thread).map(|it| it.slot)
    }

    /// Runs `wait` with the worker counted as stalled.
    pub(super) fn stalled<R>(
        &self,
        slot: Slot,
        awaited: Option<Job>,
        wait: impl FnOnce() -> R,
    ) -> R {
        self.core.stall(slot, awaited);
        awaited.into_iter().for_each(|job| self.now_holds(job.stored()));
        self.wake_stalled();
        let result = wait();
        self.core.unstall(slot, awaited);
        result
    }

    /// It calls nothing in Ruby.
    pub(super) fn wake_stalled(&self) {
        self.core
            .wake_stalled()
            .into_iter()
            .filter_map(Job::future)
            .for_each(|future| future.nudge());
    }

    fn is_own_job(&self, future: &Obj<Future>) -> bool {
        future.pool() == Some(self.shareable())
    }

    /// Waits until the wait is over, or the worker is to run the job that this returns.
    fn wait_stalled(
        &self,
        ruby: &Ruby,
        awaited: &Obj<Future>,
        is_over: &dyn Fn() -> bool,
    ) -> Result<Option<Obj<Future>>> {
        while awaited.outcome().is_none() && !is_over() {
            let (seen, now) = ((self.core.stalls(), follows()), Instant::now());
            let mut first_due: Option<Instant> = None;
            let is_runnable = |future: &Obj<Future>| {
                let is_waiting = self.is_own_job(future) && future.is_pending();
                let later =
                    future.timer_key().map(|(due, _)| due).filter(|&due| is_waiting && due > now);
                first_due = first_due.into_iter().chain(later).min();
                is_waiting && later.is_none()
            };
            if let Some(job) =
                self.core.all_stalled().then(|| awaited.find_upstream(is_runnable)).flatten()
            {
                return Ok(Some(job));
            }
            let deadline = first_due.map_or(Deadline::Never, Deadline::At);
            awaited.sleep_until(ruby, deadline, &|| {
                is_over() || (self.core.stalls(), follows()) != seen
            })?;
        }
        Ok(None)
    }
}

/// See [`Executor::wait_as_worker`](crate::classes::future::Executor::wait_as_worker).
pub(super) fn wait_as_worker(
    ruby: &Ruby,
    awaited: &Obj<Future>,
    is_over: &dyn Fn() -> bool,
) -> Result<()> {
    let Some(pool) = This::of_current_thread(ruby) else { return Ok(()) };
    let Some(slot) = pool.own_slot(ruby) else { return Ok(()) };
    awaited.watching_follows(|| {
        while !is_over() && awaited.outcome().is_none() {
            let seen = follows();
            if awaited.find_upstream(|future| pool.is_own_job(future)).is_none() {
                // A block upstream may yet return one of this pool's futures.
                awaited.sleep_until(ruby, Deadline::Never, &|| is_over() || follows() != seen)?;
                continue;
            }
            let wait = || pool.wait_stalled(ruby, awaited, is_over);
            if let Some(future) =
                pool.stalled(slot, Some(Job::Future(awaited.shareable())), wait)?
            {
                let job = Job::Future(future.shareable());
                pool.core.withdraw(job);
                pool.execute(ruby, job, Place::Caller)?;
            }
        }
        Ok(())
    })
}
