//! Bringing a derived future up to date when it has not been listening to its sources.

use magnus::prelude::*;
use magnus::{RArray, Ruby};

use super::This;
use crate::Result;
use crate::vm::call::as_ensure;

impl This {
    /// Call it before looking at a future or waiting for it.
    #[inline]
    pub(super) fn catch_up(&self, ruby: &Ruby) -> Result<()> {
        self.wake(ruby)?;
        self.catch_up_after_fork(ruby)
    }

    /// A fork settles the futures of jobs and tells no listener, and it can come between settling a
    /// future and telling them. So the first look at a derived future in a child goes upstream.
    #[inline]
    pub(super) fn catch_up_after_fork(&self, ruby: &Ruby) -> Result<()> {
        if self.link().is_some_and(|link| link.is_stale()) {
            self.catch_up_in_full(ruby)
        } else {
            Ok(())
        }
    }

    /// No later look comes this way again, so an error waits until the walk is done.
    #[cold]
    fn catch_up_in_full(&self, ruby: &Ruby) -> Result<()> {
        let (stale, mut result) = (ruby.ary_new_from_values(&[self.as_value()]), Ok(()));
        for index in (0..).take_while(|&index| index < stale.len()) {
            let future = This::try_convert(stale.entry(index as isize)?)?;
            let Some(link) = future.link().filter(|link| link.refresh()) else { continue };
            let source = |index| future.outcome().is_none().then(|| link.source(index)).flatten();
            for source in (0..).map_while(source).filter_map(This::of) {
                result = as_ensure(ruby, || future.catch_up_on(ruby, &source, stale)).and(result);
            }
        }
        result
    }

    fn catch_up_on(&self, ruby: &Ruby, source: &This, stale: RArray) -> Result<()> {
        if source.outcome().is_none() {
            return stale.push(source.as_value());
        }
        let was_untold = source.promise.unlisten(self.shareable().into());
        let may_repeat = self.link().is_some_and(|link| link.may_hear_twice());
        if was_untold || may_repeat { self.fire(ruby, source) } else { Ok(()) }
    }
}
