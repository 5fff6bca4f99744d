//! A map's default block. It is an object of its own, so that a copy of the map can share it.

use magnus::prelude::*;
use magnus::{Ruby, Value};

use super::This;
use super::search::Search;
use crate::Result;
use crate::sharing::{Action, Task, share};
use crate::vm::key;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::keep_alive;

pub struct DefaultBlock(Box<Action>);

data_type!(DefaultBlock, c"SyncPrimitives default block");

impl Native for DefaultBlock {
    fn trace(&self, tracer: &Tracer) {
        Action::trace(Some(&self.0), tracer);
    }
}

impl DefaultBlock {
    pub fn new(ruby: &Ruby, block: Option<Value>) -> Result<Option<Obj<Self>>> {
        let default = Action::new(ruby, block)?.map(|action| Obj::internal(ruby, Self(action)));
        block.into_iter().for_each(keep_alive);
        default.transpose()
    }
}

/// For another Ractor's miss. A result that the block stored leaves the map as any value does.
const CALL: Task = Task::blocking(|ruby, map, key| {
    let map = This::try_convert(map)?;
    let result = map.default_for(ruby, key)?;
    let stored = map.find(ruby, &mut Search::new(key)?)?;
    if let Some(stored) = stored.filter(|it| it.is(result) && it.published().is_none()) {
        map.publish(ruby, stored.word().published().0)?;
    }
    share(ruby, result)
});

impl This {
    /// What a miss gives.
    pub(super) fn default_for(&self, ruby: &Ruby, key: Value) -> Result<Value> {
        let Some(default) = self.default else { return Ok(ruby.qnil().as_value()) };
        let default = Obj::<DefaultBlock>::at(ruby, default)?;
        match default.0.callable(ruby) {
            Some(block) => crate::vm::call::call(ruby, block, &[self.as_value(), key]),
            None => {
                default.0.trigger(ruby, CALL, self.shareable(), share(ruby, key::storable(key)?)?)
            }
        }
    }
}
