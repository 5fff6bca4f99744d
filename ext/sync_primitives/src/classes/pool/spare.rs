//! Getting a stuck pool going, as the graph of waits directs.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use magnus::Ruby;
use magnus::prelude::*;
use sync_core::primitives::pool::Slot;
use sync_core::wait::Deadline;
use sync_core::wait::graph::{Progress, Relief, World};

use super::{Job, This};
use crate::classes::future::{Future, Place};
use crate::park::Caller;
use crate::park::graph::{self, GRAPH};
use crate::sharing::Task;
use crate::vm::object::Obj;
use crate::vm::value::{Shareable, clear_stack};
use crate::{Result, threads};

/// How long a spare waits to be needed again.
const LINGER: Duration = Duration::from_millis(100);

const RELIEVE: Task = Task::quick(|ruby, _, _| relieve_pools(ruby).map(|()| Shareable::NIL));

/// Futures and pools as the graph sees them.
#[derive(Default)]
struct View {
    /// The futures that the graph has begun to keep.
    kept: RefCell<Vec<Shareable>>,
}

impl World<Shareable> for View {
    fn progress(&self, future: Shareable) -> Progress<Shareable> {
        Obj::<Future>::of(future).map_or(Progress::Settled, |future| future.progress())
    }

    fn source(&self, future: Shareable, index: usize) -> Option<Shareable> {
        Obj::<Future>::of(future)?.source(index)
    }

    fn crew(&self, pool: Shareable, sleeps: usize) -> Option<Vec<(u64, bool)>> {
        let crew = This::of(pool)?.core.crew(sleeps)?;
        Some(
            crew.into_iter()
                .map(|(worker, is_spare)| (worker.thread.address(), is_spare))
                .collect(),
        )
    }

    fn keep(&self, future: Shareable) {
        self.kept.borrow_mut().push(future);
    }
}

impl Drop for View {
    fn drop(&mut self) {
        graph::now_holds(self.kept.take());
    }
}

/// At the process's limit of threads it tries again and again, for as long as a pool is stuck.
pub fn relieve_pools(ruby: &Ruby) -> Result<()> {
    threads::until_started(ruby, || {
        let stuck = GRAPH.stuck_pools(&View::default());
        if stuck.is_empty() {
            return Ok(());
        }
        // The Array keeps the other pools alive while one is dealt with.
        let pools =
            ruby.ary_new_from_values(&Vec::from_iter(stuck.iter().map(|it| it.0.get(ruby))));
        pools
            .into_iter()
            .zip(stuck)
            .try_for_each(|(pool, (_, relief))| This::try_convert(pool)?.relieve(ruby, relief))
    })
}

impl This {
    fn relieve(&self, ruby: &Ruby, relief: Relief<Shareable>) -> Result<()> {
        match relief {
            Relief::Admit(submitter) => self.core.admit(submitter),
            _ if !self.on_ractors && !self.calls_in_place(ruby) => {
                self.custody.home(ruby)?.send(ruby, RELIEVE, Shareable::NIL, Shareable::NIL)?;
            }
            _ if self.core.call_spare() => {
                self.start_worker(ruby, true).inspect_err(|_| self.core.cancel_spare())?;
            }
            _ => {}
        }
        Ok(())
    }

    /// The life of a spare, until it has given up its slot.
    pub(super) fn work_as_spare(&self, ruby: &Ruby, slot: Slot) -> Result<()> {
        loop {
            let calls = self.core.free_spare(slot);
            let Some(look_again) = self.run_needed_job(ruby, slot)? else { continue };
            clear_stack();
            threads::check_not_killed(ruby)?;
            let deadline = Deadline::At(look_again.unwrap_or_else(|| Instant::now() + LINGER));
            let mut caller = Caller::idle(ruby);
            if !self.core.await_call(slot, calls, look_again.is_none(), deadline, &mut caller)? {
                return Ok(());
            }
        }
    }

    /// `None` if it ran a job. Otherwise it gives the time at which there will be one, if any.
    #[inline(never)]
    fn run_needed_job(&self, ruby: &Ruby, slot: Slot) -> Result<Option<Option<Instant>>> {
        let lent = GRAPH.with_relief(&View::default(), self.shareable(), |relief| match relief {
            Some(Relief::Run(future)) => {
                let timer = Obj::<Future>::of(future).and_then(|future| future.timer_key());
                let taken = self.core.lend(slot, Job::Future(future), timer);
                let job = Obj::<Future>::of(future).filter(|_| taken);
                // Marked as running, so that the next search does not find it again.
                let started = job.map(|job| (job.start(ruby), job));
                started.ok_or(Some(Instant::now() + LINGER / 100))
            }
            Some(Relief::WaitUntil(due)) => Err(Some(due)),
            Some(Relief::Admit(submitter)) => {
                self.core.admit(submitter);
                Err(None)
            }
            None => Err(None),
        });
        match lent {
            Ok((None, _cancelled)) => Ok(None),
            Ok((Some(call), future)) => self
                .run_started(ruby, &future, call, Place::Worker, self.call_next_spare(ruby))
                .or_else(|error| self.report(ruby, Place::Worker, error))
                .map(|()| None),
            Err(look_again) => Ok(Some(look_again)),
        }
    }

    /// Other workers may need a spare too. If there is no thread for one, they wait for this one.
    fn call_next_spare(&self, ruby: &Ruby) -> Result<()> {
        let stuck = GRAPH.stuck_pools(&View::default());
        let own = stuck.into_iter().find(|(pool, _)| *pool == self.shareable());
        own.map_or(Ok(()), |(_, relief)| self.relieve(ruby, relief))
            .or_else(|error| threads::unless_shortage(ruby, error))
    }
}
