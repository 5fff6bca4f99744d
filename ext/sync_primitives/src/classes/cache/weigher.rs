//! What an entry weighs. The weigher is an action, so another Ractor may have to ask the home.

use magnus::prelude::*;
use magnus::{Ruby, TryConvert, Value};

use super::This;
use crate::sharing::{Task, share};
use crate::{Result, args, vm};

const WEIGH: Task = Task::blocking(|ruby, cache, entry| {
    let (key, value) = TryConvert::try_convert(entry)?;
    let weight = This::try_convert(cache)?.weigh(ruby, key, value)?;
    share(ruby, ruby.integer_from_u64(weight).as_value())
});

impl This {
    /// `key` is the one to be stored, so sharing it freezes no String of the caller's.
    #[inline]
    pub(super) fn weigh(&self, ruby: &Ruby, key: Value, value: Value) -> Result<u64> {
        let Some(weigher) = &self.weigher else { return Ok(1) };
        let weight = match weigher.callable(ruby) {
            Some(callable) => vm::call::call(ruby, callable, &[key, value])?,
            None => {
                // Each is shared by itself first, so that a refusal names its class.
                let entry = [share(ruby, key)?.get(ruby), share(ruby, value)?.get(ruby)];
                let entry = share(ruby, ruby.ary_new_from_values(&entry).as_value())?;
                weigher.trigger(ruby, WEIGH, self.shareable(), entry)?
            }
        };
        args::count(ruby, "the weigher's result", weight, 0)
    }
}
