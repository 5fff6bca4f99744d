//! The native methods of the map and the set.

use magnus::prelude::*;
use magnus::{Ruby, Value, function, method};
use sync_core::primitives::map;
use sync_core::wait::Deadline;

use super::access::{Plan, Write};
use super::default::DefaultBlock;
use super::search::Search;
use super::{Map, This};
use crate::classes::Classes;
use crate::sharing::{Custody, claims};
use crate::vm::object::Obj;
use crate::vm::value::{Shareable, Stored};
use crate::{Result, args};

/// `initial_capacity` is a hint, and one that is absurd must not exhaust memory.
const MAX_INITIAL_CAPACITY: u64 = 1 << 22;

fn initialize(ruby: &Ruby, empty: Value, capacity: Value, block: Option<Value>) -> Result<()> {
    let capacity = args::count(ruby, "initial_capacity", capacity, 0)?.min(MAX_INITIAL_CAPACITY);
    let default = DefaultBlock::new(ruby, block)?;
    fill(ruby, empty, capacity as usize, default.as_ref().map(Obj::shareable))
}

/// Gives a copy the default block of its original, and no entries yet.
fn initialize_like(ruby: &Ruby, empty: Value, original: This) -> Result<()> {
    fill(ruby, empty, original.core.size(), original.default)
}

fn fill(ruby: &Ruby, empty: Value, capacity: usize, default: Option<Shareable>) -> Result<()> {
    let map = Map { core: map::Map::default(), custody: Custody::new(ruby)?, default };
    let map = Obj::initialize(empty, map)?;
    if capacity > 0 { map.resize(ruby, capacity) } else { Ok(()) }
}

#[inline(always)]
fn get(ruby: &Ruby, map: This, key: Value) -> Result<Value> {
    #[inline(never)]
    fn in_full(ruby: &Ruby, map: &This, key: Value) -> Result<Value> {
        map.read(ruby, &mut Search::new(key)?)?.map_or_else(|| map.default_for(ruby, key), Ok)
    }

    match map.get_quickly(ruby, key) {
        Some(Some(value)) => Ok(value),
        Some(None) => map.default_for(ruby, key),
        None => in_full(ruby, &map, key),
    }
}

fn get_or_default(ruby: &Ruby, map: This, key: Value, default: Value) -> Result<Value> {
    let value =
        map.get_quickly(ruby, key).map_or_else(|| map.read(ruby, &mut Search::new(key)?), Ok);
    Ok(value?.unwrap_or(default))
}

fn has_key(ruby: &Ruby, map: This, key: Value) -> Result<bool> {
    match map.get_quickly(ruby, key) {
        Some(value) => Ok(value.is_some()),
        None => Ok(map.find(ruby, &mut Search::new(key)?)?.is_some()),
    }
}

#[inline(always)]
fn put(ruby: &Ruby, map: This, key: Value, value: Value) -> Result<Value> {
    #[inline(never)]
    fn in_full(ruby: &Ruby, map: &This, key: Value, value: Value) -> Result<Value> {
        map.write(ruby, &mut Search::new(key)?, Write::BLIND, |_| Plan::Put(value)).map(|_| value)
    }

    match Shareable::known(value).and_then(|value| map.overwrite_quickly(ruby, key, value.into())) {
        Some(()) => Ok(value),
        None => in_full(ruby, &map, key, value),
    }
}

/// Does what `plan` makes of the key's value, and returns that value.
fn exchange(
    ruby: &Ruby,
    map: &This,
    key: Value,
    plan: &dyn Fn(Option<Stored>) -> Plan<'static>,
) -> Result<Option<Value>> {
    map.write(ruby, &mut Search::new(key)?, Write::READING, plan)
}

fn get_and_set(ruby: &Ruby, map: This, key: Value, value: Value) -> Result<Option<Value>> {
    exchange(ruby, &map, key, &|_| Plan::Put(value))
}

fn put_if_absent(ruby: &Ruby, map: This, key: Value, value: Value) -> Result<Option<Value>> {
    match map.get_quickly(ruby, key).flatten() {
        None => exchange(ruby, &map, key, &|old| old.map_or(Plan::Put(value), |_| Plan::Keep)),
        found => Ok(found),
    }
}

fn replace_if_exists(ruby: &Ruby, map: This, key: Value, value: Value) -> Result<Option<Value>> {
    exchange(ruby, &map, key, &|old| old.map_or(Plan::Keep, |_| Plan::Put(value)))
}

fn delete(ruby: &Ruby, map: This, key: Value) -> Result<Option<Value>> {
    exchange(ruby, &map, key, &|_| Plan::Remove)
}

/// Carries out `plan` if the value is the very object `expected`, which is only compared.
fn if_pair(ruby: &Ruby, map: &This, key: Value, expected: Value, plan: Plan) -> Result<bool> {
    let mut matched = false;
    map.write(ruby, &mut Search::new(key)?, Write::BLIND, |old| {
        matched = old.is_some_and(|old| old.is(expected));
        if matched { plan } else { Plan::Keep }
    })?;
    Ok(matched)
}

fn replace_pair(ruby: &Ruby, map: This, key: Value, old: Value, new: Value) -> Result<bool> {
    if_pair(ruby, &map, key, old, Plan::Put(new))
}

fn delete_pair(ruby: &Ruby, map: This, key: Value, value: Value) -> Result<bool> {
    if_pair(ruby, &map, key, value, Plan::Remove)
}

fn clear(ruby: &Ruby, map: This) -> Value {
    claims::as_party(ruby, |caller| map.core.clear(caller));
    map.as_value()
}

/// The `N` arguments and the deadline of a method that takes a block and `timeout:`.
#[inline(always)]
fn arguments<const N: usize>(
    ruby: &Ruby,
    method: &str,
    args: &[Value],
) -> Result<([Value; N], Deadline)> {
    args::require_block(ruby, method)?;
    // With no more than these, the last is a key or a value even if it is a Hash of keywords.
    let (args, timeout) =
        if args.len() == N { (args, None) } else { args::split_timeout(ruby, args)? };
    args::arity(ruby, args, N, N)?;
    Ok((std::array::from_fn(|index| args[index]), args::deadline(ruby, timeout)?))
}

#[inline(always)]
fn compute_if_absent(ruby: &Ruby, map: This, args: &[Value]) -> Result<Option<Value>> {
    #[inline(never)]
    fn in_full(ruby: &Ruby, map: &This, key: Value, deadline: Deadline) -> Result<Option<Value>> {
        let mut search = Search::new(key)?;
        match map.read(ruby, &mut search)? {
            None => map.compute(
                ruby,
                &mut search,
                deadline,
                |exists| !exists,
                |_| ruby.yield_values(()).map(Some),
            ),
            found => Ok(found),
        }
    }

    let ([key], deadline) = arguments(ruby, "compute_if_absent", args)?;
    match map.get_quickly(ruby, key).flatten() {
        None => in_full(ruby, &map, key, deadline),
        found => Ok(found),
    }
}

fn compute_if_present(ruby: &Ruby, map: This, args: &[Value]) -> Result<Option<Value>> {
    let ([key], deadline) = arguments(ruby, "compute_if_present", args)?;
    map.compute(
        ruby,
        &mut Search::new(key)?,
        deadline,
        |exists| exists,
        |old| ruby.yield_value(old),
    )
}

fn compute(ruby: &Ruby, map: This, args: &[Value]) -> Result<Option<Value>> {
    let ([key], deadline) = arguments(ruby, "compute", args)?;
    map.compute(ruby, &mut Search::new(key)?, deadline, |_| true, |old| ruby.yield_value(old))
}

fn merge_pair(ruby: &Ruby, map: This, args: &[Value]) -> Result<Option<Value>> {
    let ([key, value], deadline) = arguments(ruby, "merge_pair", args)?;
    let merge = |old: Option<Value>| old.map_or(Ok(Some(value)), |old| ruby.yield_value(old));
    map.compute(ruby, &mut Search::new(key)?, deadline, |_| true, merge)
}

pub(in crate::classes) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Map>("AtomicMap")?;
    class.define_method("[]", method!(get, 1))?;
    class.define_method("[]=", method!(put, 2))?;
    class.define_method("get_or_default", method!(get_or_default, 2))?;
    class.define_method("key?", method!(has_key, 1))?;
    class.define_method("get_and_set", method!(get_and_set, 2))?;
    class.define_method("put_if_absent", method!(put_if_absent, 2))?;
    class.define_method("replace_if_exists", method!(replace_if_exists, 2))?;
    class.define_method("replace_pair", method!(replace_pair, 3))?;
    class.define_method("delete", method!(delete, 1))?;
    class.define_method("delete_pair", method!(delete_pair, 2))?;
    class.define_method("compute_if_absent", method!(compute_if_absent, -1))?;
    class.define_method("compute_if_present", method!(compute_if_present, -1))?;
    class.define_method("compute", method!(compute, -1))?;
    class.define_method("merge_pair", method!(merge_pair, -1))?;

    let set = classes.open::<Map>("AtomicSet")?;
    set.define_method("include?", method!(has_key, 1))?;
    for class in [class, set] {
        class.define_method("size", method!(|map: This| map.core.size(), 0))?;
        class.define_method("empty?", method!(|map: This| map.core.size() == 0, 0))?;
        class.define_method("clear", method!(clear, 0))?;
    }

    let native = classes.native;
    native.define_singleton_method("initialize_map", function!(initialize, 3))?;
    native.define_singleton_method("initialize_map_like", function!(initialize_like, 2))?;
    native.define_singleton_method("put_if_absent", function!(put_if_absent, 3))?;
    native.define_singleton_method("delete", function!(delete, 2))?;
    native.define_singleton_method("default?", function!(|map: This| map.default.is_some(), 1))?;
    native.define_singleton_method(
        "snapshot",
        function!(|ruby: &Ruby, map: This, keys, values| map.snapshot(ruby, keys, values), 3),
    )
}
