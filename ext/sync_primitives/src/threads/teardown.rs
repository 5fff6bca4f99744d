//! Ending a Ractor on Ruby 4.0 without hanging the process's exit.
//!
//! A finished Ractor sleeps until its other threads have gone. If the process exits just then, the
//! interrupt that it sends takes two of Ruby's locks in the opposite order to that sleep. That is
//! no rare moment: a program often exits as soon as it has a Ractor's value. So the library's
//! threads go first, and the Ractor has nothing to sleep for.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Thread, Value};

use crate::{Result, vm};

/// One is enough unless the exit interrupts it, or a thread is in an `ensure` clause of the user's.
/// Ruby itself waits for those that are left.
const TURNS: usize = 4;

/// Call it once, in a Ractor other than the main one, before starting a thread there.
pub fn stop_threads_at_end(ruby: &Ruby) -> Result<()> {
    if !vm::faults::EXIT_CAN_DEADLOCK_WITH_RACTOR_END {
        return Ok(());
    }
    vm::thread::at_end(Some(ruby.thread_main().as_value()), |ruby| {
        // An interrupt has nothing left to end.
        let _ = (0..TURNS).any(|_| stop_threads(ruby).unwrap_or(false));
    })
}

/// Kills the library's threads and lets them run. True if there were none.
fn stop_threads(ruby: &Ruby) -> Result<bool> {
    let threads: RArray = ruby.class_thread().funcall("list", ())?;
    let mut none = true;
    for thread in threads.into_iter().filter(|&thread: &Value| vm::thread::is_ours(ruby, thread)) {
        Thread::try_convert(thread)?.kill()?;
        none = false;
    }
    if !none {
        // Not `Thread.pass`: with its frame here, they would not see that the Ractor is ending.
        vm::thread::pass(ruby)?;
    }
    Ok(none)
}
