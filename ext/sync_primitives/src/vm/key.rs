//! Hashing, comparing and copying keys, as a Hash does.

use magnus::Value;
use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use rb_sys::{VALUE, ruby_fl_type, ruby_value_type};

use super::faults::MACROS_ARE_CALLS;
use super::flag;
use super::graph::{self, Kind};
use super::value::{flags, has_flag, heap_type, is_immediate};
use crate::Result;

/// How a key finds its equal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// A Symbol, or an immediate other than 0.0.
    Identity,
    /// An instance of String itself. Against another such, no method is called.
    Text,
    /// Its `hash` and `eql?` may be a user's.
    Method,
}

#[inline(always)]
pub fn comparison(key: Value) -> Comparison {
    // 0.0 is an immediate, but it is the same key as -0.0, which is an object.
    const ZERO: VALUE = (1 << (VALUE::BITS - 1)) | 2;

    let raw = key.as_raw();
    if (is_immediate(raw) && raw != ZERO)
        || heap_type(raw) == ruby_value_type::RUBY_T_SYMBOL as VALUE
    {
        Comparison::Identity
    } else if graph::is_exact_string(key) {
        Comparison::Text
    } else {
        Comparison::Method
    }
}

/// The low bits of `key.hash`, which is all that Ruby keeps of a String's when it makes that a Fixnum.
#[inline(always)]
pub fn hash(key: Value, comparison: Comparison) -> Result<u64> {
    let raw = key.as_raw();
    // SAFETY: `rb_hash` takes any value and gives a Fixnum. It can raise only from a method, and
    // then it is protected.
    let hash = unsafe {
        match comparison {
            Comparison::Identity => rb_sys::rb_hash(raw) >> 1,
            Comparison::Text => rb_sys::rb_str_hash(raw),
            Comparison::Method => protect(|| rb_sys::rb_hash(raw))? >> 1,
        }
    };
    Ok((hash & (VALUE::MAX >> 3)) as _)
}

/// `text.eql?(other)`, or `None` if that takes a method call. It may run under a lock.
#[inline(always)]
pub fn is_same_text(text: Value, other: Value) -> Option<bool> {
    // Every Ruby has ASCII-8BIT, UTF-8 and US-ASCII first. To look another up, 3.1 takes its own lock.
    const BUILT_IN: VALUE = 3;
    const SHIFT: u32 = rb_sys::ruby_encoding_consts::RUBY_ENCODING_SHIFT as u32;
    const NOT_INLINE: VALUE = rb_sys::ruby_encoding_consts::RUBY_ENCODING_INLINE_MAX as VALUE;

    if !graph::is_exact_string(text) || !graph::is_exact_string(other) {
        return None;
    }
    let (text, other) = (text.as_raw(), other.as_raw());
    let [first, second] = [text, other].map(|raw| (flags(raw) >> SHIFT) & NOT_INLINE);
    // SAFETY: both are Strings, which nothing changes during calls that neither raise nor allocate.
    unsafe {
        if first == second && first != NOT_INLINE && !MACROS_ARE_CALLS {
            let bytes = |raw| {
                std::slice::from_raw_parts(
                    rb_sys::RSTRING_PTR(raw).cast::<u8>(),
                    rb_sys::RSTRING_LEN(raw) as usize,
                )
            };
            Some(bytes(text) == bytes(other))
        } else if (first == second && first != NOT_INLINE) || first.max(second) < BUILT_IN {
            Some(rb_sys::rb_str_hash_cmp(text, other) == 0)
        } else {
            None
        }
    }
}

/// `list.eql?(other)` for two Arrays of Symbols, immediates and Strings, which are most keys of
/// several parts. `None` if that takes a method call. It may run under a lock.
#[inline]
pub fn is_same_list(list: Value, other: Value) -> Option<bool> {
    // SAFETY: each slice is an Array's own elements, which nothing changes or moves during this call.
    let [ours, theirs] = [list, other].map(|value| unsafe {
        let raw = value.as_raw();
        graph::is_exact_array(value).then(|| {
            let elements = rb_sys::RARRAY_CONST_PTR(raw).cast::<Value>();
            std::slice::from_raw_parts(elements, rb_sys::RARRAY_LEN(raw) as usize)
        })
    });
    let (ours, theirs) = (ours?, theirs?);
    for (&own, &their) in
        ours.iter().zip(theirs).filter(|(own, their)| own.as_raw() != their.as_raw())
    {
        if comparison(own) == Comparison::Identity || !is_same_text(own, their)? {
            return Some(false);
        }
    }
    Some(ours.len() == theirs.len())
}

/// The key to store: a frozen copy of an unfrozen String, and any other as it is.
#[inline]
pub fn storable(key: Value) -> Result<Value> {
    let raw = key.as_raw();
    if graph::kind(key) != Kind::String || has_flag(raw, ruby_fl_type::RUBY_FL_FREEZE) {
        return Ok(key);
    }
    // SAFETY: it is a String, which the stack keeps in place while its bytes are copied. The copy
    // refers to nothing, and the protected closure owns nothing.
    unsafe {
        protect(|| match graph::is_plain(raw, Kind::String) {
            true => {
                let (bytes, length) = (rb_sys::RSTRING_PTR(raw), rb_sys::RSTRING_LEN(raw));
                // Ruby makes an interned String shareable without the table that its walk builds.
                let new = if flag::only_ruby_can_flag() {
                    rb_sys::rb_enc_interned_str
                } else {
                    rb_sys::rb_enc_str_new
                };
                let copy = new(bytes, length, rb_sys::rb_enc_get(raw));
                super::value::keep_alive(key);
                flag::share_leaf(copy);
                copy
            }
            false if rb_sys::rb_obj_class(raw) == rb_sys::rb_cString => {
                rb_sys::rb_str_new_frozen(raw)
            }
            false => raw,
        })
        .map(|raw| Value::from_raw(raw))
    }
}

/// How a message names the key. It runs no `inspect` of a user's, and none that could be long.
#[cold]
pub fn describe(key: Value) -> String {
    use magnus::prelude::*;

    let is_short = magnus::RString::from_value(key).is_none_or(|text| text.len() <= 100);
    match comparison(key) {
        Comparison::Identity | Comparison::Text if is_short => format!("the key {}", key.inspect()),
        _ => format!("a key of class {}", super::value::real_class(key).inspect()),
    }
}
