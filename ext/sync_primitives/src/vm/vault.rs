//! A holder's write barrier, and the vault that it sends unpublished values to.
//!
//! Where each Ractor collects alone, a shareable parent roots an unshareable child until the next
//! global collection, even once the child is removed. So a holder whose values come and go leaves
//! the unpublished ones to a [`Vault`]: only that is rooted, and its children are ordinary ones.

use magnus::rb_sys::FromRawValue;
use magnus::{Ruby, Value};

use super::faults::RACTORS_COLLECT_ALONE;
use super::object::{Native, Obj, data_type};
use super::trace::{Reference, Tracer, VaultCell};
use super::value::Shareable;
use crate::Result;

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
        (self.trace)(holder, &tracer.only_unpublished());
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
            cell.fill(vault.held());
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
