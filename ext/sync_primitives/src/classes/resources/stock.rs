//! The resources that the current Ractor has made, for every `ResourcePool`.

use magnus::{Ruby, Value};
use rustc_hash::FxHashMap;
use sync_core::os::{AfterFork, Lock};

use crate::vm::object::{Native, Obj, data_type};
use crate::vm::ractor::Local;
use crate::vm::trace::Tracer;
use crate::vm::value::{Held, Shareable};
use crate::{Result, ractor};

/// A pool, and the number of one of its places.
pub type Key = (Shareable, u64);

pub struct Stock(Lock<Shelves>);

#[derive(Default)]
struct Shelves {
    items: FxHashMap<Key, Item>,
    /// The places whose resources a thread is closing.
    closing: Vec<Key>,
    /// The parent's resources. A finalizer might close what the parent is using, so they are kept.
    inherited: Vec<Held>,
}

#[derive(Clone, Copy)]
pub struct Item {
    pub resource: Held,
    /// The last fiber to borrow it. A loan goes by the fiber's address, which must not be reused.
    pub borrower: Held,
    /// What is to close it, in place of the pool's own `close`.
    pub closer: Option<Held>,
}

impl Item {
    fn values(self) -> impl Iterator<Item = Held> {
        [self.resource, self.borrower].into_iter().chain(self.closer)
    }
}

impl AfterFork for Shelves {
    fn after_fork(&mut self) {
        self.closing.clear();
        self.inherited.extend(self.items.drain().map(|(_, item)| item.resource));
    }
}

data_type!(Stock, c"SyncPrimitives resources");

impl Native for Stock {
    fn trace(&self, tracer: &Tracer) {
        let (items, inherited) = self.0.with(|all| (all.items.clone(), all.inherited.clone()));
        tracer.visit_all(self.keys().into_iter().map(|(pool, _)| pool));
        tracer.visit_all(items.into_values().flat_map(Item::values).chain(inherited));
    }
}

impl Stock {
    #[inline]
    pub fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        ractor::local(ruby, Local::Stock, || {
            Obj::private(ruby, Self(Lock::new(Shelves::default())))
        })
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<Item> {
        self.0.with(|all| all.items.get(&key).copied())
    }

    /// Gives the item to `close`, unless another thread has had it.
    pub fn close(&self, key: Key, close: impl FnOnce(Item) -> Result<()>) -> Result<()> {
        let item = self.0.with(|all| all.items.remove(&key).inspect(|_| all.closing.push(key)));
        let Some(item) = item else { return Ok(()) };
        let result = close(item);
        self.0.with(|all| all.closing.retain(|&other| other != key));
        result
    }

    pub fn keys(&self) -> Vec<Key> {
        self.0.with(|all| all.items.keys().chain(&all.closing).copied().collect())
    }

    pub fn pools(&self, ruby: &Ruby) -> Vec<Value> {
        let mut pools = Vec::from_iter(self.keys().into_iter().map(|(pool, _)| pool));
        pools.sort_unstable();
        pools.dedup();
        pools.into_iter().map(|pool| pool.get(ruby)).collect()
    }
}

impl Obj<Stock> {
    pub fn put(&self, key: Key, item: Item) {
        self.0.with(|all| all.items.insert(key, item));
        self.now_holds(key.0);
        item.values().for_each(|value| self.now_holds(value));
    }
}
