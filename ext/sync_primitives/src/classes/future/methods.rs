//! The native methods of a future and of a timer.

use magnus::prelude::*;
use magnus::scan_args::{get_kwargs, scan_args};
use magnus::{Exception, RArray, RHash, Ruby, Symbol, Value, function, method};
use sync_core::primitives::promise::{Outcome, Phase};
use sync_core::wait::Deadline;

use super::link::{Callback, Gather};
use super::{Future, Origin, This};
use crate::classes::Classes;
use crate::sharing::Custody;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::Stored;
use crate::{Result, args};

fn initialize(ruby: &Ruby, empty: Value) -> Result<()> {
    if ruby.block_given() {
        let message = "Future.new runs no block; use pool.submit { ... } for that";
        return Err(args::argument_error(ruby, message));
    }
    Obj::initialize(empty, Future::new(Custody::new(ruby)?, None, Origin::Manual)).map(drop)
}

fn fulfill(ruby: &Ruby, this: This, value: Value) -> Result<bool> {
    this.wake(ruby)?;
    this.notify_if(ruby, this.set_value(ruby, value)?)
}

fn reject(ruby: &Ruby, this: This, error: Value) -> Result<bool> {
    if Exception::from_value(error).is_none() {
        return Err(args::argument_error(ruby, "error must be an Exception"));
    }
    this.wake(ruby)?;
    this.notify_if(ruby, this.set_error(ruby, error)?)
}

fn cancel(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    if args.is_empty() {
        return this.cancel(ruby, false);
    }
    let args = scan_args::<(), (), (), (), RHash, ()>(args)?;
    let (interrupt,) =
        get_kwargs::<_, (), (Option<bool>,), ()>(args.keywords, &[], &["interrupt"])?.optional;
    this.cancel(ruby, interrupt == Some(true))
}

fn outcome(ruby: &Ruby, this: &This) -> Result<Option<Outcome<Stored>>> {
    this.catch_up(ruby).map(|()| this.outcome())
}

#[inline]
fn await_outcome(ruby: &Ruby, this: &This, args: &[Value]) -> Result<Option<Outcome<Stored>>> {
    let deadline = args::wait_deadline(ruby, args)?;
    match this.outcome() {
        None => this.wait_until(ruby, deadline, &|| false).map(|_| this.outcome()),
        outcome => Ok(outcome),
    }
}

fn wait(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    Ok(await_outcome(ruby, &this, args)?.is_some())
}

fn value(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    let outcome = await_outcome(ruby, &this, args)?;
    this.deliver(ruby, outcome.ok_or_else(|| timed_out(ruby))?)
}

fn timed_out(ruby: &Ruby) -> magnus::Error {
    names().timed_out.error(ruby, "the future did not settle in time")
}

fn error(ruby: &Ruby, this: This) -> Result<Option<Exception>> {
    this.catch_up(ruby)?;
    this.error(ruby)
}

fn state(ruby: &Ruby, this: This) -> Result<Symbol> {
    Ok(ruby.to_symbol(match outcome(ruby, &this)? {
        None if this.promise.phase() == Phase::Running => "running",
        None => "pending",
        Some(Outcome::Fulfilled(_)) => "fulfilled",
        Some(Outcome::Rejected(_) | Outcome::Orphaned) => "rejected",
        Some(Outcome::Cancelled) => "cancelled",
    }))
}

fn is_done(ruby: &Ruby, this: This) -> Result<bool> {
    Ok(outcome(ruby, &this)?.is_some())
}

fn error_class(ruby: &Ruby, this: This) -> Option<Value> {
    match this.outcome()? {
        Outcome::Orphaned => Some(names().cancelled.get(ruby)),
        _ => this.error_class.get().map(|class| class.get(ruby)),
    }
}

fn derive(ruby: &Ruby, this: &This, method: &str, callback: Callback) -> Result<Value> {
    args::require_block(ruby, method)?;
    Ok(Future::with_callback(ruby, this, callback, ruby.block_proc()?.as_value())?.as_value())
}

fn on_settled(ruby: &Ruby, this: This) -> Result<Value> {
    derive(ruby, &this, "on_settled", Callback::OnSettled).map(|_| this.as_value())
}

fn and_then(ruby: &Ruby, this: This) -> Result<Value> {
    derive(ruby, &this, "and_then", Callback::AndThen)
}

fn recover(ruby: &Ruby, this: This) -> Result<Value> {
    derive(ruby, &this, "recover", Callback::Recover)
}

fn gather(ruby: &Ruby, gather: Gather, futures: RArray) -> Result<Value> {
    Ok(Future::gathering(ruby, gather, futures)?.as_value())
}

fn next_settled(ruby: &Ruby, this: This, taken: usize, timeout: Option<Value>) -> Result<Value> {
    let deadline: Deadline = args::deadline(ruby, timeout)?;
    this.next_settled(ruby, taken, deadline)?.ok_or_else(|| timed_out(ruby))
}

pub(in crate::classes) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Future>("Future")?;
    class.define_method("initialize", method!(initialize, 0))?;
    class.define_method("fulfill", method!(fulfill, 1))?;
    class.define_method("reject", method!(reject, 1))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("value", method!(value, -1))?;
    class.define_method("error", method!(error, 0))?;
    class.define_method("state", method!(state, 0))?;
    class.define_method("done?", method!(is_done, 0))?;
    class.define_method("cancel", method!(cancel, -1))?;
    class.define_method("on_settled", method!(on_settled, 0))?;
    class.define_method("and_then", method!(and_then, 0))?;

    // A timer is a future that only a cancellation settles.
    let timer = classes.open::<Future>("Timer")?;
    timer.define_method("cancel", method!(|ruby: &Ruby, it: This| it.cancel(ruby, false), 0))?;
    timer.define_method("cancelled?", method!(is_done, 0))?;

    let native = classes.native;
    native.define_singleton_method("error_class", function!(error_class, 1))?;
    native.define_singleton_method("recover", function!(recover, 1))?;
    native.define_singleton_method(
        "all",
        function!(|ruby: &Ruby, all| gather(ruby, Gather::All, all), 1),
    )?;
    native.define_singleton_method(
        "any",
        function!(|ruby: &Ruby, all| gather(ruby, Gather::Any, all), 1),
    )?;
    native.define_singleton_method(
        "each",
        function!(|ruby: &Ruby, all| gather(ruby, Gather::Each, all), 1),
    )?;
    native.define_singleton_method("next_settled", function!(next_settled, 3))
}
