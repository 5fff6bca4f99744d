//! The life of a worker, on a thread of the pool's home or on a Ractor of its own.

use std::cell::Cell;
use std::time::{Duration, Instant};

use magnus::prelude::*;
use magnus::{RString, Ruby, Value};
use sync_core::primitives::pool::{Next, Slot};
use sync_core::primitives::promise::Outcome;

use super::{Job, This, Worker};
use crate::classes::future::Place;
use crate::classes::resources;
use crate::park::Caller;
use crate::park::graph::{self, GRAPH};
use crate::sharing::Home;
use crate::threads::{self, Cause};
use crate::vm::value::{Held, clear_stack};
use crate::{Result, ractor, vm};

/// A worker is spawned before its first job is queued, and must not retire in between.
const FIRST_JOB_GRACE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
enum Status {
    Starting,
    Registered(Slot),
    Retiring(Slot),
    Gone,
}

pub(super) fn run(ruby: &Ruby, pool: Value, is_spare: bool) -> Result<()> {
    let pool = This::try_convert(pool)?;
    let status = Cell::new(Status::Starting);
    let leave = || match status.replace(Status::Gone) {
        Status::Starting if is_spare => pool.core.cancel_spare(),
        Status::Starting => pool.core.cancel_spawn(),
        Status::Registered(slot) => pool.core.deregister(slot),
        Status::Retiring(slot) => pool.core.retired(slot),
        Status::Gone => {}
    };
    let generation = sync_core::os::generation();

    let thread = Held::new(ruby.thread_current()).address();
    let cancelled = Cell::new(None);

    let result = threads::live(
        ruby,
        || {
            let worked = pool.work(ruby, &status, is_spare);
            vm::call::as_ensure(ruby, || pool.close_values(ruby)).and(worked)
        },
        |cause| {
            // A job that forked has made this thread the first of a child, which is now ending.
            if generation != sync_core::os::generation() {
                return Ok(());
            }
            // A worker that has a Ractor of its own always takes that Ractor with it.
            let ending = match cause {
                _ if pool.on_ractors => ractor::process_is_exiting(ruby)?,
                cause => cause == Cause::RactorEnding,
            };
            if ending {
                pool.core.kill();
            }
            let job = match status.get() {
                Status::Registered(slot) => pool.core.job(slot),
                _ => None,
            };
            // A timer that was running has been scheduled again, and goes on.
            let unfinished = job.and_then(Job::future).filter(|it| !it.is_timer());
            cancelled.set(unfinished.filter(|it| it.cancel_quietly()));
            leave();
            let replaced =
                if ending { pool.abandon(ruby).map(drop) } else { pool.spawn_workers(ruby, 0) };
            if ending { replaced } else { super::relieve_pools(ruby).and(replaced) }
        },
        || cancelled.take().map_or(Ok(()), |future| future.notify(ruby)),
    );
    GRAPH.set_worker(thread, None);
    // Last, with no chance of a thread switch after it: once `shutdown` returns, the thread is dead.
    leave();
    result
}

impl This {
    fn work(&self, ruby: &Ruby, status: &Cell<Status>, is_spare: bool) -> Result<()> {
        let (thread, home) = (ruby.thread_current(), Home::named(ruby)?);
        if !self.kills_directly() {
            // With no agent, `kill` waits for the job. That is better than no worker.
            home.expect_requests(ruby).or_else(|error| threads::unless_shortage(ruby, error))?;
        }
        let worker = Worker { thread: Held::new(thread), home: home.shareable() };
        GRAPH.set_worker(worker.thread.address(), Some(self.shareable()));
        graph::now_holds([self.shareable()]);
        let slot = match is_spare {
            true => Some(self.core.register_spare(worker)),
            false => self.core.register(worker),
        };
        status.set(slot.map_or(Status::Gone, Status::Registered));
        let Some(slot) = slot else { return Ok(()) };
        self.now_holds(home.shareable());
        let _: Value = thread.funcall("name=", (self.thread_name(ruby, slot),))?;
        if is_spare {
            return self.work_as_spare(ruby, slot).map(|()| status.set(Status::Retiring(slot)));
        }

        let started = Instant::now();
        let mut stay_until = started + FIRST_JOB_GRACE;
        loop {
            while self.run_queued(ruby, slot)? {
                stay_until = started;
            }
            threads::check_not_killed(ruby)?;
            clear_stack();
            match self.wait_and_run(ruby, slot, stay_until)? {
                Next::Run(()) => stay_until = started,
                Next::Spawn => self
                    .spawn_workers(ruby, 0)
                    .or_else(|error| threads::unless_shortage(ruby, error))?,
                Next::Retire => break status.set(Status::Retiring(slot)),
                Next::Exit => break,
            }
        }
        Ok(())
    }

    /// Closes what a worker that is ending has made for its jobs.
    fn close_values(&self, ruby: &Ruby) -> Result<()> {
        let closed = resources::close_worker_locals(ruby);
        if !self.on_ractors {
            return closed;
        }
        vm::call::as_ensure(ruby, || resources::close_idle_resources(ruby)).and(closed)
    }

    /// False if there was no job. Neither this nor the next is inlined, so that the caller's frame
    /// keeps nothing of a job.
    #[inline(never)]
    fn run_queued(&self, ruby: &Ruby, slot: Slot) -> Result<bool> {
        let job = self.core.try_next_job(slot, |_| true);
        job.map(|job| self.run_job(ruby, slot, job)).transpose().map(|ran| ran.is_some())
    }

    #[inline(never)]
    fn wait_and_run(&self, ruby: &Ruby, slot: Slot, stay_until: Instant) -> Result<Next<()>> {
        match self.core.next_job(slot, stay_until, &mut Caller::idle(ruby)) {
            Ok(Next::Run(job)) => self.run_job(ruby, slot, job).map(Next::Run),
            Ok(Next::Spawn) => Ok(Next::Spawn),
            Ok(Next::Retire) => Ok(Next::Retire),
            Ok(Next::Exit) => Ok(Next::Exit),
            Err(interrupt) => self.report(ruby, Place::Worker, interrupt).map(Next::Run),
        }
    }

    /// Fails only if the worker is being killed.
    #[inline(never)]
    fn run_job(&self, ruby: &Ruby, slot: Slot, job: Job) -> Result<()> {
        let is_bare =
            |job| matches!(job, Job::Callable(_)) && !self.on_ractors && self.around.is_none();
        let callable = |job: Job| self.custody.try_get(ruby, job.stored());
        match is_bare(job).then(|| callable(job)).flatten() {
            Some(first) => vm::call::call_each(ruby, first, &mut || {
                self.totals.count(Outcome::Fulfilled(()));
                callable(self.core.try_next_job(slot, is_bare)?)
            })
            .inspect_err(|error| self.totals.count_call(Err(error))),
            None => self.execute(ruby, job, Place::Worker),
        }
        .or_else(|error| self.report(ruby, Place::Worker, error))
    }

    pub(super) fn title(&self, slot: Slot) -> String {
        let class = if self.on_ractors { "RactorPool" } else { "AtomicThreadPool" };
        format!("{class} thread {}", slot.index())
    }

    /// It calls no Ruby method, so the thread has its name before `new` can return.
    fn thread_name(&self, ruby: &Ruby, slot: Slot) -> RString {
        let text = ruby.str_new(&self.title(slot));
        if let Some(name) = RString::from_value(self.name.get(ruby)) {
            text.cat(" for ");
            // Ruby has checked that the encodings are compatible.
            let _ = text.buf_append(name);
        }
        text
    }
}
