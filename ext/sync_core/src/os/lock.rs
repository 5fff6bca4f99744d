//! A lock that survives `fork`.
//!
//! A mutex inside each object could be held by another thread at the moment of `fork`, and would
//! stay held in the child. So objects borrow a mutex from a fixed table, by address. The forking
//! thread takes the whole table first, and the child starts with every object unlocked and whole.

use std::cell::UnsafeCell;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_utils::{Backoff, CachePadded};
use parking_lot::{Mutex, MutexGuard};

use super::AfterFork;

const STRIPE_BITS: u32 = 8;

static STRIPES: [CachePadded<Mutex<()>>; 1 << STRIPE_BITS] =
    [const { CachePadded::new(Mutex::new(())) }; 1 << STRIPE_BITS];

/// Written only in a new child, which has one thread.
static GENERATION: AtomicU32 = AtomicU32::new(0);

/// How many forks lie between this process and the one that loaded the library.
#[inline]
pub fn generation() -> u32 {
    GENERATION.load(Relaxed)
}

/// Guards a `T`, and repairs it on its first use in a forked child.
pub struct Lock<T> {
    data: UnsafeCell<T>,
    /// The generation that last used `data`. Guarded like it.
    used_in: AtomicU32,
}

// SAFETY: `data` is reached only in `with`, under a mutex, so one thread has it at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T: AfterFork> Lock<T> {
    pub fn new(data: T) -> Self {
        Self { data: UnsafeCell::new(data), used_in: AtomicU32::new(generation()) }
    }

    /// Runs `section` under the lock. A section is a leaf: it is short, it never blocks, and it
    /// takes no other `Lock`, which might share this one's mutex.
    #[inline]
    pub fn with<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        let hash = (std::ptr::from_ref(self).addr() as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let _guard = acquire(&STRIPES[(hash >> (u64::BITS - STRIPE_BITS)) as usize]);
        // SAFETY: `self` cannot move while it is borrowed, so all who borrow it take this mutex.
        let data = unsafe { &mut *self.data.get() };
        if self.used_in.load(Relaxed) != generation() {
            self.repair(data);
        }
        section(data)
    }

    #[cold]
    fn repair(&self, data: &mut T) {
        self.used_in.store(generation(), Relaxed);
        data.after_fork();
    }
}

#[inline]
fn acquire(stripe: &Mutex<()>) -> MutexGuard<'_, ()> {
    stripe.try_lock().unwrap_or_else(|| acquire_contended(stripe))
}

/// Backs off instead of calling `lock`. That would enter parking_lot's global table of parked
/// threads, which a fork can leave locked, or ready to hand the mutex to a thread that is gone.
#[cold]
fn acquire_contended(stripe: &Mutex<()>) -> MutexGuard<'_, ()> {
    let backoff = Backoff::new();
    loop {
        if backoff.is_completed() {
            // The holder is descheduled, or is forking.
            std::thread::sleep(Duration::from_micros(20));
        } else {
            backoff.snooze();
        }
        if let Some(guard) = stripe.try_lock() {
            return guard;
        }
    }
}

/// Makes every [`Lock`] safe across `fork`. Call it before the first fork.
pub fn survive_forks() {
    extern "C" fn before() {
        for stripe in &STRIPES {
            std::mem::forget(acquire(stripe));
        }
    }

    extern "C" fn in_parent() {
        for stripe in &STRIPES {
            // SAFETY: this thread locked every stripe in `before` and forgot the guards.
            unsafe { stripe.force_unlock() }
        }
    }

    extern "C" fn in_child() {
        GENERATION.fetch_add(1, Relaxed);
        in_parent();
    }

    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        super::alarm::prepare();
        // SAFETY: the handlers only lock and unlock statics, and the library is never unloaded.
        let status = unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
        assert_eq!(status, 0, "no memory for a fork handler");
    });
}
