//! A value that stays in one Ractor, inside an object that all can share.

use magnus::{Ruby, Value};

use super::Custody;
use crate::Result;
use crate::vm::object::{Native, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored};

/// Unlike a holder's value, it is never frozen or published.
pub struct Resident {
    pub custody: Custody,
    value: Stored,
}

data_type!(Resident, c"SyncPrimitives resident");

impl Native for Resident {
    fn trace(&self, tracer: &Tracer) {
        self.custody.trace(tracer);
        tracer.visit(self.value);
    }
}

impl Resident {
    /// The caller keeps `value` alive until it is traced.
    pub fn new(ruby: &Ruby, value: Value) -> Result<Self> {
        let custody = Custody::new(ruby)?;
        let owner = custody.owner(ruby).expect("it was made in this Ractor");
        let value =
            Shareable::known(value).map_or_else(|| Stored::unpublished(owner, value), Stored::from);
        Ok(Self { custody, value })
    }

    /// `None` outside its home.
    #[inline]
    pub fn get(&self, ruby: &Ruby) -> Option<Value> {
        self.custody.owner(ruby).map(|owner| self.value.get(owner))
    }
}
