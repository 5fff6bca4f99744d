//! The side of a lookout that any thread may touch: a bell, and who it rang for.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::{io, mem};

use sync_core::os::{AfterFork, Bell, Lock};
use sync_core::wait::Wake;

pub struct Door {
    bell: Bell,
    called: Lock<Called>,
}

#[derive(Default)]
struct Called {
    /// Those to rouse. While there are any, the bell is ringing or about to, unless it is hushed.
    members: Vec<u64>,
    hushed: bool,
}

impl AfterFork for Called {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

impl Door {
    pub fn new() -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { bell: Bell::new()?, called: Lock::new(Called::default()) }))
    }

    pub fn descriptor(&self) -> i32 {
        self.bell.descriptor()
    }

    pub fn call(&self, member: u64) {
        let first = self.called.with(|called| {
            called.members.push(member);
            called.members.len() == 1 && !called.hushed
        });
        if first {
            self.bell.ring();
        }
    }

    /// Silences the bell before it takes the names. The other way round, it could silence the ring
    /// of a call that it had not taken.
    pub fn answer(&self) -> Vec<u64> {
        self.bell.silence();
        self.called.with(|called| mem::take(&mut called.members))
    }

    /// Holds back the ringing until the door is woken.
    pub fn hush(&self) {
        self.called.with(|called| called.hushed = true);
    }
}

impl Wake for Door {
    /// Ends a hush, and rings for the calls that came meanwhile.
    fn wake(&self) {
        if self.called.with(|called| mem::take(&mut called.hushed) && !called.members.is_empty()) {
            self.bell.ring();
        }
    }
}

/// The waker of one member.
pub struct Knock {
    /// Weak, so that a fiber whose stack is freed without unwinding leaks no descriptor.
    door: Weak<Door>,
    member: u64,
    gone: AtomicBool,
}

impl Knock {
    pub fn new(door: &Arc<Door>, member: u64) -> Arc<Self> {
        Arc::new(Self { door: Arc::downgrade(door), member, gone: AtomicBool::new(false) })
    }

    /// The member was collected while it slept.
    pub fn abandon(&self) {
        self.gone.store(true, Relaxed);
    }
}

impl Wake for Knock {
    fn wake(&self) {
        if let Some(door) = self.door.upgrade() {
            door.call(self.member);
        }
    }

    fn is_gone(&self) -> bool {
        self.gone.load(Relaxed)
    }
}
