//! Which thread's locks outlive a fork.
//!
//! A lock repairs itself on its first use in a child, which may come several forks later. Its
//! holder is still there only if that same thread made every one of those forks.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::os::generation;

/// Both are written only while the process has one thread that could use a lock.
static FIRST_THREAD: AtomicU64 = AtomicU64::new(0);
/// The generation in which the first thread began to fork.
static FORKED_SINCE: AtomicU32 = AtomicU32::new(0);

/// Call it before any lock is used, and in each child with the thread that forked.
pub fn note_first_thread(thread: u64) {
    if FIRST_THREAD.swap(thread, Relaxed) != thread {
        FORKED_SINCE.store(generation().saturating_sub(1), Relaxed);
    }
}

/// The thread that the process started with.
pub fn first_thread() -> u64 {
    FIRST_THREAD.load(Relaxed)
}

/// The thread of generation `since` that has lived through all the forks, if there is one.
pub(super) fn survivor(since: u32) -> Option<u64> {
    (since >= FORKED_SINCE.load(Relaxed)).then(first_thread)
}
