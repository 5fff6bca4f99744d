//! Telling a settled future's listeners. Each takes its step in the Ractor that made it.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value};

use super::{This, nesting};
use crate::sharing::Task;
use crate::vm::call::as_ensure;
use crate::vm::value::Shareable;
use crate::{Result, threads};

/// If the listener's Ractor has ended, it steps where it is, and fails unless it needs no block.
const STEP: Task = Task {
    abandon: step,
    ..Task::blocking(|ruby, listener, source| step(ruby, listener, source).map(|()| Shareable::NIL))
};

fn step(ruby: &Ruby, listener: Value, source: Value) -> Result<()> {
    let listener = This::try_convert(listener)?;
    let stepped = listener.step(ruby, &This::try_convert(source)?);
    listener.notify_after(ruby, stepped)
}

impl This {
    /// Tells this listener that `source` has settled, and then its own listeners if that settles it.
    pub(super) fn fire(&self, ruby: &Ruby, source: &This) -> Result<()> {
        nesting::Task::Fire(self.shareable(), source.shareable()).start(ruby)
    }

    pub(super) fn fire_now(&self, ruby: &Ruby, source: &This) -> Result<()> {
        let told = self.tell(ruby, source);
        self.tell_listeners(ruby, told)
    }

    /// It never waits for another Ractor's block.
    fn tell(&self, ruby: &Ruby, source: &This) -> Result<()> {
        if !self.hear(source) {
            return Ok(());
        }
        if self.custody.owner(ruby).is_none() {
            let home = self.custody.home(ruby)?;
            // A request would be abandoned on top of this call, and a chain would recurse.
            if !home.has_ended(ruby)? {
                return home.send(ruby, STEP, self.shareable(), source.shareable());
            }
        }
        self.step(ruby, source)
    }

    /// Tells the listeners, if it has settled, and theirs in turn. A loop, so that a chain may be of
    /// any length. An error that must be passed on waits until all have been told.
    #[inline]
    pub fn notify(&self, ruby: &Ruby) -> Result<()> {
        if !self.promise.has_listeners_to_tell() {
            return Ok(());
        }
        nesting::Task::Notify(self.shareable()).start(ruby)
    }

    pub(super) fn notify_now(&self, ruby: &Ruby) -> Result<()> {
        self.tell_listeners(ruby, Ok(()))
    }

    fn tell_listeners(&self, ruby: &Ruby, so_far: Result<()>) -> Result<()> {
        let mut walk = Walk { current: This::of(self.shareable()), below: None };
        let mut result = so_far.and_then(|()| walk.run(ruby));
        while walk.current.is_some() {
            // The error may be the kill that ends this Ractor. No callback starts after that.
            result = result.and(as_ensure(ruby, || threads::ractor_is_ending(ruby).map(drop)));
            result = as_ensure(ruby, || walk.run(ruby)).and(result);
        }
        result
    }
}

/// A depth-first walk. Listeners stay with their future, which keeps them alive, until their turn.
struct Walk {
    current: Option<This>,
    /// Futures that have more listeners to tell.
    below: Option<RArray>,
}

impl Walk {
    fn run(&mut self, ruby: &Ruby) -> Result<()> {
        while let Some(source) = &self.current {
            let Some(listener) =
                source.promise.next_listener().and_then(|it| This::of(it.published()?))
            else {
                self.current = self.below.and_then(|below| This::from_value(below.pop().ok()?));
                continue;
            };
            let told = listener.tell(ruby, source);
            if listener.promise.has_listeners_to_tell() {
                if source.promise.has_listeners_to_tell() {
                    self.below.get_or_insert_with(|| ruby.ary_new()).push(source.as_value())?;
                }
                self.current = Some(listener);
            }
            told?;
        }
        Ok(())
    }
}
