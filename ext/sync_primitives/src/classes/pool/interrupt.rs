//! Interrupting a running job.
//!
//! The interrupt is a `Thread#raise`. Only the worker's own Ractor can make that call safely, so a
//! canceller in another one sends it a request.
//!
//! Each worker holds the interrupt back until it blocks. But Ruby counts some computing as blocking,
//! such as arithmetic on large Integers, so it is raised only into a worker that is asleep.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use magnus::prelude::*;
use magnus::{Ruby, Thread, TryConvert, Value};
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

const RAISE: Task = Task::blocking(|ruby, pool, future| {
    let future = Obj::try_convert(future)?;
    let thread = This::try_convert(pool)?.worker_of(&future).map(|worker| worker.thread.get(ruby));
    thread.map_or(Ok(()), |thread| see_through(ruby, thread, &future)).map(|()| Shareable::NIL)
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
            deliver(ruby, worker.thread.get(ruby), future)?;
        } else if home.takes_requests() {
            home.send(ruby, RAISE, self.shareable(), future.shareable())?;
        } else {
            GRAPH.poke(worker.home);
        }
        Ok(true)
    }
}

/// For a canceller in the worker's own Ractor, which does not wait for the job to block.
fn deliver(ruby: &Ruby, thread: Value, future: &Obj<Future>) -> Result<()> {
    let subject = ruby.ary_new_from_values(&[thread, future.as_value()]);
    let spawned = vm::thread::spawn(ruby, subject.as_value(), |ruby, subject| {
        let (thread, future): (Value, Obj<Future>) = TryConvert::try_convert(subject)?;
        threads::live(ruby, || see_through(ruby, thread, &future), |_| Ok(()), || Ok(()))
    });
    match spawned {
        Err(error) if threads::is_shortage(ruby, &error) => raise_in(ruby, thread, future),
        spawned => spawned.and_then(|()| raise_if_asleep(ruby, thread, future)),
    }
}

/// The GVL goes round in order, so a thread that keeps passing it on runs as soon as the worker blocks.
fn see_through(ruby: &Ruby, thread: Value, future: &Future) -> Result<()> {
    while future.interrupt.is_due() {
        raise_if_asleep(ruby, thread, future)?;
        vm::thread::pass(ruby)?;
    }
    names().interrupter.call::<Value>(ruby, "follow_up", (thread,)).map(drop)
}

/// Wakes a thread whose interrupt is still pending. Ruby may switch threads as the question returns,
/// and the wake-up would then end some later `sleep`. An answer that came this fast is not stale.
pub(super) fn wake_if_pending(thread: Thread) -> Result<()> {
    const NO_SWITCH: Duration = Duration::from_micros(5);

    for _ in 0..4 {
        let asked = Instant::now();
        if thread.funcall("pending_interrupt?", ())? && asked.elapsed() < NO_SWITCH {
            thread.wakeup_alive();
            break;
        }
    }
    Ok(())
}

fn raise_if_asleep(ruby: &Ruby, thread: Value, future: &Future) -> Result<()> {
    if thread.funcall("stop?", ())? { raise_in(ruby, thread, future) } else { Ok(()) }
}

fn raise_in(ruby: &Ruby, thread: Value, future: &Future) -> Result<()> {
    if !future.interrupt.begin_raise() {
        return Ok(());
    }
    let raised = names().interrupter.call::<Value>(ruby, "raise_in", (thread,));
    future.interrupt.end_raise();
    raised.map(drop)
}

/// Raises the current job's interrupt, if it has one and has not shielded itself.
#[inline]
pub fn check_interrupt(ruby: &Ruby) -> Result<()> {
    if REQUESTED.load(Relaxed) == 0 {
        return Ok(());
    }
    let pool = GRAPH.pool_of(Held::new(ruby.thread_current()).address()).and_then(This::of);
    let job = pool.as_ref().and_then(|pool| pool.core.job(pool.own_slot(ruby)?)?.future());
    match job.filter(|future| future.interrupt.was_requested()) {
        Some(future) => raise_in(ruby, ruby.thread_current().as_value(), &future)
            .and_then(|()| ruby.thread_check_ints()),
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
