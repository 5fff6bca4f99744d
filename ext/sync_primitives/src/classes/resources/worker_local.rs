//! `SyncPrimitives::WorkerLocal`. Each thread keeps its own values, in a table in a hidden variable.

use std::sync::{Arc, Weak};

use magnus::prelude::*;
use magnus::{Ruby, Value, function, method};
use rustc_hash::FxHashMap;
use sync_core::os::{AfterFork, Lock};

use crate::Result;
use crate::classes::Classes;
use crate::sharing::share;
use crate::vm::call::as_ensure;
use crate::vm::life::LifeSign;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::thread::{hidden_variable, set_hidden_variable};
use crate::vm::trace::Tracer;
use crate::vm::value::{Held, Shareable, keep_alive};

/// A `close` may use other values, which are then closed in the next round.
const CLOSING_ROUNDS: usize = 4;

type This = Obj<WorkerLocal>;

pub struct WorkerLocal {
    maker: Shareable,
    closes: bool,
    /// Its address is the key in each thread's table, which can tell from it when this is collected.
    identity: Arc<()>,
}

data_type!(WorkerLocal, c"SyncPrimitives::WorkerLocal");

impl Native for WorkerLocal {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.maker);
    }
}

struct Table {
    life: LifeSign,
    entries: Lock<Entries>,
}

#[derive(Default)]
struct Entries {
    by_key: FxHashMap<usize, Entry>,
    serial: u64,
    /// The parent's values. A finalizer might close what the parent is using, so they are kept.
    inherited: Vec<Held>,
}

struct Entry {
    value: Held,
    /// `None` if there is nothing to close it with.
    maker: Option<Shareable>,
    local: Weak<()>,
    serial: u64,
}

impl AfterFork for Entries {
    fn after_fork(&mut self) {
        self.inherited.extend(self.by_key.drain().map(|(_, entry)| entry.value));
    }
}

data_type!(Table, c"SyncPrimitives worker locals");

impl Native for Table {
    /// It lets go of the values of a thread that has ended, and of those that nobody can ask for.
    fn trace(&self, tracer: &Tracer) {
        self.life.trace(tracer);
        let lives = !self.life.has_ended();
        let (values, makers) = self.entries.with(|Entries { by_key, inherited, .. }| {
            by_key.retain(|_, it| lives && (it.maker.is_some() || it.local.strong_count() > 0));
            let values =
                Vec::from_iter(by_key.values().map(|it| it.value).chain(inherited.clone()));
            (values, Vec::from_iter(by_key.values().filter_map(|it| it.maker)))
        });
        tracer.visit_all(values);
        tracer.visit_all(makers);
    }
}

impl Table {
    #[inline(always)]
    fn current(ruby: &Ruby) -> Option<Obj<Self>> {
        Obj::from_value(hidden_variable(
            ruby.thread_current().as_value(),
            names().worker_locals(ruby),
        ))
    }

    fn create(ruby: &Ruby) -> Result<Obj<Self>> {
        let life = LifeSign::new(ruby)?;
        let table = Obj::private(ruby, Self { life, entries: Lock::new(Entries::default()) })?;
        std::hint::black_box(life);
        let thread = ruby.thread_current().as_value();
        set_hidden_variable(thread, names().worker_locals(ruby), table.as_value()).map(|()| table)
    }

    fn close(&self, ruby: &Ruby, key: usize) -> Result<()> {
        match self.entries.with(|entries| entries.by_key.remove(&key)) {
            Some(Entry { value, maker: Some(maker), .. }) => {
                super::close(ruby, maker.get(ruby), value.get(ruby))
            }
            _ => Ok(()),
        }
    }
}

/// For a pool's worker as it ends. The newest value goes first, since it may use the older ones.
pub fn close_worker_locals(ruby: &Ruby) -> Result<()> {
    let Some(table) = Table::current(ruby) else { return Ok(()) };
    let mut result = Ok(());
    for _ in 0..CLOSING_ROUNDS {
        let mut keys = table
            .entries
            .with(|all| Vec::from_iter(all.by_key.iter().map(|(&key, it)| (it.serial, key))));
        keys.sort_unstable();
        for (_, key) in keys.into_iter().rev() {
            result = as_ensure(ruby, || table.close(ruby, key)).and(result);
        }
    }
    result
}

impl WorkerLocal {
    #[inline(always)]
    fn key(&self) -> usize {
        Arc::as_ptr(&self.identity).addr()
    }

    #[inline(always)]
    fn get(&self, ruby: &Ruby) -> Option<Value> {
        let value =
            Table::current(ruby)?.entries.with(|all| Some(all.by_key.get(&self.key())?.value));
        value.map(|value| value.get(ruby))
    }

    #[cold]
    fn make(&self, ruby: &Ruby) -> Result<Value> {
        let value: Value = self.maker.get(ruby).funcall("make", ())?;
        // Another fiber of this thread may have made one meanwhile.
        if let Some(first) = self.get(ruby) {
            return super::close(ruby, self.maker.get(ruby), value).map(|()| first);
        }
        let table = Table::current(ruby).map_or_else(|| Table::create(ruby), Ok)?;
        let (maker, local) = (self.closes.then_some(self.maker), Arc::downgrade(&self.identity));
        table.entries.with(|all| {
            all.serial += 1;
            all.by_key.insert(
                self.key(),
                Entry { value: Held::new(value), maker, local, serial: all.serial },
            );
        });
        table.now_holds(Held::new(value));
        table.now_holds(self.maker);
        Ok(value)
    }
}

fn initialize(ruby: &Ruby, empty: Value, maker: Value, closes: bool) -> Result<()> {
    let local = WorkerLocal { maker: share(ruby, maker)?, closes, identity: Arc::new(()) };
    Obj::initialize(empty, local).map(|_| keep_alive(maker))
}

#[inline(always)]
fn value(ruby: &Ruby, this: This) -> Result<Value> {
    this.get(ruby).map_or_else(|| this.make(ruby), Ok)
}

fn reset(ruby: &Ruby, this: This) -> Result<()> {
    Table::current(ruby).map_or(Ok(()), |table| table.close(ruby, this.key()))
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<WorkerLocal>("WorkerLocal")?;
    class.define_method("value", method!(value, 0))?;
    class.define_method("ready?", method!(|ruby: &Ruby, it: This| it.get(ruby).is_some(), 0))?;
    class.define_method("reset", method!(reset, 0))?;
    classes.native.define_singleton_method("initialize_local", function!(initialize, 3))
}
