//! Calls that run in another Ractor: `SyncPrimitives.on_main` and `SyncPrimitives::RactorProxy`.

mod line;
mod proxy;

use magnus::prelude::*;
use magnus::{Error, Ruby, Value, function};
use sync_core::wait::Deadline;

use super::Classes;
use crate::sharing::{Home, Reply, Request, Task, share};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::rescue::rescue;
use crate::{Result, args, ractor};

const ON_MAIN: Task = Task {
    can_be_taken_back: true,
    ..Task::blocking(|ruby, job, message| {
        share(ruby, names().remote.call(ruby, "perform_job", (job, message))?)
    })
};

/// `job` is shareable, and `message` is packed. It gives the packed result.
fn on_main(ruby: &Ruby, job: Value, message: Value, timeout: Option<Value>) -> Result<Value> {
    let (job, message) = (share(ruby, job)?, share(ruby, message)?);
    let deadline = args::deadline(ruby, timeout)?;
    let request = Home::main(ruby)?.post(ruby, ON_MAIN, job, message, deadline)?;
    await_reply(ruby, &request, "a block in the main Ractor", deadline)
}

/// A caller that gives up takes back a call that has not started.
fn await_reply(
    ruby: &Ruby,
    request: &Obj<Request>,
    what: &'static str,
    deadline: Deadline,
) -> Result<Value> {
    let reply = request.wait(ruby, what, deadline);
    if !matches!(reply, Ok(Some(_))) {
        request.take_back(ruby);
    }
    match reply {
        Ok(Some(Reply::Done(result))) => Ok(result),
        Ok(Some(Reply::Killed | Reply::Ended)) => Err(lost(ruby)),
        Ok(None) => Err(timed_out(ruby)),
        Err(error) if request.has_failed() => {
            names().remote.call(ruby, "raise_here", (rescue(error)?,))
        }
        Err(interrupt) => Err(interrupt),
    }
}

fn lost(ruby: &Ruby) -> Error {
    let message = "the Ractor that was to run this call has ended, or its thread was killed";
    names().isolation.error(ruby, message)
}

fn timed_out(ruby: &Ruby) -> Error {
    names().timed_out.error(ruby, "the call did not finish in time")
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    line::define(classes)?;
    proxy::define(classes)?;
    classes
        .native
        .define_singleton_method("public_call", function!(crate::vm::call::public_call, 5))?;
    classes.native.define_singleton_method("main?", function!(ractor::is_main, 0))?;
    classes.native.define_singleton_method("on_main", function!(on_main, 3))
}
