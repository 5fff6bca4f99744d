//! `SyncPrimitives::RactorProxy`.
//!
//! A caller first takes the proxy's turn. In the home it then calls the object itself. Elsewhere it
//! hands the turn on with its request, which releases it however that ends.

use std::sync::Arc;

use magnus::prelude::*;
use magnus::{Ruby, Value, function};
use sync_core::os::generation;
use sync_core::primitives::claim::{Claim, Party};
use sync_core::wait::Deadline;
use sync_core::wait::graph::Owned;

use super::line::Line;
use crate::classes::Classes;
use crate::park::Caller;
use crate::park::graph::as_party;
use crate::sharing::{Request, Resident, Task, share};
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, keep_alive};
use crate::{Result, args};

pub const WHAT: &str = "a RactorProxy";

type This = Obj<Proxy>;

pub struct Proxy {
    object: Resident,
    turn: Arc<Claim>,
    timeout: f64,
}

data_type!(Proxy, c"SyncPrimitives::RactorProxy");

impl Native for Proxy {
    fn trace(&self, tracer: &Tracer) {
        self.object.trace(tracer);
    }
}

/// The argument is a packed call, or the line of a call that has a block.
const CALL: Task = Task {
    can_be_taken_back: true,
    finish: |proxy, argument| {
        Obj::<Line>::from_value(argument).into_iter().for_each(|line| line.hang_up());
        This::from_value(proxy).into_iter().for_each(|proxy| proxy.turn.release());
    },
    ..Task::blocking(|ruby, proxy, argument| {
        let this = This::try_convert(proxy)?;
        let object = this.object.get(ruby).expect("a request runs in its home");
        as_party(ruby, |agent| {
            this.turn.pass_to(agent);
            let line = Obj::<Line>::from_value(argument).inspect(|line| line.pick_up(true, agent));
            let method = if line.is_some() { "converse" } else { "perform_call" };
            share(ruby, names().remote.call(ruby, method, (proxy, object, argument))?)
        })
    })
};

impl This {
    fn deadline(&self) -> Deadline {
        Deadline::after_seconds(self.timeout).unwrap_or(Deadline::Never)
    }

    fn take_turn(&self, ruby: &Ruby, caller: Party, deadline: Deadline) -> Result<()> {
        let mut sleeper = Caller::behind(ruby, self.turn.clone(), WHAT);
        self.turn.take(caller, deadline, &mut sleeper)?.ok_or_else(|| super::timed_out(ruby))
    }

    fn post(&self, ruby: &Ruby, argument: Shareable, deadline: Deadline) -> Result<Obj<Request>> {
        let home = self.object.custody.home(ruby)?;
        as_party(ruby, |caller| self.take_turn(ruby, caller, deadline))?;
        self.turn.pass_to(Party::default());
        home.post(ruby, CALL, self.shareable(), argument, deadline)
    }
}

fn initialize(ruby: &Ruby, empty: Value, object: Value, timeout: f64) -> Result<()> {
    let resident = Resident::new(ruby, object)?;
    resident.custody.home(ruby)?.expect_requests(ruby)?;
    Obj::initialize(empty, Proxy { object: resident, turn: Claim::reusable(), timeout })?;
    keep_alive(object);
    Ok(())
}

/// In the home: yields the object, in the caller's turn.
fn borrow_object(ruby: &Ruby, this: This) -> Result<Value> {
    let object = this.object.get(ruby);
    let object = object.ok_or_else(|| args::argument_error(ruby, "this is not its home"))?;
    as_party(ruby, |caller| {
        if this.turn.owner() == Some(caller) && this.turn.owners(caller) == [caller] {
            return ruby.yield_values((object,));
        }
        this.take_turn(ruby, caller, this.deadline())?;
        let (before, result) = (generation(), ruby.yield_values((object,)));
        // A fork has released it already.
        if generation() == before {
            this.turn.release();
        }
        result
    })
}

/// Elsewhere: has the home make a packed call, and gives the packed result.
fn call(ruby: &Ruby, this: This, message: Value) -> Result<Value> {
    let (message, deadline) = (share(ruby, message)?, this.deadline());
    super::await_reply(ruby, &this.post(ruby, message, deadline)?, WHAT, deadline)
}

/// Elsewhere: has the home answer `line` while the block runs.
fn with_line(ruby: &Ruby, this: This, line: Obj<Line>) -> Result<Value> {
    as_party(ruby, |caller| {
        line.pick_up(false, caller);
        let request = this.post(ruby, line.shareable(), this.deadline())?;
        let result = ruby.yield_values(());
        request.take_back(ruby);
        line.hang_up();
        result
    })
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    classes.open::<Proxy>("RactorProxy")?;
    let native = classes.native;
    native.define_singleton_method("initialize_proxy", function!(initialize, 3))?;
    native.define_singleton_method(
        "at_home?",
        function!(|ruby: &Ruby, it: This| it.object.get(ruby).is_some(), 1),
    )?;
    native.define_singleton_method("proxy_timeout", function!(|it: This| it.timeout, 1))?;
    native.define_singleton_method("borrow_object", function!(borrow_object, 1))?;
    native.define_singleton_method("call_object", function!(call, 2))?;
    native.define_singleton_method("with_line", function!(with_line, 2))
}
