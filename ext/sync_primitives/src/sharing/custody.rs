//! The sharing rule: a value is made shareable when it crosses a Ractor boundary, and not before.

use magnus::{Ruby, Value};

use super::{Home, pacing, share};
use crate::vm::examine::{Verdict, examine, glance};
use crate::vm::object::Obj;
use crate::vm::trace::{Flag, Tracer, VaultCell};
use crate::vm::value::{Owner, Shareable, Stored};
use crate::{Result, ractor};

/// Who owns the unpublished values of one object.
pub struct Custody {
    home: Shareable,
    vault: VaultCell,
}

impl Custody {
    /// Custody by the current Ractor.
    #[inline]
    pub fn new(ruby: &Ruby) -> Result<Self> {
        Ok(Self { home: Home::current(ruby)?.shareable(), vault: VaultCell::default() })
    }

    pub fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.home);
        tracer.visit_all(self.vault.get());
    }

    pub fn vault(&self) -> &VaultCell {
        &self.vault
    }

    pub fn home(&self, ruby: &Ruby) -> Result<Obj<Home>> {
        Obj::at(ruby, self.home)
    }

    #[inline]
    pub fn owner<'a>(&self, ruby: &'a Ruby) -> Option<Owner<'a>> {
        Owner::of(ruby, self.home)
    }

    /// The value, if the current Ractor may have it as it is. It may run under a lock.
    #[inline(always)]
    pub fn try_get(&self, ruby: &Ruby, value: Stored) -> Option<Value> {
        match value.published() {
            Some(value) => Some(value.get(ruby)),
            None => self.owner(ruby).map(|owner| value.get(owner)),
        }
    }

    /// Readies a value of the current Ractor for storing, once or in a new object.
    #[inline]
    pub fn admit(&self, ruby: &Ruby, value: Value) -> Result<Stored> {
        if let Some(shareable) = Shareable::known(value) {
            return Ok(shareable.into());
        }
        match self.owner(ruby).filter(|_| !self.vault.has(Flag::Sharing)) {
            Some(owner) => self.keep(owner, value),
            None => share(ruby, value).map(Stored::from),
        }
    }

    /// Readies a value for storing as it is. One that is deeply frozen is published. Until there is a
    /// second Ractor to read it, a large one is not looked at to its end.
    pub fn keep(&self, owner: Owner, value: Value) -> Result<Stored> {
        let ruby = owner.ruby();
        pacing::collect_if_due(ruby)?;
        let shareable = match glance(value)? {
            Verdict::Shareable(shareable) => Some(shareable),
            Verdict::TooLarge if ractor::is_one_of_several(ruby) => examine(value)?,
            Verdict::TooLarge | Verdict::Unshareable => None,
        };
        if let Some(shareable) = shareable {
            return Ok(shareable.into());
        }
        self.home(ruby)?.expect_requests(ruby)?;
        Ok(Stored::unpublished(owner, value))
    }

    /// From now on, the home shares what it stores.
    pub(super) fn start_sharing(&self, _: Owner) {
        self.vault.set(Flag::Sharing);
    }

    /// Lets the agent run now if a reader waits for it. A busy home would otherwise keep the GVL for
    /// the rest of its time slice, and pile up values that the agent then has to share.
    #[inline]
    pub(super) fn give_way_to_readers(&self, ruby: &Ruby) -> Result<()> {
        if self.vault.has(Flag::Wanted) && self.owner(ruby).is_some() {
            self.home(ruby)?.give_way_to_agent(ruby)?;
        }
        Ok(())
    }
}
