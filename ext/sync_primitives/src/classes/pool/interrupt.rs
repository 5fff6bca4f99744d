//! Interrupting a running job.
//!
//! The interrupt is a `Thread#raise`, which each worker holds back until it blocks. Only the worker's
//! own Ractor can make that call safely, so a canceller in another one sends it a request.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::primitives::interrupt::Request;

use super::{Job, This, Worker};
use crate::classes::future::Future;
use crate::park::graph::GRAPH;
use crate::sharing::{Home, Task};
use crate::vm::call::as_ensure;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::{Held, Owner, Shareable};
use crate::{Result, threads, vm};

/// How many running jobs have been asked to stop. While there are none, a check has nothing to do.
static REQUESTED: AtomicUsize = AtomicUsize::new(0);

const RAISE: Task = Task::quick(|ruby, pool, future| {
    This::try_convert(pool)?.raise_in(ruby, &Obj::try_convert(future)?).map(|()| Shareable::NIL)
});

impl This {
    fn worker_of(&self, future: &Obj<Future>) -> Option<Worker> {
        let job = Some(Job::Future(future.shareable()));
        self.core.workers().into_iter().find(|entry| entry.job == job).map(|entry| entry.worker)
    }

    /// False unless a worker is running the job. One that its caller runs is not interrupted.
    pub(super) fn interrupt(&self, ruby: &Ruby, future: &Obj<Future>) -> Result<bool> {
        let Some(worker) = self.worker_of(future) else { return Ok(false) };
        REQUESTED.fetch_add(1, Relaxed);
        let request = future.interrupt.request();
        if request != Request::First {
            REQUESTED.fetch_sub(1, Relaxed);
            return Ok(request == Request::Repeated);
        }
        let home = Obj::<Home>::at(ruby, worker.home)?;
        if Owner::of(ruby, worker.home).is_some() {
            self.raise_in(ruby, future)?;
        } else if home.takes_requests() {
            home.send(ruby, RAISE, self.shareable(), future.shareable())?;
        } else {
            GRAPH.poke(worker.home);
        }
        Ok(true)
    }

    /// Call it in the worker's Ractor.
    fn raise_in(&self, ruby: &Ruby, future: &Obj<Future>) -> Result<()> {
        let worker = self.worker_of(future).filter(|_| future.interrupt.begin_raise());
        let Some(thread) = worker.map(|worker| worker.thread.get(ruby)) else { return Ok(()) };
        let raised = names().interrupter.call::<Value>(ruby, "raise_in", (thread,));
        future.interrupt.end_raise();
        if raised.is_err() || Held::new(thread) == Held::new(ruby.thread_current()) {
            return raised.map(drop);
        }
        // With no thread to be had, the interrupt still reaches every wait but a read.
        vm::thread::spawn(ruby, thread, follow_up).or_else(|it| threads::unless_shortage(ruby, it))
    }
}

fn follow_up(ruby: &Ruby, worker: Value) -> Result<()> {
    let work = || names().interrupter.call::<Value>(ruby, "follow_up", (worker,)).map(drop);
    threads::live(ruby, work, |_| Ok(()), || Ok(()))
}

/// Raises the current job's interrupt, if it has one and has not shielded itself.
#[inline]
pub fn check_interrupt(ruby: &Ruby) -> Result<()> {
    if REQUESTED.load(Relaxed) == 0 {
        return Ok(());
    }
    let pool = GRAPH.pool_of(Held::new(ruby.thread_current()).address()).and_then(This::of);
    let job = pool.as_ref().and_then(|pool| pool.core.job(pool.own_slot(ruby)?)?.future());
    match pool.zip(job.filter(|future| future.interrupt.was_requested())) {
        Some((pool, future)) => {
            pool.raise_in(ruby, &future).and_then(|()| ruby.thread_check_ints())
        }
        None => Ok(()),
    }
}

/// For a worker whose job has just returned or unwound. No interrupt of that job comes after it.
#[inline]
pub(super) fn end_job(ruby: &Ruby, future: &Future) -> Result<()> {
    if !future.interrupt.close() {
        return Ok(());
    }
    REQUESTED.fetch_sub(1, Relaxed);
    as_ensure(ruby, || {
        let mut result = Ok(());
        while future.interrupt.is_raising() {
            result = vm::thread::pass(ruby).and(result);
        }
        names().interrupter.call::<Value>(ruby, "discard", ()).and(result)
    })
}
