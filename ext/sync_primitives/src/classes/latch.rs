//! `SyncPrimitives::AtomicCountDownLatch`.

use magnus::prelude::*;
use magnus::{Error, Ruby, Symbol, Value, method};
use sync_core::primitives::latch::{self, Counted, Released};
use sync_core::wait::Source;

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Action, Task};
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, keep_alive};
use crate::{Result, args};

pub struct Latch {
    core: latch::Latch,
    action: Option<Box<Action>>,
}

data_type!(Latch, c"SyncPrimitives::AtomicCountDownLatch");

impl Native for Latch {
    fn trace(&self, tracer: &Tracer) {
        Action::trace(self.action.as_deref(), tracer);
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes() + Action::heap_bytes(self.action.as_deref())
    }
}

impl Latch {
    /// As for `wait`, the latch counts as open inside its action.
    pub(super) fn source<'a, R: Default + 'a>(&'a self, ruby: &Ruby) -> Source<'a, R> {
        let is_inside = Action::encloses_caller(self.action.as_deref(), ruby);
        if is_inside { Source::ready() } else { self.core.source() }
    }

    fn open(&self) {
        self.action.as_deref().map(Action::release);
        self.core.open();
    }
}

/// Whoever runs the action opens the latch, so it opens even if the last counter is killed while
/// the action runs at home.
const ACT_AND_OPEN: Task = Task {
    abandon: |_, latch, _| Obj::<Latch>::try_convert(latch).map(|latch| latch.open()),
    ..Task::blocking(|ruby, latch, _| {
        let latch = Obj::<Latch>::try_convert(latch)?;
        let result = latch.action.as_ref().map(|action| action.call(ruby, ())).transpose();
        latch.open();
        result.map(|_| Shareable::NIL)
    })
};

fn initialize(ruby: &Ruby, empty: Value, count: Value) -> Result<()> {
    let core = latch::Latch::new(args::positive(ruby, "count", count)?);
    let block = super::block(ruby)?;
    let action = Action::new(ruby, block)?;
    Obj::initialize(empty, Latch { core, action })?;
    block.into_iter().for_each(keep_alive);
    Ok(())
}

#[inline]
fn try_count_down(ruby: &Ruby, latch: Obj<Latch>, args: &[Value]) -> Result<Option<u64>> {
    match latch.core.count_down(args::optional_positive(ruby, "by", args)?) {
        Counted::Left(count) => Ok(Some(count)),
        Counted::Last => release(ruby, &latch).map(|()| Some(0)),
        Counted::AlreadyZero => Ok(None),
        Counted::Stopped => Err(stopped(ruby)),
    }
}

#[inline]
fn count_down(ruby: &Ruby, latch: Obj<Latch>, args: &[Value]) -> Result<u64> {
    try_count_down(ruby, latch, args)?
        .ok_or_else(|| names().already_counted_down.error(ruby, "already counted down to zero"))
}

#[cold]
fn release(ruby: &Ruby, latch: &Obj<Latch>) -> Result<()> {
    let Some(action) = &latch.action else {
        latch.core.open();
        return Ok(());
    };
    action.trigger(ruby, ACT_AND_OPEN, latch.shareable(), Shareable::NIL).map(drop)
}

fn wait(ruby: &Ruby, latch: Obj<Latch>, args: &[Value]) -> Result<bool> {
    let deadline = args::wait_deadline(ruby, args)?;
    if Action::encloses_caller(latch.action.as_deref(), ruby) {
        return Ok(true);
    }
    match latch.core.wait(deadline, &mut Caller::new(ruby))? {
        Some(Released::Open) => Ok(true),
        Some(Released::Stopped) => Err(stopped(ruby)),
        None => Ok(false),
    }
}

fn r#await(ruby: &Ruby, latch: Obj<Latch>, args: &[Value]) -> Result<Symbol> {
    let opened = wait(ruby, latch, args)?;
    Ok(if opened { names().ok(ruby) } else { names().timeout(ruby) }.into())
}

fn stop(latch: Obj<Latch>) -> Value {
    latch.core.stop();
    latch.action.as_deref().filter(|_| latch.core.is_stopped()).map(Action::release);
    latch.as_value()
}

fn stopped(ruby: &Ruby) -> Error {
    names().stopped.error(ruby, "the latch was stopped")
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Latch>("AtomicCountDownLatch")?;
    class.define_method("initialize", method!(initialize, 1))?;
    class.define_method("count", method!(|latch: Obj<Latch>| latch.core.count(), 0))?;
    class.define_method("count_down", method!(count_down, -1))?;
    class.define_method("try_count_down", method!(try_count_down, -1))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("await", method!(r#await, -1))?;
    class.define_method("stop", method!(stop, 0))?;
    class.define_method("stopped?", method!(|latch: Obj<Latch>| latch.core.is_stopped(), 0))?;
    class.define_method("number_waiting", method!(|latch: Obj<Latch>| latch.core.waiting(), 0))
}
