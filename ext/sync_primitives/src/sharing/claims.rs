//! Waiting for what another caller is computing, unless that could never end.

use std::sync::{Arc, LazyLock};

use magnus::Ruby;
use sync_core::primitives::claim::{Claim, Edge, Party, WaitGraph};
use sync_core::wait::Deadline;

use crate::park::Caller;
use crate::vm::names::names;
use crate::vm::value::Held;
use crate::{Result, args, vm};

static GRAPH: LazyLock<WaitGraph> = LazyLock::new(WaitGraph::default);

pub(super) fn init() {
    LazyLock::force(&GRAPH);
}

/// Runs `body` with the caller's identity, which stays in place meanwhile.
#[inline]
pub fn as_party<R>(ruby: &Ruby, body: impl FnOnce(Party) -> R) -> R {
    let (thread, fiber) = (ruby.thread_current(), ruby.fiber_current());
    let result =
        body(Party { thread: Held::new(thread).address(), fiber: Held::new(fiber).address() });
    vm::value::keep_alive(thread);
    vm::value::keep_alive(fiber);
    result
}

/// Records that the caller waits for `claim`, while `wait` runs.
pub(super) fn waiting_for<R>(
    ruby: &Ruby,
    claim: &Arc<Claim>,
    wait: impl FnOnce() -> Result<R>,
) -> Result<R> {
    as_party(ruby, |caller| {
        // With no scheduler, no other fiber of the thread can run either.
        let waiter = vm::thread::scheduler(ruby).map_or(caller.thread, |_| caller.fiber);
        let message = "deadlock; the block that computes this value is waiting for the caller";
        let _edge: Edge =
            GRAPH.enter(waiter, claim).ok_or_else(|| args::thread_error(ruby, message))?;
        wait()
    })
}

/// Raises `ThreadError` or `TimeoutError` unless `claim` is released.
#[cold]
pub fn wait(ruby: &Ruby, claim: &Arc<Claim>, deadline: Deadline) -> Result<()> {
    let released = waiting_for(ruby, claim, || claim.wait(deadline, &mut Caller(ruby)))?;
    released.ok_or_else(|| timed_out(ruby))
}

pub(super) fn timed_out(ruby: &Ruby) -> magnus::Error {
    names().timed_out.error(ruby, "the block that computes this value did not finish in time")
}
