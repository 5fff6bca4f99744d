//! Telling a settled future's listeners. Each takes its step in the Ractor that made it.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value};

use super::This;
use crate::Result;
use crate::sharing::Task;
use crate::vm::call::as_ensure;
use crate::vm::value::Shareable;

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
        self.notify_after(ruby, self.tell(ruby, source))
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
        if self.promise.has_listeners_to_tell() { self.notify_in_full(ruby) } else { Ok(()) }
    }

    #[inline(never)]
    fn notify_in_full(&self, ruby: &Ruby) -> Result<()> {
        let mut walk = Walk { current: This::of(self.shareable()), below: None };
        let mut result = walk.run(ruby);
        while walk.current.is_some() {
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
