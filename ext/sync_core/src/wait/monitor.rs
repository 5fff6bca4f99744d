//! The one wait function.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::Instant;

use super::graph::Party;
use super::list::{Listed, Mailbox};
use super::spin::SpinRecord;
use super::{Deadline, Signal, Sleep, Sleeper, Ticket, WaitList, Waker, Wakeups};
use crate::os::{AfterFork, Lock, Priority, generation};

/// How a wait ended: with its output, out of time (`Ok(None)`), or interrupted.
pub type Waited<T, Z> = Result<Option<T>, <Z as Sleeper>::Error>;

/// One blocking call on a state machine. All but `priority` and `outcome` run under the machine's lock.
pub trait Wait {
    type State;
    type Output;

    /// What the caller waits for, in the words of a report: "an Event".
    const WHAT: &'static str;

    /// Whether a signal to this waiter is one that another waiter does not get. Such a waiter
    /// withdraws while it may run a signal handler, because a handler can run for long, and can
    /// itself wait for the very item or permit that the waiter under it would be given.
    const EXCLUSIVE: bool = false;

    fn list(state: &mut Self::State) -> &mut WaitList;

    /// Completes the call if the state allows. The caller is off the list meanwhile. `ticket` is
    /// `None` until it has been listed in this process.
    fn poll(
        &mut self,
        state: &mut Self::State,
        ticket: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Self::Output>;

    /// What the state machine needs to know about this waiter to choose whom to signal.
    fn tag(&self) -> u64 {
        0
    }

    /// Who waits, if the state machine needs to know.
    fn party(&self) -> Party {
        Party::default()
    }

    /// With which it takes the lock to poll.
    #[inline]
    fn priority(&self) -> Priority {
        Priority::Normal
    }

    /// The output that `Granted` (true) or `Refused` (false) stands for.
    fn outcome(&self, _granted: bool) -> Option<Self::Output> {
        None
    }

    /// The waiter leaves without its output, and must hand on whatever `signal` gave it.
    fn withdraw(&self, _state: &mut Self::State, _signal: Option<Signal>, _wakeups: &mut Wakeups) {}
}

/// A state machine under its lock.
pub struct Monitor<S> {
    state: Lock<S>,
    pub(super) spins: SpinRecord,
}

impl<S: AfterFork> Monitor<S> {
    pub fn new(state: S) -> Self {
        Self { state: Lock::new(state), spins: SpinRecord::default() }
    }

    #[inline]
    pub fn read<R>(&self, look: impl FnOnce(&S) -> R) -> R {
        self.state.with(|state| look(state))
    }

    /// Changes the state, then wakes those that `change` signalled.
    #[inline(always)]
    pub fn update<R>(&self, change: impl FnOnce(&mut S, &mut Wakeups) -> R) -> R {
        self.update_with_priority(Priority::Normal, change)
    }

    #[inline(always)]
    fn update_with_priority<R>(
        &self,
        priority: Priority,
        change: impl FnOnce(&mut S, &mut Wakeups) -> R,
    ) -> R {
        let mut wakeups = Wakeups::default();
        let result = self.state.with_priority(priority, |state| change(state, &mut wakeups));
        wakeups.deliver();
        result
    }

    /// Completes an exclusive wait if that takes no waiting.
    #[inline(always)]
    pub fn attempt<W: Wait<State = S>>(&self, wait: &mut W) -> Option<W::Output> {
        self.update_with_priority(wait.priority(), |state, wakeups| wait.poll(state, None, wakeups))
    }

    /// Blocks until `wait` completes. Looking at the state and joining the list are one step under
    /// the lock, so no change can fall between them. However it ends, the caller is off the list.
    #[inline]
    pub fn wait<W: Wait<State = S>, Z: Sleeper>(
        &self,
        mut wait: W,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<W::Output, Z> {
        if W::EXCLUSIVE {
            let output = self.attempt(&mut wait);
            if output.is_some() || matches!(deadline, Deadline::Now) {
                return Ok(output);
            }
        }
        Waiter::new(self, wait).run(deadline, sleeper)
    }
}

/// A waiter's claim on its list.
struct Place {
    ticket: Ticket,
    /// `None` while it has stepped aside.
    mailbox: Option<Arc<Mailbox>>,
    /// A fork empties the list. The forking thread's own waiter sees that here, and starts over.
    generation: u32,
}

pub(super) struct Waiter<'a, W: Wait> {
    pub(super) monitor: &'a Monitor<W::State>,
    wait: W,
    place: Option<Place>,
    /// When it first went to sleep.
    since: OnceCell<Instant>,
}

impl<'a, W: Wait<State: AfterFork>> Waiter<'a, W> {
    #[inline]
    pub(super) fn new(monitor: &'a Monitor<W::State>, wait: W) -> Self {
        Self { monitor, wait, place: None, since: OnceCell::new() }
    }

    #[inline(never)]
    fn run<Z: Sleeper>(mut self, deadline: Deadline, sleeper: &mut Z) -> Waited<W::Output, Z> {
        sleeper.prepare()?;
        // Interrupts that were deferred until the next blocking call are due now. An exclusive
        // waiter takes them before it has a turn to lose.
        let mut interrupts_due = !W::EXCLUSIVE;
        if W::EXCLUSIVE {
            sleeper.handle_interrupts()?;
        }
        loop {
            let expired = sleeper.has_passed(deadline);
            let output = self.outcome().or_else(|| self.poll(expired, None));
            if output.is_some() || expired {
                return Ok(output);
            }
            if let Err(interrupt) = self.rest(interrupts_due, deadline, sleeper) {
                self.withdraw(false);
                return Err(interrupt);
            }
            interrupts_due = false;
        }
    }

    /// The output, if a signal has settled it. That needs no lock.
    fn outcome(&self) -> Option<W::Output> {
        match self.place.as_ref()?.mailbox.as_ref()?.signal()? {
            Signal::Retry => None,
            verdict => self.wait.outcome(verdict == Signal::Granted),
        }
    }

    /// Completes the wait, or else gives up if `expired`, or else joins the list. A waiter that
    /// will not sleep on this list's signal gives the `waker` that is to hear of it.
    #[inline]
    pub(super) fn poll(&mut self, expired: bool, waker: Option<&Waker>) -> Option<W::Output> {
        self.monitor.update_with_priority(self.wait.priority(), |state, wakeups| {
            // A verdict may have come since the look without the lock. It beats the timeout.
            if let Some(output) = self.outcome() {
                return Some(output);
            }
            let ticket = self.leave(state).map(|(ticket, _)| ticket);
            if let Some(output) = self.wait.poll(state, ticket, wakeups) {
                return Some(output);
            }
            if expired {
                self.wait.withdraw(state, None, wakeups);
            } else {
                let list = W::list(state).line();
                let ticket = ticket.unwrap_or_else(|| list.issue_ticket());
                let (tag, party) = (self.wait.tag(), self.wait.party());
                let mailbox = list.join(Listed { ticket, tag, party });
                waker.into_iter().for_each(|waker| mailbox.set_waker(Arc::clone(waker)));
                self.take_place(ticket, Some(mailbox));
            }
            None
        })
    }

    /// Sleeps once. An interrupt that came with the signal goes first, so that a thread which was
    /// killed before an item arrived does not take the item with it.
    fn rest<Z: Sleeper>(
        &mut self,
        interrupts_due: bool,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Result<(), Z::Error> {
        if interrupts_due {
            sleeper.handle_interrupts()?;
        }
        if let Some(Place { ticket, mailbox: Some(mailbox), .. }) = &self.place {
            sleeper.sleep(&Sleep {
                mailbox,
                deadline,
                limit: None,
                what: W::WHAT,
                since: &self.since,
                spins: &self.monitor.spins,
                set_waker: &|waker| {
                    self.monitor.update(|state, _| W::list(state).line().set_waker(*ticket, waker))
                },
            })?;
        }
        if sleeper.is_interrupted() {
            if W::EXCLUSIVE && sleeper.runs_handlers() {
                self.withdraw(true);
            }
            sleeper.handle_interrupts()?;
        }
        Ok(())
    }

    pub(super) fn withdraw(&mut self, coming_back: bool) {
        if self.place.is_none() {
            return;
        }
        self.monitor.update(|state, wakeups| {
            if let Some((ticket, signal)) = self.leave(state) {
                self.wait.withdraw(state, signal, wakeups);
                if coming_back {
                    W::list(state).line().hold_place();
                    self.take_place(ticket, None);
                }
            }
        });
    }

    fn take_place(&mut self, ticket: Ticket, mailbox: Option<Arc<Mailbox>>) {
        self.place = Some(Place { ticket, mailbox, generation: generation() });
    }

    fn leave(&mut self, state: &mut W::State) -> Option<(Ticket, Option<Signal>)> {
        let place = self.place.take().filter(|place| place.generation == generation())?;
        let signal = W::list(state).line().leave(place.ticket, place.mailbox.as_deref());
        Some((place.ticket, signal))
    }
}
