//! Running Rust code in a Ruby frame of its own.

use magnus::prelude::*;
use magnus::rb_sys::{AsRawValue, protect};
use magnus::{Error, RModule, Ruby, Value, function};

use super::graph::{self, Kind};
use super::names::names;
use crate::Result;

type Body<'a> = &'a mut dyn FnMut() -> Result<()>;

pub fn init(native: RModule) -> Result<()> {
    native.define_singleton_method("in_frame", function!(enter, 1))
}

/// The address of `body` travels in a hidden Array, which Ruby code can neither make nor find.
pub fn in_frame(ruby: &Ruby, body: impl FnOnce() -> Result<()>) -> Result<()> {
    let mut body = Some(body);
    let mut body: Body = &mut || body.take().map_or(Ok(()), |body| body());
    let address = &raw mut body as usize;
    let (native, method) = (names().native.get(ruby).as_raw(), c"in_frame");
    // SAFETY: there is one argument, and the closure is protected and owns nothing.
    protect(|| unsafe {
        let token = rb_sys::rb_ary_push(rb_sys::rb_ary_new(), rb_sys::rb_uint2inum(address));
        let token = rb_sys::rb_obj_hide(token);
        rb_sys::rb_funcallv(native, rb_sys::rb_intern(method.as_ptr()), 1, &token)
    })
    .map(drop)
}

fn enter(ruby: &Ruby, token: Value) -> Result<()> {
    if graph::kind(token) != Kind::Array || graph::class_of(token.as_raw()) != 0 {
        return Err(Error::new(ruby.exception_type_error(), "in_frame is for the extension's use"));
    }
    // SAFETY: only `in_frame` passes a hidden Array, and it has not returned.
    let body = unsafe {
        &mut *(rb_sys::rb_num2ulong(rb_sys::rb_ary_entry(token.as_raw(), 0)) as *mut Body)
    };
    body()
}
