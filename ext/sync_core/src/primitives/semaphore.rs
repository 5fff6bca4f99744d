//! Permits, handed out in order of arrival.

use crate::MAX_COUNT;
use crate::os::AfterFork;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Semaphore(Monitor<State>);

struct State {
    /// Always fewer than the first waiter wants.
    permits: u64,
    /// Tagged with how many they want.
    waiters: WaitList,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
    }
}

impl Semaphore {
    pub fn new(permits: u64) -> Self {
        Self(Monitor::new(State { permits, waiters: WaitList::default() }))
    }

    /// Giving up returns any permits that were handed over meanwhile, and unblocks those behind.
    #[inline]
    pub fn acquire<Z: Sleeper>(
        &self,
        count: u64,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<(), Z> {
        self.0.wait(Acquire(count), deadline, sleeper)
    }

    /// Adds permits. False, and no change, if that would make more than [`MAX_COUNT`].
    pub fn release(&self, count: u64) -> bool {
        self.0.update(|state, wakeups| {
            let fits = state.permits.saturating_add(count) <= MAX_COUNT;
            if fits {
                state.add(count, wakeups);
            }
            fits
        })
    }

    /// Returns permits that the caller took. It cannot be refused.
    #[inline]
    pub fn give_back(&self, count: u64) {
        self.0.update(|state, wakeups| state.add(count, wakeups));
    }

    pub fn available(&self) -> u64 {
        self.0.read(|state| state.permits)
    }

    pub fn waiting(&self) -> usize {
        self.0.read(|state| state.waiters.count())
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(|state| state.waiters.heap_bytes())
    }
}

impl State {
    /// Hands the permits straight to the waiters, so that no newcomer can take them first.
    fn add(&mut self, count: u64, wakeups: &mut Wakeups) {
        self.permits = self.permits.saturating_add(count);
        while self
            .waiters
            .signal_first_if(Signal::Granted, wakeups, |wanted| take(&mut self.permits, wanted))
        {
        }
    }
}

fn take(permits: &mut u64, wanted: u64) -> bool {
    permits.checked_sub(wanted).map(|left| *permits = left).is_some()
}

struct Acquire(u64);

impl Wait for Acquire {
    type State = State;
    type Output = ();
    const WHAT: &'static str = "permits of a Semaphore";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(&mut self, state: &mut State, ticket: Option<Ticket>, _: &mut Wakeups) -> Option<()> {
        (!state.waiters.has_one_before(ticket) && take(&mut state.permits, self.0)).then_some(())
    }

    fn tag(&self) -> u64 {
        self.0
    }

    fn outcome(&self, _: bool) -> Option<()> {
        Some(())
    }

    fn withdraw(&self, state: &mut State, signal: Option<Signal>, wakeups: &mut Wakeups) {
        state.add(if signal.is_some() { self.0 } else { 0 }, wakeups);
    }
}
