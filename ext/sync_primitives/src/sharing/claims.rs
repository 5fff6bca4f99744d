//! Waiting for what another caller is computing, unless that could never end.

use std::sync::Arc;

use magnus::{Error, Ruby};
use sync_core::primitives::claim::{Claim, Turn};
use sync_core::wait::Deadline;

use crate::Result;
use crate::park::Caller;
pub use crate::park::graph::as_party;
use crate::vm::names::names;

/// Waits for the caller's turn at `what`, or raises `DeadlockError` or `TimeoutError`.
#[cold]
pub fn wait(ruby: &Ruby, claim: &Arc<Claim>, what: String, deadline: Deadline) -> Result<Turn> {
    let mut caller = Caller::behind(ruby, claim.clone(), what);
    as_party(ruby, |party| {
        // A timeout would end such a wait, but nothing else could, so the caller is told at once.
        if deadline != Deadline::Never {
            if let Some(circle) = caller.find_circle(party)? {
                let message = format!("deadlock; {circle}");
                return Err(Error::new(ruby.exception_thread_error(), message));
            }
        }
        claim.wait(party, deadline, &mut caller)?.ok_or_else(|| timed_out(ruby))
    })
}

pub(super) fn timed_out(ruby: &Ruby) -> Error {
    names().timed_out.error(ruby, "the block that computes this value did not finish in time")
}
