//! `SyncPrimitives::AtomicInteger`.

use magnus::prelude::*;
use magnus::{Error, Fixnum, Ruby, Value, method};
use sync_core::primitives::integer::Integer;

use super::Classes;
use crate::vm::hot::{Shortcut, Swap, define_shortcut, define_swap};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Shareable;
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
        Shareable::fixnum(self.load()).map(|value| value.get(ruby))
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

/// `increment`, or `decrement`.
struct Step<const UP: bool>;

impl<const UP: bool> Step<UP> {
    #[inline]
    fn apply(value: i64, by: i64) -> Option<i64> {
        if UP { value.checked_add(by) } else { value.checked_sub(by) }
    }
}

impl<const UP: bool> Shortcut for Step<UP> {
    type Receiver = Integer;

    #[inline]
    fn quickly(ruby: &Ruby, integer: &Integer) -> Option<Value> {
        let old = integer.load();
        let new = Self::apply(old, 1)?;
        Shareable::fixnum(new).filter(|_| integer.compare_and_set(old, new)).map(|it| it.get(ruby))
    }

    #[inline]
    fn in_full(ruby: &Ruby, integer: &Integer, args: &[Value]) -> Result<Value> {
        let by = args::optional(ruby, args)?.map_or(Ok(1), |by| int64(ruby, "by", by))?;
        let new = integer.update(|value| Self::apply(value, by));
        let new = new.ok_or_else(|| overflow(ruby, "overflow: the new value"))?;
        Ok(ruby.integer_from_i64(new).as_value())
    }
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Integer>("AtomicInteger")?;
    class.define_method("initialize", method!(initialize, -1))?;
    class.define_method("value", method!(|integer: Obj<Integer>| integer.load(), 0))?;
    class.define_method("value=", method!(set_value, 1))?;
    define_shortcut::<Step<true>>(class, c"increment");
    define_shortcut::<Step<false>>(class, c"decrement");
    define_swap::<Integer>(class);
    class.define_method("exchange", method!(exchange, 1))?;
    class.define_method("compare_and_set", method!(compare_and_set, 2))
}
