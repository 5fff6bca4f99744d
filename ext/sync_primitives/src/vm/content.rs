//! The place for an object's Rust value.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

const EMPTY: u8 = 0;
const FILLING: u8 = 1;
const FULL: u8 = 2;

/// A cell that is filled once. Unlike with `OnceLock`, a second writer fails and never waits, so
/// filling is one inlined atomic operation, where that takes two and a call.
pub(super) struct Content<T> {
    state: AtomicU8,
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: one thread writes the value, before any can read it. Any thread may drop it.
unsafe impl<T: Send + Sync> Sync for Content<T> {}

impl<T> Content<T> {
    pub fn empty() -> Self {
        Self { state: AtomicU8::new(EMPTY), value: UnsafeCell::new(MaybeUninit::uninit()) }
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: the value was written before the state became full, and is never written again.
        (self.state.load(Acquire) == FULL).then(|| unsafe { (*self.value.get()).assume_init_ref() })
    }

    /// `None` unless it was empty.
    #[inline]
    pub fn fill(&self, value: T) -> Option<&T> {
        self.state.compare_exchange(EMPTY, FILLING, Relaxed, Relaxed).ok()?;
        // SAFETY: only one caller gets here, and nothing reads the value until the state is full.
        unsafe { (*self.value.get()).write(value) };
        self.state.store(FULL, Release);
        self.get()
    }
}

impl<T> Drop for Content<T> {
    fn drop(&mut self) {
        if *self.state.get_mut() == FULL {
            // SAFETY: it was written, and this is its last use.
            unsafe { self.value.get_mut().assume_init_drop() }
        }
    }
}
