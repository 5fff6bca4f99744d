//! How a Ruby thread or fiber sleeps.
//!
//! | Caller | Sleeps |
//! | --- | --- |
//! | A fiber under a scheduler | With its thread's [`Lookout`], through the scheduler. |
//! | An M:N thread | With its Ractor's [`Lookout`]. Without the GVL it would keep one of the few native threads that Ractors share. |
//! | Any other thread | Without the GVL, in [`native`]. |

mod door;
mod lookout;
mod native;

use std::sync::LazyLock;

use magnus::{Error, Ruby};
use sync_core::wait::{Sleep, Sleeper};

use crate::home::Home;
use crate::vm::value::Held;
use crate::{Result, vm};
pub use lookout::Lookout;

/// Whether the main Ractor's threads, other than its first, are M:N as well.
static MAIN_RACTOR_IS_MN: LazyLock<bool> = LazyLock::new(|| {
    std::env::var_os("RUBY_MN_THREADS").is_some_and(|setting| !setting.is_empty() && setting != "0")
});

pub fn init() {
    LazyLock::force(&MAIN_RACTOR_IS_MN);
    native::init();
}

/// The thread or fiber that called into the library.
pub struct Caller<'a>(pub &'a Ruby);

impl Sleeper for Caller<'_> {
    type Error = Error;

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<()> {
        let ruby = self.0;
        let home = Home::current(ruby)?;
        let first_thread =
            home.is_main() && Held::new(ruby.thread_current()) == Held::new(ruby.thread_main());
        let shares_native_thread =
            cfg!(ruby_gte_3_3) && !first_thread && (!home.is_main() || *MAIN_RACTOR_IS_MN);

        let lookout = match vm::thread::scheduler(ruby) {
            Some(scheduler) => Some(Lookout::of_scheduler(ruby, scheduler)?),
            None if shares_native_thread && sleep.spin() => return Ok(()),
            None if shares_native_thread => Some(home.lookout(ruby)?),
            None => None,
        };
        match lookout {
            // A signal handler or finalizer that runs on top of the leader cannot rely on it.
            Some(lookout) if !lookout.is_led_by_caller(ruby) => lookout.sleep(ruby, sleep),
            _ => native::sleep(ruby, sleep, first_thread),
        }
    }

    fn is_interrupted(&self) -> bool {
        vm::thread::is_interrupted(self.0)
    }

    fn handle_interrupts(&mut self) -> Result<()> {
        self.0.thread_check_ints()
    }
}

/// The last resort, when the process is out of descriptors or threads: sleep a little, and let the
/// wait function look and try again.
#[cold]
fn nap(ruby: &Ruby) -> Result<()> {
    let _: magnus::Value = crate::names::names().parking.call(ruby, "nap", ())?;
    Ok(())
}
