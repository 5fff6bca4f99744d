//! What kind of thread the caller is. Ruby does not say, so this follows the rules that it uses.

use std::sync::LazyLock;

use magnus::Ruby;

use crate::ractor;
use crate::vm::faults::HAS_MN_THREADS;

static MAIN_RACTOR_IS_MN: LazyLock<bool> = LazyLock::new(|| {
    let setting = std::env::var_os("RUBY_MN_THREADS");
    HAS_MN_THREADS && setting.is_some_and(|setting| !setting.is_empty() && setting != "0")
});

pub fn init() {
    LazyLock::force(&MAIN_RACTOR_IS_MN);
}

/// Whether the main Ractor's threads, other than its first, are M:N as well.
pub fn main_ractor_is_mn() -> bool {
    *MAIN_RACTOR_IS_MN
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ThreadKind {
    /// The main Ractor's main thread, which runs the signal handlers. It is never M:N.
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
