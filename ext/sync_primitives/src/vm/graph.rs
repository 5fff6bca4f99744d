//! Looking inside one of the current Ractor's values, without calling any of its methods.

use std::ffi::{c_int, c_void};

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Ruby, Value};
use rb_sys::{VALUE, rbimpl_typeddata_flags as TypeFlag, ruby_value_type as Type};

use super::faults::VARIABLE_COUNT_CAN_BE_WRONG;
use super::layout::hash_default;
use super::pinned::Pinned;
use super::value::{flags, heap_type};
use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    String,
    Array,
    Hash,
    Struct,
    /// Its only parts are its variables, if it has any: an ordinary object, a Regexp or a Float.
    Object,
    /// A native object that is shareable once it and its parts are frozen, such as a Time.
    Native,
    /// A native object for which freezing is not enough, such as a Proc or a Mutex.
    Opaque,
    Io,
    /// Always shareable: a class or module, or an immediate.
    Shareable,
    /// One of the VM's own records, which Ruby code never sees.
    Internal,
}

impl Kind {
    /// Whether only its mark function knows its parts.
    #[inline]
    pub(super) fn is_read_by_collector(self) -> bool {
        self == Self::Native
    }
}

#[inline(always)]
pub fn kind(value: Value) -> Kind {
    kind_of(value.as_raw())
}

#[inline(always)]
pub(super) fn kind_of(raw: VALUE) -> Kind {
    #[inline(never)]
    fn of_other(raw: VALUE) -> Kind {
        let is_any = |types: &[Type]| types.iter().any(|&it| heap_type(raw) == it as VALUE);
        // SAFETY: it is asked only of a `T_DATA` object, and a typed one has a type.
        let freezing_shares = || unsafe {
            let flag = TypeFlag::RUBY_TYPED_FROZEN_SHAREABLE as VALUE;
            rb_sys::RTYPEDDATA_P(raw) && (*rb_sys::RTYPEDDATA_TYPE(raw)).flags & flag != 0
        };
        use Type::*;
        match () {
            () if is_any(&[RUBY_T_STRUCT]) => Kind::Struct,
            () if is_any(&[RUBY_T_DATA]) && !freezing_shares() => Kind::Opaque,
            () if is_any(&[RUBY_T_DATA, RUBY_T_MATCH, RUBY_T_RATIONAL, RUBY_T_COMPLEX]) => {
                Kind::Native
            }
            () if is_any(&[RUBY_T_FILE]) => Kind::Io,
            () if is_any(&[RUBY_T_NONE, RUBY_T_CLASS, RUBY_T_MODULE]) => Kind::Shareable,
            () if is_any(&[RUBY_T_IMEMO, RUBY_T_ICLASS]) => Kind::Internal,
            () => Kind::Object,
        }
    }

    let own = heap_type(raw);
    let is = |kind: Type| own == kind as VALUE;
    match () {
        () if is(Type::RUBY_T_STRING) => Kind::String,
        () if is(Type::RUBY_T_ARRAY) => Kind::Array,
        () if is(Type::RUBY_T_HASH) => Kind::Hash,
        () => of_other(raw),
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
    heap_type(value.as_raw()) == Type::RUBY_T_ARRAY as VALUE
        && class_of(value.as_raw()) == unsafe { rb_sys::rb_cArray }
}

/// Whether it is a String, Array or Hash of that very class, with no instance variable or default.
#[inline]
pub(super) fn is_plain(raw: VALUE, kind: Kind) -> bool {
    // SAFETY: Ruby sets the classes before it loads any extension.
    unsafe {
        let class = match kind {
            Kind::String => rb_sys::rb_cString,
            Kind::Array => rb_sys::rb_cArray,
            Kind::Hash if hash_default(raw) == rb_sys::Qnil as VALUE => rb_sys::rb_cHash,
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
    is_exact_string(value) && !has_variables(value.as_raw())
}

/// Each of these walks until `visit` gives false, and says whether it got to the end. `visit` must
/// not raise.
type Visit<'a, T> = &'a mut dyn FnMut(T, VALUE) -> bool;

unsafe extern "C" fn visit_entry<T>(key: T, value: VALUE, state: VALUE) -> c_int {
    // SAFETY: `state` is the address that `walk` made, and `walk` has not returned.
    let (visit, going) = unsafe { &mut *(state as *mut (Visit<T>, bool)) };
    // Ruby 4.0 goes on to later variables after it was told to stop.
    *going = *going && visit(key, value);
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
fn each_pair(hash: VALUE, visit: Visit<VALUE>) -> bool {
    // SAFETY: it passes the state on to `visit_entry`.
    walk(visit, |state| unsafe { rb_sys::rb_hash_foreach(hash, Some(visit_entry), state) })
}

/// Whatever the object's mark function reports, its class included. `visit` must call nothing in Ruby.
pub(super) fn each_marked(raw: VALUE, mut visit: impl FnMut(VALUE) -> bool) -> bool {
    type Report = unsafe extern "C" fn(VALUE, *mut c_void);

    unsafe extern "C" {
        fn rb_objspace_reachable_objects_from(object: VALUE, report: Report, state: *mut c_void);
    }

    unsafe extern "C" fn report(part: VALUE, state: *mut c_void) {
        // SAFETY: `state` is the one that `walk` made.
        unsafe { visit_entry((), part, state as VALUE) };
    }

    // SAFETY: it takes any object, outside a collection, and passes the state on to `report`.
    walk(&mut |(), part| visit(part), |state| unsafe {
        rb_objspace_reachable_objects_from(raw, report, state as _)
    })
}

/// Whatever `Ractor.make_shareable` would go on to, short of an opaque object's contents. A plain
/// Hash gives just its keys and values, in turn. `visit` must run no Ruby code.
#[inline]
pub(super) fn each_part(raw: VALUE, kind: Kind, mut visit: impl FnMut(VALUE) -> bool) -> bool {
    if matches!(kind, Kind::Shareable | Kind::Internal) {
        return true;
    }
    // SAFETY: each call is made on the type that it takes, and each index is below the length.
    each_variable(raw, &mut |_, part| visit(part))
        && unsafe {
            match kind {
                Kind::Array => {
                    (0..rb_sys::RARRAY_LEN(raw)).all(|at| visit(rb_sys::rb_ary_entry(raw, at)))
                }
                Kind::Hash => {
                    let default = hash_default(raw);
                    (default == rb_sys::Qnil as VALUE || visit(default))
                        && each_pair(raw, &mut |key, value| visit(key) && visit(value))
                }
                Kind::Struct => (0..rb_sys::FIX2LONG(rb_sys::rb_struct_size(raw)))
                    .all(|at| visit(rb_sys::rb_struct_aref(raw, rb_sys::LONG2FIX(at)))),
                Kind::Native => {
                    // Ruby shares a MatchData without its Regexp.
                    let types = |part| [heap_type(raw), heap_type(part)];
                    let left_out = [Type::RUBY_T_MATCH as VALUE, Type::RUBY_T_REGEXP as VALUE];
                    each_marked(raw, |part| types(part) == left_out || visit(part))
                }
                _ => true,
            }
        }
}

/// Whether it is the VM's record of the local variables that a block captured.
pub(super) fn is_environment(raw: VALUE) -> bool {
    const IMEMO_TYPE: VALUE = 0xf << rb_sys::ruby_fl_ushift::RUBY_FL_USHIFT as u32;
    heap_type(raw) == Type::RUBY_T_IMEMO as VALUE && flags(raw) & IMEMO_TYPE == 0
}

/// Whether Ruby code may be handed it.
pub(super) fn is_visible(raw: VALUE) -> bool {
    let internal = kind_of(raw) == Kind::Internal;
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
    let mut found = Pinned::new();
    collect(ruby, |push| {
        // SAFETY: `collect` protects this closure, which owns nothing.
        let list = unsafe { found.make_long() };
        each_part(value.as_raw(), kind(value), |part| {
            list.extend(is_visible(part).then_some(part));
            true
        });
        found.iter().all(|&part| push(part))
    })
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
