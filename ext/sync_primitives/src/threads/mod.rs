//! The life of the library's own threads: pool workers and home agents.

mod exit;
mod teardown;

use magnus::prelude::*;
use magnus::{Error, Ruby, Value};

use crate::Result;
use crate::vm::call::{as_ensure, with_block};
use crate::vm::faults::FIRST_FRAME_CAN_GO_UNMARKED;
use crate::vm::frame::in_frame;
use crate::vm::names::names;
use crate::vm::ractor::Local;
use crate::vm::rescue::rescue;
use exit::Exit;
pub use exit::init;
pub use teardown::stop_threads_at_end;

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
/// cut short or cannot begin, `aftermath` runs with interrupts held off, and must run no code of a
/// user's. `epilogue` may: it comes next, and takes interrupts again.
pub fn live(
    ruby: &Ruby,
    work: impl FnOnce() -> Result<()>,
    aftermath: impl FnOnce(Cause) -> Result<()>,
    epilogue: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let mut finished = false;
    let result = handling_interrupts(ruby, "immediate", || {
        if !ractor_is_ending(ruby)? {
            // A frozen or enclosed ThreadGroup refuses, and would refuse a replacement too.
            names()
                .background
                .call::<Value>(ruby, "start_afresh", ())
                .map(drop)
                .or_else(discard)?;
            work()?;
            finished = true;
        }
        Ok(())
    });
    let cut_short = !finished || result.is_err();

    let mut wake_main = false;
    let cleaned = as_ensure(ruby, || {
        handling_interrupts(ruby, "never", || {
            let ending = cut_short && ractor_is_ending(ruby)?;
            let cause = if ending { Cause::RactorEnding } else { Cause::Killed };
            let mut cleaned = Ok(());
            if cut_short {
                cleaned = aftermath(cause).or_else(discard);
                cleaned = as_ensure(ruby, || handling_interrupts(ruby, "immediate", epilogue))
                    .and(cleaned);
            }
            if Exit::is_hazardous(ruby)? {
                Exit::current(ruby)?.await_turn(ruby, ending)?;
            } else {
                wake_main = ending;
            }
            cleaned
        })
    });
    if wake_main {
        // A Ractor other than the main one looks only once a second whether its threads have gone.
        ruby.thread_main().wakeup_alive();
    }
    // An exception has no one to go to, but a kill must finish its jump.
    cleaned.or_else(discard).and(result.or_else(discard))
}

/// Whether `error` says that the process could not have another thread.
pub fn is_shortage(ruby: &Ruby, error: &Error) -> bool {
    error.is_kind_of(ruby.exception_thread_error())
}

pub fn unless_shortage(ruby: &Ruby, error: Error) -> Result<()> {
    if is_shortage(ruby, &error) { Ok(()) } else { Err(error) }
}

/// Repeats `spawn` for as long as there is no thread to be had, unless the Ractor ends. It is for a
/// caller that is the only one left to do so.
pub fn until_started(ruby: &Ruby, spawn: impl Fn() -> Result<()>) -> Result<()> {
    while let Err(error) = spawn() {
        unless_shortage(ruby, error)?;
        if ractor_is_ending(ruby)? || crate::ractor::process_is_exiting(ruby)? {
            break;
        }
        crate::park::nap(ruby)?;
    }
    Ok(())
}

fn discard(error: Error) -> Result<()> {
    rescue(error).map(drop)
}

/// It is slow, so ask only when a thread is being stopped. [`is_ending`] remembers a yes.
pub fn ractor_is_ending(ruby: &Ruby) -> Result<bool> {
    let ending = names().background.call(ruby, "ractor_ending?", ())?;
    if ending {
        Local::IsEnding.set(ruby.qtrue())?;
    }
    Ok(ending)
}

/// Whether no more code of a user's may start, because nothing would be left to interrupt it.
#[inline]
pub fn is_ending(ruby: &Ruby) -> Result<bool> {
    Ok(Local::IsEnding.get(ruby).to_bool() || crate::ractor::process_is_exiting(ruby)?)
}

/// Fails if the current thread has been killed. An `ensure` clause that raises turns a kill into an
/// exception, and a thread that rescued it and went on would keep the process from exiting.
pub fn check_not_killed(ruby: &Ruby) -> Result<()> {
    match names().background.call(ruby, "killed?", ())? {
        true => Err(crate::args::thread_error(ruby, "killed thread")),
        false => Ok(()),
    }
}

/// `Thread.handle_interrupt(Object => timing) { body }`. A `JobInterrupt` never comes sooner than the
/// thread's next blocking call.
fn handling_interrupts(ruby: &Ruby, timing: &str, body: impl FnOnce() -> Result<()>) -> Result<()> {
    let mask = ruby.hash_new();
    mask.aset(ruby.class_object(), ruby.to_symbol(timing))?;
    if timing == "immediate" {
        mask.aset(names().job_interrupt.get(ruby), ruby.to_symbol("on_blocking"))?;
    }
    let method = ruby.intern("handle_interrupt");
    let call = || with_block(ruby.class_thread().as_value(), method, mask.as_value(), body);
    if FIRST_FRAME_CAN_GO_UNMARKED { in_frame(ruby, call) } else { call() }
}
