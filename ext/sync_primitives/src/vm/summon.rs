//! Getting the main Ractor to run a callback, from another Ractor.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

use magnus::Ruby;

use crate::Result;

static CALLBACK: OnceLock<fn(&Ruby) -> Result<()>> = OnceLock::new();

/// A postponed job of Ruby's.
unsafe extern "C" fn job(_: *mut c_void) {
    // SAFETY: Ruby runs the job with the GVL, and catches what jumps out of it.
    unsafe {
        super::call::or_raise(|ruby| CALLBACK.get().map_or(Ok(()), |callback| callback(ruby)))
    }
}

pub fn init(callback: fn(&Ruby) -> Result<()>) {
    CALLBACK.get_or_init(|| callback);
}

/// Asks for the callback to be run. Another Ractor may take the job, or none, so ask until it has
/// had its effect.
pub fn main_ractor(_: &Ruby) {
    // A job that comes from a thread which is not Ruby's goes to the main Ractor.
    // SAFETY: the call is safe from any thread, and the VM outlives the Ruby thread that joins it.
    let poster = std::thread::Builder::new().spawn(|| unsafe { post() });
    if poster.is_ok_and(|poster| poster.join().is_ok()) {
        // That wakes nobody. This signal does, it ends no `sleep`, and a handler must expect it
        // at any time.
        // SAFETY: neither call takes a pointer.
        unsafe { libc::kill(libc::getpid(), libc::SIGCHLD) };
    }
}

type Job = unsafe extern "C" fn(*mut c_void);

#[cfg(ruby_lt_3_3)]
unsafe fn post() {
    unsafe extern "C" {
        fn rb_postponed_job_register_one(flags: u32, job: Job, data: *mut c_void) -> c_int;
    }

    // SAFETY: `job` ignores its data.
    unsafe { rb_postponed_job_register_one(0, job, std::ptr::null_mut()) };
}

#[cfg(ruby_gte_3_3)]
unsafe fn post() {
    preregister(job).into_iter().for_each(trigger);
}

#[cfg(ruby_gte_3_3)]
unsafe extern "C" {
    fn rb_postponed_job_preregister(flags: u32, job: Job, data: *mut c_void) -> c_int;
    fn rb_postponed_job_trigger(handle: c_int);
}

/// A handle for `job`, which ignores its data. Registering it again gives the same one.
#[cfg(ruby_gte_3_3)]
pub(super) fn preregister(job: Job) -> Option<c_int> {
    // SAFETY: any thread may make the call while the VM lives.
    Some(unsafe { rb_postponed_job_preregister(0, job, std::ptr::null_mut()) })
        .filter(|&it| it != -1)
}

#[cfg(ruby_gte_3_3)]
pub(super) fn trigger(handle: c_int) {
    // SAFETY: any thread may make the call while the VM lives, and the handle is one of Ruby's.
    unsafe { rb_postponed_job_trigger(handle) }
}

#[cfg(ruby_lt_3_3)]
pub(super) fn preregister(_: Job) -> Option<c_int> {
    None
}

#[cfg(ruby_lt_3_3)]
pub(super) fn trigger(_: c_int) {}
