//! Ractor-local storage and shareability.

use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Ruby, Value};

use super::value::Held;
use crate::Result;

/// Set by `init`, before any method that reads it is defined.
static KEY: AtomicPtr<rb_sys::rb_ractor_local_key_struct> = AtomicPtr::new(std::ptr::null_mut());

/// Lets every Ractor call the methods defined from here on.
pub fn init() {
    // SAFETY: this runs while the extension loads, with the GVL.
    unsafe {
        rb_sys::rb_ext_ractor_safe(true);
        KEY.store(rb_sys::rb_ractor_local_storage_value_newkey(), Relaxed);
    }
}

/// The one value that the library keeps for each Ractor, or nil.
#[inline]
pub fn local(_: &Ruby) -> Value {
    // SAFETY: the key is valid, and the call neither raises nor allocates.
    unsafe { Value::from_raw(rb_sys::rb_ractor_local_storage_value(KEY.load(Relaxed))) }
}

pub fn set_local(value: Value) -> Result<()> {
    protect(|| {
        // SAFETY: the key is valid, and Ruby marks what is stored under it.
        unsafe { rb_sys::rb_ractor_local_storage_value_set(KEY.load(Relaxed), value.as_raw()) };
        value.as_raw()
    })
    .map(drop)
}

/// `Ractor.shareable?`. It may be asked about another Ractor's object: Ruby looks inside an object
/// only if it is frozen.
#[inline]
pub fn is_shareable(ruby: &Ruby, value: Value) -> Result<bool> {
    unsafe extern "C" {
        fn rb_ractor_shareable_p_continue(value: rb_sys::VALUE) -> bool;
    }

    let mut shareable = Held::new(value).is_known_shareable(ruby);
    if !shareable {
        protect(|| {
            // SAFETY: `value` is a heap object, since every immediate is known to be shareable.
            shareable = unsafe { rb_ractor_shareable_p_continue(value.as_raw()) };
            value.as_raw()
        })?;
    }
    Ok(shareable)
}

/// `Ractor.make_shareable`, for an object of the current Ractor.
pub fn make_shareable(value: Value) -> Result<()> {
    // SAFETY: it takes any value, and `protect` catches what it raises.
    protect(|| unsafe { rb_sys::rb_ractor_make_shareable(value.as_raw()) }).map(drop)
}
