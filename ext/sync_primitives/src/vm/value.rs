//! Ruby values as native memory keeps them. Their types say who may touch them.
//!
//! Whoever keeps one reports it from [`Native::trace`], which keeps it alive and in place, and calls
//! [`Obj::now_holds`] after storing it.
//!
//! [`Native::trace`]: super::object::Native::trace
//! [`Obj::now_holds`]: super::object::Obj::now_holds

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Ruby, Value};
use rb_sys::{VALUE, ruby_fl_type};
use sync_core::Word;

use super::ractor::Local;
use crate::Result;

/// A value of the one Ractor that can reach its holder, or a value that is only compared.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    pub fn address(self) -> u64 {
        self.0 as _
    }
}

/// A value that any Ractor may touch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shareable(pub(super) VALUE);

impl Shareable {
    pub const NIL: Self = Self(rb_sys::Qnil as VALUE);

    /// `None` unless it is an immediate or is flagged. It calls nothing, so it may run under a lock.
    ///
    /// Ruby flags a root before its children, but it switches no thread in between. So the flag is
    /// proof to a Ractor that has the value, which is what a `Value` stands for, and to no other.
    #[inline]
    pub fn known(value: impl AsRawValue) -> Option<Self> {
        let raw = value.as_raw();
        (is_immediate(raw) || has_flag(raw, ruby_fl_type::RUBY_FL_SHAREABLE)).then_some(Self(raw))
    }

    #[inline]
    pub fn immediate(value: impl AsRawValue) -> Option<Self> {
        Some(Self(value.as_raw())).filter(|value| is_immediate(value.0))
    }

    /// `None` if it would need an object.
    #[inline]
    pub fn fixnum(number: i64) -> Option<Self> {
        let doubled = std::ffi::c_long::try_from(number).ok()?.checked_mul(2)?;
        Some(Self((doubled | 1) as VALUE))
    }

    #[inline]
    pub fn get(self, ruby: &Ruby) -> Value {
        Held(self.0).get(ruby)
    }
}

/// Proof that the caller runs in a holder's home, and so may touch its unpublished values.
#[derive(Clone, Copy)]
pub struct Owner<'a>(&'a Ruby);

impl<'a> Owner<'a> {
    /// It neither allocates nor reaches a safe point, so it may run under a lock.
    #[inline]
    pub fn of(ruby: &'a Ruby, home: Shareable) -> Option<Self> {
        (Local::Home.get(ruby).as_raw() == home.0).then_some(Self(ruby))
    }

    #[inline]
    pub fn ruby(self) -> &'a Ruby {
        self.0
    }
}

/// A user's value in a shareable holder. It is *published* if it was shareable when it was stored,
/// or its home has since finished sharing it. Otherwise only an [`Owner`] can get at it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stored(Word);

impl Stored {
    #[inline]
    pub fn unpublished(_: Owner, value: Value) -> Self {
        debug_assert!(!is_immediate(value.as_raw()));
        Self(Word::unpublished(value.as_raw() as _))
    }

    #[inline]
    pub fn published(self) -> Option<Shareable> {
        self.0.is_published().then_some(Shareable(self.0.0 as _))
    }

    #[inline]
    pub fn get(self, owner: Owner) -> Value {
        // The collector does not know an unpublished word for a reference, so the compiler must not
        // keep that in place of the value.
        Held(std::hint::black_box(self.raw())).get(owner.ruby())
    }

    /// Published, if it has become shareable. It may run under a lock.
    #[inline]
    pub fn refreshed(self, owner: Owner) -> Self {
        Shareable::known(self.get(owner)).map_or(self, Self::from)
    }

    /// Compares identity, which touches neither.
    #[inline]
    pub fn is(self, value: Value) -> bool {
        self.raw() == value.as_raw()
    }

    /// Its class, for the error about a value whose home has ended. `is_still_held` says whether
    /// the holder has the value yet, and the caller has just seen that it had.
    pub fn class_if(self, _: &Ruby, is_still_held: impl FnOnce() -> bool) -> Option<Value> {
        // SAFETY: with its home gone nothing writes to the value, and no other Ractor can store it.
        // So if it is held after this read, it was held, and alive, during it.
        unsafe {
            let class = (&raw const (*(self.raw() as *const rb_sys::RBasic)).klass).read_volatile();
            is_still_held().then(|| Value::from_raw(rb_sys::rb_class_real(class)))
        }
    }

    /// For the core, which never looks inside.
    #[inline]
    pub fn word(self) -> Word {
        self.0
    }

    /// Only for a word that came from [`Stored::word`], through a holder that has traced it since.
    #[inline]
    pub fn from_word(word: Word) -> Self {
        Self(word)
    }

    #[inline]
    pub(super) fn raw(self) -> VALUE {
        self.0.published().0 as _
    }
}

impl From<Shareable> for Stored {
    #[inline]
    fn from(value: Shareable) -> Self {
        Self(Word(value.0 as _))
    }
}

/// `SPECIAL_CONST_P`, which rb-sys's fallback for a new Ruby would make a call.
#[inline]
pub(super) fn is_immediate(raw: VALUE) -> bool {
    const MASK: VALUE = rb_sys::ruby_special_consts::RUBY_IMMEDIATE_MASK as VALUE;
    raw & MASK != 0 || raw & !(rb_sys::Qnil as VALUE) == 0
}

/// `raw` is a live heap object.
#[inline]
pub(super) fn flags(raw: VALUE) -> VALUE {
    // SAFETY: a heap object starts with its flags. The read is volatile because another Ractor may
    // be writing other bits of a shareable object's.
    unsafe { (raw as *const VALUE).read_volatile() }
}

#[inline]
pub(super) fn has_flag(raw: VALUE, flag: ruby_fl_type) -> bool {
    flags(raw) & flag as VALUE != 0
}

/// The `T_` constant of a heap object, and `T_NONE` for an immediate.
#[inline]
pub(super) fn heap_type(raw: VALUE) -> VALUE {
    if is_immediate(raw) { 0 } else { flags(raw) & rb_sys::ruby_value_type::RUBY_T_MASK as VALUE }
}

/// `value.class`, with no method call.
pub fn real_class(value: Value) -> Value {
    // SAFETY: it takes any value that Ruby code can have, and gives a class.
    unsafe { Value::from_raw(rb_sys::rb_obj_class(value.as_raw())) }
}

/// It runs no Ruby code, so no interrupt can come during it.
pub fn class_is_named(value: Value, name: &std::ffi::CStr) -> bool {
    // SAFETY: it takes any value that Ruby code can have, and the name is read at once.
    unsafe { std::ffi::CStr::from_ptr(rb_sys::rb_obj_classname(value.as_raw())) == name }
}

/// Keeps `value` visible to the garbage collector, and in place, up to this call.
#[inline]
pub fn keep_alive(value: impl AsRawValue) {
    std::hint::black_box(value.as_raw());
}

/// Wipes the stack below the caller. The collector takes any word there for a reference, so the
/// frames of a long sleep would otherwise keep alive what the frames before them had used.
#[inline(never)]
pub fn clear_stack() {
    std::hint::black_box(&mut [0_u8; 16 * 1024]);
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
