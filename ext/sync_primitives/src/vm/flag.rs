//! Freezing objects and flagging them as shareable, with every buffer left where it is.
//!
//! A large `dup` or slice borrows its buffer from another object, its *lender*. From 4.0 Ruby gives
//! the borrower a buffer of its own as it flags it, even while C code is reading the old one. Here
//! the lender is frozen and flagged instead.

use std::ffi::c_void;
use std::sync::OnceLock;

use rb_sys::{VALUE, ruby_fl_type as Flag, ruby_value_type as Type};

use super::faults::{RACTORS_COLLECT_ALONE, VARIABLE_TABLES_NEED_FLAGS};
use super::graph::{self, Kind};
use super::layout::lender;
use super::value::{has_flag, heap_type, is_immediate};

/// How deep Ruby's own walk may be left to recurse.
const SHALLOW: usize = 64;

type SetShareable = unsafe extern "C" fn(VALUE) -> VALUE;

/// `rb_obj_set_shareable`. Ruby's headers declare it even in builds that do not export it.
static SET_SHAREABLE: OnceLock<SetShareable> = OnceLock::new();

unsafe extern "C" {
    /// Ruby's own walk, which flags a value that is deeply frozen.
    pub(super) fn rb_ractor_shareable_p_continue(value: VALUE) -> bool;
}

pub fn init() {
    // SAFETY: the name ends in a nul, and the function has this signature in `ruby/ractor.h`.
    let found = unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, c"rb_obj_set_shareable".as_ptr());
        std::mem::transmute::<*mut c_void, Option<SetShareable>>(address)
    };
    if let Some(function) = found.filter(|_| RACTORS_COLLECT_ALONE) {
        SET_SHAREABLE.get_or_init(|| function);
    }
}

/// Whether this is a build of 4.1 that does not export `rb_obj_set_shareable`.
#[inline]
pub(super) fn only_ruby_can_flag() -> bool {
    RACTORS_COLLECT_ALONE && SET_SHAREABLE.get().is_none()
}

#[inline(always)]
pub(super) fn is_flagged(raw: VALUE) -> bool {
    is_immediate(raw) || has_flag(raw, Flag::RUBY_FL_SHAREABLE)
}

#[inline(always)]
pub(super) fn is_frozen(raw: VALUE) -> bool {
    has_flag(raw, Flag::RUBY_FL_FREEZE)
}

/// Freezes it without a method call. `String#freeze` and `Array#freeze` would also shrink the buffer.
///
/// # Safety
///
/// `raw` is a heap object of the current Ractor. It may raise, so it runs under `protect` with no
/// frame between that owns anything.
#[inline]
pub(super) unsafe fn freeze(raw: VALUE) {
    if !is_frozen(raw) {
        // SAFETY: by this function's contract.
        unsafe { rb_sys::rb_obj_freeze(raw) };
    }
}

/// Freezes and flags an object that has no parts and no lender.
///
/// # Safety
///
/// As for [`freeze`].
#[inline]
pub(super) unsafe fn share_leaf(raw: VALUE) {
    // SAFETY: by this function's contract.
    unsafe {
        freeze(raw);
        if only_ruby_can_flag() {
            rb_ractor_shareable_p_continue(raw);
        } else {
            set_flag(raw);
        }
    }
}

/// Flags frozen objects that refer to nothing unshareable but one another. `depth` is how deeply
/// they nest, and each comes before its own parts unless there is a cycle.
///
/// # Safety
///
/// As for [`freeze`], and the objects are pinned.
#[inline]
pub(super) unsafe fn flag_all(objects: &[VALUE], depth: usize) {
    // SAFETY: by this function's contract.
    unsafe {
        if only_ruby_can_flag() {
            return have_ruby_flag(objects, depth);
        }
        let mut borrows = false;
        for &raw in objects {
            match lender(raw) {
                Some(_) => borrows = true,
                None => set_flag(raw),
            }
        }
        // These go last, because a lender may be among the others.
        for &raw in objects.iter().rev().filter(|&&raw| borrows && !is_flagged(raw)) {
            if lender(raw).is_none_or(|lender| secure(lender)) {
                set_flag(raw);
            } else {
                flag_with_own_buffer(raw);
            }
        }
    }
}

/// Flags the table that holds the object's variables, which `GC.verify_internal_consistency` checks.
///
/// # Safety
///
/// `raw` is a flagged object of the current Ractor.
pub(super) unsafe fn flag_variable_table(raw: VALUE) {
    let is_object = heap_type(raw) == Type::RUBY_T_OBJECT as VALUE;
    if VARIABLE_TABLES_NEED_FLAGS && !is_object && graph::has_variables(raw) {
        graph::each_marked(raw, |part| {
            if graph::kind_of(part) == Kind::Internal {
                // SAFETY: on this Ruby it only sets a flag.
                unsafe { set_flag(part) };
            }
            true
        });
    }
}

/// # Safety
///
/// As for [`freeze`], and [`only_ruby_can_flag`] is false.
#[inline]
unsafe fn set_flag(raw: VALUE) {
    // SAFETY: the caller owns the object, which starts with its flags. Where one collector serves
    // all Ractors, `rb_obj_set_shareable` has no other effect that matters.
    unsafe {
        if let Some(set_shareable) = SET_SHAREABLE.get().filter(|_| RACTORS_COLLECT_ALONE) {
            set_shareable(raw);
            return;
        }
        *(raw as *mut VALUE) |= Flag::RUBY_FL_SHAREABLE as VALUE;
    }
}

/// Makes it safe for any Ractor to borrow from `lender`. False if that cannot be done.
///
/// # Safety
///
/// As for [`freeze`].
unsafe fn secure(lender: VALUE) -> bool {
    if is_flagged(lender) {
        return true;
    }
    let kind = graph::kind_of(lender);
    // SAFETY: by this function's contract. The write barrier gets two live heap objects.
    unsafe {
        // An Array's lender counts its borrowers, with no lock, unless it is frozen.
        freeze(lender);
        // A flag on a lender that the program can see might be a lie. Only a collector of one
        // Ractor needs the flag.
        if graph::class_of(lender) != 0 {
            if !RACTORS_COLLECT_ALONE {
                return true;
            }
            if !graph::each_part(lender, kind, is_flagged) {
                return false;
            }
        }
        if only_ruby_can_flag() {
            return graph::each_part(lender, kind, is_flagged)
                && rb_ractor_shareable_p_continue(lender);
        }
        set_flag(lender);
        if RACTORS_COLLECT_ALONE {
            // The elements outside the borrowed range may be unshareable.
            graph::each_part(lender, kind, |part| {
                if !is_flagged(part) {
                    rb_sys::rb_gc_writebarrier(lender, part);
                }
                true
            });
        }
    }
    true
}

/// The last resort on 4.1, for a slice of a frozen Array whose other elements are not shareable.
/// Ruby copies the slice. The write barrier keeps the old buffer until a global collection.
///
/// # Safety
///
/// As for [`flag_all`], and the object's parts are flagged.
#[cold]
unsafe fn flag_with_own_buffer(raw: VALUE) {
    let lender = lender(raw);
    // SAFETY: by this function's contract. The stack pins the lender.
    unsafe {
        rb_ractor_shareable_p_continue(raw);
        lender.into_iter().for_each(|lender| rb_sys::rb_gc_writebarrier(raw, lender));
    }
}

/// As [`flag_all`], by Ruby's walk. That must not see that an object borrows, or it moves the buffer.
///
/// # Safety
///
/// As for [`flag_all`].
#[cold]
unsafe fn have_ruby_flag(objects: &[VALUE], depth: usize) {
    const BORROWS: VALUE = Flag::RUBY_ELTS_SHARED as VALUE;

    // SAFETY: while the flag is clear, only Ruby's walk and the collector run. The walk only reads a
    // String or Array that seems to own its buffer. The collector then marks an Array's elements and
    // not its lender, and neither frees nor moves that, because `Pinned` holds it.
    unsafe {
        let flag_upwards = |objects: &[VALUE]| {
            let has_parts = |&&raw: &&VALUE| depth > SHALLOW && graph::kind_of(raw) != Kind::String;
            for &raw in objects.iter().rev().filter(has_parts).chain(objects) {
                // Asking fails for a native object that has variables. All is frozen, so the second call
                // only flags too.
                if !is_flagged(raw) && !rb_ractor_shareable_p_continue(raw) {
                    rb_sys::rb_ractor_make_shareable(raw);
                }
            }
            rb_sys::Qnil.into()
        };
        if objects.iter().all(|&raw| lender(raw).is_none()) {
            flag_upwards(objects);
            return;
        }
        // Each borrower, and then its lender.
        let mut hidden = super::pinned::Pinned::new();
        for (raw, lender) in objects.iter().filter_map(|&raw| Some((raw, lender(raw)?))) {
            if secure(lender) {
                hidden.push(raw);
                hidden.push(lender);
            }
        }
        hidden.iter().step_by(2).for_each(|&raw| *(raw as *mut VALUE) &= !BORROWS);
        let flagged = magnus::rb_sys::protect(|| flag_upwards(objects));
        hidden.iter().step_by(2).for_each(|&raw| *(raw as *mut VALUE) |= BORROWS);
        drop(hidden);
        flagged.unwrap_or_else(|error| magnus::rb_sys::resume_error(error));
    }
}
