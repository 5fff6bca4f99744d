//! Making the main Ractor's running thread pass the GVL on, from a thread that is not Ruby's.
//!
//! A postponed job does it. Ruby swallows whatever jumps out of such a job, so this one takes no
//! interrupt: `rb_thread_schedule` would deliver a `raise` or a `kill` there, and lose it. The job
//! just releases the GVL, and queues for it again behind the threads that are ready.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

/// Before 3.3, two threads that post jobs at once can corrupt Ruby's list of them.
pub const IS_SOUND: bool = cfg!(ruby_gte_3_3);

static HANDLE: OnceLock<c_int> = OnceLock::new();
static ON_EXIT: OnceLock<fn()> = OnceLock::new();

unsafe extern "C" {
    fn ruby_vm_at_exit(hook: unsafe extern "C" fn(*mut c_void));
}

/// After `on_exit` has returned, [`main_ractor`] must not be called.
pub fn init(on_exit: fn()) {
    unsafe extern "C" fn job(_: *mut c_void) {
        unsafe extern "C" fn nothing(data: *mut c_void) -> *mut c_void {
            data
        }

        let none = std::ptr::null_mut();
        // SAFETY: Ruby runs the job with the GVL, at a point where it may switch threads anyway.
        // This form of the call checks no interrupts, so it does not jump.
        unsafe { rb_sys::rb_thread_call_without_gvl2(Some(nothing), none, None, none) };
    }

    unsafe extern "C" fn exiting(_: *mut c_void) {
        ON_EXIT.get().into_iter().for_each(|on_exit| on_exit());
    }

    ON_EXIT.get_or_init(|| on_exit);
    // SAFETY: this runs while the extension loads. The hook ignores its argument.
    unsafe { ruby_vm_at_exit(exiting) };
    if let Some(handle) = super::summon::preregister(job) {
        HANDLE.get_or_init(|| handle);
    }
}

/// It only sets two flags, so it may run under a lock.
pub fn main_ractor() {
    HANDLE.get().into_iter().for_each(|&handle| super::summon::trigger(handle));
}
