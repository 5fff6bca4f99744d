//! A Ractor as the home of the objects that it created.
//!
//! A home has no agent until it holds something unshareable and a second Ractor exists.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use magnus::Ruby;
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::queue::Queue;

use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::ractor::Local;
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored};
use crate::{Result, ractor, threads};

pub struct Home {
    /// Requests, which are shareable.
    pub(super) inbox: Queue,
    /// Whether it has ever held something that another Ractor could ask for.
    expects_requests: AtomicBool,
    pub(super) agents: Lock<Agents>,
    pub(super) is_main: bool,
    /// What a report calls the Ractor.
    pub name: OnceLock<String>,
    /// A future for each report that is waiting for this Ractor to describe its threads.
    pub inquiries: Queue,
    /// What is to be done in it as it ends, unless the whole process is ending.
    pub at_end: OnceLock<fn(&Ruby) -> Result<()>>,
}

#[derive(Default)]
pub(super) struct Agents {
    pub count: usize,
    /// Those of them that are not performing a request.
    pub idle: usize,
    /// Set when one is stopped by the end of its Ractor.
    pub ending: bool,
}

impl AfterFork for Agents {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

data_type!(Home, c"SyncPrimitives home");

impl Native for Home {
    fn trace(&self, tracer: &Tracer) {
        for queue in [&self.inbox, &self.inquiries] {
            tracer.visit_all(queue.items().into_iter().map(Stored::from_word));
        }
    }
}

/// Call it before starting a Ractor. Only the main Ractor has anything to do.
pub fn ractor_starting(ruby: &Ruby) -> Result<()> {
    if !ractor::is_main(ruby) {
        return Ok(());
    }
    ractor::note_other_ractors(ruby)?;
    let home = Home::current(ruby)?;
    if home.expects_requests.load(Relaxed) || home.inbox.size() > 0 {
        home.ensure_agent(ruby)?;
    }
    Ok(())
}

static MAIN: OnceLock<Shareable> = OnceLock::new();

impl Home {
    pub(super) fn init(ruby: &Ruby) -> Result<()> {
        Self::current(ruby).map(|home| _ = MAIN.set(home.shareable()))
    }

    pub fn main(ruby: &Ruby) -> Result<Obj<Self>> {
        Obj::at(ruby, *MAIN.get().expect("the extension is initialized"))
    }

    /// As `current`, for a Ractor that is about to appear in reports.
    #[inline]
    pub fn named(ruby: &Ruby) -> Result<Obj<Self>> {
        let home = Self::current(ruby)?;
        if home.name.get().is_none() {
            let _ = home.name.set(names().report.call(ruby, "name_of_ractor", ())?);
        }
        Ok(home)
    }

    #[inline]
    pub fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        ractor::local(ruby, Local::Home, || {
            let home = Self {
                inbox: Queue::new(None),
                expects_requests: AtomicBool::new(false),
                agents: Lock::new(Agents::default()),
                is_main: ractor::is_main(ruby),
                name: OnceLock::new(),
                at_end: OnceLock::new(),
                inquiries: Queue::new(None),
            };
            Obj::internal(ruby, home)
        })
    }
}

impl Obj<Home> {
    /// The current Ractor calls this on its own home, before it stores anything unshareable.
    #[inline]
    pub fn expect_requests(&self, ruby: &Ruby) -> Result<()> {
        if !self.expects_requests.load(Relaxed) {
            if !self.is_main {
                threads::stop_threads_at_end(ruby)?;
            }
            if ractor::is_one_of_several(ruby) {
                self.ensure_agent(ruby)?;
            }
            self.expects_requests.store(true, Relaxed);
        }
        Ok(())
    }
}
