//! Ending a thread on Ruby 3.3 and 3.4 without freezing its Ractor.
//!
//! When an M:N thread ends there while another thread of its Ractor is ready to run and some other
//! Ractor is waiting for a native thread, the ready thread is never scheduled again. So the
//! library's threads end one at a time, each just after letting the ready threads run.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::time::Duration;

use magnus::prelude::*;
use magnus::{Ruby, Value};

use crate::Result;
use crate::park::{ThreadKind, main_ractor_is_mn};

pub const EXITS_CAN_HANG: bool = cfg!(all(ruby_gte_3_3, ruby_lte_3_4));

/// Twice the resolution of Ruby's timer, so that two threads do not wake together.
const SPACING: Duration = Duration::from_millis(2);

/// One Ractor's way out. Only that Ractor's threads use it, under their GVL.
#[derive(Default)]
pub struct Exit {
    taken: AtomicBool,
    waiting: AtomicU8,
}

impl Exit {
    pub fn is_hazardous(ruby: &Ruby) -> Result<bool> {
        if !EXITS_CAN_HANG || ThreadKind::current(ruby) != ThreadKind::Shared {
            return Ok(false);
        }
        let ractors: usize =
            ruby.class_object().const_get::<_, Value>("Ractor")?.funcall("count", ())?;
        Ok(ractors - usize::from(!main_ractor_is_mn()) > 1)
    }

    /// Call it with interrupts held off, as the thread's last act.
    pub fn await_turn(&self, ruby: &Ruby) -> Result<()> {
        while self.taken.swap(true, Relaxed) {
            let ahead = self.waiting.fetch_add(1, Relaxed);
            let slept = ruby.thread_sleep(SPACING * (u32::from(ahead) + 1));
            self.waiting.fetch_sub(1, Relaxed);
            slept?;
        }
        let passed: Result<Value> = ruby.class_thread().funcall("pass", ());
        self.taken.store(false, Relaxed);
        passed.map(drop)
    }
}
