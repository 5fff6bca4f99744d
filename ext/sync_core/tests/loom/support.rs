//! Sleepers for the models, and ways to interrupt them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use loom::cell::UnsafeCell;
use loom::sync::{Condvar, Mutex};
use loom::thread::JoinHandle;
use sync_core::wait::{Deadline, Sleep, Sleeper, Wake};

#[derive(Debug, PartialEq, Eq)]
pub struct Interrupted;

#[derive(Default)]
struct Flags {
    woken: bool,
    /// `Some(true)` ends the wait. `Some(false)` is a signal whose handler returns.
    interrupt: Option<bool>,
}

#[derive(Default)]
struct Shared(Mutex<Flags>, Condvar);

impl Shared {
    fn change(&self, change: impl FnOnce(&mut Flags)) {
        change(&mut self.0.lock().unwrap());
        self.1.notify_one();
    }
}

impl Wake for Shared {
    fn wake(&self) {
        self.change(|flags| flags.woken = true);
    }
}

/// A thread as the wait function sees it. Its clones are handles to the same thread.
#[derive(Clone, Default)]
pub struct Thread(Arc<Shared>);

impl Thread {
    pub fn kill(&self) {
        self.0.change(|flags| flags.interrupt = Some(true));
    }

    pub fn trap(&self) {
        self.0.change(|flags| flags.interrupt = Some(false));
    }
}

impl Sleeper for Thread {
    type Error = Interrupted;

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<(), Interrupted> {
        if sleep.arm(self.0.clone()) {
            let mut flags = self.0.0.lock().unwrap();
            while !std::mem::take(&mut flags.woken) && flags.interrupt.is_none() {
                flags = self.0.1.wait(flags).unwrap();
            }
        }
        Ok(())
    }

    fn is_interrupted(&self) -> bool {
        self.0.0.lock().unwrap().interrupt.is_some()
    }

    fn handle_interrupts(&mut self) -> Result<(), Interrupted> {
        match self.0.0.lock().unwrap().interrupt.take() {
            Some(true) => Err(Interrupted),
            _ => Ok(()),
        }
    }
}

/// A sleeper whose deadline passes during its first sleep. Loom has no clock, so this one reports
/// the time itself, and the deadline it is given never comes.
#[derive(Default)]
pub struct Late(bool);

impl Late {
    pub fn deadline() -> Deadline {
        Deadline::At(Instant::now() + Duration::from_secs(86_400))
    }
}

impl Sleeper for Late {
    type Error = Interrupted;

    fn has_passed(&self, _: Deadline) -> bool {
        self.0
    }

    fn sleep(&mut self, _: &Sleep<'_>) -> Result<(), Interrupted> {
        self.0 = true;
        Ok(())
    }

    fn is_interrupted(&self) -> bool {
        false
    }

    fn handle_interrupts(&mut self) -> Result<(), Interrupted> {
        Ok(())
    }
}

/// Plain data. Loom fails the model if a read is not ordered after the write.
#[derive(Default)]
pub struct Payload(UnsafeCell<()>);

impl Payload {
    pub fn write(&self) {
        self.0.with_mut(|_| ());
    }

    pub fn read(&self) {
        self.0.with(|_| ());
    }
}

/// Runs `body` on a new thread, and returns a handle to interrupt it with.
pub fn spawn<S: 'static, R: 'static>(
    shared: &Arc<S>,
    body: impl FnOnce(&S, &mut Thread) -> R + 'static,
) -> (Thread, JoinHandle<R>) {
    let (shared, mut thread) = (Arc::clone(shared), Thread::default());
    (thread.clone(), loom::thread::spawn(move || body(&shared, &mut thread)))
}

/// Explores every interleaving that has up to three preemptions.
pub fn model(body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(body);
}
