//! A lock that has owners: a mutex, a monitor and a read-write lock in one.
//!
//! A waiter is only told to look again, so one that gives up has nothing to give back. A caller that
//! is running may take a free lock ahead of the waiters, since handing it to a sleeper at each
//! release would cost a thread switch for every use. A waiter that was woken for nothing becomes
//! *overdue*, and the next release keeps the lock for it, so none starves.

mod fork;
mod state;

use std::sync::Arc;

use crate::wait::graph::{Owned, Party};
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};
pub use fork::{first_thread, note_first_thread};
use state::State;

pub struct Lock(Monitor<State>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Beside other readers, and any number of times.
    Read,
    /// Alone, and any number of times. A holder of either kind may take the other.
    Write,
    /// As `Write`, but not a second time.
    Once,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub party: Party,
    pub mode: Mode,
    /// How many times over.
    pub depth: u64,
    /// A number of the caller's, which the party's last release gives back.
    pub receipt: usize,
    /// Whether no other fiber of the thread can run while this one waits.
    pub blocks_thread: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Taken {
    /// The party has become a holder, and the lock has kept the receipt.
    First,
    Again,
    /// The party holds it already, and the mode is [`Mode::Once`]. Nothing has changed.
    Recursive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Released {
    /// The party held it this many times over, and now holds it in no way.
    Last {
        receipt: usize,
        depth: u64,
    },
    Partly,
    /// The party did not hold it. Nothing has changed.
    NotHeld {
        is_locked: bool,
    },
}

impl Request {
    #[inline(always)]
    pub fn new(party: Party, mode: Mode, receipt: usize) -> Self {
        Self { party, mode, depth: 1, receipt, blocks_thread: false }
    }
}

impl Default for Lock {
    fn default() -> Self {
        Self(Monitor::new(State::new()))
    }
}

impl Lock {
    /// Takes the lock if that needs no waiting.
    #[inline(always)]
    pub fn try_acquire(&self, request: Request) -> Option<Taken> {
        self.0.update(|state, _| state.take(request, None))
    }

    /// Giving up lets those behind go on.
    pub fn acquire<Z: Sleeper>(
        &self,
        request: Request,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Taken, Z> {
        self.0.wait(Acquire { request, is_overdue: false }, deadline, sleeper)
    }

    #[inline(always)]
    pub fn release(&self, party: Party, mode: Mode) -> Released {
        self.0.update(|state, wakeups| state.release(party, mode, 1, wakeups))
    }

    /// Undoes all of the party's writing, for a wait on a condition.
    pub fn release_fully(&self, party: Party) -> Released {
        self.0.update(|state, wakeups| state.release(party, Mode::Write, u64::MAX, wakeups))
    }

    /// Forgets the holders and waiters of a thread that will never run again.
    pub fn evict(&self, thread: u64) {
        self.0.update(|state, wakeups| state.evict(thread, wakeups));
    }

    /// One of the threads that others may have to wait for, counting from 0.
    pub fn thread_at(&self, index: usize) -> Option<u64> {
        self.0.read(|state| state.threads().nth(index))
    }

    pub fn holders(&self) -> Vec<Party> {
        self.0.read(|state| state.holders().collect())
    }

    pub fn is_held_by(&self, party: Party) -> bool {
        self.0.read(|state| state.holders().any(|holder| holder == party))
    }

    /// How many parties only read, and whether one writes.
    pub fn usage(&self) -> (usize, bool) {
        self.0.read(
            |state| if state.has_writer() { (0, true) } else { (state.holders().count(), false) },
        )
    }

    pub fn waiting(&self) -> usize {
        self.0.read(|state| state.waiters.count())
    }

    pub fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.0.read(State::heap_bytes)
    }

    /// The lock as the graph of waits sees it, for a waiter in `mode`.
    pub fn wanted(self: &Arc<Self>, mode: Mode) -> Arc<dyn Owned> {
        Arc::new(Wanted(Arc::clone(self), mode))
    }
}

struct Wanted(Arc<Lock>, Mode);

impl Owned for Wanted {
    fn owners(&self, waiter: Party) -> Vec<Party> {
        self.0.0.read(|state| state.in_the_way_of(waiter, self.1))
    }
}

struct Acquire {
    request: Request,
    is_overdue: bool,
}

impl Wait for Acquire {
    type State = State;
    type Output = Taken;
    const WHAT: &'static str = "a lock";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(
        &mut self,
        state: &mut State,
        ticket: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Taken> {
        self.is_overdue = ticket.is_some();
        state.take_or_make_way(self.request, ticket, wakeups)
    }

    fn tag(&self) -> u64 {
        state::tag(self.request.mode, self.is_overdue)
    }

    fn party(&self) -> Party {
        self.request.party
    }

    fn withdraw(&self, state: &mut State, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.withdraw(self.request.party.thread, wakeups);
    }
}
