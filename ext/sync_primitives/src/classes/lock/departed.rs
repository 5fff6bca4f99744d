//! Releasing the locks of threads that have ended.
//!
//! A thread does so itself, from a hook. Ruby runs none for the process's first thread, nor before
//! 3.4 for one that is killed or raises. Whoever finds the lock held looks for those.

use std::time::{Duration, Instant};

use magnus::{Error, Ruby};
use sync_core::primitives::lock::{first_thread, note_first_thread};
use sync_core::wait::{Sleep, Sleeper};

use super::{Lock, This};
use crate::park::Caller;
use crate::vm::faults::THREAD_END_CAN_GO_UNSEEN;
use crate::vm::holdings::{Holdings, has_ended};
use crate::vm::object::Obj;
use crate::vm::ractor::Local;
use crate::vm::value::Held;
use crate::{Result, ractor, vm};

/// How often a waiter looks, where a holder's end may go unseen.
const PATROL: Duration = Duration::from_millis(100);

pub(super) fn init(ruby: &Ruby) {
    note_first_thread(Held::new(ruby.thread_main()).address());
    vm::fork::on_fork(|thread| note_first_thread(thread.address()));
}

/// The current Ractor's. From now on its threads release their locks as they end.
pub(super) fn holdings(ruby: &Ruby) -> Result<Obj<Holdings>> {
    ractor::local(ruby, Local::Holdings, || {
        vm::thread::at_end(None, |ruby| {
            release_all(ruby, Held::new(ruby.thread_current()).address());
        })?;
        Holdings::new(ruby)
    })
}

/// It finds nothing for a thread of another Ractor.
fn release_all(ruby: &Ruby, thread: u64) {
    let evict = |lock| This::of(lock).into_iter().for_each(|lock| lock.core.evict(thread));
    if let Some(holdings) = Holdings::existing(ruby) {
        holdings.remove_thread(ruby, thread, evict);
    }
}

impl Lock {
    /// Call it before concluding that another holds the lock.
    pub(super) fn evict_departed(&self, ruby: &Ruby) -> Result<()> {
        // The first thread counts as ended while it runs the last finalizers.
        let (own, mut index) = (Held::new(ruby.thread_current()).address(), 0);
        while let Some((thread, ended)) = has_ended(ruby, || self.core.thread_at(index))? {
            if ended && thread != own {
                self.core.evict(thread);
                release_all(ruby, thread);
            } else {
                index += 1;
            }
        }
        if first_thread() != own && ractor::process_is_exiting(ruby)? {
            self.core.evict(first_thread());
        }
        Ok(())
    }
}

/// A caller that does not sleep on behind a holder that has ended.
pub(super) struct Watchful<'a> {
    pub ruby: &'a Ruby,
    pub lock: &'a Lock,
    pub caller: Caller<'a>,
}

impl Sleeper for Watchful<'_> {
    type Error = Error;

    fn prepare(&mut self) -> Result<()> {
        self.caller.prepare()
    }

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<()> {
        if THREAD_END_CAN_GO_UNSEEN {
            self.caller.sleep(&sleep.until(Instant::now() + PATROL))?;
        } else {
            self.caller.sleep(sleep)?;
        }
        // That calls Ruby, which would run a signal handler before the waiter has stood aside.
        if self.is_interrupted() { Ok(()) } else { self.lock.evict_departed(self.ruby) }
    }

    fn is_interrupted(&self) -> bool {
        self.caller.is_interrupted()
    }

    fn runs_handlers(&self) -> bool {
        self.caller.runs_handlers()
    }

    fn handle_interrupts(&mut self) -> Result<()> {
        self.caller.handle_interrupts()?;
        self.lock.evict_departed(self.ruby)
    }
}
