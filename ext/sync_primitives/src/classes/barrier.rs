//! `SyncPrimitives::CyclicBarrier`.

use magnus::prelude::*;
use magnus::{Ruby, Symbol, Value, method};
use sync_core::primitives::barrier::{self, Arrival, Round};
use sync_core::wait::Deadline;

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Action, Task};
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, keep_alive};
use crate::{Result, args};

pub struct Barrier {
    core: barrier::Barrier,
    action: Option<Box<Action>>,
}

data_type!(Barrier, c"SyncPrimitives::CyclicBarrier");

impl Native for Barrier {
    fn trace(&self, tracer: &Tracer) {
        Action::trace(self.action.as_deref(), tracer);
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes() + Action::heap_bytes(self.action.as_deref())
    }
}

const ACT: Task = Task::blocking(|ruby, barrier, _| {
    let barrier = Obj::<Barrier>::try_convert(barrier)?;
    barrier.action.as_ref().map(|action| action.call(ruby, ())).transpose()?;
    Ok(Shareable::NIL)
});

fn initialize(ruby: &Ruby, empty: Value, parties: Value) -> Result<()> {
    let parties = args::positive(ruby, "parties", parties)?;
    let block = super::block(ruby)?;
    let action = Action::new(ruby, block)?;
    let core = barrier::Barrier::new(parties, action.is_some());
    Obj::initialize(empty, Barrier { core, action })?;
    block.into_iter().for_each(keep_alive);
    Ok(())
}

fn wait(ruby: &Ruby, barrier: Obj<Barrier>, args: &[Value]) -> Result<bool> {
    let deadline = args::wait_deadline(ruby, args)?;
    let action = barrier.action.as_deref();
    if deadline == Deadline::Never
        && Action::encloses_caller(action, ruby)
        && !barrier.core.is_broken()
    {
        return Err(args::thread_error(
            ruby,
            "deadlock; a barrier's action cannot wait on that barrier",
        ));
    }
    match barrier.core.wait(deadline, &mut Caller::new(ruby))? {
        Some(Arrival::Fulfilled) => Ok(true),
        Some(Arrival::Leads(round)) => lead(ruby, &barrier, round),
        Some(Arrival::Broken) | None => Ok(false),
    }
}

fn lead(ruby: &Ruby, barrier: &Obj<Barrier>, round: Round) -> Result<bool> {
    let acted = barrier.action.as_ref().map_or(Ok(()), |action| {
        action.trigger(ruby, ACT, barrier.shareable(), Shareable::NIL).map(drop)
    });
    let fulfilled = barrier.core.finish(round, acted.is_ok());
    acted.map(|()| fulfilled)
}

fn r#await(ruby: &Ruby, barrier: Obj<Barrier>, args: &[Value]) -> Result<Symbol> {
    let met = wait(ruby, barrier, args)?;
    Ok(if met { names().fulfilled(ruby) } else { names().broken(ruby) }.into())
}

fn reset(ruby: &Ruby, barrier: Obj<Barrier>) -> Result<Value> {
    if barrier.core.reset() {
        return Ok(barrier.as_value());
    }
    Err(names().stopped.error(ruby, "the barrier was stopped"))
}

fn stop(barrier: Obj<Barrier>) -> Value {
    barrier.core.stop();
    barrier.action.as_deref().map(Action::release);
    barrier.as_value()
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    type This = Obj<Barrier>;

    let class = classes.open::<Barrier>("CyclicBarrier")?;
    class.define_method("initialize", method!(initialize, 1))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("await", method!(r#await, -1))?;
    class.define_method("reset", method!(reset, 0))?;
    class.define_method("stop", method!(stop, 0))?;
    class.define_method("parties", method!(|this: This| this.core.parties(), 0))?;
    class.define_method("broken?", method!(|this: This| this.core.is_broken(), 0))?;
    class.define_method("stopped?", method!(|this: This| this.core.is_stopped(), 0))?;
    class.define_method("number_waiting", method!(|this: This| this.core.waiting(), 0))
}
