//! Ruby values as the core stores them.

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Ruby, Value};
use rb_sys::{VALUE, ruby_value_type};
use sync_core::primitives::atom::Atom;

use crate::Result;

/// A value kept in native memory. Whoever keeps one reports it from [`Native::trace`], which keeps
/// it alive and in place, and calls [`Obj::now_holds`] after storing it.
///
/// [`Native::trace`]: super::object::Native::trace
/// [`Obj::now_holds`]: super::object::Obj::now_holds
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Held(pub(super) VALUE);

impl Held {
    #[inline]
    pub fn new(value: impl AsRawValue) -> Self {
        Self(value.as_raw())
    }

    #[inline]
    pub fn get(self, _: &Ruby) -> Value {
        // SAFETY: it was a value when it was stored, and its holder has traced it since.
        unsafe { Value::from_raw(self.0) }
    }

    /// Whether it needs neither sharing nor a write barrier.
    #[inline]
    pub fn is_immediate(self) -> bool {
        rb_sys::SPECIAL_CONST_P(self.0)
    }

    /// Whether it is an immediate or is flagged as shareable. It calls nothing, so it may run
    /// under a lock. A deeply frozen object that Ruby has yet to examine gives false.
    #[inline]
    pub fn is_known_shareable(self, _: &Ruby) -> bool {
        const SHAREABLE: VALUE = rb_sys::ruby_fl_type::RUBY_FL_SHAREABLE as VALUE;
        // SAFETY: a live heap object starts with its flags. Another Ractor may be writing them,
        // hence the volatile read, but the one flag read here is never cleared.
        self.is_immediate() || unsafe { (self.0 as *const VALUE).read_volatile() } & SHAREABLE != 0
    }
}

/// The core's atomic word, holding only values.
pub struct AtomicValue(Atom);

impl AtomicValue {
    pub fn new(value: Value) -> Self {
        Self(Atom::new(value.as_raw() as usize))
    }

    #[inline]
    pub fn load(&self) -> Held {
        Held(self.0.load() as VALUE)
    }

    #[inline]
    pub fn store(&self, new: Value) {
        self.0.store(new.as_raw() as usize);
    }

    #[inline]
    pub fn compare_and_set(&self, expected: Value, new: Value) -> bool {
        self.0.compare_and_set(expected.as_raw() as usize, new.as_raw() as usize)
    }

    /// For waiting and measuring. Nothing may be stored through it.
    pub fn core(&self) -> &Atom {
        &self.0
    }
}

/// Keeps `value` visible to the garbage collector, and in place, up to this call.
#[inline]
pub fn keep_alive(value: impl AsRawValue) {
    std::hint::black_box(value.as_raw());
}

/// Whether the object's contents are native, and so out of sight of Ruby code.
pub fn is_opaque(value: Value) -> bool {
    // SAFETY: any value has a type.
    unsafe { rb_sys::RB_TYPE_P(value.as_raw(), ruby_value_type::RUBY_T_DATA) }
}

/// Converts as Ruby's own timeouts do: any Numeric, but no String.
pub fn to_seconds(value: Value) -> Result<f64> {
    let mut seconds = 0.0;
    protect(|| {
        // SAFETY: it takes any value, and `protect` catches its TypeError.
        seconds = unsafe { rb_sys::rb_num2dbl(value.as_raw()) };
        rb_sys::Qnil.into()
    })?;
    Ok(seconds)
}
