//! Telling the collector what native memory refers to.
//!
//! Where each Ractor collects alone, a shareable parent roots an unshareable child until the next
//! global collection, even once the child is removed. So a holder whose values come and go leaves
//! the unpublished ones to a [`Vault`]: only that is rooted, and its children are ordinary ones.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use magnus::rb_sys::FromRawValue;
use magnus::{Ruby, Value};
use rb_sys::VALUE;

use super::faults::RACTORS_COLLECT_ALONE;
use super::object::{Native, Obj, data_type};
use super::value::{Held, Shareable, Stored, is_immediate};
use crate::Result;

/// Something that a [`Native`] value can hold.
pub trait Reference: Copy {
    /// The value, and whether it is unpublished.
    fn target(self) -> (Held, bool);
}

impl Reference for Held {
    #[inline]
    fn target(self) -> (Held, bool) {
        (self, false)
    }
}

impl Reference for Shareable {
    #[inline]
    fn target(self) -> (Held, bool) {
        (Held(self.0), false)
    }
}

impl Reference for Stored {
    #[inline]
    fn target(self) -> (Held, bool) {
        (Held(self.raw()), self.published().is_none())
    }
}

/// What [`Native::trace`] reports to. A report may start a collection, so none is made under a lock.
pub struct Tracer {
    /// `None` to mark. Otherwise it runs the write barrier for this parent.
    parent: Option<VALUE>,
    skips_unpublished: bool,
    skips_the_rest: bool,
}

impl Tracer {
    /// Only for a mark function.
    pub(super) fn marking(content: &impl Native) -> Self {
        let skips_unpublished = content.vault().and_then(VaultCell::get).is_some();
        Self { parent: None, skips_unpublished, skips_the_rest: false }
    }

    pub(super) fn adopting(parent: VALUE) -> Self {
        Self { parent: Some(parent), skips_unpublished: false, skips_the_rest: false }
    }

    #[inline]
    pub fn visit(&self, reference: impl Reference) {
        let (Held(raw), unpublished) = reference.target();
        let skipped = if unpublished { self.skips_unpublished } else { self.skips_the_rest };
        if skipped || is_immediate(raw) {
            return;
        }
        // SAFETY: both are live heap objects, and only a mark function has a tracer with no parent.
        // `rb_gc_mark` pins, so compaction moves nothing that is held. Beside a writer in another
        // Ractor it may be given a value that was just removed. That one is published, and only a
        // global collection, which waits for this one, frees those.
        unsafe {
            match self.parent {
                None => rb_sys::rb_gc_mark(raw),
                Some(parent) => rb_sys::rb_gc_writebarrier(parent, raw),
            }
        }
    }

    #[inline]
    pub fn visit_all<R: Reference>(&self, references: impl IntoIterator<Item = R>) {
        references.into_iter().for_each(|reference| self.visit(reference));
    }
}

/// A holder's vault, once it has one, and its flags, which fit in the low bits of the address.
#[derive(Default)]
pub struct VaultCell(AtomicUsize);

#[derive(Clone, Copy)]
pub enum Flag {
    /// Another Ractor has needed a value that had to be frozen for it. Only the home sets it.
    Sharing = 1,
    /// Another Ractor is asking for a value. It is only a hint.
    Wanted = 2,
}

impl VaultCell {
    const FLAGS: usize = Flag::Sharing as usize | Flag::Wanted as usize;

    #[inline]
    pub fn get(&self) -> Option<Held> {
        let address = self.0.load(Relaxed) & !Self::FLAGS;
        (RACTORS_COLLECT_ALONE && address != 0).then_some(Held(address as VALUE))
    }

    #[inline]
    pub fn has(&self, flag: Flag) -> bool {
        self.0.load(Relaxed) & flag as usize != 0
    }

    pub fn set(&self, flag: Flag) {
        self.0.fetch_or(flag as usize, Relaxed);
    }

    pub fn clear(&self, flag: Flag) {
        self.0.fetch_and(!(flag as usize), Relaxed);
    }
}

/// An unshareable object of a holder's home, which marks that holder's unpublished values.
struct Vault {
    holder: Shareable,
    trace: fn(Value, &Tracer),
}

data_type!(Vault, c"SyncPrimitives vault");

impl Native for Vault {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.holder);
        // SAFETY: the line above keeps the holder alive and in place.
        let holder = unsafe { Value::from_raw(self.holder.0) };
        (self.trace)(holder, &Tracer { skips_unpublished: false, skips_the_rest: true, ..*tracer });
    }
}

impl<T: Native> Obj<T> {
    /// The home calls this before it stores an unpublished value.
    #[inline]
    pub fn open_vault(&self, ruby: &Ruby) -> Result<()> {
        let cell = self.vault().filter(|cell| RACTORS_COLLECT_ALONE && cell.get().is_none());
        let Some(cell) = cell else { return Ok(()) };
        let trace = |holder, tracer: &Tracer| {
            Self::from_value(holder).into_iter().for_each(|holder| holder.trace(tracer));
        };
        let vault = Obj::private(ruby, Vault { holder: self.shareable(), trace })?;
        if cell.get().is_none() {
            cell.0.fetch_or(vault.held().0 as usize, Relaxed);
            self.now_holds(vault.held());
        }
        Ok(())
    }

    /// The write barrier. Call it after storing `reference`, before any other call into Ruby, and
    /// in the Ractor that owns the value unless that is shareable.
    #[inline]
    pub fn now_holds(&self, reference: impl Reference) {
        let vault = self.vault().and_then(VaultCell::get).filter(|_| reference.target().1);
        Tracer::adopting(vault.unwrap_or(self.held()).0).visit(reference);
    }
}
