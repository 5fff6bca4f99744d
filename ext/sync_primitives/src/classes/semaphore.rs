//! `SyncPrimitives::Semaphore`.

use magnus::prelude::*;
use magnus::{IntoValue, Ruby, Value, method};
use sync_core::primitives::semaphore::Semaphore;
use sync_core::wait::Deadline;

use super::Classes;
use crate::park::Caller;
use crate::vm::object::{Native, Obj, data_type};
use crate::{Result, args};

type This = Obj<Semaphore>;

data_type!(Semaphore, c"SyncPrimitives::Semaphore");

impl Native for Semaphore {
    fn heap_bytes(&self) -> usize {
        Semaphore::heap_bytes(self)
    }
}

fn initialize(ruby: &Ruby, empty: Value, permits: Value) -> Result<()> {
    let permits = args::count(ruby, "permits", permits, 0)?;
    Obj::initialize(empty, Semaphore::new(permits)).map(drop)
}

fn acquire(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    let (args, timeout) = args::split_timeout(ruby, args)?;
    take(ruby, &this, args, args::deadline(ruby, timeout)?)
}

fn try_acquire(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    take(ruby, &this, args, Deadline::Now)
}

/// No interrupt is checked between taking the permits and yielding, so they always come back.
#[inline]
fn take(ruby: &Ruby, this: &This, args: &[Value], deadline: Deadline) -> Result<Option<Value>> {
    let count = args::optional_positive(ruby, "n", args)?;
    let acquired = this.acquire(count, deadline, &mut Caller::new(ruby))?.is_some();
    if !ruby.block_given() {
        return Ok(Some(acquired.into_value_with(ruby)));
    }
    if !acquired {
        return Ok(None);
    }
    let result = ruby.yield_values(());
    this.give_back(count);
    result.map(Some)
}

fn release(ruby: &Ruby, this: This, args: &[Value]) -> Result<()> {
    if this.release(args::optional_positive(ruby, "n", args)?) {
        return Ok(());
    }
    Err(args::range_error(ruby, "n would raise the permits above 2**62 - 1"))
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Semaphore>("Semaphore")?;
    class.define_method("initialize", method!(initialize, 1))?;
    class.define_method("acquire", method!(acquire, -1))?;
    class.define_method("try_acquire", method!(try_acquire, -1))?;
    class.define_method("release", method!(release, -1))?;
    class.define_method("available_permits", method!(|this: This| this.available(), 0))?;
    class.define_method("number_waiting", method!(|this: This| this.waiting(), 0))
}
