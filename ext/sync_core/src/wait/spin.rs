//! Spinning before a sleep, for as long as it pays.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Looks at the signal between pause instructions, before the first yield of the CPU.
const BUSY_LOOKS: u32 = 32;

/// Longer than it takes to wake a sleeper. With less, two parties that once fell asleep would
/// each give up just before the other came back, for ever.
const BUDGET: Duration = Duration::from_micros(100);

/// After `n` failures in a row, the next `2^n - 1` sleeps do not spin.
const MAX_FAILURES: u8 = 7;

/// How spinning has gone on one object. It is a hint, so races on it are harmless.
#[derive(Default)]
pub(super) struct SpinRecord {
    failures: AtomicU8,
    skips: AtomicU8,
}

impl SpinRecord {
    pub(super) fn spin(&self, signalled: impl Fn() -> bool) -> bool {
        if let Some(skips) = self.skips.load(Relaxed).checked_sub(1) {
            self.skips.store(skips, Relaxed);
            return false;
        }
        let succeeded = spin_until(signalled);
        let failures = self.failures.load(Relaxed);
        if !succeeded {
            let failures = MAX_FAILURES.min(failures + 1);
            self.failures.store(failures, Relaxed);
            self.skips.store((1 << failures) - 1, Relaxed);
        } else if failures > 0 {
            self.failures.store(failures - 1, Relaxed);
        }
        succeeded
    }
}

fn spin_until(signalled: impl Fn() -> bool) -> bool {
    for _ in 0..BUSY_LOOKS {
        if signalled() {
            return true;
        }
        std::hint::spin_loop();
    }
    // Yielding lets the other party run when it shares this CPU.
    let start = Instant::now();
    while start.elapsed() < BUDGET {
        std::thread::yield_now();
        if signalled() {
            return true;
        }
    }
    false
}
