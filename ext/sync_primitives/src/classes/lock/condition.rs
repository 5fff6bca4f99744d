//! Letting a lock go for a sleep: `AtomicMutex#sleep`, and `AtomicMonitor::ConditionVariable`.

use magnus::prelude::*;
use magnus::{RClass, Ruby, Value, method};
use sync_core::primitives::condition;

use super::This;
use super::acquire::Kind;
use crate::park::Caller;
use crate::vm::mutex_sleep::MutexSleep;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::Shareable;
use crate::{Result, args};

/// No other thread of the Ractor runs between the release and the sleep, so none can signal unheard.
pub(super) fn sleep(ruby: &Ruby, lock: &This, kind: Kind, timeout: Option<Value>) -> Result<Value> {
    let sleep = MutexSleep::prepare(ruby, timeout.filter(|timeout| !timeout.is_nil()))?;
    match lock.give_back_fully(ruby, kind) {
        Ok(depth) => lock.retake(ruby, kind, depth, sleep.run(ruby)),
        Err(error) => sleep.finish().and(Err(error)),
    }
}

pub(super) fn check_owner(ruby: &Ruby, lock: This) -> Result<()> {
    if lock.is_owned(ruby) { Ok(()) } else { Err(Kind::Monitor.not_held(ruby, true)) }
}

struct Condition {
    core: condition::Condition,
    monitor: Shareable,
}

data_type!(Condition, c"SyncPrimitives::AtomicMonitor::ConditionVariable");

impl Native for Condition {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.monitor);
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes()
    }
}

fn initialize(empty: Value, monitor: This) -> Result<()> {
    let content = Condition { core: condition::Condition::default(), monitor: monitor.shareable() };
    Obj::initialize(empty, content).map(drop)
}

fn wait(ruby: &Ruby, this: Obj<Condition>, args: &[Value]) -> Result<bool> {
    let (deadline, monitor) = (args::wait_deadline(ruby, args)?, This::at(ruby, this.monitor)?);
    // The first test lets the monitor go, so a signal that comes from then on is not lost.
    let mut depth = None;
    let woken = this.core.wait_until(deadline, &mut Caller::new(ruby), || match depth {
        Some(_) => Ok(Some(())),
        None => {
            monitor.give_back_fully(ruby, Kind::Monitor).map(|held| depth.replace(held).map(drop))
        }
    });
    let Some(depth) = depth else { return woken.map(|_| false) };
    let was_signalled = matches!(woken, Ok(Some(())));
    let result = monitor.retake(ruby, Kind::Monitor, depth, woken);
    if was_signalled && result.is_err() {
        this.core.signal();
    }
    result.map(|_| was_signalled)
}

fn signal(ruby: &Ruby, this: Obj<Condition>) -> Result<Value> {
    check_owner(ruby, This::at(ruby, this.monitor)?)?;
    this.core.signal();
    Ok(this.as_value())
}

fn broadcast(ruby: &Ruby, this: Obj<Condition>) -> Result<Value> {
    check_owner(ruby, This::at(ruby, this.monitor)?)?;
    this.core.broadcast();
    Ok(this.as_value())
}

pub(super) fn define(ruby: &Ruby, monitor: RClass) -> Result<()> {
    let class = monitor.define_class("ConditionVariable", ruby.class_object())?;
    Obj::<Condition>::allocate_for(class);
    class.define_method("initialize", method!(initialize, 1))?;
    class.define_method("wait", method!(wait, -1))?;
    class.define_method("signal", method!(signal, 0))?;
    class.define_method("broadcast", method!(broadcast, 0))?;
    class.define_private_method("waiting", method!(|it: Obj<Condition>| it.core.waiting(), 0))
}
