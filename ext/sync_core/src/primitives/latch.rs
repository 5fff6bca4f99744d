//! A count that only falls, and a gate that opens once after it reaches zero.

use crate::atomic::{AcqRel, Acquire, AtomicU64};
use crate::os::AfterFork;
use crate::wait::{
    Deadline, Monitor, Signal, Sleeper, Source, Ticket, Wait, WaitList, Waited, Wakeups,
};

const STOPPED: u64 = 1 << 63;

pub struct Latch {
    /// | Value | Meaning |
    /// | --- | --- |
    /// | `n > 0` | Counting. Falls without the lock while it stays above zero. |
    /// | `0` | Reached zero. Written under the lock, so no fork finds the gate `Closed` on it. |
    /// | `n \| STOPPED` | Stopped at `n`. Written under the lock. |
    count: AtomicU64,
    state: Monitor<State>,
}

struct State {
    gate: Gate,
    waiters: WaitList,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Gate {
    Closed,
    /// The count is zero, and whoever brought it there has yet to call `open`.
    Opening,
    Open,
    Stopped,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
        if self.gate == Gate::Opening {
            self.gate = Gate::Open;
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counted {
    Left(u64),
    /// This call reached zero. The caller must now call [`Latch::open`].
    Last,
    AlreadyZero,
    Stopped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Released {
    Open,
    Stopped,
}

impl Latch {
    /// `count` is from 1 to [`crate::MAX_COUNT`].
    pub fn new(count: u64) -> Self {
        Self {
            count: AtomicU64::new(count),
            state: Monitor::new(State { gate: Gate::Closed, waiters: WaitList::default() }),
        }
    }

    #[inline]
    pub fn count_down(&self, by: u64) -> Counted {
        let above_zero = |count: u64| (count < STOPPED && count > by).then(|| count - by);
        match self.count.fetch_update(AcqRel, Acquire, above_zero) {
            Ok(count) => Counted::Left(count - by),
            Err(_) => self.count_to_zero(),
        }
    }

    /// The count never rises, so a step that was large enough a moment ago still is.
    #[cold]
    fn count_to_zero(&self) -> Counted {
        self.state.update(|state, _| match state.gate {
            Gate::Closed => {
                self.count.swap(0, AcqRel);
                state.gate = Gate::Opening;
                Counted::Last
            }
            Gate::Opening | Gate::Open => Counted::AlreadyZero,
            Gate::Stopped => Counted::Stopped,
        })
    }

    /// Releases the waiters, after [`Counted::Last`].
    pub fn open(&self) {
        self.state.update(|state, wakeups| {
            state.gate = Gate::Open;
            state.waiters.signal_all(Signal::Granted, wakeups);
        });
    }

    /// Does nothing once the count has reached zero.
    pub fn stop(&self) {
        self.state.update(|state, wakeups| {
            if state.gate == Gate::Closed {
                self.count.fetch_or(STOPPED, AcqRel);
                state.gate = Gate::Stopped;
                state.waiters.signal_all(Signal::Refused, wakeups);
            }
        });
    }

    /// Giving up changes nothing.
    pub fn wait<Z: Sleeper>(&self, deadline: Deadline, sleeper: &mut Z) -> Waited<Released, Z> {
        self.state.wait(UntilOpen, deadline, sleeper)
    }

    /// `wait`, as one of several waits.
    pub fn source<'a, R: Default + 'a>(&'a self) -> Source<'a, R> {
        self.state.source(UntilOpen, |_| R::default())
    }

    pub fn count(&self) -> u64 {
        self.count.load(Acquire) & !STOPPED
    }

    pub fn is_stopped(&self) -> bool {
        self.count.load(Acquire) >= STOPPED
    }

    pub fn waiting(&self) -> usize {
        self.state.read(|state| state.waiters.count())
    }

    pub fn heap_bytes(&self) -> usize {
        self.state.read(|state| state.waiters.heap_bytes())
    }
}

struct UntilOpen;

impl Wait for UntilOpen {
    type State = State;
    type Output = Released;
    const WHAT: &'static str = "an AtomicCountDownLatch";

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(&mut self, state: &mut State, _: Option<Ticket>, _: &mut Wakeups) -> Option<Released> {
        match state.gate {
            Gate::Closed | Gate::Opening => None,
            Gate::Open => Some(Released::Open),
            Gate::Stopped => Some(Released::Stopped),
        }
    }

    fn outcome(&self, granted: bool) -> Option<Released> {
        Some(if granted { Released::Open } else { Released::Stopped })
    }
}
