//! Ruby objects with a Rust value inside.
//!
//! An object is allocated empty and filled once, so `allocate` and a second `initialize` are
//! errors and never crashes. It is made shareable while it is still empty, because
//! `Ractor.make_shareable` would freeze whatever it held.

use std::ffi::{CStr, c_void};
use std::ops::Deref;
use std::ptr::NonNull;

use magnus::prelude::*;
use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{Error, RClass, Ruby, TryConvert, Value};
use rb_sys::{VALUE, rb_data_type_t, rbimpl_typeddata_flags as flags};

use super::content::Content;
use super::names::names;
use super::trace::{Tracer, VaultCell};
use super::value::{Held, Shareable, keep_alive};
use super::{flag, graph, layout};
use crate::Result;

/// A Rust value that a Ruby object can own. Its `Drop` must not call Ruby.
pub trait Native: Typed + Send + Sync {
    /// Reports every value inside. Other Ractors may be changing them meanwhile.
    fn trace(&self, _: &Tracer) {}

    /// For a type whose unpublished values come and go.
    #[inline]
    fn vault(&self) -> Option<&VaultCell> {
        None
    }

    /// Memory owned beyond `size_of::<Self>()`.
    fn heap_bytes(&self) -> usize {
        0
    }
}

/// Implemented by [`data_type!`].
pub trait Typed: Sized + 'static {
    fn data_type() -> &'static DataType<Self>;
}

/// Gives a [`Native`] type its descriptor, under a name that heap dumps and errors show.
macro_rules! data_type {
    ($type:ty, $name:literal) => {
        impl $crate::vm::object::Typed for $type {
            #[inline]
            fn data_type() -> &'static $crate::vm::object::DataType<Self> {
                static DATA_TYPE: $crate::vm::object::DataType<$type> =
                    $crate::vm::object::DataType::new($name);
                &DATA_TYPE
            }
        }
    };
}
pub(crate) use data_type;

/// Describes objects whose data pointer is a `Box<Content<T>>`.
pub struct DataType<T> {
    raw: rb_data_type_t,
    name: &'static CStr,
    content: std::marker::PhantomData<T>,
}

// SAFETY: it is never written, and points only to static data and functions.
unsafe impl<T> Sync for DataType<T> {}

impl<T: Native> DataType<T> {
    pub const fn new(name: &'static CStr) -> Self {
        // SAFETY: every field is a pointer, an optional function or an integer.
        let mut raw: rb_data_type_t = unsafe { std::mem::zeroed() };
        raw.wrap_struct_name = name.as_ptr();
        raw.function.dmark = Some(Self::mark);
        raw.function.dfree = Some(Self::free);
        raw.function.dsize = Some(Self::size);
        raw.flags = flags::RUBY_TYPED_FREE_IMMEDIATELY as VALUE
            | flags::RUBY_TYPED_WB_PROTECTED as VALUE
            | flags::RUBY_TYPED_FROZEN_SHAREABLE as VALUE;
        // `free` calls no Ruby, and the content is `Send`.
        #[cfg(ruby_gte_4_1)]
        {
            raw.flags |= flags::RUBY_TYPED_THREAD_SAFE_FREE as VALUE;
        }
        Self { raw, name, content: std::marker::PhantomData }
    }

    unsafe extern "C" fn mark(data: *mut c_void) {
        // SAFETY: Ruby passes the pointer that `allocate` gave it.
        if let Some(content) = unsafe { &*data.cast::<Content<T>>() }.get() {
            content.trace(&Tracer::marking(content.vault()));
        }
    }

    unsafe extern "C" fn free(data: *mut c_void) {
        // SAFETY: Ruby passes the pointer that `allocate` gave it, for the last time.
        drop(unsafe { Box::from_raw(data.cast::<Content<T>>()) });
    }

    unsafe extern "C" fn size(data: *const c_void) -> rb_sys::size_t {
        // SAFETY: Ruby passes the pointer that `allocate` gave it.
        let content = unsafe { &*data.cast::<Content<T>>() };
        (size_of_val(content) + content.get().map_or(0, T::heap_bytes)) as rb_sys::size_t
    }

    /// If Ruby is out of memory it raises, and the empty cell leaks.
    unsafe extern "C" fn allocate(class: VALUE) -> VALUE {
        let cell = Box::into_raw(Box::new(Content::<T>::empty()));
        // SAFETY: the pointer is what the type's functions expect, and this frame owns nothing.
        unsafe { rb_sys::rb_data_typed_object_wrap(class, cell.cast(), &T::data_type().raw) }
    }
}

/// A filled object. It keeps the object alive for as long as it is on the stack.
pub struct Obj<T> {
    value: Value,
    content: NonNull<T>,
}

impl<T: Native> Obj<T> {
    /// Makes `class` and its subclasses allocate empty objects of this type.
    pub fn allocate_for(class: RClass) {
        // SAFETY: `allocate` has the signature of an allocator.
        unsafe { rb_sys::rb_define_alloc_func(class.as_raw(), Some(DataType::<T>::allocate)) }
    }

    /// The body of `initialize`. Values in `content` must also be on the caller's stack.
    #[inline]
    pub fn initialize(empty: Value, content: T) -> Result<Self> {
        if Self::cell(empty).is_some_and(|cell| cell.get().is_none()) {
            seal(empty)?;
        }
        Self::fill(empty, content)
    }

    /// A new, shareable instance of `class`, which is a class that allocates this type. No collection
    /// comes between `content` and the object's first trace, unless `content` itself starts one.
    #[inline]
    pub fn new_with(class: Value, content: impl FnOnce() -> Result<T>) -> Result<Self> {
        let empty = Self::allocate(RClass::try_convert(class)?.as_raw())?;
        seal(empty)?;
        Self::fill(empty, content()?)
    }

    /// A shareable object of no class. Ruby code cannot find it, and must never be handed it.
    pub fn internal(_: &Ruby, content: T) -> Result<Self> {
        Self::initialize(Self::allocate(0)?, content)
    }

    /// As [`Obj::internal`], but unshareable: only the current Ractor may ever refer to it.
    pub fn private(_: &Ruby, content: T) -> Result<Self> {
        Self::fill(Self::allocate(0)?, content)
    }

    /// The object that [`Obj::shareable`] gave.
    #[inline]
    pub fn at(ruby: &Ruby, object: Shareable) -> Result<Self> {
        Self::try_convert(object.get(ruby))
    }

    /// As [`Obj::at`], for code that a mark function runs too.
    #[inline]
    pub fn of(object: Shareable) -> Option<Self> {
        // SAFETY: its holder has traced it since it was stored.
        Self::from_value(unsafe { Value::from_raw(object.0) })
    }

    /// `None` unless `value` is a filled object of this type.
    #[inline]
    pub fn from_value(value: Value) -> Option<Self> {
        let content = NonNull::from(Self::cell(value)?.get()?);
        Some(Self { value, content })
    }

    #[inline]
    pub fn as_value(&self) -> Value {
        self.value
    }

    #[inline]
    pub fn held(&self) -> Held {
        Held::new(self.value)
    }

    #[inline]
    pub fn shareable(&self) -> Shareable {
        Shareable::known(self.value).expect("only a private object is unshareable")
    }

    fn allocate(class: VALUE) -> Result<Value> {
        // SAFETY: `class` is a class or zero, and `protect` catches a failure to allocate.
        protect(|| unsafe { DataType::<T>::allocate(class) })
            .map(|raw| unsafe { Value::from_raw(raw) })
    }

    #[inline]
    fn fill(empty: Value, content: T) -> Result<Self> {
        let Some(content) = Self::cell(empty).and_then(|cell| cell.fill(content)) else {
            return Err(Self::misuse(empty, "is already initialized"));
        };
        content.trace(&Tracer::adopting(empty.as_raw()));
        Ok(Self { value: empty, content: content.into() })
    }

    /// The reference is good for as long as `value` is alive.
    #[inline]
    fn cell<'a>(value: Value) -> Option<&'a Content<T>> {
        let raw = value.as_raw();
        // SAFETY: only `allocate` makes objects of this type, and it gives each such a cell.
        layout::data_of(raw, &T::data_type().raw).map(|data| unsafe { &*data.cast() })
    }

    #[cold]
    fn misuse(value: Value, fault: &str) -> Error {
        let message = match Self::cell(value) {
            Some(_) => format!("this {} {fault}", value.class().inspect()),
            None => format!("expected a {}", T::data_type().name.to_string_lossy()),
        };
        Error::new(Ruby::get_with(value).exception_type_error(), message)
    }
}

/// Makes an empty object shareable, with the instance variables that a subclass gave it.
#[inline]
fn seal(empty: Value) -> Result<()> {
    let raw = empty.as_raw();
    if graph::class_of(raw) != 0 && graph::has_variables(raw) {
        return names().sharing.call::<Value>(&Ruby::get_with(empty), "seal", (empty,)).map(drop);
    }
    protect(|| {
        // SAFETY: it refers to nothing, and this closure owns nothing.
        unsafe { flag::share_leaf(raw) };
        raw
    })
    .map(drop)
}

impl<T: Native> TryConvert for Obj<T> {
    #[inline]
    fn try_convert(value: Value) -> Result<Self> {
        Self::from_value(value).ok_or_else(|| Self::misuse(value, "is not initialized"))
    }
}

impl<T> Deref for Obj<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the content lives as long as the object, which `drop` below keeps alive.
        unsafe { self.content.as_ref() }
    }
}

impl<T> Drop for Obj<T> {
    /// The collector does not follow `content`, so `value` has to stay on the stack beside it.
    #[inline]
    fn drop(&mut self) {
        keep_alive(self.value);
    }
}
