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
use crate::park::Poller;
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
    poller: Held,
    inbox: Queue<Held>,
    /// Whether it has ever held something that another Ractor could ask for.
    expects_requests: AtomicBool,
    agents: Lock<Agents>,
    pub exit: Exit,
}

#[derive(Default)]
struct Agents {
    /// With none, requests fail. That is how a home ends.
    count: usize,
    /// Those of them that are not performing a request.
    idle: usize,
    /// In the main home, once it has started another Ractor: the process's first thread.
    first_thread: Option<Held>,
}

impl AfterFork for Agents {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

data_type!(Home, c"SyncPrimitives home");

impl Native for Home {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        visit(self.poller);
        self.inbox.each(&mut *visit);
        self.agents.with(|agents| agents.first_thread).map(visit);
    }
}

pub fn init(ruby: &Ruby, native: RModule) -> Result<()> {
    let main = Home::current(ruby)?;
    MAIN.get_or_init(|| main.held());
    native.define_singleton_method("ractor_starting", function!(ractor_starting, 0))?;
    native.define_singleton_method("class_name", function!(class_name, 1))?;
    native.define_singleton_method("opaque?", function!(vm::value::is_opaque, 1))
}

/// Woken before each `Ractor.new` of the main Ractor.
fn ractor_starting(ruby: &Ruby) -> Result<()> {
    let home = Home::current(ruby)?;
    let first_thread = ruby.thread_main();
    home.agents.with(|agents| agents.first_thread = Some(Held::new(first_thread)));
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
        match main.and_then(|main| main.agents.with(|agents| agents.first_thread)) {
            Some(thread) => Ok(!thread.get(ruby).funcall::<_, _, Value>("alive?", ())?.to_bool()),
            None => Ok(false),
        }
    }

    pub fn poller(&self, ruby: &Ruby) -> Result<Obj<Poller>> {
        Obj::try_convert(self.poller.get(ruby))
    }

    #[cold]
    fn create(ruby: &Ruby) -> Result<Obj<Self>> {
        let poller = Poller::new(ruby, None)?;
        let home = Self {
            poller: poller.held(),
            inbox: Queue::new(None),
            expects_requests: AtomicBool::new(false),
            agents: Lock::new(Agents::default()),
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
                background::stop_threads_at_end(ruby)?;
                self.ensure_agent(ruby)?;
            } else if self.agents.with(|agents| agents.first_thread.is_some()) {
                self.ensure_agent(ruby)?;
            }
            self.expects_requests.store(true, Relaxed);
        }
        Ok(())
    }
}
