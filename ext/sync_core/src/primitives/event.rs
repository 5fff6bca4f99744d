//! A flag to wait for, which can be lowered again.

use crate::os::AfterFork;
use crate::wait::{
    Deadline, Monitor, Signal, Sleeper, Source, Ticket, Wait, WaitList, Waited, Wakeups,
};

pub struct Event(Monitor<State>);

#[derive(Default)]
struct State {
    set: bool,
    waiters: WaitList,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
    }
}

impl Default for Event {
    fn default() -> Self {
        Self(Monitor::new(State::default()))
    }
}

impl Event {
    /// Grants the present waiters their wait, so a `reset` before they run takes nothing back.
    pub fn set(&self) {
        self.0.update(|state, wakeups| {
            state.set = true;
            state.waiters.signal_all(Signal::Granted, wakeups);
        });
    }

    pub fn reset(&self) {
        self.0.update(|state, _| state.set = false);
    }

    pub fn is_set(&self) -> bool {
        self.0.read(|state| state.set)
    }

    /// Giving up changes nothing.
    pub fn wait<Z: Sleeper>(&self, deadline: Deadline, sleeper: &mut Z) -> Waited<(), Z> {
        self.0.wait(UntilSet, deadline, sleeper)
    }

    /// `wait`, as one of several waits.
    pub fn source<'a, R: Default + 'a>(&'a self) -> Source<'a, R> {
        self.0.source(UntilSet, |()| R::default())
    }

    pub fn waiting(&self) -> usize {
        self.0.read(|state| state.waiters.count())
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(|state| state.waiters.heap_bytes())
    }
}

struct UntilSet;

impl Wait for UntilSet {
    type State = State;
    type Output = ();
    const WHAT: &'static str = "an Event";

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(&mut self, state: &mut State, _: Option<Ticket>, _: &mut Wakeups) -> Option<()> {
        state.set.then_some(())
    }

    fn outcome(&self, _: bool) -> Option<()> {
        Some(())
    }
}
