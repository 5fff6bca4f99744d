//! `SyncPrimitives::Event`.

use magnus::prelude::*;
use magnus::{Ruby, Value, method};
use sync_core::primitives::event::Event;

use super::Classes;
use crate::park::Caller;
use crate::vm::object::{Native, Obj, data_type};
use crate::{Result, args};

data_type!(Event, c"SyncPrimitives::Event");

impl Native for Event {
    fn heap_bytes(&self) -> usize {
        Event::heap_bytes(self)
    }
}

fn initialize(empty: Value) -> Result<()> {
    Obj::initialize(empty, Event::default()).map(drop)
}

fn set(event: Obj<Event>) -> bool {
    event.set();
    true
}

fn reset(event: Obj<Event>) -> bool {
    event.reset();
    true
}

fn wait(ruby: &Ruby, event: Obj<Event>, args: &[Value]) -> Result<bool> {
    let deadline = args::wait_deadline(ruby, args)?;
    Ok(event.wait(deadline, &mut Caller::new(ruby))?.is_some())
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Event>("Event")?;
    class.define_method("initialize", method!(initialize, 0))?;
    class.define_method("set", method!(set, 0))?;
    class.define_method("reset", method!(reset, 0))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("set?", method!(|event: Obj<Event>| event.is_set(), 0))?;
    class.define_method("number_waiting", method!(|event: Obj<Event>| event.waiting(), 0))
}
