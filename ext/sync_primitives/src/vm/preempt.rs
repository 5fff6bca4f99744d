//! Making the main Ractor's running thread pass the GVL on, from a thread that is not Ruby's.
//!
//! A postponed job does it. Ruby swallows whatever jumps out of such a job, so this one takes no
//! interrupt: `rb_thread_schedule` would deliver a `raise` or a `kill` there, and lose it. The job
//! just releases the GVL, and queues for it again behind the threads that are ready.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::time::Duration;

/// Before 3.3, two threads that post jobs at once can corrupt Ruby's list of them.
pub const IS_SOUND: bool = cfg!(ruby_gte_3_3);

/// From 4.0.6, a thread takes the GVL back if the next one has not woken yet. Waking takes about this long.
const STAY_AWAY: Duration = Duration::from_micros(30);

static HANDLE: OnceLock<c_int> = OnceLock::new();
static HOOKS: OnceLock<Hooks> = OnceLock::new();

/// Neither may call Ruby.
pub struct Hooks {
    /// Whether the current thread may keep the GVL this time.
    pub is_spared: fn() -> bool,
    /// After it has returned, [`main_ractor`] must not be called.
    pub on_exit: fn(),
}

unsafe extern "C" {
    fn ruby_vm_at_exit(hook: unsafe extern "C" fn(*mut c_void));
}

pub fn init(hooks: Hooks) {
    unsafe extern "C" fn job(_: *mut c_void) {
        unsafe extern "C" fn stay_away(data: *mut c_void) -> *mut c_void {
            std::thread::sleep(STAY_AWAY);
            data
        }

        if HOOKS.get().is_none_or(|hooks| (hooks.is_spared)()) {
            return;
        }
        let none = std::ptr::null_mut();
        // SAFETY: Ruby runs the job with the GVL, at a point where it may switch threads anyway.
        // This form of the call checks no interrupts, so it does not jump.
        unsafe { rb_sys::rb_thread_call_without_gvl2(Some(stay_away), none, None, none) };
    }

    unsafe extern "C" fn exiting(_: *mut c_void) {
        HOOKS.get().into_iter().for_each(|hooks| (hooks.on_exit)());
    }

    HOOKS.get_or_init(|| hooks);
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
