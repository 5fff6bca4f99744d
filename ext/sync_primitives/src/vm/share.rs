//! Making the current Ractor's values shareable, and finding out whether they are.
//!
//! From Ruby 4.0 even asking writes to a value, so neither may be done to another Ractor's.

use std::ffi::c_void;
use std::sync::OnceLock;

use magnus::Value;
use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use rb_sys::{VALUE, ruby_fl_type as Flag, ruby_value_type as Type};

use super::faults::RACTORS_COLLECT_ALONE;
use super::graph::{self, Kind};
use super::names::names;
use super::value::{Shareable, has_flag, heap_type};
use crate::Result;

/// Beyond these a value may have a cycle, or parts that appear very many times.
const MAX_DEPTH: u32 = 64;
const MAX_VISITS: u32 = 5_000_000;

type SetShareable = unsafe extern "C" fn(VALUE) -> VALUE;

/// `rb_obj_set_shareable`. Ruby's headers declare it even in builds that do not export it.
static SET_SHAREABLE: OnceLock<SetShareable> = OnceLock::new();

pub fn init() {
    // SAFETY: the name ends in a nul, and the function has this signature in `ruby/ractor.h`.
    let found = unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, c"rb_obj_set_shareable".as_ptr());
        std::mem::transmute::<*mut c_void, Option<SetShareable>>(address)
    };
    if let Some(function) = found {
        SET_SHAREABLE.get_or_init(|| function);
    }
}

/// Whether only `Ractor.make_shareable` can flag an object. It builds a table even for one, which
/// is most of its cost.
#[inline]
fn only_ruby_can_flag() -> bool {
    RACTORS_COLLECT_ALONE && SET_SHAREABLE.get().is_none()
}

/// `Ractor.shareable?`.
#[inline]
pub fn examine(value: Value) -> Result<Option<Shareable>> {
    let raw = value.as_raw();
    if Shareable::known(value).is_none() && may_be_shareable(raw) {
        // SAFETY: the closure is protected and owns nothing.
        protect(|| unsafe { known_or_examined(raw) }.map_or(raw, |shareable| shareable.0))?;
    }
    Ok(Shareable::known(value))
}

/// `raw` is a heap object.
#[inline]
fn may_be_shareable(raw: VALUE) -> bool {
    let modules = [Type::RUBY_T_CLASS, Type::RUBY_T_MODULE].map(|kind| kind as VALUE);
    has_flag(raw, Flag::RUBY_FL_FREEZE) || modules.contains(&heap_type(raw))
}

/// # Safety
///
/// As for [`flag`].
pub(super) unsafe fn known_or_examined(raw: VALUE) -> Option<Shareable> {
    unsafe extern "C" {
        fn rb_ractor_shareable_p_continue(value: VALUE) -> bool;
    }

    // SAFETY: what is not known to be shareable is a heap object, and a plain String has no parts.
    unsafe {
        let value = Value::from_raw(raw);
        if Shareable::known(value).is_none() && may_be_shareable(raw) {
            if graph::is_plain_string(value) {
                flag(raw);
            } else {
                rb_ractor_shareable_p_continue(raw);
            }
        }
        Shareable::known(value)
    }
}

/// `Ractor.make_shareable`, unless it could fail half way or reach an IO. Then nothing is changed.
#[inline]
pub fn try_share(value: Value) -> Result<Option<Shareable>> {
    let mut survey = Survey { visits: 0, plain: true };
    if !survey.is_safe(value.as_raw(), 0) {
        return Ok(None);
    }
    if !survey.plain || only_ruby_can_flag() {
        return make_shareable(value).map(Some);
    }
    // SAFETY: the survey has just found it plain, and `protect` catches a failure to allocate.
    protect(|| unsafe { share_plain(value.as_raw()) }).map(|raw| Some(Shareable(raw)))
}

/// Freezes a plain String that is bound for an Array, if flagging it would take a walk of its own.
/// Once the Array is frozen too, one walk flags them all. It says whether the value was such a String.
#[inline]
pub fn freeze_to_share_later(value: Value) -> Result<bool> {
    let later = only_ruby_can_flag() && graph::is_plain_string(value);
    if later {
        // SAFETY: it is a String, and `protect` catches what freezing it raises.
        protect(|| unsafe { rb_sys::rb_str_freeze(value.as_raw()) })?;
    }
    Ok(later)
}

/// `Ractor.make_shareable`.
pub fn make_shareable(value: Value) -> Result<Shareable> {
    // SAFETY: it takes any value, and `protect` catches what it raises.
    protect(|| unsafe { rb_sys::rb_ractor_make_shareable(value.as_raw()) }).map(Shareable)
}

/// Makes one of the library's objects shareable while it is empty, with the instance variables that
/// a subclass gave it.
#[inline]
pub(super) fn seal(empty: Value) -> Result<()> {
    let raw = empty.as_raw();
    if graph::class_of(raw) != 0 && graph::has_variables(raw) {
        let ruby = magnus::Ruby::get_with(empty);
        let _: Value = names().sharing.call(&ruby, "refuse_io", (graph::parts(&ruby, empty)?,))?;
        // SAFETY: it takes any object, and `protect` catches what it raises.
        protect(|| unsafe { rb_sys::rb_obj_freeze(raw) })?;
        return make_shareable(empty).map(drop);
    }
    protect(|| {
        // SAFETY: it refers to nothing, and this closure owns nothing.
        unsafe { flag(raw) };
        raw
    })
    .map(drop)
}

/// Freezes and flags an object that refers to nothing unshareable.
///
/// # Safety
///
/// It may raise, so it runs under `protect` with no frame between that owns anything.
#[inline]
pub(super) unsafe fn flag(raw: VALUE) {
    // SAFETY: the caller owns the object, which starts with its flags. Once it has a buffer of its
    // own, all that Ruby's walk would do is `rb_obj_set_shareable`. Where one collector serves all
    // Ractors, that only sets the flag.
    unsafe {
        if !has_flag(raw, Flag::RUBY_FL_FREEZE) {
            match graph::kind(Value::from_raw(raw)) {
                Kind::String => rb_sys::rb_str_freeze(raw),
                _ => rb_sys::rb_obj_freeze(raw),
            };
        }
        let has_buffer = matches!(graph::kind(Value::from_raw(raw)), Kind::String | Kind::Array);
        if only_ruby_can_flag() || (has_buffer && has_flag(raw, Flag::RUBY_ELTS_SHARED)) {
            rb_sys::rb_ractor_make_shareable(raw);
        } else if let Some(set_shareable) = SET_SHAREABLE.get().filter(|_| RACTORS_COLLECT_ALONE) {
            set_shareable(raw);
        } else {
            *(raw as *mut VALUE) |= Flag::RUBY_FL_SHAREABLE as VALUE;
        }
    }
}

/// Children first, so that a flag is never ahead of the truth.
///
/// # Safety
///
/// As for `flag`, and a [`Survey`] has found the value plain.
unsafe fn share_plain(raw: VALUE) -> VALUE {
    // SAFETY: by this function's contract, which holds for each part too.
    unsafe {
        let value = Value::from_raw(raw);
        if Shareable::known(value).is_none() {
            graph::each_content(raw, graph::kind(value), |part| share_plain(part) == part);
            flag(raw);
        }
    }
    raw
}

/// A walk that changes nothing, allocates nothing and keeps no table.
struct Survey {
    visits: u32,
    /// Whether it has met only Strings, Arrays and Hashes that [`graph::is_plain`] accepts.
    plain: bool,
}

impl Survey {
    fn is_safe(&mut self, raw: VALUE, depth: u32) -> bool {
        // SAFETY: it is the value given, or a part of it.
        let value = unsafe { Value::from_raw(raw) };
        if Shareable::known(value).is_some() {
            return true;
        }
        let kind = graph::kind(value);
        self.visits += 1;
        if matches!(kind, Kind::Io | Kind::Opaque) || depth > MAX_DEPTH || self.visits > MAX_VISITS
        {
            return false;
        }
        if graph::is_plain(value, kind) {
            return graph::each_content(raw, kind, |part| self.is_safe(part, depth + 1));
        }
        self.plain = false;
        graph::each_part(value, &mut |part| self.is_safe(part, depth + 1))
    }
}
