//! Telling whether a thread has ended, with no call into Ruby.
//!
//! Ruby runs no hook for a thread that is killed or raises, but it does unlock its Mutexes.

use magnus::Ruby;
use magnus::rb_sys::{AsRawValue, protect};
use rb_sys::VALUE;

use super::trace::Tracer;
use super::value::Held;
use crate::Result;

/// A Mutex that a thread holds for as long as it lives, and the fiber that locked it.
#[derive(Clone, Copy)]
pub struct LifeSign([Held; 2]);

impl LifeSign {
    /// For the current thread. The caller keeps it on the stack until it is traced.
    pub fn new(ruby: &Ruby) -> Result<Self> {
        let fiber = ruby.fiber_current();
        // SAFETY: the closure is protected. A new Mutex is free, and a signal handler may try one.
        let mutex = protect(|| unsafe {
            let mutex = rb_sys::rb_mutex_new();
            rb_sys::rb_mutex_trylock(mutex);
            mutex
        })?;
        Ok(Self([Held(mutex), Held(fiber.as_raw())]))
    }

    pub fn trace(&self, tracer: &Tracer) {
        tracer.visit_all(self.0);
    }

    /// A mark function may ask.
    pub fn has_ended(&self) -> bool {
        // SAFETY: it is a Mutex, which its holder keeps in place, and the call only reads it.
        unsafe { rb_sys::rb_mutex_locked_p(self.0[0].0) == rb_sys::Qfalse as VALUE }
    }
}
