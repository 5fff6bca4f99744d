//! `SyncPrimitives::AtomicInteger`.

use magnus::prelude::*;
use magnus::{Error, Fixnum, Ruby, Value, method};
use sync_core::primitives::integer::Integer;

use super::Classes;
use crate::vm::call::{Swap, define_swap};
use crate::vm::object::{Native, Obj, data_type};
use crate::{Result, args};

data_type!(Integer, c"SyncPrimitives::AtomicInteger");

impl Native for Integer {}

impl Swap for Integer {
    #[inline]
    fn current(ruby: &Ruby, integer: &Obj<Self>) -> Result<Value> {
        Ok(ruby.integer_from_i64(integer.load()).as_value())
    }

    #[inline]
    fn current_quickly(&self, ruby: &Ruby) -> Option<Value> {
        let value = self.load();
        let immediate = (isize::MIN as i64 / 2..=isize::MAX as i64 / 2).contains(&value);
        immediate.then(|| ruby.integer_from_i64(value).as_value())
    }

    #[inline]
    fn commit_quickly(&self, old: Value, new: Value) -> Option<bool> {
        Some(
            self.compare_and_set(
                Fixnum::from_value(old)?.to_i64(),
                Fixnum::from_value(new)?.to_i64(),
            ),
        )
    }

    fn commit(ruby: &Ruby, integer: &Obj<Self>, old: Value, new: Value) -> Result<bool> {
        Ok(integer
            .compare_and_set(int64(ruby, "value", old)?, int64(ruby, "the block's value", new)?))
    }
}

#[inline]
fn int64(ruby: &Ruby, name: &str, value: Value) -> Result<i64> {
    #[cold]
    fn beyond_fixnum(ruby: &Ruby, name: &str, value: Value) -> Result<i64> {
        let integer = magnus::Integer::from_value(value).ok_or_else(|| {
            Error::new(ruby.exception_type_error(), format!("{name} must be an Integer"))
        })?;
        integer.to_i64().map_err(|_| overflow(ruby, name))
    }

    Fixnum::from_value(value)
        .map_or_else(|| beyond_fixnum(ruby, name, value), |small| Ok(small.to_i64()))
}

#[cold]
fn overflow(ruby: &Ruby, name: &str) -> Error {
    args::range_error(ruby, format!("{name} must fit in a signed 64-bit integer"))
}

fn initialize(ruby: &Ruby, empty: Value, args: &[Value]) -> Result<()> {
    let value = args::optional(ruby, args)?.map_or(Ok(0), |value| int64(ruby, "value", value))?;
    Obj::initialize(empty, Integer::new(value)).map(drop)
}

fn set_value(ruby: &Ruby, integer: Obj<Integer>, value: Value) -> Result<Value> {
    integer.exchange(int64(ruby, "value", value)?);
    Ok(value)
}

fn exchange(ruby: &Ruby, integer: Obj<Integer>, new: Value) -> Result<i64> {
    Ok(integer.exchange(int64(ruby, "new", new)?))
}

fn compare_and_set(
    ruby: &Ruby,
    integer: Obj<Integer>,
    expected: Value,
    new: Value,
) -> Result<bool> {
    Ok(integer.compare_and_set(int64(ruby, "expected", expected)?, int64(ruby, "new", new)?))
}

#[inline]
fn step(
    ruby: &Ruby,
    integer: &Integer,
    args: &[Value],
    apply: impl Fn(i64, i64) -> Option<i64>,
) -> Result<i64> {
    let by = args::optional(ruby, args)?.map_or(Ok(1), |by| int64(ruby, "by", by))?;
    integer
        .update(|value| apply(value, by))
        .ok_or_else(|| overflow(ruby, "overflow: the new value"))
}

#[inline]
fn increment(ruby: &Ruby, integer: Obj<Integer>, args: &[Value]) -> Result<i64> {
    step(ruby, &integer, args, i64::checked_add)
}

#[inline]
fn decrement(ruby: &Ruby, integer: Obj<Integer>, args: &[Value]) -> Result<i64> {
    step(ruby, &integer, args, i64::checked_sub)
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Integer>("AtomicInteger")?;
    class.define_method("initialize", method!(initialize, -1))?;
    class.define_method("value", method!(|integer: Obj<Integer>| integer.load(), 0))?;
    class.define_method("value=", method!(set_value, 1))?;
    class.define_method("increment", method!(increment, -1))?;
    class.define_method("decrement", method!(decrement, -1))?;
    define_swap::<Integer>(class);
    class.define_method("exchange", method!(exchange, 1))?;
    class.define_method("compare_and_set", method!(compare_and_set, 2))
}
