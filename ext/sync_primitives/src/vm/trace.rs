//! Telling the collector what native memory refers to.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rb_sys::VALUE;

use super::faults::RACTORS_COLLECT_ALONE;
use super::value::{Held, Shareable, Stored, is_immediate};

/// Something that a native object can hold.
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

/// What a native object reports its references to. A report may start a collection, so none is made under a lock.
pub struct Tracer {
    /// `None` to mark. Otherwise it runs the write barrier for this parent.
    parent: Option<VALUE>,
    skips_unpublished: bool,
    skips_the_rest: bool,
}

impl Tracer {
    /// Only for a mark function.
    pub(super) fn marking(vault: Option<&VaultCell>) -> Self {
        let skips_unpublished = vault.and_then(VaultCell::get).is_some();
        Self { parent: None, skips_unpublished, skips_the_rest: false }
    }

    pub(super) fn adopting(parent: VALUE) -> Self {
        Self { parent: Some(parent), skips_unpublished: false, skips_the_rest: false }
    }

    /// For a vault, which reports what its holder leaves out.
    pub(super) fn only_unpublished(&self) -> Self {
        Self { skips_unpublished: false, skips_the_rest: true, ..*self }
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

    pub(super) fn fill(&self, vault: Held) {
        self.0.fetch_or(vault.0 as usize, Relaxed);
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
