//! A meeting point for a fixed number of parties, round after round.
//!
//! Arrivals are numbered. The `parties` lowest numbers still present make up the current round,
//! and the highest of them leads it. Later arrivals wait behind them for the next round.

use crate::os::AfterFork;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Barrier(Monitor<State>);

struct State {
    parties: u64,
    has_action: bool,
    /// The number of the current round's first arrival. Every lower number has its outcome.
    first: u64,
    /// The number that the next arrival gets.
    next: u64,
    broken: bool,
    stopped: bool,
    /// Tagged with their arrival numbers.
    waiters: WaitList,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
        self.first = self.next;
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Arrival {
    Fulfilled,
    Broken,
    /// The round is full. The caller must run the action, then call [`Barrier::finish`].
    Leads(Round),
}

/// A full round whose action is due.
#[derive(Debug, PartialEq, Eq)]
pub struct Round {
    leader: u64,
}

impl Barrier {
    pub fn new(parties: u64, has_action: bool) -> Self {
        Self(Monitor::new(State {
            parties,
            has_action,
            first: 0,
            next: 0,
            broken: false,
            stopped: false,
            waiters: WaitList::default(),
        }))
    }

    /// Giving up breaks the barrier, unless the caller's round has its outcome already.
    pub fn wait<Z: Sleeper>(&self, deadline: Deadline, sleeper: &mut Z) -> Waited<Arrival, Z> {
        self.0.wait(Arrive { number: 0 }, deadline, sleeper)
    }

    /// Ends a round after its action. True if the round was fulfilled.
    pub fn finish(&self, round: Round, action_succeeded: bool) -> bool {
        self.0.update(|state, wakeups| {
            if round.leader < state.first {
                return false;
            }
            if action_succeeded {
                state.fulfil_round(wakeups);
            } else {
                state.break_up(wakeups);
            }
            action_succeeded
        })
    }

    /// False, and no change, if the barrier is stopped.
    pub fn reset(&self) -> bool {
        self.0.update(|state, wakeups| {
            state.break_up(wakeups);
            state.broken = state.stopped;
            !state.stopped
        })
    }

    pub fn stop(&self) {
        self.0.update(|state, wakeups| {
            state.stopped = true;
            state.break_up(wakeups);
        });
    }

    pub fn parties(&self) -> u64 {
        self.0.read(|state| state.parties)
    }

    pub fn is_broken(&self) -> bool {
        self.0.read(|state| state.broken)
    }

    pub fn is_stopped(&self) -> bool {
        self.0.read(|state| state.stopped)
    }

    pub fn waiting(&self) -> usize {
        self.0.read(|state| state.waiters.count())
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(|state| state.waiters.heap_bytes())
    }
}

impl State {
    fn leader(&self) -> u64 {
        self.first + self.parties - 1
    }

    fn fulfil_round(&mut self, wakeups: &mut Wakeups) {
        self.first += self.parties;
        let (first, leader) = (self.first, self.leader());
        while self.waiters.signal_first_if(Signal::Granted, wakeups, |number| number < first) {}
        // The next round may have filled while this one's action ran.
        if leader < self.next {
            self.waiters.signal_each(Signal::Retry, wakeups, |number| number == leader);
        }
    }

    fn break_up(&mut self, wakeups: &mut Wakeups) {
        self.broken = true;
        self.first = self.next;
        self.waiters.signal_all(Signal::Refused, wakeups);
    }
}

struct Arrive {
    number: u64,
}

impl Wait for Arrive {
    type State = State;
    type Output = Arrival;
    const WHAT: &'static str = "the other parties of a CyclicBarrier";

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(
        &mut self,
        state: &mut State,
        ticket: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Arrival> {
        if ticket.is_none() {
            if state.broken {
                return Some(Arrival::Broken);
            }
            self.number = state.next;
            state.next += 1;
        }
        if self.number < state.first {
            // It was called to lead, and the barrier broke before it came.
            Some(Arrival::Broken)
        } else if self.number != state.leader() {
            None
        } else if state.has_action {
            Some(Arrival::Leads(Round { leader: self.number }))
        } else {
            state.fulfil_round(wakeups);
            Some(Arrival::Fulfilled)
        }
    }

    fn tag(&self) -> u64 {
        self.number
    }

    fn outcome(&self, granted: bool) -> Option<Arrival> {
        Some(if granted { Arrival::Fulfilled } else { Arrival::Broken })
    }

    fn withdraw(&self, state: &mut State, _: Option<Signal>, wakeups: &mut Wakeups) {
        if self.number >= state.first {
            state.break_up(wakeups);
        }
    }
}
