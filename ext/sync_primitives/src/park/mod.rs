//! How a Ruby thread or fiber sleeps.
//!
//! | Caller | Sleeps |
//! | --- | --- |
//! | A fiber under a scheduler | With its thread's [`Poller`], through the scheduler. |
//! | An M:N thread | With its Ractor's [`Poller`]. Without the GVL it would keep one of the few native threads that Ractors share. |
//! | Any other thread | Without the GVL, in [`native`]. |

pub mod graph;
mod kind;
mod native;
mod poller;
mod wake_queue;

use std::borrow::Cow;
use std::sync::Arc;

use magnus::{Error, Ruby};
use sync_core::wait::graph::{Circle, Owned, Party};
use sync_core::wait::{Sleep, Sleeper};

use crate::{Result, vm};
use graph::{Entry, GRAPH, Target, hooks};
pub use kind::{ThreadKind, main_ractor_is_mn};
use native::Spin;
pub use poller::{Poller, define};

pub fn init(ruby: &Ruby) -> Result<()> {
    native::init();
    kind::init(ruby)
}

/// The thread or fiber that called into the library.
pub struct Caller<'a> {
    ruby: &'a Ruby,
    /// `None` for one of the library's threads that has nothing to do. It stays out of the graph.
    target: Option<Target>,
    /// What an owned target is called.
    what: Option<Cow<'static, str>>,
    /// Its place in the graph while a signal handler, which may ask for a report, runs on top of it.
    aside: Option<Entry>,
}

impl<'a> Caller<'a> {
    /// For a wait that anyone may end.
    #[inline(always)]
    pub fn new(ruby: &'a Ruby) -> Self {
        Self::needing(ruby, Target::Signal)
    }

    #[inline(always)]
    pub fn needing(ruby: &'a Ruby, target: Target) -> Self {
        Self { ruby, target: Some(target), what: None, aside: None }
    }

    /// For a wait for `what`, which `owned` can name the owners of.
    pub fn behind(
        ruby: &'a Ruby,
        owned: Arc<dyn Owned>,
        what: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self { what: Some(what.into()), ..Self::needing(ruby, Target::Owned(owned)) }
    }

    pub fn idle(ruby: &'a Ruby) -> Self {
        Self { ruby, target: None, what: None, aside: None }
    }

    /// The circle that the caller would close by waiting.
    pub fn find_circle(&self, party: Party) -> Result<Option<Circle>> {
        let Some(target) = self.target.clone() else { return Ok(None) };
        Ok(GRAPH.find_circle(&graph::sleeper(self.ruby, party, target, self.what.clone())?))
    }

    /// Enters the graph, and gets going any pool that this sleep leaves stuck.
    fn enter(&self, party: Party, sleep: &Sleep<'_>) -> Result<Option<Entry>> {
        let (ruby, Some(target)) = (self.ruby, self.target.clone()) else { return Ok(None) };
        let may_stall = !sleep.is_timed() && !matches!(target, Target::Signal);
        let sleeper = graph::sleeper(ruby, party, target, self.what.clone())?;
        let entry = graph::enter(ruby, sleeper, sleep)?;
        // A canceller that cannot raise into this thread pokes it. A poke finds only those who are in
        // the graph, so an earlier request has to be seen here.
        (hooks().check_interrupt)(ruby)?;
        if may_stall {
            (hooks().relieve_pools)(ruby)?;
        }
        Ok(Some(entry))
    }

    fn sleep_natively(
        &mut self,
        sleep: &Sleep<'_>,
        is_first: bool,
        may_spin: bool,
        entry: Option<Entry>,
    ) -> Result<()> {
        // The Ruby code that has run since the last check may have deferred an `:on_blocking` interrupt.
        if !self.is_interrupted() {
            self.ruby.thread_check_ints()?;
        }
        let spin = match () {
            () if !may_spin => Spin::No,
            () if entry.is_some() => Spin::AndLinger,
            () => Spin::Yes,
        };
        let slept = native::sleep(self.ruby, sleep, is_first, spin)?;
        let is_interrupted = !slept && self.is_interrupted();
        self.aside =
            entry.filter(|_| is_first && self.is_interrupted()).inspect(Entry::stand_aside);
        if slept || is_interrupted {
            return Ok(());
        }
        // The VM wants the thread for work of its own, such as the end of a time slice.
        self.ruby.thread_check_ints()
    }
}

impl Sleeper for Caller<'_> {
    type Error = Error;

    fn prepare(&mut self) -> Result<()> {
        (hooks().before_wait)(self.ruby)
    }

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<()> {
        let ruby = self.ruby;
        let (kind, scheduler) = (ThreadKind::current(ruby), vm::thread::scheduler(ruby));
        // A thread that is alone in its Ractor keeps nobody from running by holding the GVL.
        let spins_here = scheduler.is_none() && (kind == ThreadKind::Shared || ruby.thread_alone());
        if spins_here && sleep.spin() {
            return Ok(());
        }
        let poller = match scheduler {
            Some(scheduler) => Some(Poller::of_scheduler(ruby, scheduler)?),
            None if kind == ThreadKind::Shared => Some(Poller::of_ractor(ruby)?),
            None => None,
        };
        graph::as_party(ruby, |party| {
            let entry = self.enter(party, sleep)?;
            match poller {
                // A signal handler or finalizer that runs on top of the leader cannot rely on it.
                Some(poller) if !poller.is_led_by_caller(ruby) => poller.sleep(ruby, sleep, entry),
                _ => self.sleep_natively(sleep, kind == ThreadKind::First, !spins_here, entry),
            }
        })?;
        if sleep.was_poked() { (hooks().answer_reports)(ruby) } else { Ok(()) }
    }

    fn is_interrupted(&self) -> bool {
        vm::thread::is_interrupted(self.ruby)
    }

    fn runs_handlers(&self) -> bool {
        ThreadKind::current(self.ruby) == ThreadKind::First
    }

    fn handle_interrupts(&mut self) -> Result<()> {
        let _aside = self.aside.take();
        self.ruby.thread_check_ints()
    }
}

/// The last resort, when the process is out of descriptors or threads: sleep a little, and let the
/// wait function look and try again.
#[cold]
pub fn nap(ruby: &Ruby) -> Result<()> {
    let _: magnus::Value = crate::vm::names::names().parking.call(ruby, "nap", ())?;
    Ok(())
}
