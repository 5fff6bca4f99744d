//! How a value gets out of an object whose home has not published it.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value};

use super::{Custody, Reply, Task, share};
use crate::vm::faults::RACTORS_COLLECT_ALONE;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj};
use crate::vm::trace::Flag;
use crate::vm::value::{Owner, Shareable, Stored, keep_alive};
use crate::{Result, vm};

/// An object that stores users' values.
pub trait Holder: Native {
    fn custody(&self) -> &Custody;

    /// The values that readers can get, as of one moment. It calls nothing in Ruby.
    fn values(&self) -> Vec<Stored>;

    /// Replaces each value with `refresh(value)`, which is that same value, published or not.
    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored);
}

impl<T: Holder> Obj<T> {
    /// Readies a value of the current Ractor for storing in place of, or beside, others.
    #[inline]
    pub fn admit(&self, ruby: &Ruby, value: Value) -> Result<Stored> {
        if let Some(shareable) = Shareable::known(value) {
            return Ok(shareable.into());
        }
        self.custody().give_way_to_readers(ruby)?;
        let stored = self.custody().admit(ruby, value)?;
        if stored.published().is_none() {
            self.open_vault(ruby)?;
        }
        Ok(stored)
    }

    /// The value, if the current Ractor may have it. Otherwise the home publishes it, and the caller
    /// must look again, because the holder may have another by then.
    #[inline]
    pub fn get_or_request(&self, ruby: &Ruby, value: Stored) -> Result<Option<Value>> {
        let visible = self.custody().try_get(ruby, value);
        if visible.is_none() {
            self.request(ruby, value)?;
        }
        Ok(visible)
    }

    /// The value travels as a number: by the time that the home looks, it may have been collected.
    #[cold]
    fn request(&self, ruby: &Ruby, value: Stored) -> Result<()> {
        let task = Task::quick(|ruby, holder, address| {
            Self::try_convert(holder)?.publish(ruby, u64::try_convert(address)?)?;
            Ok(Shareable::NIL)
        });
        let address = share(ruby, ruby.integer_from_u64(value.word().published().0).as_value())?;
        self.custody().vault().set(Flag::Wanted);
        match self.custody().home(ruby)?.ask(ruby, task, self.shareable(), address)? {
            Reply::Ended => self.refuse_if_held(ruby, value),
            Reply::Done(_) | Reply::Killed => Ok(()),
        }
    }

    /// For an unpublished value whose home has ended.
    #[cold]
    pub fn refuse_if_held(&self, ruby: &Ruby, value: Stored) -> Result<()> {
        let is_held = || self.values().contains(&value);
        let Some(class) = is_held().then(|| value.class_if(ruby, is_held)).flatten() else {
            return Ok(());
        };
        let message = format!(
            "an unshareable {} cannot leave the Ractor that stored it, which has ended; \
             store Ractor.make_shareable(value) instead",
            class.inspect()
        );
        Err(names().isolation.error(ruby, message))
    }

    /// Publishes the value at `address`, and saves the readers a request for each of the rest.
    pub fn publish(&self, ruby: &Ruby, address: u64) -> Result<()> {
        let Some(owner) = self.custody().owner(ruby) else { return Ok(()) };
        self.custody().vault().clear(Flag::Wanted);
        // One object can be here twice, and published only once.
        let found = self.values().into_iter().filter(|value| value.word().published().0 == address);
        let wanted = match found.min_by_key(|value| value.published().is_some()) {
            Some(value) if value.published().is_some() => return Ok(()),
            Some(value) => value.get(owner),
            None => return self.publish_successors(owner),
        };
        // One that was frozen after it was stored costs the rest nothing.
        let method = if vm::examine::examine(wanted)?.is_some() {
            "examine_all"
        } else {
            share(ruby, wanted)?;
            self.custody().start_sharing(owner);
            "share_what_can_be"
        };
        keep_alive(wanted);
        self.record_shared(owner);
        let shared = self.pass_unpublished_to(owner, method);
        self.record_shared(owner);
        shared
    }

    /// For a reader whose value has gone. If it were only told to ask for the next, a busy home would
    /// have replaced that too by the time that it looked, and so on for ever.
    fn publish_successors(&self, owner: Owner) -> Result<()> {
        // Those that were frozen after they were stored are no reason to start sharing.
        self.pass_unpublished_to(owner, "examine_all")?;
        self.record_shared(owner);
        let shared = self.pass_unpublished_to(owner, "share_what_can_be");
        if self.unpublished().any(|value| value.refreshed(owner) != value) {
            self.custody().start_sharing(owner);
        }
        self.record_shared(owner);
        shared
    }

    fn pass_unpublished_to(&self, owner: Owner, method: &str) -> Result<()> {
        let values = self.unpublished_array(owner)?;
        names().sharing.call::<Value>(owner.ruby(), method, (values,)).map(drop)
    }

    /// Publishes each value that has become shareable.
    fn record_shared(&self, owner: Owner) {
        if RACTORS_COLLECT_ALONE {
            // They pass from the vault to the holder.
            self.unpublished().for_each(|value| self.now_holds(value.refreshed(owner)));
        }
        self.refresh(&|value| value.refreshed(owner));
    }

    fn unpublished(&self) -> impl Iterator<Item = Stored> {
        self.values().into_iter().filter(|value| value.published().is_none())
    }

    fn unpublished_array(&self, owner: Owner) -> Result<RArray> {
        // The values in hand are not marked, so the Array must not grow, which could collect them.
        let room = self.unpublished().count();
        let array = owner.ruby().ary_new_capa(room);
        self.unpublished().take(room).try_for_each(|value| array.push(value.get(owner)))?;
        Ok(array)
    }
}
