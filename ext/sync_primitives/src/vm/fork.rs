//! Learning which thread made a fork.

use std::sync::OnceLock;

use super::value::Held;

/// Has `listener` told, in each forked child, of the thread that forked. It must not call Ruby.
pub fn on_fork(listener: fn(Held)) {
    static LISTENER: OnceLock<fn(Held)> = OnceLock::new();

    unsafe extern "C" fn in_child() {
        // SAFETY: neither call needs the GVL, and the first says that there is a current thread.
        let thread =
            unsafe { (rb_sys::ruby_native_thread_p() != 0).then(|| rb_sys::rb_thread_current()) };
        LISTENER.get().zip(thread).into_iter().for_each(|(tell, thread)| tell(Held(thread)));
    }

    if LISTENER.set(listener).is_ok() {
        // SAFETY: the library is never unloaded.
        let status = unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
        assert_eq!(status, 0, "no memory for a fork handler");
    }
}
