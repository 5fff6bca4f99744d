//! Sleeping without the GVL, for a thread that has a native thread of its own.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use crossbeam_utils::sync::Parker;
use magnus::Ruby;
use sync_core::os::{AfterFork, Lock, Notifier};
use sync_core::wait::{Deadline, Sleep};

use crate::Result;
use crate::vm::faults::SIGNALS_NEED_A_WAKER;
use crate::vm::thread::{without_gvl, without_gvl_notifying};

static FIRST_THREAD_NOTIFIER: LazyLock<Lock<KeptNotifier>> =
    LazyLock::new(|| Lock::new(KeptNotifier(None)));

/// Never freed, because a signal handler on another thread may be about to notify it.
struct KeptNotifier(Option<&'static Arc<Notifier>>);

impl AfterFork for KeptNotifier {
    fn after_fork(&mut self) {
        self.0 = None;
    }
}

/// Whether a thread spins for its signal before it sleeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spin {
    No,
    Yes,
    /// It then stays off the GVL for a moment. The thread that gave the signal is often about to wait
    /// too, and asking for the GVL before that one has let go of it costs a sleep after all.
    AndLinger,
}

impl Spin {
    const LINGER: Duration = Duration::from_nanos(700);

    fn until_signal(self, sleep: &Sleep<'_>) -> bool {
        let is_signalled = self != Self::No && sleep.spin();
        if is_signalled && self == Self::AndLinger {
            let start = Instant::now();
            while start.elapsed() < Self::LINGER {
                std::hint::spin_loop();
            }
        }
        is_signalled
    }
}

pub fn init() {
    LazyLock::force(&FIRST_THREAD_NOTIFIER);
}

/// `first_thread` is true for the thread that handles signals. False if it did not get to sleep.
pub fn sleep(ruby: &Ruby, sleep: &Sleep<'_>, first_thread: bool, spin: Spin) -> Result<bool> {
    let spin = || spin.until_signal(sleep);

    Ok(if first_thread && SIGNALS_NEED_A_WAKER {
        // A signal interrupts `poll`, which it cannot do to a condition variable.
        let Some(notifier) = first_thread_notifier() else {
            return super::nap(ruby).map(|()| true);
        };
        without_gvl_notifying(ruby, notifier, || {
            if !spin() && sleep.arm(notifier.clone()) && notifier.wait(sleep.deadline()) {
                notifier.drain();
            }
        })?
    } else {
        // The parker keeps a token, so an interrupt that comes before `park` is not lost.
        let parker = Parker::new();
        without_gvl(ruby, parker.unparker(), || {
            if !spin() && sleep.arm(Arc::new(parker.unparker().clone())) {
                match sleep.deadline() {
                    Deadline::Never => parker.park(),
                    Deadline::At(time) => parker.park_deadline(time),
                    Deadline::Now => {}
                }
            }
        })?
    })
}

fn first_thread_notifier() -> Option<&'static Arc<Notifier>> {
    FIRST_THREAD_NOTIFIER.with(|kept| kept.0).or_else(|| {
        let notifier: &'static _ = Box::leak(Box::new(Arc::new(Notifier::new().ok()?)));
        FIRST_THREAD_NOTIFIER.with(|kept| kept.0 = Some(notifier));
        Some(notifier)
    })
}
