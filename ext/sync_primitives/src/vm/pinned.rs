//! A list of values that the collector neither frees nor moves.
//!
//! A short list lies on the stack, where the collector finds it by itself. A long one moves into a
//! hidden object, which marks it.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

use magnus::Value;
use magnus::rb_sys::{AsRawValue, protect};
use rb_sys::{VALUE, rb_data_type_t, rbimpl_typeddata_flags as flags};

use crate::Result;

const ON_STACK: usize = 32;

/// Keeps a method's arguments in place while `body` runs. Ruby's stack does that for a short list,
/// but from 3.3 a long one comes in an Array, whose items can move.
#[inline]
pub fn with_arguments<R>(args: &[Value], body: impl FnOnce() -> Result<R>) -> Result<R> {
    let mut pinned = Pinned::new();
    if args.len() > ON_STACK {
        protect(|| {
            // SAFETY: each argument is alive, and this closure owns nothing.
            args.iter().for_each(|arg| unsafe { pinned.push(arg.as_raw()) });
            rb_sys::Qnil.into()
        })?;
    }
    body()
}

/// Keep it in a local variable: the collector does not look inside a `Box` or a `Vec`.
pub(super) struct Pinned {
    short: [MaybeUninit<VALUE>; ON_STACK],
    short_len: usize,
    /// The hidden object, and the list that it owns.
    long: Option<(VALUE, *mut Vec<VALUE>)>,
}

struct LongType(rb_data_type_t);

// SAFETY: it is never written, and points only to static data and functions.
unsafe impl Sync for LongType {}

/// The type promises no write barriers, so every collection marks the list afresh.
static LONG: LongType = {
    unsafe extern "C" fn mark(list: *mut c_void) {
        // SAFETY: Ruby passes the pointer that `make_long` gave it. The list's owner is not in the
        // middle of a change, since no change calls Ruby.
        unsafe { (*list.cast::<Vec<VALUE>>()).iter().for_each(|&raw| rb_sys::rb_gc_mark(raw)) }
    }

    unsafe extern "C" fn free(list: *mut c_void) {
        // SAFETY: Ruby passes the pointer that `make_long` gave it, for the last time.
        drop(unsafe { Box::from_raw(list.cast::<Vec<VALUE>>()) });
    }

    // SAFETY: every field is a pointer, an optional function or an integer.
    let mut raw: rb_data_type_t = unsafe { std::mem::zeroed() };
    raw.wrap_struct_name = c"SyncPrimitives pinned values".as_ptr();
    raw.function.dmark = Some(mark);
    raw.function.dfree = Some(free);
    raw.flags = flags::RUBY_TYPED_FREE_IMMEDIATELY as VALUE;
    LongType(raw)
};

impl Pinned {
    #[inline]
    pub fn new() -> Self {
        Self { short: [MaybeUninit::uninit(); ON_STACK], short_len: 0, long: None }
    }

    /// # Safety
    ///
    /// `raw` is a live value. It may raise, so it runs under `protect` with no frame between that
    /// owns anything.
    #[inline(always)]
    pub unsafe fn push(&mut self, raw: VALUE) {
        if self.long.is_none() && self.short_len < ON_STACK {
            self.short[self.short_len].write(raw);
            self.short_len += 1;
        } else {
            // SAFETY: by this function's contract.
            unsafe { self.make_long() }.push(raw);
        }
    }

    /// Afterwards a push calls nothing in Ruby.
    ///
    /// # Safety
    ///
    /// As for [`Pinned::push`].
    #[inline]
    pub unsafe fn make_long(&mut self) -> &mut Vec<VALUE> {
        let (_, list) = match self.long {
            Some(long) => long,
            None => {
                let mut values = Vec::with_capacity(ON_STACK * 4);
                values.extend_from_slice(self);
                let list = Box::into_raw(Box::new(values));
                // SAFETY: the pointer is what the type's functions expect. Until the object exists,
                // `short` keeps the values in place.
                let object = unsafe { rb_sys::rb_data_typed_object_wrap(0, list.cast(), &LONG.0) };
                *self.long.insert((object, list))
            }
        };
        // SAFETY: the object owns the list, and `self` keeps the object alive.
        unsafe { &mut *list }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<VALUE> {
        let last = self.last().copied()?;
        self.truncate(self.len() - 1);
        Some(last)
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        match self.long {
            // SAFETY: as in `make_long`.
            Some((_, list)) => unsafe { (*list).truncate(len) },
            None => self.short_len = self.short_len.min(len),
        }
    }
}

impl Deref for Pinned {
    type Target = [VALUE];

    #[inline(always)]
    fn deref(&self) -> &[VALUE] {
        // SAFETY: as in `make_long`, and the first `short_len` entries have been written.
        unsafe {
            match self.long {
                Some((_, list)) => &*list,
                None => std::slice::from_raw_parts(self.short.as_ptr().cast(), self.short_len),
            }
        }
    }
}

impl DerefMut for Pinned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [VALUE] {
        // SAFETY: as in `deref`.
        unsafe {
            match self.long {
                Some((_, list)) => &mut *list,
                None => {
                    std::slice::from_raw_parts_mut(self.short.as_mut_ptr().cast(), self.short_len)
                }
            }
        }
    }
}

impl Drop for Pinned {
    /// Lets the values go now, and makes the compiler keep `self` in memory up to here.
    #[inline]
    fn drop(&mut self) {
        if let Some((_, list)) = std::hint::black_box(self).long {
            // SAFETY: as in `make_long`.
            unsafe { *list = Vec::new() };
        }
    }
}
