//! `SyncPrimitives::AtomicMap`, and `SyncPrimitives::AtomicSet`, which is a map with fewer methods.

mod access;
mod default;
mod methods;
pub(super) mod search;

use std::ops::Deref;

use magnus::{RArray, Ruby, Value};
use sync_core::Word;
use sync_core::primitives::map::{self, Heap, Table};

use crate::Result;
use crate::sharing::{Custody, Holder};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::{Tracer, VaultCell};
use crate::vm::value::{Shareable, Stored};
pub(super) use methods::define;

type This = Obj<Map>;

pub struct Map {
    core: map::Map,
    custody: Custody,
    default: Option<Shareable>,
}

/// A table is a shareable object, so only a collection that stops every Ractor frees it. No probe
/// reaches a safe point, and so no such collection comes during one. That costs a reader nothing,
/// and a fork cannot stall it.
pub(super) struct RubyHeap;

impl<T: Native> Heap<T> for RubyHeap {
    #[inline(always)]
    fn table(&self, handle: Word) -> impl Deref<Target = T> {
        Stored::from_word(handle).published().and_then(Obj::<T>::of).expect("it is a table")
    }
}

data_type!(Table, c"SyncPrimitives table");

/// Its map marks the entries, for as long as it is that map's table.
impl Native for Table {
    fn heap_bytes(&self) -> usize {
        Table::heap_bytes(self)
    }
}

data_type!(Map, c"SyncPrimitives map");

impl Native for Map {
    fn trace(&self, tracer: &Tracer) {
        self.custody.trace(tracer);
        tracer.visit_all(self.default);
        tracer.visit_all(self.core.handle().map(Stored::from_word));
        self.each_value(|value| tracer.visit(value));
    }

    fn vault(&self) -> Option<&VaultCell> {
        Some(self.custody.vault())
    }
}

impl Holder for Map {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        let mut values = Vec::new();
        self.each_value(|value| values.push(value));
        values
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        self.core.update_each(&RubyHeap, |word| refresh(Stored::from_word(word)).word());
    }
}

impl Map {
    /// Keys are values too, as far as sharing and the collector go.
    #[inline]
    fn each_value(&self, mut visit: impl FnMut(Stored)) {
        self.core.claimed_keys().into_iter().map(Stored::from_word).for_each(&mut visit);
        self.core.each(&RubyHeap, |key, value| {
            visit(Stored::from_word(key));
            visit(Stored::from_word(value));
        });
    }
}

/// A holder of keys with values.
pub trait Pairs: Holder {
    /// At least as many as `each_pair` would visit now.
    fn size(&self) -> usize;

    /// It calls nothing in Ruby.
    fn each_pair(&self, visit: impl FnMut(Word, Word));
}

impl Pairs for Map {
    fn size(&self) -> usize {
        self.core.size()
    }

    #[inline]
    fn each_pair(&self, visit: impl FnMut(Word, Word)) {
        self.core.each(&RubyHeap, visit);
    }
}

impl<T: Pairs> Obj<T> {
    /// A flat Array of the keys, of the values, or of both in turn.
    pub(super) fn snapshot(&self, ruby: &Ruby, keys: bool, values: bool) -> Result<RArray> {
        loop {
            // What is gathered is not marked, so the Array must not grow, which could collect it.
            let room = (self.size() * 9 / 8 + 8) * (usize::from(keys) + usize::from(values));
            let (array, mut gathered) =
                (ruby.ary_new_capa(room), Vec::<Value>::with_capacity(room));
            let mut hidden = None;
            self.each_pair(|key, value| {
                for word in [keys.then_some(key), values.then_some(value)].into_iter().flatten() {
                    let stored = Stored::from_word(word);
                    match self.custody().try_get(ruby, stored) {
                        Some(value) => gathered.push(value),
                        None => hidden = hidden.or(Some(stored)),
                    }
                }
            });
            match hidden {
                Some(hidden) => drop(self.get_or_request(ruby, hidden)?),
                None if gathered.len() <= room => return array.cat(&gathered).map(|()| array),
                None => {}
            }
        }
    }
}
