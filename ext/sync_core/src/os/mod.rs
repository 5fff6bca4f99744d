//! The operating system. All of the core's `unsafe` code is in `clock`, `lock` and `notifier`.

pub mod alarm;
#[allow(unsafe_code)]
pub mod clock;
#[allow(unsafe_code)]
#[cfg_attr(loom, path = "lock_model.rs")]
mod lock;
#[allow(unsafe_code)]
mod notifier;

pub use lock::{Lock, OuterLock, generation, survive_forks};
pub use notifier::Notifier;

/// State that can be repaired in a forked child.
pub trait AfterFork {
    /// Forgets whatever belonged to the parent's threads. It runs under the lock, before the
    /// child's first access.
    fn after_fork(&mut self);
}

/// Who is to stand back when two callers want one [`Lock`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// Whichever came second.
    Normal = 1,
    /// This one, for a few microseconds. It suits a caller that gets more done in one visit the
    /// later it comes.
    Low = 2,
}

/// Pauses for about a microsecond after losing a race. The winner then keeps the cache line for a
/// run of operations, which is faster for both than passing it back and forth.
#[cold]
pub fn stand_back() {
    for _ in 0..64 {
        std::hint::spin_loop();
    }
}
