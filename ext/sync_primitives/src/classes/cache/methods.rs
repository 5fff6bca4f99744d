//! The native methods of the cache.

use std::time::Instant;

use magnus::prelude::*;
use magnus::{Ruby, Value, function, method};
use sync_core::primitives::cache::{self, Lookup, NEVER, Stats};

use super::options::{Options, lifetime};
use super::{Cache, This};
use crate::classes::Classes;
use crate::classes::map::search::Search;
use crate::sharing::{Action, Custody};
use crate::vm::object::Obj;
use crate::vm::value::keep_alive;
use crate::{Result, args};

fn initialize(
    ruby: &Ruby,
    empty: Value,
    max_size: Value,
    expires_in: Option<Value>,
    weigher: Option<Value>,
) -> Result<()> {
    let core = cache::Cache::new(args::positive(ruby, "max_size", max_size)?);
    let lifetime = expires_in.map_or(Ok(NEVER), |seconds| lifetime(ruby, seconds))?;
    weigher.map_or(Ok(()), |weigher| args::callable(ruby, "weigher", weigher))?;
    let (custody, action) = (Custody::new(ruby)?, Action::new(ruby, weigher)?);
    let cache = Cache { core, custody, created: Instant::now(), lifetime, weigher: action };
    Obj::initialize(empty, cache)?;
    weigher.into_iter().for_each(keep_alive);
    Ok(())
}

#[inline(always)]
fn get(ruby: &Ruby, cache: This, key: Value) -> Result<Option<Value>> {
    #[inline(never)]
    fn in_full(ruby: &Ruby, cache: &This, key: Value) -> Result<Option<Value>> {
        cache.get(ruby, &mut Search::new(key)?)
    }

    let found = match cache.get_quickly(ruby, &cache.visit(), key) {
        Some(found) => found,
        None => in_full(ruby, &cache, key)?,
    };
    cache.core.count(if found.is_some() { Lookup::Hit } else { Lookup::Miss });
    Ok(found)
}

fn has_key(ruby: &Ruby, cache: This, key: Value) -> Result<bool> {
    Ok(cache.look_up(ruby, &mut Search::new(key)?, false)?.is_some())
}

#[inline(always)]
fn fetch(ruby: &Ruby, cache: This, args: &[Value]) -> Result<Value> {
    /// `is_absent` says that a probe has just found no entry.
    #[inline(never)]
    fn in_full(
        ruby: &Ruby,
        cache: &This,
        key: Value,
        options: Options,
        is_absent: bool,
    ) -> Result<Value> {
        let (mut search, mut is_hit) = (Search::new(key)?, true);
        let found = if is_absent { None } else { cache.get(ruby, &mut search)? };
        let value = match found {
            Some(value) => value,
            None => cache.with_claim(
                ruby,
                &mut search,
                options.deadline,
                true,
                |search, _, claim| {
                    is_hit = false;
                    cache.core.count(Lookup::Miss);
                    let value = ruby.yield_value(key)?;
                    cache.put(ruby, search, value, options.lifetime, Some(claim)).map(|()| value)
                },
            )?,
        };
        if is_hit {
            cache.core.count(Lookup::Hit);
        }
        Ok(value)
    }

    args::require_block(ruby, "fetch")?;
    let ([key], options) = cache.arguments(ruby, args, true)?;
    let visit = cache.visit();
    let found = cache.get_quickly(ruby, &visit, key);
    cache.core.sweep(&visit);
    let Some(Some(value)) = found else {
        return in_full(ruby, &cache, key, options, found.is_some());
    };
    cache.core.count(Lookup::Hit);
    Ok(value)
}

fn compute(ruby: &Ruby, cache: This, args: &[Value]) -> Result<Value> {
    args::require_block(ruby, "compute")?;
    let ([key], Options { lifetime, deadline }) = cache.arguments(ruby, args, true)?;
    cache.with_claim(ruby, &mut Search::new(key)?, deadline, false, |search, old, claim| {
        let new: Value = ruby.yield_value(old)?;
        match new.is_nil() {
            true => cache.discard(ruby, search, Some(claim))?,
            false => cache.put(ruby, search, new, lifetime, Some(claim))?,
        }
        Ok(new)
    })
}

fn assign(ruby: &Ruby, cache: This, key: Value, value: Value) -> Result<Value> {
    cache.put(ruby, &mut Search::new(key)?, value, cache.lifetime, None).map(|()| value)
}

fn store(ruby: &Ruby, cache: This, args: &[Value]) -> Result<Value> {
    let ([key, value], options) = cache.arguments(ruby, args, false)?;
    cache.put(ruby, &mut Search::new(key)?, value, options.lifetime, None).map(|()| value)
}

fn delete(ruby: &Ruby, cache: This, key: Value) -> Result<Option<Value>> {
    cache.take(ruby, &mut Search::new(key)?)
}

fn clear(cache: This) -> Value {
    cache.core.clear();
    cache.as_value()
}

fn size(ruby: &Ruby, cache: This) -> Result<usize> {
    cache.sweep_all(ruby).map(|()| cache.core.size())
}

fn weight(ruby: &Ruby, cache: This) -> Result<u64> {
    cache.sweep_all(ruby).map(|()| cache.core.weight())
}

fn contents(ruby: &Ruby, cache: This) -> Result<magnus::RArray> {
    cache.sweep_all(ruby).and_then(|()| cache.snapshot(ruby, true, true))
}

fn counts(cache: This) -> (u64, u64, u64) {
    let Stats { hits, misses, evictions } = cache.core.stats();
    (hits, misses, evictions)
}

pub(in crate::classes) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Cache>("AtomicCache")?;
    class.define_method("[]", method!(get, 1))?;
    class.define_method("key?", method!(has_key, 1))?;
    class.define_method("fetch", method!(fetch, -1))?;
    class.define_method("compute", method!(compute, -1))?;
    class.define_method("[]=", method!(assign, 2))?;
    class.define_method("store", method!(store, -1))?;
    class.define_method("delete", method!(delete, 1))?;
    class.define_method("clear", method!(clear, 0))?;
    class.define_method("size", method!(size, 0))?;
    class.define_method("weight", method!(weight, 0))?;
    class.define_method("max_size", method!(|cache: This| cache.core.max_weight(), 0))?;

    let native = classes.native;
    native.define_singleton_method("initialize_cache", function!(initialize, 4))?;
    native.define_singleton_method("cache_contents", function!(contents, 1))?;
    native.define_singleton_method("cache_counts", function!(counts, 1))
}
