//! Walks from a derived future to those that it waits for.

use std::collections::HashSet;

use magnus::prelude::*;
use magnus::{RArray, Ruby};

use super::This;
use crate::Result;
use crate::vm::call::as_ensure;

impl This {
    /// The first unsettled future that `is_wanted` accepts, among this and those that it waits for.
    /// It calls nothing in Ruby.
    pub fn find_upstream(&self, mut is_wanted: impl FnMut(&This) -> bool) -> Option<This> {
        let mut seen = HashSet::new();
        // Each with the index of the source to go on with, once it has been looked at.
        let mut pending = vec![(self.shareable(), None)];
        while let Some((future, next)) = pending.pop() {
            let future = This::of(future).filter(|it| it.outcome().is_none());
            let Some(future) = future.filter(|it| next.is_some() || seen.insert(it.held())) else {
                continue;
            };
            if next.is_none() && is_wanted(&future) {
                return Some(future);
            }
            let Some(link) = future.link() else { continue };
            let index = next.unwrap_or_else(|| link.first_open());
            if let Some(source) = link.source(index) {
                pending.extend([(future.shareable(), Some(index + 1)), (source, None)]);
            }
        }
        None
    }

    /// A fork settles the futures of jobs and tells no listener, and it can come between settling a
    /// future and telling them. So the first look at a derived future in a child goes upstream.
    #[inline]
    pub(super) fn catch_up(&self, ruby: &Ruby) -> Result<()> {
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
