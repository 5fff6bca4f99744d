//! `SyncPrimitives::AtomicCache`.

mod access;
mod methods;
mod options;
mod weigher;

use std::cell::Cell;
use std::ops::Deref;
use std::time::Instant;

use sync_core::Word;
use sync_core::primitives::cache::{self, Host, Storage};
use sync_core::primitives::map::Heap;

use super::map::{Pairs, RubyHeap};
use crate::sharing::{Action, Custody, Holder};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::{Tracer, VaultCell};
use crate::vm::value::Stored;
pub(super) use methods::define;

type This = Obj<Cache>;

pub struct Cache {
    core: cache::Cache,
    custody: Custody,
    /// Times are in nanoseconds from here.
    created: Instant,
    /// For an entry that is stored with none of its own.
    lifetime: u64,
    weigher: Option<Box<Action>>,
}

/// The host for one visit to the core. It reads the clock at most once, and only if an entry expires.
struct Visit<'a> {
    created: &'a Instant,
    now: Cell<Option<u64>>,
}

impl Heap<Storage> for Visit<'_> {
    #[inline(always)]
    fn table(&self, handle: Word) -> impl Deref<Target = Storage> {
        RubyHeap.table(handle)
    }
}

impl Host for Visit<'_> {
    #[inline]
    fn now(&self) -> u64 {
        let now = self.now.get().unwrap_or_else(|| self.created.elapsed().as_nanos() as u64);
        self.now.set(Some(now));
        now
    }
}

data_type!(Storage, c"SyncPrimitives cache table");

/// Its cache marks the entries, for as long as it is that cache's storage.
impl Native for Storage {
    fn heap_bytes(&self) -> usize {
        Storage::heap_bytes(self)
    }
}

data_type!(Cache, c"SyncPrimitives cache");

impl Native for Cache {
    fn trace(&self, tracer: &Tracer) {
        self.custody.trace(tracer);
        Action::trace(self.weigher.as_deref(), tracer);
        tracer.visit_all(self.core.handle().map(Stored::from_word));
        self.each_held(|held| tracer.visit(held));
    }

    fn vault(&self) -> Option<&VaultCell> {
        Some(self.custody.vault())
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes() + Action::heap_bytes(self.weigher.as_deref())
    }
}

impl Holder for Cache {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        let mut held = Vec::with_capacity(self.core.size() * 2);
        self.each_held(|it| held.push(it));
        held
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        self.core.update_each(&RubyHeap, |word| refresh(Stored::from_word(word)).word());
    }
}

impl Pairs for Cache {
    fn size(&self) -> usize {
        self.core.size()
    }

    fn each_pair(&self, visit: impl FnMut(Word, Word)) {
        self.core.each(&RubyHeap, self.visit().now(), visit);
    }
}

impl Cache {
    #[inline(always)]
    fn visit(&self) -> Visit<'_> {
        Visit { created: &self.created, now: Cell::new(None) }
    }

    /// Every key and value, expired or not, and the keys that are being loaded.
    #[inline]
    fn each_held(&self, mut visit: impl FnMut(Stored)) {
        let mut visit = |word| visit(Stored::from_word(word));
        self.core.claimed_keys().into_iter().for_each(&mut visit);
        self.core.each(&RubyHeap, 0, |key, value| [key, value].into_iter().for_each(&mut visit));
    }
}
