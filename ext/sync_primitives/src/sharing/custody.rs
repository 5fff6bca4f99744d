//! The sharing rule: a value is made shareable when it crosses a Ractor boundary, and not before.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use magnus::prelude::*;
use magnus::{Error, Ruby, Value};

use super::{Home, Task};
use crate::vm::names::{names, rescue};
use crate::vm::object::{Native, Obj};
use crate::vm::value::Held;
use crate::{Result, vm};

/// An object that stores users' values. Every unshareable one in it belongs to its home.
pub trait Holder: Native {
    fn custody(&self) -> &Custody;

    /// The value that a reader would get next.
    fn next_value(&self) -> Option<Held>;

    /// Runs in the home once `next_value` is shareable, for a holder that has more values.
    fn share_the_rest(&self, _: &Ruby) -> Result<()> {
        Ok(())
    }
}

/// It calls no method of `value`, which may be a BasicObject or another Ractor's.
pub fn class_name(value: Value) -> String {
    value.class().inspect()
}

pub struct Custody {
    home: Held,
    /// Set once another Ractor has needed a value of the home's. Only the home uses it.
    shared: AtomicBool,
}

impl Custody {
    /// Custody by the current Ractor.
    pub fn new(ruby: &Ruby) -> Result<Self> {
        Ok(Self { home: Home::current(ruby)?.held(), shared: AtomicBool::new(false) })
    }

    pub fn home(&self) -> Held {
        self.home
    }

    #[inline]
    pub fn is_at_home(&self, ruby: &Ruby) -> bool {
        Home::is_current(ruby, self.home)
    }

    /// Readies a value of the current Ractor for storing.
    #[inline]
    pub fn admit(&self, ruby: &Ruby, value: Value) -> Result<()> {
        if Held::new(value).is_known_shareable(ruby) {
            return Ok(());
        }
        self.admit_unshareable(ruby, value)
    }

    fn admit_unshareable(&self, ruby: &Ruby, value: Value) -> Result<()> {
        if self.is_at_home(ruby) && !self.shared.load(Relaxed) {
            // Elsewhere an agent starts at once, which a frozen value is not worth.
            if crate::ractor::is_main(ruby) || !vm::ractor::is_shareable(ruby, value)? {
                Home::at(ruby, self.home)?.expect_requests(ruby)?;
            }
            return Ok(());
        }
        vm::ractor::make_shareable(value).or_else(|error| {
            let _: Value = names().sharing.call(ruby, "refuse", (value, rescue(error)?))?;
            Ok(())
        })
    }

    /// A test for the values that the current Ractor may surely be given. It neither allocates nor
    /// reaches a safe point, so it may run under a lock.
    #[inline(always)]
    pub fn visibility(&self, ruby: &Ruby) -> impl Fn(Held) -> bool {
        |value| value.is_known_shareable(ruby) || self.is_at_home(ruby)
    }

    /// Whether the current Ractor may be given a stored value as it is.
    #[inline]
    pub fn is_visible(&self, ruby: &Ruby, value: Held) -> Result<bool> {
        if self.visibility(ruby)(value) {
            return Ok(true);
        }
        vm::ractor::is_shareable(ruby, value.get(ruby))
    }

    #[cold]
    pub fn home_ended(ruby: &Ruby, value: Value) -> Error {
        let message = format!(
            "an unshareable {} cannot leave the Ractor that stored it, which has ended; \
             store Ractor.make_shareable(value) instead",
            class_name(value)
        );
        names().isolation.error(ruby, message)
    }
}

impl<T: Holder> Obj<T> {
    /// True if the current Ractor may have `value`. Otherwise it has the home share the holder's
    /// next value, which may be another by then, and the caller must look again.
    #[inline]
    pub fn claim(&self, ruby: &Ruby, value: Held) -> Result<bool> {
        let visible = self.custody().is_visible(ruby, value)?;
        if !visible {
            self.ask_home_to_share(ruby, value.get(ruby))?;
        }
        Ok(visible)
    }

    #[cold]
    fn ask_home_to_share(&self, ruby: &Ruby, value: Value) -> Result<()> {
        let home = Home::at(ruby, self.custody().home)?;
        match home.ask(ruby, Task::quick(Self::share), self.as_value(), ruby.qnil().as_value())? {
            None if self.next_value() == Some(Held::new(value))
                && !vm::ractor::is_shareable(ruby, value)? =>
            {
                Err(Custody::home_ended(ruby, value))
            }
            _ => Ok(()),
        }
    }

    fn share(ruby: &Ruby, holder: Value, nil: Value) -> Result<Value> {
        let holder = Self::try_convert(holder)?;
        if let Some(value) = holder.next_value() {
            let _: Value = names().sharing.call(ruby, "share", (value.get(ruby),))?;
        }
        holder.custody().shared.store(true, Relaxed);
        holder.share_the_rest(ruby).map(|()| nil)
    }
}
