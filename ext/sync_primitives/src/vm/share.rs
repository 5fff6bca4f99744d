//! Making a value of the current Ractor shareable.
//!
//! This is `Ractor.make_shareable`, but it looks before it changes anything. So it freezes no IO,
//! and a refusal leaves the Arrays and Hashes round the cause unfrozen. It moves no buffer.

use magnus::prelude::*;
use magnus::rb_sys::{AsRawId, AsRawValue, FromRawValue, protect};
use magnus::{Error, Ruby, Value};
use rb_sys::{VALUE, ruby_value_type as Type};

use super::examine::{examine, examine_captures, is_settled};
use super::faults::{FROZEN_IO_IS_SHAREABLE, OBJECT_ID_IS_A_VARIABLE};
use super::flag::{self, is_frozen};
use super::graph::{self, Kind};
use super::layout::{is_locked, lender};
use super::names::names;
use super::value::{Shareable, heap_type};
use super::walk::{Found, Walk};
use crate::Result;

/// How deeply the parts that are not yet shareable may nest. Ruby's own stack gives out sooner.
const MAX_DEPTH: usize = 250_000;

#[derive(Clone, Copy)]
enum Refusal {
    Io(VALUE),
    Locked,
    TooDeep,
    StaysUnfrozen(VALUE),
}

/// What a walk over the whole value found.
#[derive(Default)]
struct Survey {
    depth: usize,
    /// Some part is not a plain String, Array or Hash.
    has_others: bool,
    /// Some part is opaque, or has a `freeze` method of its own.
    needs_calls: bool,
}

/// It fails with a `Ractor::Error` that gives the reason, or with what a `freeze` method raises.
pub fn share(ruby: &Ruby, value: Value) -> Result<Shareable> {
    let root = value.as_raw();
    // SAFETY: each closure is protected and owns nothing. No Ruby code runs between a survey and the
    // flags, so what the survey saw still holds.
    unsafe {
        if graph::is_plain_string(value) && lender(root).is_none() && !is_locked(root) {
            return protect(|| {
                flag::share_leaf(root);
                root
            })
            .map(Shareable);
        }
        while !is_settled(root) {
            let opaque = Walk::over(root, |walk| {
                let survey = survey(ruby, walk)?;
                if survey.needs_calls {
                    return Ok(Some(list(walk.noted(), |raw| graph::kind_of(raw) == Kind::Opaque)));
                }
                freeze_and_flag(walk.noted(), &survey);
                Ok(None)
            })?;
            if let Some(opaque) = opaque.map_err(|refusal| refuse(ruby, refusal))? {
                opaque.into_iter().try_for_each(share_opaque)?;
                Walk::over(root, |walk| call_freeze_methods(ruby, walk))?
                    .map_err(|refusal| refuse(ruby, refusal))?;
            }
        }
    }
    Ok(examine(value)?.expect("it is flagged, or is a class"))
}

/// Fails as [`share`] would before it changed anything.
pub fn check(ruby: &Ruby, value: Value) -> Result<()> {
    // SAFETY: the closure owns nothing.
    let survey = unsafe { Walk::over(value.as_raw(), |walk| survey(ruby, walk)) }?;
    survey.map(drop).map_err(|refusal| refuse(ruby, refusal))
}

/// Freezes a plain String that is bound for an Array, if flagging it would take a walk of Ruby's.
/// Once the Array is frozen too, one walk flags them all. It says whether the value was such a String.
#[inline]
pub fn freeze_to_share_later(value: Value) -> Result<bool> {
    let raw = value.as_raw();
    let later = flag::only_ruby_can_flag() && graph::is_plain_string(value) && !is_locked(raw);
    if later {
        // SAFETY: it is a String, and `protect` catches what freezing it raises.
        protect(|| unsafe { rb_sys::rb_obj_freeze(raw) })?;
    }
    Ok(later)
}

/// Notes every part that is not yet shareable.
#[inline]
fn survey(ruby: &Ruby, walk: &mut Walk) -> std::result::Result<Survey, Refusal> {
    let mut survey = Survey::default();
    while let Some(part) = walk.next() {
        let kind = graph::kind_of(part);
        let is_plain = graph::is_plain(part, kind);
        match kind {
            Kind::String if is_locked(part) => return Err(Refusal::Locked),
            Kind::Io if !(FROZEN_IO_IS_SHAREABLE && is_frozen(part)) => {
                return Err(Refusal::Io(part));
            }
            Kind::String if is_plain => walk.note_leaf(part),
            _ if is_settled(part) || !walk.note(part) => {}
            _ if walk.depth() == MAX_DEPTH => return Err(Refusal::TooDeep),
            _ => {
                survey.has_others |= !is_plain;
                survey.needs_calls |=
                    kind == Kind::Opaque || (!is_plain && has_own_freeze(ruby, part));
                walk.enter(kind, visit_unless_settled);
                survey.depth = survey.depth.max(walk.depth());
            }
        }
    }
    Ok(survey)
}

#[inline(always)]
fn visit_unless_settled(part: VALUE) -> Found {
    if is_settled(part) { Found::Skip } else { Found::Visit }
}

/// Whether freezing it takes a method call.
fn has_own_freeze(ruby: &Ruby, raw: VALUE) -> bool {
    let (class, freeze) = (graph::class_of(raw), names().freeze(ruby).as_raw());
    // SAFETY: it takes any class, and runs no Ruby code.
    !is_frozen(raw)
        && class != 0
        && unsafe { rb_sys::rb_method_basic_definition_p(class, freeze) } == 0
}

/// # Safety
///
/// As for [`flag::flag_all`], except that the objects need not be frozen yet.
#[inline]
unsafe fn freeze_and_flag(objects: &[VALUE], survey: &Survey) {
    let others = if survey.has_others { objects } else { &[] };
    // SAFETY: by this function's contract.
    unsafe {
        for &raw in others.iter().filter(|&&raw| heap_type(raw) == Type::RUBY_T_OBJECT as VALUE) {
            if OBJECT_ID_IS_A_VARIABLE {
                rb_sys::rb_obj_id(raw);
            }
        }
        objects.iter().for_each(|&raw| flag::freeze(raw));
        flag::flag_all(objects, survey.depth);
        others.iter().for_each(|&raw| flag::flag_variable_table(raw));
    }
}

/// Only Ruby knows whether a Proc or the like can be shared.
fn share_opaque(value: Value) -> Result<()> {
    examine_captures(value)?;
    // SAFETY: it takes any value, and `protect` catches what it raises.
    protect(|| unsafe { rb_sys::rb_ractor_make_shareable(value.as_raw()) }).map(drop)
}

/// An object's `freeze` runs before its parts are read, since it may replace them.
///
/// # Safety
///
/// It may raise, so it runs under `protect` with no frame between that owns anything.
unsafe fn call_freeze_methods(ruby: &Ruby, walk: &mut Walk) -> std::result::Result<(), Refusal> {
    while let Some(part) = walk.next() {
        let kind = graph::kind_of(part);
        // A method may have added either. The next survey deals with it.
        if matches!(kind, Kind::Io | Kind::Opaque) || is_settled(part) || !walk.note(part) {
            continue;
        }
        if !graph::is_plain(part, kind) && has_own_freeze(ruby, part) {
            // SAFETY: by this function's contract.
            unsafe {
                rb_sys::rb_funcallv(part, names().freeze(ruby).as_raw(), 0, std::ptr::null())
            };
            if !is_frozen(part) {
                return Err(Refusal::StaysUnfrozen(part));
            }
        }
        walk.enter(kind, visit_unless_settled);
    }
    Ok(())
}

/// # Safety
///
/// As for `call_freeze_methods`, and the objects are pinned.
unsafe fn list(objects: &[VALUE], is_wanted: impl Fn(VALUE) -> bool) -> magnus::RArray {
    // SAFETY: by this function's contract.
    unsafe {
        let wanted = objects.iter().filter(|&&raw| is_wanted(raw));
        let array =
            wanted.fold(rb_sys::rb_ary_new(), |array, &raw| rb_sys::rb_ary_push(array, raw));
        magnus::RArray::from_value(Value::from_raw(array)).expect("it is an Array")
    }
}

#[cold]
fn refuse(ruby: &Ruby, refusal: Refusal) -> Error {
    // SAFETY: it is a part that the walk has just given, and the stack has kept it since.
    let value = |raw| unsafe { Value::from_raw(raw) };
    names().isolation.error(
        ruby,
        match refusal {
            Refusal::Io(io) => format!("can not make shareable object for {}", value(io).inspect()),
            Refusal::Locked => "a String in it is being filled, as by IO#read".into(),
            Refusal::TooDeep => format!("it is nested more than {MAX_DEPTH} deep"),
            Refusal::StaysUnfrozen(raw) => {
                format!(
                    "{}#freeze does not freeze the object",
                    super::value::real_class(value(raw)).inspect()
                )
            }
        },
    )
}
