//! Values that are made where they are used, and stay there: `SyncPrimitives::WorkerLocal` and
//! `SyncPrimitives::ResourcePool`. Ruby's `Maker` makes and closes them.

mod pool;
mod stock;
mod worker_local;

use magnus::prelude::*;
use magnus::{Ruby, Value, method};

use super::Classes;
use crate::sharing::Resident;
use crate::vm::object::Obj;
use crate::vm::value::keep_alive;
use crate::{Result, ractor};
pub use pool::close_idle_resources;
pub use worker_local::close_worker_locals;

/// Has `closer`, a `Maker` or the like, close a value. No user's code starts once the process is ending.
fn close(ruby: &Ruby, closer: Value, value: Value) -> Result<()> {
    if ractor::process_is_exiting(ruby)? {
        return Ok(());
    }
    closer.funcall::<_, _, Value>("close", (value,)).map(drop)
}

fn initialize_resident(ruby: &Ruby, empty: Value, value: Value) -> Result<()> {
    Obj::initialize(empty, Resident::new(ruby, value)?).map(|_| keep_alive(value))
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let resident = classes.open_private::<Resident>("Resident")?;
    resident.define_method("initialize", method!(initialize_resident, 1))?;
    resident.define_method("value", method!(|ruby: &Ruby, it: Obj<Resident>| it.get(ruby), 0))?;
    worker_local::define(classes)?;
    pool::define(classes)
}
