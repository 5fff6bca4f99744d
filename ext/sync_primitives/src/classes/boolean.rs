//! `SyncPrimitives::AtomicBoolean`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use magnus::prelude::*;
use magnus::value::{Qfalse, Qtrue};
use magnus::{Ruby, Value, method};

use super::Classes;
use crate::vm::object::{Native, Obj, data_type};
use crate::{Result, args};

type Flag = Obj<AtomicBool>;

data_type!(AtomicBool, c"SyncPrimitives::AtomicBoolean");

impl Native for AtomicBool {}

fn boolean(ruby: &Ruby, name: &str, value: Value) -> Result<bool> {
    if Qtrue::from_value(value).is_some() || Qfalse::from_value(value).is_some() {
        return Ok(value.to_bool());
    }
    Err(args::argument_error(ruby, format!("{name} must be true or false")))
}

fn initialize(ruby: &Ruby, empty: Value, args: &[Value]) -> Result<()> {
    let value =
        args::optional(ruby, args)?.map_or(Ok(false), |value| boolean(ruby, "value", value))?;
    Obj::initialize(empty, AtomicBool::new(value)).map(drop)
}

fn make(flag: &Flag, value: bool) -> bool {
    flag.swap(value, AcqRel);
    value
}

fn set_value(ruby: &Ruby, flag: Flag, value: Value) -> Result<bool> {
    Ok(make(&flag, boolean(ruby, "value", value)?))
}

fn compare_and_set(ruby: &Ruby, flag: Flag, expected: Value, new: Value) -> Result<bool> {
    let (expected, new) = (boolean(ruby, "expected", expected)?, boolean(ruby, "new", new)?);
    Ok(flag.compare_exchange(expected, new, AcqRel, Acquire).is_ok())
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<AtomicBool>("AtomicBoolean")?;
    class.define_method("initialize", method!(initialize, -1))?;
    class.define_method("value", method!(|flag: Flag| flag.load(Acquire), 0))?;
    class.define_alias("true?", "value")?;
    class.define_method("false?", method!(|flag: Flag| !flag.load(Acquire), 0))?;
    class.define_method("value=", method!(set_value, 1))?;
    class.define_method("make_true", method!(|flag: Flag| make(&flag, true), 0))?;
    class.define_method("make_false", method!(|flag: Flag| make(&flag, false), 0))?;
    class.define_method("toggle", method!(|flag: Flag| !flag.fetch_not(AcqRel), 0))?;
    class.define_method("compare_and_set", method!(compare_and_set, 2))
}
