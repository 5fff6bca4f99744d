//! `SyncPrimitives::AtomicMutex`, `AtomicMonitor` and `AtomicReadWriteLock`, which hold one type.

mod acquire;
mod condition;
mod departed;
mod methods;

use std::sync::Arc;

use sync_core::primitives::lock;

use crate::vm::object::{Native, Obj, data_type};
pub(super) use methods::define;

type This = Obj<Lock>;

/// The graph of waits may keep the core for longer than the object lives.
#[derive(Default)]
struct Lock {
    core: Arc<lock::Lock>,
}

data_type!(Lock, c"SyncPrimitives lock");

impl Native for Lock {
    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes()
    }
}
