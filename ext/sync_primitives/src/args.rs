//! Arguments, checked before anything changes.

use magnus::block::Proc;
use magnus::prelude::*;
use magnus::{Error, Fixnum, Integer, RHash, Ruby, Symbol, Value};
use sync_core::MAX_COUNT;
use sync_core::wait::Deadline;

use crate::Result;
use crate::vm;
use crate::vm::names::names;
use crate::vm::rescue::rescue;

#[cold]
pub fn argument_error(ruby: &Ruby, message: impl Into<String>) -> Error {
    Error::new(ruby.exception_arg_error(), message.into())
}

#[cold]
pub fn range_error(ruby: &Ruby, message: impl Into<String>) -> Error {
    Error::new(ruby.exception_range_error(), message.into())
}

#[cold]
pub fn thread_error(ruby: &Ruby, message: &'static str) -> Error {
    Error::new(ruby.exception_thread_error(), message)
}

#[inline]
pub fn require_block(ruby: &Ruby, method: &str) -> Result<()> {
    if ruby.block_given() {
        return Ok(());
    }
    Err(argument_error(ruby, format!("{method} needs a block")))
}

#[inline]
pub fn callable(ruby: &Ruby, name: &str, value: Value) -> Result<()> {
    if Proc::from_value(value).is_some() || value.respond_to(names().call(ruby), false)? {
        return Ok(());
    }
    Err(argument_error(ruby, format!("{name} must respond to call")))
}

/// Checks that there are `min` to `max` arguments.
#[inline]
pub fn arity(ruby: &Ruby, args: &[Value], min: usize, max: usize) -> Result<()> {
    #[cold]
    fn mismatch(ruby: &Ruby, given: usize, min: usize, max: usize) -> Error {
        let range = if min == max { min.to_string() } else { format!("{min}..{max}") };
        argument_error(ruby, format!("wrong number of arguments (given {given}, expected {range})"))
    }

    if (min..=max).contains(&args.len()) {
        return Ok(());
    }
    Err(mismatch(ruby, args.len(), min, max))
}

/// The only argument, if there is one.
#[inline]
pub fn optional(ruby: &Ruby, args: &[Value]) -> Result<Option<Value>> {
    arity(ruby, args, 0, 1).map(|()| args.first().copied())
}

#[inline]
pub fn positive(ruby: &Ruby, name: &str, value: Value) -> Result<u64> {
    count(ruby, name, value, 1)
}

/// The only argument as a positive count, or 1.
#[inline]
pub fn optional_positive(ruby: &Ruby, name: &str, args: &[Value]) -> Result<u64> {
    optional(ruby, args)?.map_or(Ok(1), |value| positive(ruby, name, value))
}

/// An Integer from `min`, which is 0 or 1, to [`MAX_COUNT`].
#[inline]
pub fn count(ruby: &Ruby, name: &str, value: Value, min: i64) -> Result<u64> {
    #[cold]
    fn beyond_fixnum(ruby: &Ruby, name: &str, value: Value, min: i64) -> Result<u64> {
        let Some(integer) = Integer::from_value(value).filter(|n| *n >= ruby.integer_from_i64(min))
        else {
            let kind = if min == 0 { "non-negative" } else { "positive" };
            return Err(argument_error(ruby, format!("{name} must be a {kind} Integer")));
        };
        let count = integer.to_u64().ok().filter(|&count| count <= MAX_COUNT);
        count.ok_or_else(|| range_error(ruby, format!("{name} must be at most 2**62 - 1")))
    }

    match Fixnum::from_value(value).map(Fixnum::to_i64) {
        Some(count) if count >= min => Ok(count.unsigned_abs()),
        _ => beyond_fixnum(ruby, name, value, min),
    }
}

/// Splits off the `timeout:` keyword. A nil timeout counts as none.
#[inline]
pub fn split_timeout<'a>(ruby: &Ruby, args: &'a [Value]) -> Result<(&'a [Value], Option<Value>)> {
    fn timeout_in(ruby: &Ruby, keywords: Value) -> Result<Option<Value>> {
        let keywords = RHash::try_convert(keywords)?;
        let name = Symbol::from(names().timeout(ruby));
        let timeout = keywords.get(name);
        if keywords.len() > usize::from(timeout.is_some()) {
            let others: Value = keywords.funcall("except", (name,))?;
            let (unknown, _): (Value, Value) = others.funcall("first", ())?;
            return Err(argument_error(ruby, format!("unknown keyword: {}", unknown.inspect())));
        }
        Ok(timeout.filter(|timeout| !timeout.is_nil()))
    }

    match args {
        [rest @ .., keywords] if vm::call::keywords_given(ruby) => {
            Ok((rest, timeout_in(ruby, *keywords)?))
        }
        _ => Ok((args, None)),
    }
}

/// The deadline of `method(timeout: nil)`.
pub fn keyword_deadline(ruby: &Ruby, args: &[Value]) -> Result<Deadline> {
    let (args, timeout) = split_timeout(ruby, args)?;
    arity(ruby, args, 0, 0)?;
    deadline(ruby, timeout)
}

/// The deadline of `wait(seconds = nil, timeout: nil)`.
#[inline]
pub fn wait_deadline(ruby: &Ruby, args: &[Value]) -> Result<Deadline> {
    let (args, keyword) = split_timeout(ruby, args)?;
    let positional = optional(ruby, args)?.filter(|timeout| !timeout.is_nil());
    if positional.is_some() && keyword.is_some() {
        return Err(argument_error(ruby, "timeout was given twice"));
    }
    deadline(ruby, positional.or(keyword))
}

/// As [`plain_deadline`], with the argument's name in its TypeError.
#[inline]
pub fn deadline(ruby: &Ruby, timeout: Option<Value>) -> Result<Deadline> {
    #[cold]
    fn named(ruby: &Ruby, error: Error) -> Result<Deadline> {
        if !error.is_kind_of(ruby.exception_type_error()) {
            return Err(error);
        }
        let reason: String = rescue(error)?.funcall("message", ())?;
        let message = format!("timeout must be a number of seconds or nil: {reason}");
        Err(Error::new(ruby.exception_type_error(), message))
    }

    plain_deadline(ruby, timeout).or_else(|error| named(ruby, error))
}

/// For a call where no timeout means something other than for ever.
#[inline]
pub fn optional_deadline(ruby: &Ruby, timeout: Option<Value>) -> Result<Option<Deadline>> {
    timeout.map(|_| deadline(ruby, timeout)).transpose()
}

/// Any Numeric but NaN.
pub fn seconds(ruby: &Ruby, name: &str, value: Value) -> Result<f64> {
    let message = || format!("{name} must be a number of seconds");
    match vm::value::to_seconds(value) {
        Ok(seconds) if seconds.is_nan() => Err(argument_error(ruby, message())),
        Err(error) if error.is_kind_of(ruby.exception_type_error()) => {
            Err(Error::new(ruby.exception_type_error(), message()))
        }
        converted => converted,
    }
}

/// Converts a timeout as `Thread::Queue#pop` does, with the same errors.
#[inline]
pub fn plain_deadline(ruby: &Ruby, timeout: Option<Value>) -> Result<Deadline> {
    match timeout.filter(|timeout| !timeout.is_nil()) {
        None => Ok(Deadline::Never),
        Some(timeout) => Deadline::after_seconds(vm::value::to_seconds(timeout)?)
            .ok_or_else(|| argument_error(ruby, "timeout must not be NaN")),
    }
}
