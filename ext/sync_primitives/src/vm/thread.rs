//! Ruby's threads, its GVL and its fiber scheduler.

use std::ffi::c_void;

use magnus::prelude::*;
use magnus::rb_sys::{AsRawId, AsRawValue, FromRawValue, protect};
use magnus::value::Id;
use magnus::{Ruby, Value};
use rb_sys::VALUE;
use sync_core::os::Notifier;
use sync_core::wait::Wake;

use super::call::or_raise;
use super::graph::{self, Kind};
use super::value::Held;
use crate::Result;
use crate::vm::names::names;

unsafe extern "C" {
    fn rb_fiber_scheduler_current() -> VALUE;
    fn rb_fiber_scheduler_block(scheduler: VALUE, blocker: VALUE, timeout: VALUE) -> VALUE;
    fn rb_fiber_scheduler_unblock(scheduler: VALUE, blocker: VALUE, fiber: VALUE) -> VALUE;
}

const NIL: VALUE = rb_sys::Qnil as VALUE;

/// Runs `sleep`, which must not touch Ruby, without the GVL. An interrupt calls `waker`. If one is
/// pending already, `sleep` does not run and the result is false. No interrupt is handled here.
pub fn without_gvl<W: Wake>(ruby: &Ruby, waker: &W, sleep: impl FnOnce()) -> Result<bool> {
    // SAFETY: Ruby calls the waker under a lock that it takes again before `rb_nogvl` returns.
    unsafe { release_gvl(ruby, waker, 0, sleep) }
}

/// As [`without_gvl`], but Ruby may notify `notifier` straight from a signal handler.
pub fn without_gvl_notifying(
    ruby: &Ruby,
    notifier: &'static Notifier,
    sleep: impl FnOnce(),
) -> Result<bool> {
    // SAFETY: notifying is async-signal-safe, and the notifier outlives even a late handler.
    unsafe { release_gvl(ruby, notifier, rb_sys::RB_NOGVL_UBF_ASYNC_SAFE, sleep) }
}

/// # Safety
///
/// `waker` outlives every call that Ruby may make to it under `flags`.
unsafe fn release_gvl<W: Wake, F: FnOnce()>(
    _: &Ruby,
    waker: &W,
    flags: u32,
    sleep: F,
) -> Result<bool> {
    unsafe extern "C" fn run<F: FnOnce()>(sleep: *mut c_void) -> *mut c_void {
        // SAFETY: it points to the `Option<F>` below, which nothing else uses meanwhile.
        if let Some(sleep) = unsafe { &mut *sleep.cast::<Option<F>>() }.take() {
            sleep();
        }
        std::ptr::null_mut()
    }

    unsafe extern "C" fn unblock<W: Wake>(waker: *mut c_void) {
        // SAFETY: it points to the waker, which is `Sync` and which the caller keeps alive.
        unsafe { &*waker.cast::<W>() }.wake();
    }

    let mut sleep = Some(sleep);
    protect(|| {
        let waker = std::ptr::from_ref(waker).cast_mut().cast();
        let flags = (flags | rb_sys::RB_NOGVL_INTR_FAIL) as _;
        // SAFETY: each callback is given the pointer that it expects.
        unsafe {
            rb_sys::rb_nogvl(
                Some(run::<F>),
                (&raw mut sleep).cast(),
                Some(unblock::<W>),
                waker,
                flags,
            )
        };
        NIL
    })?;
    Ok(sleep.is_none())
}

/// Whether a signal, `raise`, `kill` or `wakeup` waits for this thread. It runs none of them.
pub fn is_interrupted(_: &Ruby) -> bool {
    // SAFETY: it reads a flag of the current thread.
    unsafe { rb_sys::rb_thread_interrupted(rb_sys::rb_thread_current()) != 0 }
}

/// `Thread.pass`, with no frame of its own. It fails with what an interrupt raises.
pub fn pass(ruby: &Ruby) -> Result<()> {
    protect(|| {
        ruby.thread_schedule();
        NIL
    })
    .map(drop)
}

/// The scheduler, if the current fiber is one that it manages.
pub fn scheduler(_: &Ruby) -> Option<Value> {
    // SAFETY: it reads a field of the current thread, and returns a value.
    Some(unsafe { Value::from_raw(rb_fiber_scheduler_current()) }).filter(|value| !value.is_nil())
}

/// Suspends `fiber`, the current one, until [`unblock`].
pub fn block(scheduler: Value, fiber: Value) -> Result<()> {
    // SAFETY: it is a method call on live values, under `protect`.
    protect(|| unsafe { rb_fiber_scheduler_block(scheduler.as_raw(), fiber.as_raw(), NIL) })
        .map(drop)
}

/// Call it only on the scheduler's own thread.
pub fn unblock(scheduler: Value, fiber: Value) -> Result<()> {
    let fiber = fiber.as_raw();
    // SAFETY: it is a method call on live values, under `protect`.
    protect(|| unsafe { rb_fiber_scheduler_unblock(scheduler.as_raw(), fiber, fiber) }).map(drop)
}

/// Reads a variable that Ruby code cannot see, since `name` has no `@`. Ruby keeps a thread's
/// variables in the same way, under the name `locals`.
pub fn hidden_variable(thread: Value, name: Id) -> Value {
    // SAFETY: it gives nil for a variable that is not set, and does not raise.
    unsafe { Value::from_raw(rb_sys::rb_attr_get(thread.as_raw(), name.as_raw())) }
}

pub fn set_hidden_variable(thread: Value, name: Id, value: Value) -> Result<()> {
    // SAFETY: `protect` catches the error of a frozen thread.
    protect(|| unsafe { rb_sys::rb_ivar_set(thread.as_raw(), name.as_raw(), value.as_raw()) })
        .map(drop)
}

/// Has `thread`, or else each thread of the current Ractor, run `callback` once its own code has
/// finished, with no Ruby frame left.
pub fn at_end(thread: Option<Value>, callback: fn(&Ruby)) -> Result<()> {
    unsafe extern "C" fn hook(_: u32, data: VALUE, _: VALUE, _: rb_sys::ID, _: VALUE) {
        // SAFETY: `data` is the one made below. Ruby runs a hook with the GVL, and expects jumps.
        unsafe {
            let callback = std::mem::transmute::<usize, fn(&Ruby)>(rb_sys::rb_num2ulong(data) as _);
            or_raise(|ruby| {
                callback(ruby);
                Ok(())
            });
        }
    }

    protect(|| {
        // SAFETY: `thread` is a Thread. Ruby marks `data`, so the address travels as an Integer.
        unsafe {
            let data = rb_sys::rb_uint2inum(callback as usize);
            let event = rb_sys::RUBY_EVENT_THREAD_END;
            match thread {
                Some(thread) => {
                    rb_sys::rb_thread_add_event_hook(thread.as_raw(), Some(hook), event, data)
                }
                None => rb_sys::rb_add_event_hook(Some(hook), event, data),
            }
        }
        NIL
    })
    .map(drop)
}

/// Has `listener` told of each thread that has ended and has given up the GVL for good. It runs
/// under a lock of Ruby's scheduler, and gets the thread only to compare it.
#[cfg(ruby_gte_3_3)]
pub fn on_death(_: &Ruby, listener: fn(Held)) -> Result<()> {
    type Event = rb_sys::rb_internal_thread_event_data_t;

    unsafe extern "C" fn hook(_: u32, event: *const Event, listener: *mut c_void) {
        // SAFETY: Ruby passes a valid event, and the pointer made below.
        unsafe { std::mem::transmute::<*mut c_void, fn(Held)>(listener)(Held((*event).thread)) }
    }

    protect(|| {
        let event = rb_sys::RUBY_INTERNAL_THREAD_EVENT_EXITED;
        // SAFETY: `hook` expects this pointer. The hook is never removed, nor the library unloaded.
        unsafe { rb_sys::rb_internal_thread_add_event_hook(Some(hook), event, listener as _) };
        NIL
    })
    .map(drop)
}

/// Older Rubies do not say which thread it was.
#[cfg(ruby_lt_3_3)]
pub fn on_death(_: &Ruby, _: fn(Held)) -> Result<()> {
    Ok(())
}

/// Whether [`spawn`] started it.
pub fn is_ours(ruby: &Ruby, thread: Value) -> bool {
    !hidden_variable(thread, names().subject(ruby)).is_nil()
}

pub type Body = fn(&Ruby, Value) -> Result<()>;

/// Starts a thread that runs `body(subject)`. Unlike a block, `body` is entered even if the thread
/// is killed before it first runs, so it can always clean up.
pub fn spawn(ruby: &Ruby, subject: Value, body: Body) -> Result<()> {
    unsafe extern "C" fn start(body: *mut c_void) -> VALUE {
        // SAFETY: `body` is the pointer made below. This is the thread's first frame, with the GVL.
        unsafe {
            let body = std::mem::transmute::<*mut c_void, Body>(body);
            or_raise(|ruby| {
                let thread = ruby.thread_current().as_value();
                let subject = hidden_variable(thread, names().subject(ruby));
                // The stack has it now, so a dead thread that someone keeps will keep nothing.
                let _ = set_hidden_variable(thread, names().subject(ruby), ruby.qtrue().as_value());
                body(ruby, subject)
            });
        }
        NIL
    }

    if super::faults::FAILED_THREAD_START_HANGS {
        // So find out first whether there is a thread to be had.
        let probe = std::thread::Builder::new().spawn(|| ()).map(|probe| probe.join());
        if let Err(reason) = probe {
            let message = format!("can't create Thread: {reason}");
            return Err(magnus::Error::new(ruby.exception_thread_error(), message));
        }
    }
    // SAFETY: `start` expects this pointer, and the call returns a Thread.
    let thread = unsafe {
        Value::from_raw(protect(|| rb_sys::rb_thread_create(Some(start), body as *mut c_void))?)
    };
    // The new thread cannot run before this one gives up the GVL. The variable, unlike the
    // argument, is marked and follows compaction.
    set_hidden_variable(thread, names().subject(ruby), subject)
}

/// Writes out what the current Ractor has printed. Each Ractor buffers its own output.
pub fn flush_output(_: &Ruby) -> Result<()> {
    protect(|| {
        // SAFETY: both give the Ractor's current stream, and `protect` catches a failure to write.
        unsafe {
            for stream in [rb_sys::rb_ractor_stdout(), rb_sys::rb_ractor_stderr()] {
                if graph::kind(Value::from_raw(stream)) == Kind::Io {
                    rb_sys::rb_io_flush(stream);
                }
            }
        }
        NIL
    })
    .map(drop)
}
