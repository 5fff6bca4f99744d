//! Calls between Ruby and Rust that magnus lacks, or makes slower than a hot method can afford.

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};

use magnus::prelude::*;
use magnus::rb_sys::{AsRawId, AsRawValue, FromRawValue, protect, resume_error};
use magnus::value::Id;
use magnus::{Error, RArray, Ruby, Value};
use rb_sys::VALUE;

use super::value::is_immediate;
use crate::Result;
use crate::vm::names::names;

/// Whether the running method's last argument is a Hash of keywords.
pub fn keywords_given(_: &Ruby) -> bool {
    // SAFETY: it only reads the current frame.
    unsafe { rb_sys::rb_keyword_given_p() != 0 }
}

/// `$!`. In an `ensure` function, it is the exception on its way out.
pub fn current_exception(_: &Ruby) -> Option<magnus::Exception> {
    // SAFETY: it reads a field of the current fiber. During a jump that is an internal object, which
    // the test of its type turns away.
    let raw = unsafe { rb_sys::rb_errinfo() };
    let is_object = super::value::heap_type(raw) == rb_sys::ruby_value_type::RUBY_T_OBJECT as VALUE;
    // SAFETY: it is an ordinary object.
    is_object.then(|| unsafe { Value::from_raw(raw) }).and_then(magnus::Exception::from_value)
}

/// Runs Rust code for a C caller. Errors and panics are raised once its frames have unwound.
///
/// # Safety
///
/// The GVL is held, and no frame between here and Ruby owns anything.
#[inline(always)]
pub(super) unsafe fn or_raise<T>(body: impl FnOnce(&Ruby) -> Result<T>) -> T {
    // SAFETY: the caller holds the GVL.
    let ruby = unsafe { Ruby::get_unchecked() };
    let error = match catch_unwind(AssertUnwindSafe(|| body(&ruby))) {
        Ok(Ok(result)) => return result,
        Ok(Err(error)) => error,
        Err(_) => Error::new(ruby.exception_fatal(), "sync_primitives panicked"),
    };
    // SAFETY: this frame owns only the error, which the call consumes. The caller vouches for the rest.
    unsafe { resume_error(error) }
}

/// `callable.call(*args)`. A plain Proc is called without looking the method up.
///
/// # Safety
///
/// It may raise, so it runs under `protect` with no frame between that owns anything.
#[inline(always)]
unsafe fn call_unprotected(ruby: &Ruby, callable: Value, args: &[Value]) -> VALUE {
    let (raw, count, first) = (callable.as_raw(), args.len() as c_int, args.as_ptr().cast());
    // SAFETY: `Value` is a transparent `VALUE`, and an object of class Proc is one.
    unsafe {
        if !is_immediate(raw) && callable.class().as_raw() == ruby.class_proc().as_raw() {
            rb_sys::rb_proc_call_with_block(raw, count, first, rb_sys::Qnil.into())
        } else {
            rb_sys::rb_funcallv(raw, names().call(ruby).as_raw(), count, first)
        }
    }
}

/// `callable.call(*args)`.
#[inline]
pub fn call(ruby: &Ruby, callable: Value, args: &[Value]) -> Result<Value> {
    // SAFETY: the closure is protected and owns nothing, and the call gives a value.
    unsafe { protect(|| call_unprotected(ruby, callable, args)).map(|raw| Value::from_raw(raw)) }
}

/// Calls `first`, then each callable that `next` gives, under one `rb_protect`. It ends at the
/// first exception. `next` must not call Ruby.
pub fn call_each(
    ruby: &Ruby,
    first: Value,
    next: &mut impl FnMut() -> Option<Value>,
) -> Result<()> {
    protect(|| {
        let mut callable = Some(first);
        while let Some(current) = callable {
            // SAFETY: this closure is protected and owns nothing, and `next` has returned.
            unsafe { call_unprotected(ruby, current, &[]) };
            callable = next();
        }
        rb_sys::Qnil.into()
    })
    .map(drop)
}

/// Makes a job's *call*. That is an instance of Array itself, which nothing else changes, with the
/// callable and its arguments. Or it is a callable that takes none, which saves an object.
pub fn apply(ruby: &Ruby, call: Value) -> Result<Value> {
    let Some(array) = as_list(call) else { return self::call(ruby, call, &[]) };
    // SAFETY: the Array does not change, and `keep_alive` pins it, with its buffer. The closure is
    // protected and owns nothing.
    let result = unsafe {
        protect(|| match array.as_slice() {
            [callable, args @ ..] => call_unprotected(ruby, *callable, args),
            [] => rb_sys::Qnil.into(),
        })
        .map(|raw| Value::from_raw(raw))
    };
    super::value::keep_alive(array);
    result
}

/// `receiver.public_send(name, *args, **keywords, &block)`, for a receiver that may be a BasicObject.
/// `args` is the caller's own, and may be changed.
pub fn public_call(
    receiver: Value,
    name: magnus::Symbol,
    args: RArray,
    keywords: Option<magnus::RHash>,
    block: Option<magnus::block::Proc>,
) -> Result<Value> {
    let keywords = keywords.filter(|keywords| !keywords.is_empty());
    keywords.map(|keywords| args.push(keywords)).transpose()?;
    let block = block.map_or(rb_sys::Qnil.into(), AsRawValue::as_raw);
    // SAFETY: nothing else changes the Array, and `keep_alive` pins it, with its buffer. The closure
    // is protected and owns nothing. This form of the call reaches only public methods.
    let result = unsafe {
        protect(|| {
            let (name, list) = (rb_sys::rb_sym2id(name.as_raw()), args.as_slice());
            let (count, first, flag) =
                (list.len() as c_int, list.as_ptr().cast(), keywords.is_some().into());
            rb_sys::rb_funcall_with_block_kw(receiver.as_raw(), name, count, first, block, flag)
        })
        .map(|raw| Value::from_raw(raw))
    };
    super::value::keep_alive(args);
    result
}

/// `None` for a call that is just its callable.
#[inline]
pub fn as_list(call: Value) -> Option<RArray> {
    RArray::from_value(call).filter(|_| super::graph::is_exact_array(call))
}

/// A closure on its way through a C callback, and then its result.
struct Passed<F, T>(Option<F>, Option<T>);

impl<F: FnOnce() -> Result<T>, T> Passed<F, T> {
    /// # Safety
    ///
    /// `address` is that of a live `Self`, and the caller is Ruby.
    unsafe extern "C" fn run(address: VALUE) -> VALUE {
        // SAFETY: by this function's contract.
        unsafe {
            let passed = &mut *(address as *mut Self);
            passed.1 = or_raise(|_| passed.0.take().map(|body| body()).transpose());
        }
        rb_sys::Qnil.into()
    }

    /// `None` if `call` never ran the closure.
    fn through(body: F, call: impl FnOnce(VALUE) -> VALUE) -> Result<Option<T>> {
        let mut passed = Self(Some(body), None);
        protect(|| call(&raw mut passed as VALUE))?;
        Ok(passed.1)
    }
}

/// Calls `receiver.method(argument) { body }`. The method must not keep its block.
pub fn with_block<F>(receiver: Value, method: Id, argument: Value, body: F) -> Result<()>
where
    F: FnOnce() -> Result<()>,
{
    unsafe extern "C" fn block<F: FnOnce() -> Result<()>>(
        _: VALUE,
        address: VALUE,
        _: c_int,
        _: *const VALUE,
        _: VALUE,
    ) -> VALUE {
        // SAFETY: `address` is the one given to `rb_block_call`, which has not returned.
        unsafe { Passed::<F, ()>::run(address) }
    }

    let argument = argument.as_raw();
    // SAFETY: there is one argument, and `through` protects the call.
    Passed::through(body, |address| unsafe {
        rb_sys::rb_block_call(
            receiver.as_raw(),
            method.as_raw(),
            1,
            &argument,
            Some(block::<F>),
            address,
        )
    })
    .map(drop)
}

/// Runs `cleanup` as an `ensure` clause would. A caught `throw` or `Thread#kill` keeps its state in
/// `$!`, which any Ruby code that rescues would otherwise overwrite.
pub fn as_ensure<F: FnOnce() -> Result<()>>(_: &Ruby, cleanup: F) -> Result<()> {
    unsafe extern "C" fn nothing(_: VALUE) -> VALUE {
        rb_sys::Qnil.into()
    }

    // The error is carried out, not raised, so that `rb_ensure` gets to restore `$!`. Only a new
    // jump, which replaces the old one, has to leave its own state there.
    let mut raised = Ok(());
    let body = || match cleanup() {
        Err(error) if error.value().is_some() => {
            raised = Err(error);
            Ok(())
        }
        other => other,
    };
    fn ensure<B: FnOnce() -> Result<()>>(body: B) -> Result<Option<()>> {
        // SAFETY: `run` gets the address that `through` made for it, and is protected by it.
        Passed::through(body, |address| unsafe {
            rb_sys::rb_ensure(Some(nothing), 0, Some(Passed::<B, ()>::run), address)
        })
    }
    ensure(body)?;
    raised
}

/// Runs `step` on every item, whatever happens to the others, as nested `ensure` clauses would. So the
/// last error wins.
pub fn ensure_each<T>(
    ruby: &Ruby,
    items: impl IntoIterator<Item = T>,
    mut step: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut result = Ok(());
    for item in items {
        result = as_ensure(ruby, || step(item)).and(result);
    }
    result
}
