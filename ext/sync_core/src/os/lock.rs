//! A lock that survives `fork`.
//!
//! A mutex inside each object could be held by another thread at the moment of `fork`, and would
//! stay held in the child. So objects borrow a mutex from a fixed table, by address. The forking
//! thread takes the whole table first, and the child starts with every object unlocked and whole.

use std::cell::UnsafeCell;
use std::sync::Once;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32};
use std::time::Duration;

use crossbeam_utils::{Backoff, CachePadded};

use super::{AfterFork, Priority};

const STRIPE_BITS: u32 = 8;

/// A stripe that is held has its holder's priority instead.
const FREE: u8 = 0;

/// How many times over a caller of low priority stands back.
const LOW_PRIORITY_PAUSES: u32 = 4;

/// How often a caller looks for a holder of low priority to leave, before it backs off as usual.
const LOOKS: u32 = 32;

static STRIPES: [Stripe; 1 << STRIPE_BITS] =
    [const { Stripe(CachePadded::new(AtomicU8::new(FREE))) }; 1 << STRIPE_BITS];

/// The mutex of every [`OuterLock`].
static OUTER: Stripe = Stripe(CachePadded::new(AtomicU8::new(FREE)));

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

// SAFETY: `data` is reached only in `under`, always with the same mutex, so one thread has it at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T: AfterFork> Lock<T> {
    pub fn new(data: T) -> Self {
        Self { data: UnsafeCell::new(data), used_in: AtomicU32::new(generation()) }
    }

    /// Runs `section` under the lock. A section is a leaf: it is short, it never blocks, and it
    /// takes no other `Lock`, which might share this one's mutex.
    #[inline(always)]
    pub fn with<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        self.with_priority(Priority::Normal, section)
    }

    #[inline(always)]
    pub fn with_priority<R>(&self, priority: Priority, section: impl FnOnce(&mut T) -> R) -> R {
        let hash = (std::ptr::from_ref(self).addr() as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        self.under(&STRIPES[(hash >> (u64::BITS - STRIPE_BITS)) as usize], priority, section)
    }

    #[inline(always)]
    fn under<R>(&self, mutex: &Stripe, priority: Priority, section: impl FnOnce(&mut T) -> R) -> R {
        let _guard = mutex.lock(priority);
        // SAFETY: all who borrow `self` take this mutex. It is `OUTER` inside an `OuterLock`, and
        // otherwise goes by the address, which cannot change during a borrow.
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

/// The one lock under which a [`Lock`] may be taken. It is never taken under another.
pub struct OuterLock<T>(Lock<T>);

impl<T: AfterFork> OuterLock<T> {
    pub fn new(data: T) -> Self {
        Self(Lock::new(data))
    }

    pub fn with<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        self.0.under(&OUTER, Priority::Normal, section)
    }
}

/// A mutex whose waiters back off and never enter a queue. A queue of parked threads, such as
/// parking_lot's, is what a fork leaves locked or full of threads that are gone. With no one to
/// wake, unlocking is a plain store.
struct Stripe(CachePadded<AtomicU8>);

struct Guard<'a>(&'a Stripe);

impl Stripe {
    #[inline(always)]
    fn lock(&self, priority: Priority) -> Guard<'_> {
        if let Err(holder) = self.try_lock(priority) {
            self.lock_contended(priority, holder);
        }
        Guard(self)
    }

    #[inline(always)]
    fn try_lock(&self, priority: Priority) -> Result<u8, u8> {
        self.0.compare_exchange(FREE, priority as u8, Acquire, Relaxed)
    }

    #[cold]
    fn lock_contended(&self, priority: Priority, holder: u8) {
        if holder == Priority::Low as u8 && priority == Priority::Normal {
            for _ in 0..LOOKS {
                std::hint::spin_loop();
                if self.0.load(Relaxed) == FREE && self.try_lock(priority).is_ok() {
                    return;
                }
            }
        } else if priority == Priority::Low {
            (1..LOW_PRIORITY_PAUSES).for_each(|_| super::stand_back());
        }
        let backoff = Backoff::new();
        loop {
            if backoff.is_completed() {
                // The holder is descheduled, or is forking.
                std::thread::sleep(Duration::from_micros(20));
            } else {
                super::stand_back();
                backoff.snooze();
            }
            if self.try_lock(priority).is_ok() {
                return;
            }
        }
    }
}

impl Drop for Guard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.0.store(FREE, Release);
    }
}

/// Makes every [`Lock`] safe across `fork`. Call it before the first fork.
pub fn survive_forks() {
    extern "C" fn before() {
        for stripe in [&OUTER].into_iter().chain(&STRIPES) {
            std::mem::forget(stripe.lock(Priority::Normal));
        }
    }

    extern "C" fn in_parent() {
        for stripe in [&OUTER].into_iter().chain(&STRIPES) {
            drop(Guard(stripe));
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
