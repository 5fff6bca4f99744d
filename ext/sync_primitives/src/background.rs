//! The life of the library's own threads: pool workers and home agents.

use magnus::prelude::*;
use magnus::{Ruby, Value};

use crate::Result;
use crate::names::{names, rescue};
use crate::vm::call::{as_ensure, with_block};

/// How a thread's work was cut short.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// Something killed this thread alone. It should be replaced.
    Killed,
    /// Its Ractor is ending. Ruby kills a Ractor's threads only once and then waits for them all,
    /// so a replacement would hold the Ractor up for ever.
    RactorEnding,
}

/// Runs `work` on the current thread, free of the state inherited from its creator. If `work` is
/// cut short or cannot begin, `aftermath` runs with interrupts held off.
pub fn live(
    ruby: &Ruby,
    work: impl FnOnce() -> Result<()>,
    aftermath: impl FnOnce(Cause) -> Result<()>,
) -> Result<()> {
    let mut finished = false;
    let result = handling_interrupts(ruby, "immediate", || {
        if !ractor_is_ending(ruby)? {
            names().background.call::<Value>(ruby, "start_afresh", ())?;
            work()?;
            finished = true;
        }
        Ok(())
    });
    if finished && result.is_ok() {
        return Ok(());
    }

    let mut ending = false;
    let cleaned = as_ensure(ruby, || {
        handling_interrupts(ruby, "never", || {
            ending = ractor_is_ending(ruby)?;
            aftermath(if ending { Cause::RactorEnding } else { Cause::Killed })
        })
    });
    if ending {
        // A Ractor other than the main one looks only once a second whether its threads have gone.
        ruby.thread_main().wakeup_alive();
    }
    // An exception has no one to go to, but a kill must finish its jump.
    cleaned
        .or_else(|error| rescue(error).map(drop))
        .and(result.or_else(|error| rescue(error).map(drop)))
}

fn ractor_is_ending(ruby: &Ruby) -> Result<bool> {
    names().background.call(ruby, "ractor_ending?", ())
}

/// `Thread.handle_interrupt(Object => timing) { body }`.
fn handling_interrupts(ruby: &Ruby, timing: &str, body: impl FnOnce() -> Result<()>) -> Result<()> {
    let mask = ruby.hash_new();
    mask.aset(ruby.class_object(), ruby.to_symbol(timing))?;
    let method = ruby.intern("handle_interrupt");
    with_block(ruby.class_thread().as_value(), method, mask.as_value(), body)
}
