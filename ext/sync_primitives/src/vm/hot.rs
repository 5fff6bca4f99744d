//! Hot methods, which are defined without magnus's wrapper.

use std::ffi::{CStr, c_int};
use std::mem::ManuallyDrop;
use std::slice;

use magnus::prelude::*;
use magnus::rb_sys::{AsRawValue, FromRawValue};
use magnus::{RClass, Ruby, Value};
use rb_sys::VALUE;

use super::call::or_raise;
use super::object::{Native, Obj};
use crate::Result;

/// A class with a `swap` method. The quick forms call nothing and cannot fail. They give `None` to
/// leave the work to the full forms.
pub trait Swap: Native {
    /// The value to give the block.
    fn current(ruby: &Ruby, object: &Obj<Self>) -> Result<Value>;

    fn current_quickly(&self, ruby: &Ruby) -> Option<Value>;

    /// Stores `new` if `old` is still the value.
    fn commit(ruby: &Ruby, object: &Obj<Self>, old: Value, new: Value) -> Result<bool>;

    fn commit_quickly(&self, old: Value, new: Value) -> Option<bool>;
}

/// Defines `swap` so that it yields without `rb_protect`, which would double its cost.
pub fn define_swap<T: Swap>(class: RClass) {
    /// # Safety
    ///
    /// As for `or_raise`.
    #[inline(never)]
    unsafe fn in_full<T: Swap, R>(
        receiver: Value,
        body: impl FnOnce(&Ruby, &Obj<T>) -> Result<R>,
    ) -> R {
        // SAFETY: by this function's contract.
        unsafe { or_raise(|ruby| body(ruby, &Obj::try_convert(receiver)?)) }
    }

    unsafe extern "C" fn swap<T: Swap>(receiver: VALUE) -> VALUE {
        // SAFETY: Ruby calls this with the GVL, and keeps the receiver alive. The frame owns
        // nothing, so an exception from the block or from `in_full` may jump over it. `old` is used
        // after the yield, so it stays pinned on the stack and its address cannot be reused.
        unsafe {
            let (ruby, receiver) = (Ruby::get_unchecked(), Value::from_raw(receiver));
            let object = ManuallyDrop::new(Obj::<T>::from_value(receiver));
            loop {
                let old = object.as_ref().and_then(|object| object.current_quickly(&ruby));
                let old = old.unwrap_or_else(|| in_full(receiver, T::current));
                let new = Value::from_raw(rb_sys::rb_yield(old.as_raw()));
                let stored = object.as_ref().and_then(|object| object.commit_quickly(old, new));
                if stored
                    .unwrap_or_else(|| in_full(receiver, |ruby, it| T::commit(ruby, it, old, new)))
                {
                    return new.as_raw();
                }
                sync_core::os::stand_back();
            }
        }
    }

    type OfArityZero = unsafe extern "C" fn(VALUE) -> VALUE;
    // SAFETY: Ruby casts the function back according to the arity given.
    unsafe {
        let function =
            std::mem::transmute::<OfArityZero, unsafe extern "C" fn() -> VALUE>(swap::<T>);
        rb_sys::rb_define_method(class.as_raw(), c"swap".as_ptr(), Some(function), 0);
    }
}

/// A method whose commonest call is so short that magnus's wrapper would be a third of its cost.
pub trait Shortcut {
    type Receiver: Native;

    /// The method with no arguments. It calls nothing and cannot fail. It gives `None`, having
    /// changed nothing, to leave the work to the full form.
    fn quickly(ruby: &Ruby, receiver: &Self::Receiver) -> Option<Value>;

    fn in_full(ruby: &Ruby, receiver: &Self::Receiver, args: &[Value]) -> Result<Value>;
}

pub fn define_shortcut<M: Shortcut>(class: RClass, name: &CStr) {
    #[inline(never)]
    unsafe extern "C" fn in_full<M: Shortcut>(
        count: c_int,
        first: *const VALUE,
        receiver: VALUE,
    ) -> VALUE {
        // SAFETY: these are Ruby's arguments to `method`, whose frame owns nothing.
        unsafe {
            let args = arguments(count, first);
            or_raise(|ruby| M::in_full(ruby, &*Obj::try_convert(Value::from_raw(receiver))?, args))
                .as_raw()
        }
    }

    unsafe extern "C" fn method<M: Shortcut>(
        count: c_int,
        first: *const VALUE,
        receiver: VALUE,
    ) -> VALUE {
        // SAFETY: Ruby calls this with the GVL, and keeps the receiver alive.
        unsafe {
            let object = Obj::<M::Receiver>::from_value(Value::from_raw(receiver));
            let object = object.map(ManuallyDrop::new).filter(|_| count == 0);
            let result = object.and_then(|object| M::quickly(&Ruby::get_unchecked(), &object));
            result.map_or_else(|| in_full::<M>(count, first, receiver), Value::as_raw)
        }
    }

    define_of_any_arity(class, name, method::<M>);
}

/// A method that holds something while its block runs.
pub trait Bracket {
    type Receiver: Native;
    /// What `leave` needs to know. It is never dropped, so it must own nothing.
    type Pass;

    /// The start of a call with a block and no arguments. It calls nothing and cannot fail. It gives
    /// `None`, having changed nothing, to leave the work to `enter`.
    fn enter_quickly(ruby: &Ruby, receiver: &Obj<Self::Receiver>) -> Option<Self::Pass>;

    /// It handles no interrupt once it has succeeded.
    fn enter(ruby: &Ruby, receiver: &Obj<Self::Receiver>, args: &[Value]) -> Result<Self::Pass>;

    /// Runs however the block ends.
    fn leave(ruby: &Ruby, receiver: &Self::Receiver, pass: &Self::Pass) -> Result<()>;
}

/// Defines a method that yields under `rb_ensure` alone, as `Mutex#synchronize` does.
pub fn define_bracket<M: Bracket>(class: RClass, name: &CStr) {
    type Entered<M> = ManuallyDrop<(Obj<<M as Bracket>::Receiver>, <M as Bracket>::Pass)>;

    /// # Safety
    ///
    /// These are Ruby's arguments to `method`, whose frame owns nothing.
    #[inline(never)]
    unsafe fn enter<M: Bracket>(count: c_int, first: *const VALUE, receiver: Value) -> Entered<M> {
        // SAFETY: by this function's contract.
        unsafe {
            or_raise(|ruby| {
                let object = Obj::try_convert(receiver)?;
                let pass = M::enter(ruby, &object, arguments(count, first))?;
                Ok(ManuallyDrop::new((object, pass)))
            })
        }
    }

    unsafe extern "C" fn leave<M: Bracket>(entered: VALUE) -> VALUE {
        // SAFETY: it is the address of a variable of `method`, which is still in `rb_ensure`.
        unsafe {
            let (object, pass) = &**(entered as *const Entered<M>);
            or_raise(|ruby| M::leave(ruby, object, pass));
        }
        rb_sys::Qnil.into()
    }

    unsafe extern "C" fn method<M: Bracket>(
        count: c_int,
        first: *const VALUE,
        receiver: VALUE,
    ) -> VALUE {
        // SAFETY: Ruby calls this with the GVL, and keeps the receiver alive. The frame owns
        // nothing, so an exception may jump over it.
        unsafe {
            let (ruby, receiver) = (Ruby::get_unchecked(), Value::from_raw(receiver));
            let entered: Entered<M> = Obj::from_value(receiver)
                .filter(|_| count == 0 && ruby.block_given())
                .and_then(|object| M::enter_quickly(&ruby, &object).map(|pass| (object, pass)))
                .map(ManuallyDrop::new)
                .unwrap_or_else(|| enter::<M>(count, first, receiver));
            let (no_arguments, entered) = (rb_sys::Qundef as VALUE, &raw const entered as VALUE);
            rb_sys::rb_ensure(Some(rb_sys::rb_yield), no_arguments, Some(leave::<M>), entered)
        }
    }

    define_of_any_arity(class, name, method::<M>);
}

type OfAnyArity = unsafe extern "C" fn(c_int, *const VALUE, VALUE) -> VALUE;

fn define_of_any_arity(class: RClass, name: &CStr, method: OfAnyArity) {
    // SAFETY: Ruby casts the function back according to the arity given.
    unsafe {
        let function = std::mem::transmute::<OfAnyArity, unsafe extern "C" fn() -> VALUE>(method);
        rb_sys::rb_define_method(class.as_raw(), name.as_ptr(), Some(function), -1);
    }
}

/// # Safety
///
/// These are Ruby's arguments to a method that has not returned. With none, the pointer may be null.
#[inline(always)]
unsafe fn arguments<'a>(count: c_int, first: *const VALUE) -> &'a [Value] {
    // SAFETY: by this function's contract.
    if count == 0 { &[] } else { unsafe { slice::from_raw_parts(first.cast(), count as _) } }
}
