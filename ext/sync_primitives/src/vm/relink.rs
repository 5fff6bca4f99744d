//! Cloning an object and pointing the clone at other clones, for a copy that Marshal cannot make.

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{RHash, Ruby, Value};
use rb_sys::{VALUE, ruby_fl_type as Flag};

use super::graph::{self, Kind};
use crate::Result;

/// `Kernel#clone`, whatever the object's own `clone` does.
pub fn clone(value: Value) -> Result<Value> {
    // SAFETY: it takes any value and gives one, and `protect` catches what it raises.
    unsafe { protect(|| rb_sys::rb_obj_clone(value.as_raw())).map(|raw| Value::from_raw(raw)) }
}

/// Yields while a fresh clone is not frozen. The block must set no instance variable from Ruby code.
pub fn while_thawed(ruby: &Ruby, clone: Value) -> Result<Value> {
    const FROZEN: VALUE = Flag::RUBY_FL_FREEZE as VALUE;

    if super::flag::is_flagged(clone.as_raw()) {
        return Ok(clone);
    }
    let flags = clone.as_raw() as *mut VALUE;
    // SAFETY: it is a heap object, which starts with its flags, and nothing else refers to it yet.
    unsafe {
        let frozen = *flags & FROZEN;
        *flags &= !FROZEN;
        let result = ruby.yield_values(());
        *flags |= frozen;
        super::value::keep_alive(clone);
        result
    }
}

/// Replaces each variable, element and member of `clone` that is a key of `clones`, which compares
/// by identity. The contents of a Hash or a Set are left to the caller.
pub fn replace_parts(clone: Value, clones: RHash) -> Result<()> {
    let (raw, kind, mut names) = (clone.as_raw(), graph::kind(clone), Vec::new());
    graph::each_variable(raw, &mut |name, _| {
        names.push(name);
        true
    });
    // SAFETY: each call is made on the type that it takes, and the closure is protected and owns
    // nothing.
    protect(|| unsafe {
        let replaced = |part| rb_sys::rb_hash_lookup2(clones.as_raw(), part, part);
        for &name in &names {
            rb_sys::rb_ivar_set(raw, name, replaced(rb_sys::rb_ivar_get(raw, name)));
        }
        match kind {
            Kind::Array => (0..rb_sys::RARRAY_LEN(raw)).for_each(|at| {
                rb_sys::rb_ary_store(raw, at, replaced(rb_sys::rb_ary_entry(raw, at)))
            }),
            Kind::Struct => {
                for at in (0..rb_sys::FIX2LONG(rb_sys::rb_struct_size(raw)))
                    .map(|at| rb_sys::LONG2FIX(at))
                {
                    rb_sys::rb_struct_aset(raw, at, replaced(rb_sys::rb_struct_aref(raw, at)));
                }
            }
            Kind::Hash => {
                rb_sys::rb_hash_set_ifnone(raw, replaced(super::layout::hash_default(raw)));
            }
            _ => {}
        }
        raw
    })
    .map(drop)
}
