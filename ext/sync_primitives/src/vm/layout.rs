//! Fields of Ruby's objects that are read directly. Where each is, is found out from an object made
//! for the purpose as the extension loads, so a Ruby that moves one only loses the short cut.

use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use magnus::Ruby;
use magnus::rb_sys::{AsRawValue, protect};
use rb_sys::{VALUE, rb_data_type_t, ruby_value_type};

use super::faults::MACROS_ARE_CALLS;
use super::value::heap_type;
use crate::Result;

/// Each is the index of a word, or 0 if that was not found.
static HASH_DEFAULT: AtomicUsize = AtomicUsize::new(0);
static DATA_TYPE: AtomicUsize = AtomicUsize::new(0);

/// # Safety
///
/// `raw` is a live Hash or `T_DATA` object, and `index` is below 5. None is shorter than that.
#[inline(always)]
unsafe fn word(raw: VALUE, index: usize) -> VALUE {
    // SAFETY: by this function's contract.
    unsafe { *(raw as *const VALUE).add(index) }
}

pub fn init(ruby: &Ruby) -> Result<()> {
    let (hash, marker) = (ruby.hash_new().as_raw(), ruby.str_new("").as_raw());
    // SAFETY: every field of the type is a pointer, an optional function or an integer. With no
    // functions, Ruby does nothing with the data pointer. The type is leaked, so it outlives the object.
    protect(|| unsafe {
        rb_sys::rb_hash_set_ifnone(hash, marker);
        HASH_DEFAULT.store((2..5).find(|&index| word(hash, index) == marker).unwrap_or(0), Relaxed);

        let kind: &mut rb_data_type_t = Box::leak(Box::new(std::mem::zeroed()));
        kind.wrap_struct_name = c"SyncPrimitives probe".as_ptr();
        let (kind, data) = (&raw const *kind, (&raw const DATA_TYPE).cast_mut().cast());
        let object = rb_sys::rb_data_typed_object_wrap(0, data, kind);
        let fields = [kind as VALUE, data as VALUE];
        let found = (2..4).find(|&index| [word(object, index), word(object, index + 1)] == fields);
        DATA_TYPE.store(found.unwrap_or(0), Relaxed);
        object
    })
    .map(drop)
}

/// The default value or Proc of `hash`, which is a Hash. Ruby exports no way to read it but a method
/// call, which could switch threads in the middle of a walk.
pub(super) fn hash_default(hash: VALUE) -> Option<VALUE> {
    let index = Some(HASH_DEFAULT.load(Relaxed)).filter(|&index| index != 0)?;
    // SAFETY: `init` found the default in that word of a Hash.
    Some(unsafe { word(hash, index) })
}

/// The data pointer of an object of exactly this type, which does not embed its data.
#[inline(always)]
pub(super) fn data_of(raw: VALUE, kind: &rb_data_type_t) -> Option<*const c_void> {
    if heap_type(raw) != ruby_value_type::RUBY_T_DATA as VALUE {
        return None;
    }
    // SAFETY: it is a `T_DATA` object, and each test makes the next step valid. No other field of
    // any such object can hold the address of one of our types.
    unsafe {
        match if MACROS_ARE_CALLS { DATA_TYPE.load(Relaxed) } else { 0 } {
            0 => (rb_sys::RTYPEDDATA_P(raw) && std::ptr::eq(rb_sys::RTYPEDDATA_TYPE(raw), kind))
                .then(|| rb_sys::RTYPEDDATA_GET_DATA(raw).cast_const()),
            index => (word(raw, index) == std::ptr::from_ref(kind) as VALUE)
                .then(|| word(raw, index + 1) as *const c_void),
        }
    }
}
