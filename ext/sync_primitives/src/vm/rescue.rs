//! Catching an error in Rust, as a `rescue` clause would.

use magnus::error::{ErrorType, Tag};
use magnus::prelude::*;
use magnus::rb_sys::{AsRawValue, protect};
use magnus::{Error, Ruby, Value};

use crate::Result;

/// The exception in `error`, as `rescue Exception` would catch it. A `throw` or a kill stays an error.
pub fn rescue(error: Error) -> Result<Value> {
    match error.error_type() {
        ErrorType::Exception(exception) => {
            recover_from_overflow(*exception).map(|()| exception.as_value())
        }
        ErrorType::Error(class, message) => Ok(class.new_instance((message.as_ref(),))?.as_value()),
        ErrorType::Jump(_) => Err(error),
    }
}

/// As [`rescue`], where no frame below could take a jump. Ruby 3.1 lets a `break` or `return` that
/// belongs to another thread get this far, where later ones raise `LocalJumpError` at its start.
pub fn rescue_detached(ruby: &Ruby, error: Error) -> Result<Value> {
    match error.error_type() {
        ErrorType::Jump(Tag::Fatal) => Err(error),
        ErrorType::Jump(_) => {
            forget_jump(ruby);
            rescue(Error::new(ruby.exception_local_jump_error(), "break from proc-closure"))
        }
        _ => rescue(error),
    }
}

/// Drops the state of a jump that was caught and will not be resumed.
pub fn forget_jump(_: &Ruby) {
    // SAFETY: nil is a valid `$!`.
    unsafe { rb_sys::rb_set_errinfo(rb_sys::Qnil.into()) }
}

/// After a stack overflow, Ruby holds back the thread's interrupts until the error passes a Ruby
/// frame or is raised anew. `protect` does neither, so this raises it once more. It fails if the
/// stack is still too full for that.
pub fn recover_from_overflow(exception: magnus::Exception) -> Result<()> {
    let ruby = Ruby::get_with(exception);
    let is_overflow = |it: Value| {
        it.is_kind_of(ruby.exception_sys_stack_error())
            || it.is_kind_of(ruby.exception_no_mem_error())
    };
    if !is_overflow(exception.as_value()) {
        return Ok(());
    }
    // SAFETY: the closure is protected and owns nothing.
    match protect(|| unsafe { rb_sys::rb_exc_raise(exception.as_raw()) }) {
        Err(other) if other.value().map(Value::as_raw) != Some(exception.as_raw()) => Err(other),
        _ => Ok(()),
    }
}

/// The linker sends this library's calls of `rb_set_errinfo` here, those of magnus included.
///
/// When magnus catches an exception, it puts `$!` back as it was. A signal handler can run while a
/// `break` unwinds, and `$!` is then an internal object, on which `rb_set_errinfo` crashes. This
/// clears `$!` instead, as a `rescue` in the handler would.
///
/// # Safety
///
/// As for `rb_set_errinfo`, except that `error` may be anything that `rb_errinfo` gave.
#[cfg(not(target_vendor = "apple"))]
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_rb_set_errinfo(error: rb_sys::VALUE) {
    unsafe extern "C" {
        fn __real_rb_set_errinfo(error: rb_sys::VALUE);
    }

    let is_object =
        super::value::heap_type(error) == rb_sys::ruby_value_type::RUBY_T_OBJECT as rb_sys::VALUE;
    // SAFETY: an ordinary object in `$!` is an exception, and nil is a valid `$!` too.
    unsafe { __real_rb_set_errinfo(if is_object { error } else { rb_sys::Qnil.into() }) }
}
