//! A future as a source of `SyncPrimitives.select`.

use magnus::prelude::*;
use magnus::{RClass, Ruby, Value};
use sync_core::wait::Source;
use sync_core::wait::graph::Progress;

use super::{Origin, This};
use crate::Result;
use crate::park::graph::Target;
use crate::vm::names::names;

impl This {
    /// `None` for anything but a Future. A Timer holds the same native type.
    pub fn selectable(ruby: &Ruby, value: Value) -> Option<Self> {
        let class = RClass::from_value(names().future.get(ruby))?;
        Self::from_value(value).filter(|_| value.is_kind_of(class))
    }

    pub fn source_for_select<'a, R: Default + 'a>(&'a self, ruby: &Ruby) -> Result<Source<'a, R>> {
        self.catch_up(ruby).map(|()| self.promise.source())
    }

    /// What the graph of waits is told that a selector of these futures needs. It records one
    /// future for a sleeper, so this is the one likeliest to lead to a job that a pool could run.
    pub fn target_among<'a>(futures: impl Iterator<Item = &'a Self>) -> Target {
        let distance = |future: &&Self| match (future.progress(), &future.origin) {
            (Progress::Queued { due: None, .. }, _) => (0, None),
            (Progress::Queued { due, .. }, _) => (2, due),
            (_, Origin::Manual) => (3, None),
            _ => (1, None),
        };
        futures.min_by_key(distance).map_or(Target::Signal, |it| Target::Future(it.shareable()))
    }
}
