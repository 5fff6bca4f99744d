//! Starting and killing a pool's workers, from any Ractor.

use std::sync::atomic::Ordering::Relaxed;

use magnus::prelude::*;
use magnus::{Ruby, Thread, Value};
use sync_core::primitives::pool::Milestone;
use sync_core::wait::Deadline;

use super::{This, Worker, worker};
use crate::park::{Caller, ThreadKind};
use crate::sharing::{Home, Reply, Task};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::ractor::Owner;
use crate::vm::value::{Held, Shareable};
use crate::{Result, vm};

const SPAWN: Task = Task::quick(|ruby, pool, _| {
    This::try_convert(pool)?.spawn_workers(ruby).map(|()| Shareable::NIL)
});

/// Kills the pool's busy workers that are threads of the current Ractor.
const KILL: Task = Task::quick(|ruby, pool, _| {
    let pool = This::try_convert(pool)?;
    for entry in pool.core.workers().filter(|entry| entry.job.is_some()) {
        if Owner::of(ruby, entry.worker.home).is_some() {
            Thread::try_convert(entry.worker.thread.get(ruby))?.kill()?;
        }
    }
    Ok(Shareable::NIL)
});

impl This {
    /// Brings the pool to full size, as after a fork, and waits until the new workers are running.
    #[cold]
    pub(super) fn refill(&self, ruby: &Ruby) -> Result<()> {
        self.forget_interrupted_spawn(ruby);
        if !self.core.needs_worker() {
            return Ok(());
        }
        if self.on_ractors || self.calls_in_place(ruby) {
            self.spawn_workers(ruby)?;
        } else {
            let home = self.custody.home(ruby)?;
            if let Reply::Ended = home.ask(ruby, SPAWN, self.shareable(), Shareable::NIL)? {
                self.abandon(ruby);
            }
        }
        self.core.wait_for(Milestone::Started, Deadline::Never, &mut Caller(ruby)).map(drop)
    }

    /// Starts the missing workers. A thread pool's home must be the current Ractor.
    pub(super) fn spawn_workers(&self, ruby: &Ruby) -> Result<()> {
        while self.core.begin_spawn() {
            let started = if self.on_ractors {
                self.start_ractor(ruby)
            } else {
                vm::thread::spawn(ruby, self.as_value(), worker::run)
            };
            started.inspect_err(|_| self.core.cancel_spawn())?;
        }
        Ok(())
    }

    fn start_ractor(&self, ruby: &Ruby) -> Result<()> {
        let note = |spawning| {
            if ThreadKind::current(ruby) == ThreadKind::First {
                self.first_thread_is_spawning.store(spawning, Relaxed);
            }
        };
        crate::sharing::ractor_starting(ruby)?;
        note(true);
        let started = names().background.call::<Value>(ruby, "start_ractor", (self.as_value(),));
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

    /// Whether `kill` reaches into the workers' Ractors itself. `Thread#kill` appends one Integer
    /// to the thread's list of interrupts with no lock, so asking an agent there is cleaner. But
    /// where exits can hang, an agent in every worker would risk that at every shutdown. Only the
    /// first `kill` gets this far, so the list has one foreign writer, once.
    pub(super) fn kills_directly(&self) -> bool {
        self.on_ractors && vm::faults::THREAD_EXIT_CAN_FREEZE_RACTOR
    }

    /// Ends the pool and drops its queue. Returns how many jobs that stopped from running.
    pub(super) fn abandon(&self, ruby: &Ruby) -> usize {
        self.core.kill();
        std::iter::from_fn(|| self.core.drop_job()).filter(|job| job.abandon(ruby)).count()
    }
}

pub(super) fn kill(ruby: &Ruby, this: This) -> Result<usize> {
    if !this.core.kill() {
        return Ok(0);
    }
    let dropped = this.abandon(ruby);
    let caller = ruby.thread_current();
    let (mut inside, mut asked) = (false, None);
    for entry in this.core.workers() {
        let Some(job) = entry.job else { continue };
        job.abandon(ruby);
        let Worker { thread, home } = entry.worker;
        if thread == Held::new(caller) {
            inside = true;
        } else if Owner::of(ruby, home).is_some() || this.kills_directly() {
            Thread::try_convert(thread.get(ruby))?.kill()?;
        } else if asked.replace(home) != Some(home) {
            Obj::<Home>::at(ruby, home)?.send(ruby, KILL, this.shareable(), Shareable::NIL)?;
        }
    }
    if inside {
        caller.kill()?;
    }
    Ok(dropped)
}
