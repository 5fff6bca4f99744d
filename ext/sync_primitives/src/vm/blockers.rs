//! Remembering why a large, frozen value is not shareable, so that storing it again is quick.
//!
//! Ruby's flag remembers a "yes". This table remembers a "no": it maps each object on the way down
//! to the *blocker*, the part that was not frozen. The table keeps nothing alive. Each collection
//! empties it, so no address in it is ever stale.

use magnus::Ruby;
use magnus::rb_sys::AsRawValue;
use rb_sys::VALUE;
use rustc_hash::FxHashMap;
use sync_core::os::{AfterFork, Lock};

use super::object::{Native, Obj, data_type};
use super::ractor::Local;
use super::trace::Tracer;
use crate::Result;

pub(super) struct Blockers(Lock<Table>);

#[derive(Default)]
struct Table(FxHashMap<VALUE, VALUE>);

impl AfterFork for Table {
    fn after_fork(&mut self) {}
}

data_type!(Blockers, c"SyncPrimitives blockers");

impl Native for Blockers {
    fn trace(&self, _: &Tracer) {
        self.0.with(std::mem::take);
    }
}

impl Blockers {
    /// The current Ractor's.
    pub fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        if let Some(blockers) = Obj::from_value(Local::Blockers.get(ruby)) {
            return Ok(blockers);
        }
        let blockers = Obj::private(ruby, Self(Lock::new(Table::default())))?;
        // SAFETY: it takes any object. Every collection marks such an object, at its very end too.
        unsafe { rb_sys::rb_gc_writebarrier_unprotect(blockers.as_value().as_raw()) };
        Local::Blockers.set(blockers.as_value()).map(|()| blockers)
    }

    /// The part that kept `object` from being shareable, if it `blocks` still.
    pub fn of(&self, object: VALUE, blocks: fn(VALUE) -> bool) -> Option<VALUE> {
        self.0.with(|table| table.0.get(&object).copied()).filter(|&blocker| blocks(blocker))
    }

    pub fn record(&self, path: impl Iterator<Item = VALUE>, blocker: VALUE) {
        self.0.with(|table| table.0.extend(path.map(|object| (object, blocker))));
    }
}
