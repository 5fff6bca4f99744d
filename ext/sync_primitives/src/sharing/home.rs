//! A Ractor as the home of the objects that it created.
//!
//! A home has no agent until it holds something unshareable and a second Ractor exists.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use magnus::{Ruby, TryConvert};
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::queue::Queue;

use crate::ractor::{self, Part};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Held;
use crate::{Result, threads};

pub struct Home {
    pub(super) inbox: Queue<Held>,
    /// Whether it has ever held something that another Ractor could ask for.
    expects_requests: AtomicBool,
    pub(super) agents: Lock<Agents>,
}

#[derive(Default)]
pub(super) struct Agents {
    /// With none, requests fail. That is how a home ends.
    pub count: usize,
    /// Those of them that are not performing a request.
    pub idle: usize,
}

impl AfterFork for Agents {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

data_type!(Home, c"SyncPrimitives home");

impl Native for Home {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        self.inbox.each(visit);
    }
}

/// Called before each `Ractor.new` of the main Ractor.
pub(super) fn ractor_starting(ruby: &Ruby) -> Result<()> {
    ractor::note_other_ractors(ruby)?;
    let home = Home::current(ruby)?;
    if home.expects_requests.load(Relaxed) {
        home.ensure_agent(ruby)?;
    }
    Ok(())
}

impl Home {
    #[inline]
    pub fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        Part::Home.get_or_create(ruby, || {
            let (inbox, agents) = (Queue::new(None), Lock::new(Agents::default()));
            Obj::hidden(ruby, Self { inbox, expects_requests: AtomicBool::new(false), agents })
        })
    }

    #[inline]
    pub fn is_current(ruby: &Ruby, home: Held) -> bool {
        Part::Home.peek(ruby) == Some(home)
    }

    #[inline]
    pub fn at(ruby: &Ruby, home: Held) -> Result<Obj<Self>> {
        Obj::try_convert(home.get(ruby))
    }
}

impl Obj<Home> {
    /// The current Ractor calls this on its own home, before it stores anything unshareable.
    #[inline]
    pub fn expect_requests(&self, ruby: &Ruby) -> Result<()> {
        if !self.expects_requests.load(Relaxed) {
            if !ractor::is_main(ruby) {
                threads::stop_threads_at_end(ruby)?;
                self.ensure_agent(ruby)?;
            } else if ractor::knows_of_other_ractors() {
                self.ensure_agent(ruby)?;
            }
            self.expects_requests.store(true, Relaxed);
        }
        Ok(())
    }
}
