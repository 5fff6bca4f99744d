//! Fields and flags of Ruby's objects that have no public name. As the extension loads, it finds
//! each one by looking at an object made for the purpose.

use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use magnus::prelude::*;
use magnus::rb_sys::{AsRawValue, protect};
use magnus::{Error, Ruby, Value};
use rb_sys::{VALUE, rb_data_type_t, ruby_fl_type as Flag, ruby_value_type};

use super::faults::MACROS_ARE_CALLS;
use super::value::{flags, has_flag, heap_type};
use crate::Result;

/// Each is the index of a word, or 0 if that was not found.
static HASH_DEFAULT: AtomicUsize = AtomicUsize::new(0);
static DATA_TYPE: AtomicUsize = AtomicUsize::new(0);
static STRING_LENDER: AtomicUsize = AtomicUsize::new(0);
static ARRAY_LENDER: AtomicUsize = AtomicUsize::new(0);

/// Each is a mask of flags.
static STRING_LOCKED: AtomicUsize = AtomicUsize::new(0);
static IDENTITY_HASH: AtomicUsize = AtomicUsize::new(0);

/// # Safety
///
/// `raw` is a live Hash, String, Array or `T_DATA` object, and `index` is below 5. None is shorter than that.
#[inline(always)]
unsafe fn word(raw: VALUE, index: usize) -> VALUE {
    // SAFETY: by this function's contract.
    unsafe { *(raw as *const VALUE).add(index) }
}

pub fn init(ruby: &Ruby) -> Result<()> {
    let (hash, marker) = (ruby.hash_new().as_raw(), ruby.str_new("").as_raw());
    let by_identity: Value = ruby.hash_new().funcall("compare_by_identity", ())?;
    let (text, list) = (ruby.str_new(&"a".repeat(4096)), ruby.ary_from_iter(0..512));
    text.freeze();
    list.freeze();
    // The flags that each type of object uses in its own way.
    let own_flags =
        |raw| flags(raw) as usize & (0xfffff << rb_sys::ruby_fl_ushift::RUBY_FL_USHIFT as u32);
    let large = ruby.hash_from_iter((0..64).map(|key| (key, key)));
    let large: Value = large.funcall("compare_by_identity", ())?;
    let in_both = own_flags(by_identity.as_raw()) & own_flags(large.as_raw());
    IDENTITY_HASH.store(in_both & !own_flags(hash), Relaxed);
    // SAFETY: each call is made on the type that it takes. Every field of the data type is a pointer,
    // an optional function or an integer. With no functions, Ruby does nothing with the data pointer.
    // The type is leaked, so it outlives the object.
    protect(|| unsafe {
        let find = |raw, wanted| (2..5).find(|&index| word(raw, index) == wanted).unwrap_or(0);
        rb_sys::rb_hash_set_ifnone(hash, marker);
        HASH_DEFAULT.store(find(hash, marker), Relaxed);

        let (text, list) = (text.as_raw(), list.as_raw());
        STRING_LENDER.store(find(rb_sys::rb_str_subseq(text, 1, 4095), text), Relaxed);
        ARRAY_LENDER.store(find(rb_sys::rb_ary_subseq(list, 1, 511), list), Relaxed);

        let locked = own_flags(rb_sys::rb_str_locktmp(marker));
        STRING_LOCKED.store(locked & !own_flags(rb_sys::rb_str_unlocktmp(marker)), Relaxed);

        let kind: &mut rb_data_type_t = Box::leak(Box::new(std::mem::zeroed()));
        kind.wrap_struct_name = c"SyncPrimitives probe".as_ptr();
        let (kind, data) = (&raw const *kind, (&raw const DATA_TYPE).cast_mut().cast());
        let object = rb_sys::rb_data_typed_object_wrap(0, data, kind);
        let fields = [kind as VALUE, data as VALUE];
        let found = (2..4).find(|&index| [word(object, index), word(object, index + 1)] == fields);
        DATA_TYPE.store(found.unwrap_or(0), Relaxed);
        object
    })?;
    if [&HASH_DEFAULT, &STRING_LENDER, &ARRAY_LENDER].iter().all(|it| it.load(Relaxed) != 0) {
        return Ok(());
    }
    let message = "sync_primitives does not know how this Ruby lays out its objects";
    Err(Error::new(ruby.exception_load_error(), message))
}

/// The default value or Proc of `hash`, which is a Hash. Ruby exports no way to read it but a method
/// call, which could switch threads in the middle of a walk.
#[inline]
pub(super) fn hash_default(hash: VALUE) -> VALUE {
    // SAFETY: `init` found the default in that word of a Hash.
    unsafe { word(hash, HASH_DEFAULT.load(Relaxed)) }
}

/// False if `hash`, which is a Hash, surely does not compare by identity. Before 4.1 every such Hash
/// has a flag, as do all large ones. Where there is no such flag, this is always true.
#[inline]
pub(super) fn may_compare_by_identity(hash: VALUE) -> bool {
    let mask = IDENTITY_HASH.load(Relaxed) as VALUE;
    flags(hash) & mask == mask
}

/// Whether C code, such as `IO#read`, is writing into `text`, which is a String.
#[inline]
pub(super) fn is_locked(text: VALUE) -> bool {
    flags(text) & STRING_LOCKED.load(Relaxed) as VALUE != 0
}

/// The object whose buffer `raw` borrows, as a slice or a `dup` of a large String or Array does.
#[inline]
pub(super) fn lender(raw: VALUE) -> Option<VALUE> {
    const STRING_HAS_BUFFER: Flag = Flag::RUBY_FL_USER1;

    let is = |kind: ruby_value_type| heap_type(raw) == kind as VALUE;
    let index = match () {
        () if !has_flag(raw, Flag::RUBY_ELTS_SHARED) => return None,
        () if is(ruby_value_type::RUBY_T_ARRAY) => &ARRAY_LENDER,
        () if is(ruby_value_type::RUBY_T_STRING) && has_flag(raw, STRING_HAS_BUFFER) => {
            &STRING_LENDER
        }
        () => return None,
    };
    // SAFETY: `init` found the lender in that word of a borrower of this type.
    Some(unsafe { word(raw, index.load(Relaxed)) })
}

/// The memory that a native object says it owns. `raw` is of [`Kind::Native`](super::graph::Kind).
pub(super) fn native_bytes(raw: VALUE) -> usize {
    if heap_type(raw) != ruby_value_type::RUBY_T_DATA as VALUE {
        return 0;
    }
    // SAFETY: such a `T_DATA` object is typed, and its size function expects its data, if it has any.
    unsafe {
        let data = rb_sys::RTYPEDDATA_GET_DATA(raw);
        let size = (*rb_sys::RTYPEDDATA_TYPE(raw)).function.dsize.filter(|_| !data.is_null());
        size.map_or(0, |size| size(data) as usize)
    }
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
