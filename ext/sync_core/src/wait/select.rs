//! Waiting on several state machines at once.
//!
//! A selector joins each machine's list as an ordinary waiter, so no machine knows of selectors.
//! All its places ring one [`Bell`], and it sleeps on that. A signal hands it nothing: the selector
//! completes one wait itself, and withdraws from the rest, which passes their signals on.

use std::cell::OnceCell;
use std::sync::Arc;

use super::list::Mailbox;
use super::monitor::Waiter;
use super::spin::SpinRecord;
use super::{Deadline, Monitor, Signal, Sleep, Sleeper, Wait, Waited, Wake, Waker};
use crate::os::{AfterFork, Lock};

/// One of a selector's waits, which gives an `R` if it wins.
pub struct Source<'a, R>(Box<dyn Candidate<R> + 'a>);

impl<R: Default> Source<'_, R> {
    /// A source that never has to be waited for.
    pub fn ready() -> Self {
        Self(Box::new(Ready))
    }
}

impl<S: AfterFork> Monitor<S> {
    /// `wait` as a source. Its output must be safe to drop unless it comes from [`Wait::poll`].
    pub fn source<'a, W: Wait<State = S> + 'a, R: 'a>(
        &'a self,
        wait: W,
        result: fn(W::Output) -> R,
    ) -> Source<'a, R> {
        Source(Box::new(Watch { waiter: Waiter::new(self, wait), result }))
    }
}

trait Candidate<R> {
    /// Completes the wait. Failing that, it joins the list if there is a `bell`, and else leaves it.
    fn poll(&mut self, bell: Option<&Waker>) -> Option<R>;

    /// Gives up its claim on signals that are meant for one waiter, and keeps its turn.
    fn stand_aside(&mut self) {}

    fn withdraw(&mut self) {}

    fn spins(&self) -> Option<&SpinRecord> {
        None
    }
}

struct Ready;

impl<R: Default> Candidate<R> for Ready {
    fn poll(&mut self, _: Option<&Waker>) -> Option<R> {
        Some(R::default())
    }
}

struct Watch<'a, W: Wait, R> {
    waiter: Waiter<'a, W>,
    result: fn(W::Output) -> R,
}

impl<W: Wait<State: AfterFork>, R> Candidate<R> for Watch<'_, W, R> {
    fn poll(&mut self, bell: Option<&Waker>) -> Option<R> {
        self.waiter.poll(bell.is_none(), bell).map(self.result)
    }

    fn stand_aside(&mut self) {
        if W::EXCLUSIVE {
            self.waiter.withdraw(true);
        }
    }

    fn withdraw(&mut self) {
        self.waiter.withdraw(false);
    }

    fn spins(&self) -> Option<&SpinRecord> {
        Some(&self.waiter.monitor.spins)
    }
}

/// Ends one sleep of a selector.
struct Bell {
    mailbox: Arc<Mailbox>,
    /// Orders a ring against the sleeper's `arm`, so that one of the two sees the other.
    order: Lock<Order>,
}

struct Order;

impl AfterFork for Order {
    fn after_fork(&mut self) {}
}

impl Bell {
    fn new() -> Arc<Self> {
        Arc::new(Self { mailbox: Mailbox::new(), order: Lock::new(Order) })
    }

    /// False if it has rung already.
    fn arm(&self, waker: Waker) -> bool {
        self.order.with(|_| {
            self.mailbox.set_waker(waker);
            self.mailbox.signal().is_none()
        })
    }
}

impl Wake for Bell {
    fn wake(&self) {
        if let Some(waker) = self.order.with(|_| self.mailbox.post(Signal::Retry)) {
            waker.wake();
        }
    }

    fn is_gone(&self) -> bool {
        self.mailbox.is_gone()
    }
}

/// Blocks until one of `sources` completes, and gives its index and result. They are tried in
/// order. However it ends, the caller is off every list.
pub fn select<R, Z: Sleeper>(
    mut sources: Vec<Source<'_, R>>,
    deadline: Deadline,
    sleeper: &mut Z,
) -> Waited<(usize, R), Z> {
    let chosen = first_ready(&mut sources, None);
    if chosen.is_some() || deadline == Deadline::Now {
        return Ok(chosen);
    }
    let chosen = sleep_until_ready(&mut sources, deadline, sleeper);
    sources.iter_mut().for_each(|source| source.0.withdraw());
    chosen
}

fn first_ready<R>(sources: &mut [Source<'_, R>], bell: Option<&Waker>) -> Option<(usize, R)> {
    sources.iter_mut().enumerate().find_map(|(index, source)| Some((index, source.0.poll(bell)?)))
}

fn sleep_until_ready<R, Z: Sleeper>(
    sources: &mut [Source<'_, R>],
    deadline: Deadline,
    sleeper: &mut Z,
) -> Waited<(usize, R), Z> {
    sleeper.prepare()?;
    sleeper.handle_interrupts()?;
    let (since, no_record) = (OnceCell::new(), SpinRecord::default());
    loop {
        if sleeper.has_passed(deadline) {
            return Ok(first_ready(sources, None));
        }
        let bell = Bell::new();
        if let Some(chosen) = first_ready(sources, Some(&(bell.clone() as Waker))) {
            return Ok(Some(chosen));
        }
        sleeper.sleep(&Sleep {
            mailbox: &bell.mailbox,
            deadline,
            limit: None,
            what: "a source of SyncPrimitives.select",
            since: &since,
            // The last source is the busy one, since a stop signal is listed first.
            spins: sources.last().and_then(|source| source.0.spins()).unwrap_or(&no_record),
            set_waker: &|waker| bell.arm(waker),
        })?;
        // An interrupt goes first, so that a selector which was killed takes no item with it.
        if sleeper.is_interrupted() {
            if sleeper.runs_handlers() {
                sources.iter_mut().for_each(|source| source.0.stand_aside());
            }
            sleeper.handle_interrupts()?;
        }
    }
}
