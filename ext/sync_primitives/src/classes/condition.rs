//! `SyncPrimitives::AtomicConditionVariable`.

use magnus::prelude::*;
use magnus::{Ruby, Value, method};
use sync_core::primitives::condition::Condition;

use super::Classes;
use crate::park::Caller;
use crate::vm::object::{Native, Obj, data_type};
use crate::{Result, args};

type This = Obj<Condition>;

data_type!(Condition, c"SyncPrimitives::AtomicConditionVariable");

impl Native for Condition {
    fn heap_bytes(&self) -> usize {
        Condition::heap_bytes(self)
    }
}

fn initialize(empty: Value) -> Result<()> {
    Obj::initialize(empty, Condition::default()).map(drop)
}

fn wait(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    let deadline = args::wait_deadline(ruby, args)?;
    args::require_block(ruby, "wait")?;
    this.wait_until(deadline, &mut Caller::new(ruby), || {
        let verdict: Value = ruby.yield_values(())?;
        Ok(verdict.to_bool().then_some(verdict))
    })
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Condition>("AtomicConditionVariable")?;
    class.define_method("initialize", method!(initialize, 0))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("signal", method!(|this: This| this.signal(), 0))?;
    class.define_method("broadcast", method!(|this: This| this.broadcast(), 0))?;
    class.define_method("waiter_count", method!(|this: This| this.waiting(), 0))
}
