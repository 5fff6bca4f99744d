//! The core of `sync_primitives`. Nothing here knows about Ruby.
//!
//! - [`primitives`] holds one state machine a file.
//! - [`wait`] holds the wait list and the one function that every blocking call goes through.
//! - [`os`] holds what a sleeper needs from the system: locks that survive `fork`, a descriptor to
//!   sleep on, and a timer.

pub mod os;
pub mod primitives;
pub mod wait;
mod word;

pub use word::Word;

/// The largest count, number of parties or number of permits.
pub const MAX_COUNT: u64 = (1 << 62) - 1;

/// The atomics of the state machines, which loom replaces with its own.
mod atomic {
    #[cfg(loom)]
    pub use loom::sync::atomic::{AtomicI64, AtomicU8, AtomicU32, AtomicU64};
    #[cfg(not(loom))]
    pub use std::sync::atomic::{AtomicI64, AtomicU8, AtomicU32, AtomicU64};

    pub use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
}
