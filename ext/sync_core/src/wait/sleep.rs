//! What the wait function asks of its caller's thread or fiber.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::Instant;

use super::list::Mailbox;
use super::spin::SpinRecord;
use super::{Deadline, Waker};

/// A way to sleep and to be interrupted.
pub trait Sleeper {
    /// An interrupt that ends the wait.
    type Error;

    /// The clock. A model supplies its own.
    fn has_passed(&self, deadline: Deadline) -> bool {
        deadline.has_passed()
    }

    /// Runs once, before the caller joins a wait list. It may run any code.
    fn prepare(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Sleeps until the waker given to [`Sleep::arm`] is called, the deadline passes or an
    /// interrupt is pending. Returning early is allowed.
    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<(), Self::Error>;

    /// Whether an interrupt has arrived since the last `handle_interrupts`.
    fn is_interrupted(&self) -> bool;

    /// Whether its interrupts include signal handlers.
    fn runs_handlers(&self) -> bool {
        true
    }

    /// Delivers pending interrupts. It may run any code, even another wait on the same object.
    fn handle_interrupts(&mut self) -> Result<(), Self::Error>;
}

/// One sleep of a listed waiter.
pub struct Sleep<'a> {
    pub(super) mailbox: &'a Arc<Mailbox>,
    pub(super) deadline: Deadline,
    /// When this sleep is to end although the wait goes on.
    pub(super) limit: Option<Instant>,
    pub(super) what: &'static str,
    pub(super) since: &'a OnceCell<Instant>,
    pub(super) spins: &'a SpinRecord,
    pub(super) set_waker: &'a dyn Fn(Waker) -> bool,
}

impl Sleep<'_> {
    /// When the sleeper is to wake by itself.
    pub fn deadline(&self) -> Deadline {
        match (self.deadline, self.limit) {
            (Deadline::Never, Some(limit)) => Deadline::At(limit),
            (Deadline::At(time), Some(limit)) => Deadline::At(time.min(limit)),
            (deadline, _) => deadline,
        }
    }

    /// Whether the wait has a timeout.
    pub fn is_timed(&self) -> bool {
        self.deadline != Deadline::Never
    }

    /// The same sleep, cut short at `limit`. The wait then looks at its state and sleeps again.
    pub fn until(&self, limit: Instant) -> Self {
        Self { limit: Some(limit), ..*self }
    }

    /// Whether the waiter has a signal, is out of time, or was poked.
    pub fn is_over(&self) -> bool {
        self.mailbox.signal().is_some() || self.was_poked() || self.deadline().has_passed()
    }

    /// Whether [`Graph::poke`](super::graph::Graph::poke) ended this sleep. The wait goes on.
    pub fn was_poked(&self) -> bool {
        self.mailbox.was_poked()
    }

    /// Spins briefly, if that has paid on this object lately. True if the signal came.
    pub fn spin(&self) -> bool {
        self.spins.spin(|| self.mailbox.signal().is_some())
    }

    /// Has `waker` called when the signal comes. False if it has come already.
    pub fn arm(&self, waker: Waker) -> bool {
        (self.set_waker)(waker)
    }
}
