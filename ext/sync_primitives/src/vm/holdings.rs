//! The locks that one Ractor's fibers hold or wait for.
//!
//! A lock knows its holders only by address. Each entry here keeps a holder's thread and fiber alive
//! and in place, so that no other can be taken for it, and lets a thread that ends find its locks.

use std::cell::UnsafeCell;

use magnus::prelude::*;
use magnus::rb_sys::AsRawValue;
use magnus::{Ruby, Value};
use sync_core::wait::graph::Party;

use super::faults::THREAD_END_CAN_GO_UNSEEN;
use super::names::names;
use super::object::{Native, Obj, data_type};
use super::ractor::Local;
use super::trace::Tracer;
use super::value::{Held, Shareable};
use crate::Result;

/// A table that has held more than this is freed once it is empty.
const KEPT_CAPACITY: usize = 64;

pub struct Holdings(UnsafeCell<Table>);

// SAFETY: the object is private to one Ractor, so its GVL orders every use. A collection that marks
// it runs only while that Ractor is at a safe point, and no use of the table reaches one.
unsafe impl Sync for Holdings {}

#[derive(Default)]
struct Table {
    entries: Vec<Option<Holding>>,
    /// The indexes of the entries that are `None`.
    vacant: Vec<usize>,
    /// The last caller, which saves asking a fiber's thread. Each collection forgets it, so its
    /// addresses are never stale.
    latest: Option<Identity>,
}

#[derive(Clone, Copy)]
struct Holding {
    lock: Shareable,
    caller: Identity,
}

/// A thread and its running fiber.
#[derive(Clone, Copy)]
pub struct Identity {
    thread: Held,
    fiber: Held,
}

impl Identity {
    #[inline(always)]
    pub fn current(ruby: &Ruby) -> Self {
        Self { thread: Held::new(ruby.thread_current()), fiber: Held::new(ruby.fiber_current()) }
    }

    #[inline(always)]
    pub fn party(self) -> Party {
        Party { thread: self.thread.address(), fiber: self.fiber.address() }
    }
}

data_type!(Holdings, c"SyncPrimitives held locks");

impl Native for Holdings {
    fn trace(&self, tracer: &Tracer) {
        // SAFETY: see `Sync` above.
        unsafe { (*self.0.get()).latest = None };
        // SAFETY: likewise.
        for Holding { lock, caller } in unsafe { &*self.0.get() }.entries.iter().flatten() {
            tracer.visit(*lock);
            tracer.visit_all([caller.thread, caller.fiber]);
        }
    }
}

impl Holdings {
    /// The current Ractor's, if it has ever used a lock.
    #[inline(always)]
    pub fn existing(ruby: &Ruby) -> Option<Obj<Self>> {
        Obj::from_value(Local::Holdings.get(ruby))
    }

    /// For [`Local::Holdings`] alone.
    pub fn new(ruby: &Ruby) -> Result<Obj<Self>> {
        let holdings = Obj::private(ruby, Self(UnsafeCell::default()))?;
        // SAFETY: it takes any object. Every collection marks such an object, at its very end too,
        // so storing in it needs no write barrier.
        unsafe { rb_sys::rb_gc_writebarrier_unprotect(holdings.as_value().as_raw()) };
        if THREAD_END_CAN_GO_UNSEEN {
            // `has_ended` needs the threads even after their Ractor has gone.
            ruby.gc_register_mark_object(holdings.as_value());
        }
        Ok(holdings)
    }

    /// `change` calls nothing in Ruby.
    #[inline(always)]
    fn with<R>(&self, _: &Ruby, change: impl FnOnce(&mut Table) -> R) -> R {
        // SAFETY: see `Sync` above. No `change` comes back here.
        change(unsafe { &mut *self.0.get() })
    }

    /// [`Identity::current`], in less time.
    #[inline(always)]
    pub fn caller(&self, ruby: &Ruby) -> Identity {
        let fiber = Held::new(ruby.fiber_current());
        self.with(ruby, |table| table.latest).filter(|it| it.fiber == fiber).unwrap_or_else(|| {
            let caller = Identity { thread: Held::new(ruby.thread_current()), fiber };
            self.with(ruby, |table| *table.latest.insert(caller))
        })
    }

    /// Returns the receipt for `remove`.
    #[inline(always)]
    pub fn add(&self, ruby: &Ruby, lock: Shareable, caller: Identity) -> usize {
        let holding = Some(Holding { lock, caller });
        self.with(ruby, |table| match table.vacant.pop() {
            Some(index) => {
                table.entries[index] = holding;
                index
            }
            None => {
                table.entries.push(holding);
                table.entries.len() - 1
            }
        })
    }

    #[inline(always)]
    pub fn remove(&self, ruby: &Ruby, receipt: usize) {
        self.with(ruby, |table| {
            if receipt + 1 == table.entries.len() && table.vacant.is_empty() {
                table.entries.truncate(receipt);
            } else {
                table.vacate(receipt);
            }
        });
    }

    /// Removes each entry of the thread, after giving its lock to `release`, which must not call Ruby.
    pub fn remove_thread(&self, ruby: &Ruby, thread: u64, release: impl Fn(Shareable)) {
        let entry = |index| self.with(ruby, |table| table.entries.get(index).copied());
        for (index, holding) in (0..).map_while(entry).enumerate() {
            if let Some(holding) = holding.filter(|it| it.caller.thread.address() == thread) {
                release(holding.lock);
                self.remove(ruby, index);
            }
        }
    }
}

impl Table {
    #[inline(never)]
    fn vacate(&mut self, index: usize) {
        if self.entries.get_mut(index).and_then(Option::take).is_some() {
            self.vacant.push(index);
        }
        if self.vacant.len() == self.entries.len() {
            self.entries.clear();
            self.vacant.clear();
            self.entries.shrink_to(KEPT_CAPACITY);
            self.vacant.shrink_to(KEPT_CAPACITY);
        }
    }
}

/// The thread that `from_lock` reads out of a lock, and whether it has ended. Where Ruby reports
/// the end of every thread, there is never one to ask about.
pub fn has_ended(
    ruby: &Ruby,
    from_lock: impl FnOnce() -> Option<u64>,
) -> Result<Option<(u64, bool)>> {
    let Some(address) = THREAD_END_CAN_GO_UNSEEN.then(from_lock).flatten() else { return Ok(None) };
    // Its entry kept the thread alive until this moment, and the stack does from here on. On these
    // Rubies no collection runs until every Ractor is at a safe point. `alive?` reads only a status.
    let thread: Value = Held(address as _).get(ruby);
    let is_alive: bool = thread.funcall(names().is_alive(ruby), ())?;
    super::value::keep_alive(thread);
    Ok(Some((address, !is_alive)))
}
