//! Waiting for a pool to be idle, shutting it down and killing it.

use magnus::prelude::*;
use magnus::{Ruby, Thread, Value};
use sync_core::primitives::pool::Milestone;
use sync_core::primitives::promise::Outcome;
use sync_core::wait::Deadline;

use super::{Job, This, Worker};
use crate::classes::future::Future;
use crate::park::Caller;
use crate::park::graph::Target;
use crate::sharing::{Action, Home, Task};
use crate::vm::call::as_ensure;
use crate::vm::object::Obj;
use crate::vm::value::{Held, Owner, Shareable};
use crate::{Result, args, threads, vm};

/// Kills the pool's busy workers that are threads of the current Ractor.
const KILL: Task = Task::quick(|ruby, pool, _| {
    This::try_convert(pool)?.kill_workers(ruby, false).map(|()| Shareable::NIL)
});

impl This {
    /// Whether `kill` reaches into the workers' Ractors itself. `Thread#kill` appends one Integer
    /// to the thread's list of interrupts with no lock, so asking an agent there is cleaner. But
    /// where exits can hang, an agent in every worker would risk that at every shutdown. Only the
    /// first `kill` gets this far, so the list has one foreign writer, once.
    pub(super) fn kills_directly(&self) -> bool {
        self.on_ractors && vm::faults::THREAD_EXIT_CAN_FREEZE_RACTOR
    }

    /// Ends the pool and drops its jobs. Returns how many queued ones that stopped from running.
    pub(super) fn abandon(&self, ruby: &Ruby) -> Result<usize> {
        self.core.kill();
        self.drop_jobs(ruby)
    }

    /// Cancels those that will never run, all of them whatever their callbacks do.
    fn drop_jobs(&self, ruby: &Ruby) -> Result<usize> {
        let mut dropped = 0;
        let cancel = |job: Job| job.future().map(|future| (future.cancel_quietly(), future));
        let mut drop_all = || {
            while let Some((future, was_queued)) = self.core.drop_job(cancel) {
                if was_queued && future.is_none() {
                    self.totals.count(Outcome::Cancelled);
                }
                let stopped =
                    future.map_or(Ok(true), |(cancelled, it)| it.notify_if(ruby, cancelled))?;
                dropped += usize::from(stopped && was_queued);
            }
            Ok(())
        };
        let result = drop_all();
        while result.is_err() && as_ensure(ruby, &mut drop_all).is_err() {}
        result.map(|()| dropped)
    }

    /// Kills the busy workers, but not the caller. Those of other Ractors only if `everywhere`.
    fn kill_workers(&self, ruby: &Ruby, everywhere: bool) -> Result<()> {
        let caller = Held::new(ruby.thread_current());
        // Each is read afresh, because a call into Ruby lets a worker end and be collected.
        let next = |last: Option<usize>| {
            let mut busy = self.core.workers().into_iter().filter(|entry| entry.job.is_some());
            busy.find(|entry| Some(entry.slot.index()) > last)
        };
        let (mut last, mut asked) = (None, None);
        while let Some(entry) = next(last) {
            last = Some(entry.slot.index());
            let Worker { thread, home } = entry.worker;
            if thread == caller {
                continue;
            }
            if Owner::of(ruby, home).is_some() || self.kills_directly() {
                Thread::try_convert(thread.get(ruby))?.kill()?;
            } else if everywhere && asked.replace(home) != Some(home) {
                Obj::<Home>::at(ruby, home)?.send(ruby, KILL, self.shareable(), Shareable::NIL)?;
            }
        }
        Ok(())
    }

    /// Whether a worker is waiting for the caller: it is in a job, or in `on_error`.
    fn is_called_from_inside(&self, ruby: &Ruby) -> bool {
        self.own_slot(ruby).is_some() || Action::encloses_caller(self.on_error.as_deref(), ruby)
    }

    fn wait_for(&self, ruby: &Ruby, milestone: Milestone, deadline: Deadline) -> Result<bool> {
        self.forget_interrupted_spawn(ruby);
        if self.core.counts().queued > 0 {
            self.ensure_workers(ruby, 0).or_else(|error| threads::unless_shortage(ruby, error))?;
        }
        let mut caller = Caller::needing(ruby, Target::Pool(self.shareable()));
        Ok(self.core.wait_for(milestone, deadline, &mut caller)?.is_some())
    }
}

pub(super) fn wait_idle(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    let deadline = args::wait_deadline(ruby, args)?;
    if deadline == Deadline::Never && this.is_called_from_inside(ruby) {
        return Err(args::thread_error(
            ruby,
            "deadlock; a job cannot wait for its own pool to be idle",
        ));
    }
    this.wait_for(ruby, Milestone::Idle, deadline)
}

pub(super) fn shutdown(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    let deadline = args::wait_deadline(ruby, args)?;
    this.core.close();
    this.drop_jobs(ruby)?;
    // The other workers are waiting for a spare's job, so that job cannot wait for them.
    if this.own_slot(ruby).is_some_and(|slot| slot.is_spare) {
        return Ok(true);
    }
    let inside = this.is_called_from_inside(ruby);
    this.wait_for(ruby, if inside { Milestone::OthersEnded } else { Milestone::Ended }, deadline)
}

/// The running futures are cancelled before their workers can finish them, and their callbacks run
/// last, because those may take any time.
pub(super) fn kill(ruby: &Ruby, this: This) -> Result<usize> {
    if !this.core.kill() {
        return Ok(0);
    }
    let cancelled = ruby.ary_new_capa(this.core.workers().len() + this.core.config().max_size);
    let running =
        this.core.workers().into_iter().filter_map(|entry| entry.job.and_then(Job::future));
    running
        .filter(|future| future.cancel_quietly())
        .try_for_each(|it| cancelled.push(it.as_value()))?;
    let killed = this.kill_workers(ruby, true);
    let mut dropped = 0;
    let told = as_ensure(ruby, || {
        let result = this.drop_jobs(ruby).map(|count| dropped = count);
        cancelled.into_iter().fold(result, |result, future| {
            as_ensure(ruby, || Obj::<Future>::try_convert(future)?.notify(ruby)).and(result)
        })
    });
    if this.own_slot(ruby).is_some() {
        ruby.thread_current().kill()?;
    }
    killed.and(told).map(|()| dropped)
}
