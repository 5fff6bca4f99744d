//! Ractor-local storage.

use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Ruby, Value};

use crate::Result;

/// What the library keeps for each Ractor. Each belongs to one module above.
#[derive(Clone, Copy)]
pub enum Local {
    /// The Ractor as the others see it.
    Home,
    /// Where its M:N threads sleep.
    Poller,
    /// The way out for the library's threads.
    Exit,
    /// True in the main Ractor.
    IsMain,
    /// Pins the process's first thread.
    FirstThread,
    /// How many collections it had run when the library last looked.
    Collections,
    /// What keeps some of its large values from being shareable.
    Blockers,
    /// The resources that it has made for pools.
    Stock,
    /// The locks that its fibers hold.
    Holdings,
    /// True once it is known to be ending.
    IsEnding,
    /// True once its threads close their descriptors as they end.
    WatchesThreads,
}

/// Set by `init`, before any method that reads them is defined.
static KEYS: [AtomicPtr<rb_sys::rb_ractor_local_key_struct>; Local::WatchesThreads as usize + 1] =
    [const { AtomicPtr::new(std::ptr::null_mut()) }; Local::WatchesThreads as usize + 1];

/// Lets every Ractor call the methods defined from here on.
pub fn init() {
    // SAFETY: this runs while the extension loads, with the GVL.
    unsafe {
        rb_sys::rb_ext_ractor_safe(true);
        for key in &KEYS {
            key.store(rb_sys::rb_ractor_local_storage_value_newkey(), Relaxed);
        }
    }
}

impl Local {
    /// The current Ractor's, or nil.
    #[inline]
    pub fn get(self, _: &Ruby) -> Value {
        let key = KEYS[self as usize].load(Relaxed);
        // SAFETY: the key is valid, and the call neither raises nor allocates.
        unsafe { Value::from_raw(rb_sys::rb_ractor_local_storage_value(key)) }
    }

    pub fn set(self, value: impl AsRawValue) -> Result<()> {
        let (key, value) = (KEYS[self as usize].load(Relaxed), value.as_raw());
        protect(|| {
            // SAFETY: the key is valid, and Ruby marks what is stored under it.
            unsafe { rb_sys::rb_ractor_local_storage_value_set(key, value) };
            value
        })
        .map(drop)
    }
}
