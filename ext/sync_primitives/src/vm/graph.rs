//! Looking inside the current Ractor's values, without calling any of their methods.

use std::ffi::c_int;

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Ruby, Value};
use rb_sys::{VALUE, ruby_value_type as Type};

use super::faults::VARIABLE_COUNT_CAN_BE_WRONG;
use super::layout::hash_default;
use super::value::heap_type;
use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    String,
    Array,
    Hash,
    /// An object or a Struct, all of whose parts [`each_part`] finds.
    Record,
    /// A number, Symbol, class or module, or anything else that has no parts worth a look.
    Leaf,
    Io,
    /// Its contents are native, and out of sight.
    Opaque,
}

#[inline(always)]
pub fn kind(value: Value) -> Kind {
    let own = heap_type(value.as_raw());
    let is = |kind: Type| own == kind as VALUE;
    match () {
        () if is(Type::RUBY_T_STRING) => Kind::String,
        () if is(Type::RUBY_T_ARRAY) => Kind::Array,
        () if is(Type::RUBY_T_HASH) => Kind::Hash,
        () if is(Type::RUBY_T_OBJECT) || is(Type::RUBY_T_STRUCT) => Kind::Record,
        () if is(Type::RUBY_T_FILE) => Kind::Io,
        () if is(Type::RUBY_T_DATA) => Kind::Opaque,
        () => Kind::Leaf,
    }
}

/// `raw` is a heap object.
#[inline]
pub(super) fn class_of(raw: VALUE) -> VALUE {
    // SAFETY: a heap object starts with an `RBasic`.
    unsafe { (*(raw as *const rb_sys::RBasic)).klass }
}

/// Whether it is an instance of String itself, with no singleton class.
#[inline(always)]
pub fn is_exact_string(value: Value) -> bool {
    // SAFETY: Ruby sets the class before it loads any extension.
    heap_type(value.as_raw()) == Type::RUBY_T_STRING as VALUE
        && class_of(value.as_raw()) == unsafe { rb_sys::rb_cString }
}

#[inline(always)]
pub fn is_exact_array(value: Value) -> bool {
    // SAFETY: Ruby sets the class before it loads any extension.
    kind(value) == Kind::Array && class_of(value.as_raw()) == unsafe { rb_sys::rb_cArray }
}

/// Whether it is a String, Array or Hash of that very class, with no instance variable or default.
#[inline]
pub fn is_plain(value: Value, kind: Kind) -> bool {
    let raw = value.as_raw();
    // SAFETY: Ruby sets the classes before it loads any extension.
    unsafe {
        let class = match kind {
            Kind::String => rb_sys::rb_cString,
            Kind::Array => rb_sys::rb_cArray,
            Kind::Hash if hash_default(raw) == Some(rb_sys::Qnil.into()) => rb_sys::rb_cHash,
            _ => return false,
        };
        class_of(raw) == class && !has_variables(raw)
    }
}

#[inline]
pub(super) fn has_variables(raw: VALUE) -> bool {
    if VARIABLE_COUNT_CAN_BE_WRONG {
        return !each_variable(raw, &mut |_, _| false);
    }
    // SAFETY: it counts for any value.
    unsafe { rb_sys::rb_ivar_count(raw) > 0 }
}

#[inline]
pub fn is_plain_string(value: Value) -> bool {
    kind(value) == Kind::String && is_plain(value, Kind::String)
}

/// Each of these walks until `visit` gives false, and says whether it got to the end. `visit` must
/// not raise.
type Visit<'a, T> = &'a mut dyn FnMut(T, VALUE) -> bool;

unsafe extern "C" fn visit_entry<T>(key: T, value: VALUE, state: VALUE) -> c_int {
    // SAFETY: `state` is the address that `walk` made, and `walk` has not returned.
    let (visit, going) = unsafe { &mut *(state as *mut (Visit<T>, bool)) };
    *going = visit(key, value);
    let next = if *going { rb_sys::st_retval::ST_CONTINUE } else { rb_sys::st_retval::ST_STOP };
    next as c_int
}

fn walk<T>(visit: Visit<T>, foreach: impl FnOnce(VALUE)) -> bool {
    let mut state = (visit, true);
    foreach(&raw mut state as VALUE);
    state.1
}

/// Instance variables, and those with no `@` that only Ruby's own code sees.
pub(super) fn each_variable(raw: VALUE, visit: Visit<rb_sys::ID>) -> bool {
    // SAFETY: it takes any value, and passes the state on to `visit_entry`.
    walk(visit, |state| unsafe { rb_sys::rb_ivar_foreach(raw, Some(visit_entry), state) })
}

/// `hash` is a Hash. Ruby raises if `visit` lets another thread rehash it.
pub(super) fn each_pair(hash: VALUE, visit: Visit<VALUE>) -> bool {
    // SAFETY: it passes the state on to `visit_entry`.
    walk(visit, |state| unsafe { rb_sys::rb_hash_foreach(hash, Some(visit_entry), state) })
}

/// `array` is an Array. Its length is read afresh for each element.
#[inline]
pub(super) fn each_element(array: VALUE, mut visit: impl FnMut(VALUE) -> bool) -> bool {
    // SAFETY: each index is below the length that was just read.
    unsafe {
        (0..)
            .take_while(|&index| index < rb_sys::RARRAY_LEN(array))
            .all(|index| visit(rb_sys::rb_ary_entry(array, index)))
    }
}

/// The elements of an Array, or the keys and values of a Hash.
#[inline]
pub(super) fn each_content(raw: VALUE, kind: Kind, mut visit: impl FnMut(VALUE) -> bool) -> bool {
    match kind {
        Kind::Array => each_element(raw, visit),
        Kind::Hash => each_pair(raw, &mut |key, value| visit(key) && visit(value)),
        _ => true,
    }
}

/// Whatever `Ractor.make_shareable` would go on to, short of an opaque object's contents.
pub(super) fn each_part(value: Value, visit: &mut dyn FnMut(VALUE) -> bool) -> bool {
    let (raw, kind) = (value.as_raw(), kind(value));
    let members = |visit: &mut dyn FnMut(VALUE) -> bool| {
        // SAFETY: it is a Struct, and each index is below its size, which is a Fixnum.
        unsafe {
            (0..rb_sys::FIX2LONG(rb_sys::rb_struct_size(raw)))
                .all(|index| visit(rb_sys::rb_struct_aref(raw, rb_sys::LONG2FIX(index))))
        }
    };
    kind == Kind::Leaf
        || (each_variable(raw, &mut |_, part| visit(part))
            && each_content(raw, kind, &mut *visit)
            && (kind != Kind::Hash || hash_default(raw).is_none_or(&mut *visit))
            && (heap_type(raw) != Type::RUBY_T_STRUCT as VALUE || members(visit)))
}

/// Whether Ruby code may be handed it.
fn is_visible(raw: VALUE) -> bool {
    let internal = heap_type(raw) == Type::RUBY_T_IMEMO as VALUE;
    raw != rb_sys::Qundef as VALUE && (heap_type(raw) == 0 || (!internal && class_of(raw) != 0))
}

/// Runs `fill` with a function that appends to a new Array, and returns that.
fn collect(ruby: &Ruby, fill: impl FnOnce(&dyn Fn(VALUE) -> bool) -> bool) -> Result<Value> {
    let array = ruby.ary_new().as_raw();
    // SAFETY: `array` is an Array. A failure to grow it jumps over frames that own nothing.
    unsafe {
        protect(|| {
            fill(&|value| rb_sys::rb_ary_push(array, value) == array);
            array
        })
        .map(|array| Value::from_raw(array))
    }
}

/// An Array of the objects that `value` refers to directly.
pub fn parts(ruby: &Ruby, value: Value) -> Result<Value> {
    collect(ruby, |push| each_part(value, &mut |part| !is_visible(part) || push(part)))
}

/// A flat Array of the names and values of an exception's variables, its cause and key among them.
pub fn variables(ruby: &Ruby, error: magnus::Exception) -> Result<Value> {
    collect(ruby, |push| {
        each_variable(error.as_raw(), &mut |name, value| {
            // SAFETY: `name` is an ID. One that has no name has no Symbol either.
            let named = unsafe { (rb_sys::rb_id2str(name) != 0).then(|| rb_sys::rb_id2sym(name)) };
            named.filter(|_| is_visible(value)).is_none_or(|name| push(name) && push(value))
        })
    })
}

/// Sets one of those that [`variables`] gives.
pub fn set_variable(error: magnus::Exception, name: magnus::Symbol, value: Value) -> Result<()> {
    // SAFETY: `name` is a Symbol, and `protect` catches the error of a frozen exception.
    protect(|| unsafe {
        rb_sys::rb_ivar_set(error.as_raw(), rb_sys::rb_sym2id(name.as_raw()), value.as_raw())
    })
    .map(drop)
}
