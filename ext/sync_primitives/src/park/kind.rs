//! What kind of thread the caller is.
//!
//! Ruby says only whether the main Ractor has M:N threads. Where this guesses, a wrong guess is
//! safe: with `RUBY_MN_THREADS=-1` a Ractor's dedicated threads sleep as M:N ones do, and with `2`
//! the first thread keeps one shared native thread while it sleeps, which Ruby replaces.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use magnus::Ruby;
use magnus::prelude::*;

use crate::vm::faults::HAS_MN_THREADS;
use crate::{Result, ractor};

static MAIN_RACTOR_IS_MN: AtomicBool = AtomicBool::new(false);

pub fn init(ruby: &Ruby) -> Result<()> {
    let description: String = ruby.class_object().const_get("RUBY_DESCRIPTION")?;
    MAIN_RACTOR_IS_MN.store(description.contains(" +MN"), Relaxed);
    Ok(())
}

/// Whether the main Ractor's threads, other than its first, are M:N as well.
pub fn main_ractor_is_mn() -> bool {
    MAIN_RACTOR_IS_MN.load(Relaxed)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ThreadKind {
    /// The main Ractor's main thread, which runs the signal handlers.
    First,
    /// Another thread with a native thread of its own.
    Dedicated,
    /// An M:N thread.
    Shared,
}

impl ThreadKind {
    pub fn current(ruby: &Ruby) -> Self {
        match ractor::is_main(ruby) {
            true if ractor::is_on_main_thread(ruby) => Self::First,
            true if main_ractor_is_mn() => Self::Shared,
            false if HAS_MN_THREADS => Self::Shared,
            _ => Self::Dedicated,
        }
    }
}
