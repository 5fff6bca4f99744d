//! How a Ruby thread or fiber sleeps.
//!
//! | Caller | Sleeps |
//! | --- | --- |
//! | A fiber under a scheduler | With its thread's [`Poller`], through the scheduler. |
//! | An M:N thread | With its Ractor's [`Poller`]. Without the GVL it would keep one of the few native threads that Ractors share. |
//! | Any other thread | Without the GVL, in [`native`]. |

mod kind;
mod native;
mod poller;
mod wake_queue;

use magnus::{Error, Ruby};
use sync_core::wait::{Sleep, Sleeper};

use crate::{Result, vm};
pub use kind::{ThreadKind, main_ractor_is_mn};
pub use poller::Poller;

pub fn init(ruby: &Ruby) -> Result<()> {
    native::init();
    kind::init(ruby)
}

/// The thread or fiber that called into the library.
pub struct Caller<'a>(pub &'a Ruby);

impl Sleeper for Caller<'_> {
    type Error = Error;

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<()> {
        let ruby = self.0;
        let kind = ThreadKind::current(ruby);
        let poller = match vm::thread::scheduler(ruby) {
            Some(scheduler) => Some(Poller::of_scheduler(ruby, scheduler)?),
            None if kind == ThreadKind::Shared && sleep.spin() => return Ok(()),
            None if kind == ThreadKind::Shared => Some(Poller::of_ractor(ruby)?),
            None => None,
        };
        match poller {
            // A signal handler or finalizer that runs on top of the leader cannot rely on it.
            Some(poller) if !poller.is_led_by_caller(ruby) => poller.sleep(ruby, sleep),
            _ => native::sleep(ruby, sleep, kind == ThreadKind::First),
        }
    }

    fn is_interrupted(&self) -> bool {
        vm::thread::is_interrupted(self.0)
    }

    fn runs_handlers(&self) -> bool {
        ThreadKind::current(self.0) == ThreadKind::First
    }

    fn handle_interrupts(&mut self) -> Result<()> {
        self.0.thread_check_ints()
    }
}

/// The last resort, when the process is out of descriptors or threads: sleep a little, and let the
/// wait function look and try again.
#[cold]
pub fn nap(ruby: &Ruby) -> Result<()> {
    let _: magnus::Value = crate::vm::names::names().parking.call(ruby, "nap", ())?;
    Ok(())
}
