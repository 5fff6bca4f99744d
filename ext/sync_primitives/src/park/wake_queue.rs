//! The side of a poller that any thread may touch: a notifier, and the members to resume.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::{io, mem};

use sync_core::os::{AfterFork, Lock, Notifier};
use sync_core::wait::Wake;

pub struct WakeQueue {
    notifier: Notifier,
    woken: Lock<Woken>,
}

#[derive(Default)]
struct Woken {
    /// While there are any, the notifier is readable or about to be, unless the queue is paused.
    members: Vec<u64>,
    paused: bool,
}

impl AfterFork for Woken {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

impl WakeQueue {
    pub fn new() -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { notifier: Notifier::new()?, woken: Lock::new(Woken::default()) }))
    }

    pub fn descriptor(&self) -> i32 {
        self.notifier.descriptor()
    }

    pub fn push(&self, member: u64) {
        let first = self.woken.with(|woken| {
            woken.members.push(member);
            woken.members.len() == 1 && !woken.paused
        });
        if first {
            self.notifier.notify();
        }
    }

    /// Drains the notifier before it takes the members. The other way round, it could drain the
    /// notification of a member that it had not taken.
    pub fn take(&self) -> Vec<u64> {
        self.notifier.drain();
        self.woken.with(|woken| mem::take(&mut woken.members))
    }

    /// Holds back notifications until the queue itself is woken.
    pub fn pause(&self) {
        self.woken.with(|woken| woken.paused = true);
    }
}

impl Wake for WakeQueue {
    /// Ends a pause, and notifies for the members that came meanwhile.
    fn wake(&self) {
        if self.woken.with(|woken| mem::take(&mut woken.paused) && !woken.members.is_empty()) {
            self.notifier.notify();
        }
    }
}

pub struct MemberWaker {
    /// Weak, so that a fiber whose stack is freed without unwinding leaks no descriptor.
    queue: Weak<WakeQueue>,
    member: u64,
    gone: AtomicBool,
}

impl MemberWaker {
    pub fn new(queue: &Arc<WakeQueue>, member: u64) -> Arc<Self> {
        Arc::new(Self { queue: Arc::downgrade(queue), member, gone: AtomicBool::new(false) })
    }

    /// The member was collected while it slept.
    pub fn abandon(&self) {
        self.gone.store(true, Relaxed);
    }
}

impl Wake for MemberWaker {
    fn wake(&self) {
        if let Some(queue) = self.queue.upgrade() {
            queue.push(self.member);
        }
    }

    fn is_gone(&self) -> bool {
        self.gone.load(Relaxed)
    }
}
