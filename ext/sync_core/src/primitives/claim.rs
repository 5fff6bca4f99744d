//! A claim on something that one caller is computing, such as a key of a map.

use std::sync::Arc;

use crate::atomic::{AtomicU64, Relaxed};
use crate::os::AfterFork;
use crate::wait::graph::Owned;
pub use crate::wait::graph::Party;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Claim {
    /// The owner, or zeros. They are written under the lock, and a map reads them under its own.
    thread: AtomicU64,
    fiber: AtomicU64,
    state: Monitor<State>,
}

struct State {
    held: bool,
    waiters: WaitList,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.held = false;
        self.waiters.forget_all();
    }
}

/// A waiter's turn to try again. The next waiter sleeps on until it is dropped, so a crowd that
/// wants one key wakes one at a time.
pub struct Turn(Option<Arc<Claim>>);

impl Drop for Turn {
    fn drop(&mut self) {
        self.0.iter().for_each(|claim| claim.release());
    }
}

impl Claim {
    /// The default party is nobody, until [`Claim::pass_to`].
    pub fn new(owner: Party) -> Arc<Self> {
        Arc::new(Self {
            thread: AtomicU64::new(owner.thread),
            fiber: AtomicU64::new(owner.fiber),
            state: Monitor::new(State { held: true, waiters: WaitList::default() }),
        })
    }

    /// One that nobody holds yet, to be taken and released again and again with [`Claim::take`].
    pub fn reusable() -> Arc<Self> {
        let claim = Self::new(Party::default());
        claim.release();
        claim
    }

    /// Waits for the turn of `taker`, which then holds it until someone calls `release`.
    pub fn take<Z: Sleeper>(
        &self,
        taker: Party,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<(), Z> {
        let taken = self.state.wait(UntilReleased { takes: true }, deadline, sleeper)?;
        Ok(taken.map(|_| self.pass_to(taker)))
    }

    pub fn pass_to(&self, owner: Party) {
        self.state.read(|_| self.set_owner(owner));
    }

    pub fn owner(&self) -> Option<Party> {
        let owner = Party { thread: self.thread.load(Relaxed), fiber: self.fiber.load(Relaxed) };
        (owner.thread != 0).then_some(owner)
    }

    /// Gives the first waiter its turn.
    pub fn release(&self) {
        self.state.update(|state, wakeups| {
            self.set_owner(Party::default());
            state.pass_on(wakeups);
        });
    }

    /// Waits until it is released and it is the turn of `waiter`, which then counts as its owner.
    pub fn wait<Z: Sleeper>(
        self: &Arc<Self>,
        waiter: Party,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Turn, Z> {
        let was_granted = self.state.wait(UntilReleased { takes: false }, deadline, sleeper)?;
        Ok(was_granted.map(|granted| {
            Turn(granted.then(|| {
                self.pass_to(waiter);
                Arc::clone(self)
            }))
        }))
    }

    fn set_owner(&self, owner: Party) {
        self.thread.store(owner.thread, Relaxed);
        self.fiber.store(owner.fiber, Relaxed);
    }
}

impl Owned for Claim {
    fn owners(&self, _: Party) -> Vec<Party> {
        Vec::from_iter(self.state.read(|state| self.owner().filter(|_| state.held)))
    }
}

impl State {
    fn pass_on(&mut self, wakeups: &mut Wakeups) {
        self.held = self.waiters.signal_first(Signal::Granted, wakeups);
    }
}

struct UntilReleased {
    takes: bool,
}

impl Wait for UntilReleased {
    type State = State;
    /// Whether the waiter has to pass the turn on.
    type Output = bool;
    const WHAT: &'static str = "a value that is being computed";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(&mut self, state: &mut State, _: Option<Ticket>, _: &mut Wakeups) -> Option<bool> {
        (!state.held).then(|| {
            state.held = self.takes;
            self.takes
        })
    }

    fn outcome(&self, _: bool) -> Option<bool> {
        Some(true)
    }

    fn withdraw(&self, state: &mut State, signal: Option<Signal>, wakeups: &mut Wakeups) {
        if signal.is_some() {
            state.pass_on(wakeups);
        }
    }
}
