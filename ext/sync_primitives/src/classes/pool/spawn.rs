//! Starting a pool's workers, from any Ractor.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::primitives::pool::Milestone;
use sync_core::wait::Deadline;

use super::{This, worker};
use crate::park::{Caller, ThreadKind};
use crate::sharing::{Reply, Task, ractor_starting, share};
use crate::vm::call::as_ensure;
use crate::vm::names::names;
use crate::vm::value::Shareable;
use crate::{Result, threads, vm};

const SPAWN: Task = Task::quick(|ruby, pool, extra| {
    This::try_convert(pool)?
        .spawn_workers(ruby, usize::try_convert(extra)?)
        .map(|()| Shareable::NIL)
});

impl This {
    /// Starts the first workers, and waits until they are running.
    pub(super) fn start_workers(&self, ruby: &Ruby) -> Result<()> {
        self.spawn_workers(ruby, 0)?;
        self.await_workers(ruby)
    }

    pub(super) fn await_workers(&self, ruby: &Ruby) -> Result<()> {
        self.core.wait_for(Milestone::Started, Deadline::Never, &mut Caller::new(ruby)).map(drop)
    }

    /// Starts the workers that are missing, counting `extra` jobs that are about to come. Running
    /// out of threads is an error only if that leaves the pool with none.
    #[cold]
    pub(super) fn ensure_workers(&self, ruby: &Ruby, extra: usize) -> Result<()> {
        self.forget_interrupted_spawn(ruby);
        if !self.core.needs_worker(extra) {
            return Ok(());
        }
        let spawned = if self.on_ractors || self.calls_in_place(ruby) {
            self.spawn_workers(ruby, extra)
        } else {
            let extra = share(ruby, ruby.integer_from_u64(extra as u64).as_value())?;
            match self.custody.home(ruby)?.ask(ruby, SPAWN, self.shareable(), extra) {
                Ok(Reply::Ended) => self.abandon(ruby).map(drop),
                reply => reply.map(drop),
            }
        };
        match spawned {
            Err(error) if threads::is_shortage(ruby, &error) && self.core.has_workers() => Ok(()),
            spawned => spawned,
        }
    }

    /// A thread pool's home must be the current Ractor.
    pub(super) fn spawn_workers(&self, ruby: &Ruby, extra: usize) -> Result<()> {
        let Err(error) = self.try_to_spawn(ruby, extra) else { return Ok(()) };
        // Other callers may have queued jobs for the worker that did not start.
        as_ensure(ruby, || self.rescue_jobs(ruby)).and(Err(error))
    }

    /// Stays until the queued jobs have a worker, unless another thread is seeing to that.
    fn rescue_jobs(&self, ruby: &Ruby) -> Result<()> {
        let mark = sync_core::os::generation() + 1;
        while self.core.is_stranded() && self.rescue.swap(mark, AcqRel) != mark {
            let retry =
                || if self.core.is_stranded() { self.try_to_spawn(ruby, 0) } else { Ok(()) };
            let rescued = threads::until_started(ruby, retry);
            self.rescue.swap(0, AcqRel);
            if rescued.is_err() || threads::is_ending(ruby)? {
                return rescued;
            }
        }
        Ok(())
    }

    fn try_to_spawn(&self, ruby: &Ruby, extra: usize) -> Result<()> {
        while self.core.begin_spawn(extra) {
            self.start_worker(ruby, false).inspect_err(|_| self.core.cancel_spawn())?;
        }
        Ok(())
    }

    pub(super) fn start_worker(&self, ruby: &Ruby, is_spare: bool) -> Result<()> {
        if !self.on_ractors {
            let body: vm::thread::Body = match is_spare {
                true => |ruby, pool| worker::run(ruby, pool, true),
                false => |ruby, pool| worker::run(ruby, pool, false),
            };
            return vm::thread::spawn(ruby, self.as_value(), body);
        }
        let note = |spawning| {
            if !is_spare && ThreadKind::current(ruby) == ThreadKind::First {
                self.first_thread_is_spawning.store(spawning, Relaxed);
            }
        };
        ractor_starting(ruby)?;
        note(true);
        let started =
            names().background.call::<Value>(ruby, "start_ractor", (self.as_value(), is_spare));
        note(false);
        started.map(drop)
    }

    /// A signal handler must not wait for a worker that the code under it has yet to start. If that
    /// worker turns out to be one too many, it finds no slot and ends.
    pub(super) fn forget_interrupted_spawn(&self, ruby: &Ruby) {
        if ThreadKind::current(ruby) == ThreadKind::First
            && self.first_thread_is_spawning.swap(false, Relaxed)
        {
            self.core.cancel_spawn();
        }
    }
}
