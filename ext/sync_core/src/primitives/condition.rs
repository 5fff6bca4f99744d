//! A condition variable that needs no mutex.
//!
//! A waiter notes how many notifications there have been, runs its test, and sleeps only if that
//! number is unchanged. So a notification that comes during the test is not lost.

use crate::os::AfterFork;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Condition(Monitor<State>);

#[derive(Default)]
struct State {
    notifications: u64,
    waiters: WaitList,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
    }
}

impl Default for Condition {
    fn default() -> Self {
        Self(Monitor::new(State::default()))
    }
}

impl Condition {
    /// Wakes the longest waiter. False if nobody was asleep.
    pub fn signal(&self) -> bool {
        self.0.update(State::signal)
    }

    /// Wakes every waiter, and returns how many.
    #[inline(never)]
    pub fn broadcast(&self) -> usize {
        self.0.update(|state, wakeups| {
            state.notifications += 1;
            state.waiters.signal_all(Signal::Granted, wakeups)
        })
    }

    /// Calls `test`, under no lock, now and after each wake-up until it gives a result. A waiter
    /// that was woken and is interrupted before its test ends passes the wake-up on.
    pub fn wait_until<T, Z: Sleeper>(
        &self,
        deadline: Deadline,
        sleeper: &mut Z,
        mut test: impl FnMut() -> Result<Option<T>, Z::Error>,
    ) -> Waited<T, Z> {
        let mut chosen = false;
        loop {
            let seen = self.0.read(|state| state.notifications);
            let result = test();
            if result.is_err() && chosen {
                self.signal();
            }
            if !matches!(result, Ok(None)) || sleeper.has_passed(deadline) {
                return result;
            }
            match self.0.wait(Notified { seen }, deadline, sleeper)? {
                Some(by_name) => chosen = by_name,
                None => return Ok(None),
            }
        }
    }

    pub fn waiting(&self) -> usize {
        self.0.read(|state| state.waiters.count())
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(|state| state.waiters.heap_bytes())
    }
}

impl State {
    fn signal(&mut self, wakeups: &mut Wakeups) -> bool {
        self.notifications += 1;
        self.waiters.signal_first(Signal::Granted, wakeups)
    }
}

struct Notified {
    seen: u64,
}

impl Wait for Notified {
    type State = State;
    /// Whether a notification was spent on this waiter.
    type Output = bool;
    const WHAT: &'static str = "an AtomicConditionVariable or an Atom";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(&mut self, state: &mut State, _: Option<Ticket>, _: &mut Wakeups) -> Option<bool> {
        (state.notifications != self.seen).then_some(false)
    }

    fn outcome(&self, _: bool) -> Option<bool> {
        Some(true)
    }

    fn withdraw(&self, state: &mut State, signal: Option<Signal>, wakeups: &mut Wakeups) {
        if signal.is_some() {
            state.signal(wakeups);
        }
    }
}
