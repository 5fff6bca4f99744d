//! A Ractor as the home of the objects that it created.
//!
//! Only its own threads may touch a Ractor's unshareable objects. When another Ractor needs one
//! shared or called, it sends a [`Request`](request::Request), which an agent thread of the home
//! performs. A home has no agent until it holds such an object and a second Ractor exists.

mod action;
mod agent;
mod custody;
mod request;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use magnus::prelude::*;
use magnus::{RModule, Ruby, Value, function};
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::queue::Queue;

use crate::background::{self, Exit};
use crate::park::Lookout;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Held;
use crate::{Result, vm};
pub use action::Action;
use custody::class_name;
pub use custody::{Custody, Holder};
pub use request::{Task, unpack};

/// The main Ractor's home, which that Ractor keeps alive.
static MAIN: OnceLock<Held> = OnceLock::new();

pub struct Home {
    /// Where this Ractor's M:N threads sleep.
    lookout: Held,
    inbox: Queue<Held>,
    /// Whether it has ever held something that another Ractor could ask for.
    expects_requests: AtomicBool,
    staff: Lock<Staff>,
    pub exit: Exit,
}

#[derive(Default)]
struct Staff {
    /// With none, requests fail. That is how a home ends.
    agents: usize,
    /// Those of them that are not performing a request.
    idle: usize,
    /// In the main home, once it has started another Ractor: the process's first thread.
    first_thread: Option<Held>,
}

impl AfterFork for Staff {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

data_type!(Home, c"SyncPrimitives home");

impl Native for Home {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        visit(self.lookout);
        self.inbox.each(&mut *visit);
        self.staff.with(|staff| staff.first_thread).map(visit);
    }
}

pub fn init(ruby: &Ruby, native: RModule) -> Result<()> {
    let main = Home::current(ruby)?;
    MAIN.get_or_init(|| main.held());
    native.define_singleton_method("ractor_starting", function!(ractor_starting, 0))?;
    native.define_singleton_method("class_name", function!(class_name, 1))?;
    native.define_singleton_method("opaque?", function!(vm::value::is_opaque, 1))
}

/// Called before each `Ractor.new` of the main Ractor.
fn ractor_starting(ruby: &Ruby) -> Result<()> {
    let home = Home::current(ruby)?;
    let first_thread = ruby.thread_main();
    home.staff.with(|staff| staff.first_thread = Some(Held::new(first_thread)));
    home.now_holds(first_thread);
    if home.expects_requests.load(Relaxed) {
        home.ensure_agent(ruby)?;
    }
    Ok(())
}

impl Home {
    #[inline]
    pub fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        Obj::from_value(vm::ractor::local(ruby)).map_or_else(|| Self::create(ruby), Ok)
    }

    #[inline]
    pub fn is_current(ruby: &Ruby, home: Held) -> bool {
        Held::new(vm::ractor::local(ruby)) == home
    }

    pub fn current_is_main(ruby: &Ruby) -> bool {
        MAIN.get().is_some_and(|main| Self::is_current(ruby, *main))
    }

    #[inline]
    pub fn at(ruby: &Ruby, home: Held) -> Result<Obj<Self>> {
        Obj::try_convert(home.get(ruby))
    }

    /// Whether the main Ractor has finished, and is killing the others. Any Ractor may ask, because
    /// `alive?` only reads the thread's status.
    pub fn process_is_exiting(ruby: &Ruby) -> Result<bool> {
        let main = MAIN.get().map(|main| Self::at(ruby, *main)).transpose()?;
        match main.and_then(|main| main.staff.with(|staff| staff.first_thread)) {
            Some(thread) => Ok(!thread.get(ruby).funcall::<_, _, Value>("alive?", ())?.to_bool()),
            None => Ok(false),
        }
    }

    pub fn lookout(&self, ruby: &Ruby) -> Result<Obj<Lookout>> {
        Obj::try_convert(self.lookout.get(ruby))
    }

    #[cold]
    fn create(ruby: &Ruby) -> Result<Obj<Self>> {
        let lookout = Lookout::new(ruby, None)?;
        let home = Self {
            lookout: lookout.held(),
            inbox: Queue::new(None),
            expects_requests: AtomicBool::new(false),
            staff: Lock::new(Staff::default()),
            exit: Exit::new(),
        };
        let home = Obj::hidden(ruby, home)?;
        vm::ractor::set_local(home.as_value())?;
        Ok(home)
    }
}

impl Obj<Home> {
    /// The current Ractor calls this on its own home, before it stores anything unshareable.
    #[inline]
    pub fn expect_requests(&self, ruby: &Ruby) -> Result<()> {
        if !self.expects_requests.load(Relaxed) {
            if !Home::current_is_main(ruby) {
                background::dismiss_at_end(ruby)?;
                self.ensure_agent(ruby)?;
            } else if self.staff.with(|staff| staff.first_thread.is_some()) {
                self.ensure_agent(ruby)?;
            }
            self.expects_requests.store(true, Relaxed);
        }
        Ok(())
    }
}
