//! A result that is settled once and awaited by many.

use crate::os::AfterFork;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Promise<T>(Monitor<State<T>>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase<T> {
    /// With the job that is to settle it, if there is one.
    Pending(Option<T>),
    Running,
    Settled(Outcome<T>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome<T> {
    Fulfilled(T),
    Rejected(T),
    Cancelled,
    /// Its job was left in the parent process by a fork.
    Orphaned,
}

struct State<T> {
    phase: Phase<T>,
    waiters: WaitList,
}

impl<T> AfterFork for State<T> {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
        if matches!(self.phase, Phase::Pending(Some(_)) | Phase::Running) {
            self.phase = Phase::Settled(Outcome::Orphaned);
        }
    }
}

impl<T: Copy> Promise<T> {
    pub fn new(job: Option<T>) -> Self {
        Self(Monitor::new(State { phase: Phase::Pending(job), waiters: WaitList::default() }))
    }

    /// Claims the job. `None` if it must not run.
    pub fn start(&self) -> Option<T> {
        self.0.update(|state, _| match state.phase {
            Phase::Pending(Some(job)) => {
                state.phase = Phase::Running;
                Some(job)
            }
            _ => None,
        })
    }

    /// False if it was settled already.
    pub fn settle(&self, outcome: Outcome<T>) -> bool {
        self.settle_if(outcome, |phase| !matches!(phase, Phase::Settled(_)))
    }

    /// False if the job has started, or the promise is settled.
    pub fn cancel(&self) -> bool {
        self.settle_if(Outcome::Cancelled, |phase| matches!(phase, Phase::Pending(_)))
    }

    pub fn phase(&self) -> Phase<T> {
        self.0.read(|state| state.phase)
    }

    /// Giving up changes nothing.
    pub fn wait<Z: Sleeper>(&self, deadline: Deadline, sleeper: &mut Z) -> Waited<Outcome<T>, Z> {
        self.0.wait(UntilSettled(std::marker::PhantomData), deadline, sleeper)
    }

    /// The job or the result, whichever it holds.
    pub fn content(&self) -> Option<T> {
        match self.phase() {
            Phase::Pending(job) => job,
            Phase::Settled(Outcome::Fulfilled(value) | Outcome::Rejected(value)) => Some(value),
            Phase::Running | Phase::Settled(Outcome::Cancelled | Outcome::Orphaned) => None,
        }
    }

    /// Replaces the result with `update(result)`, which runs under the lock.
    pub fn update_result(&self, update: impl FnOnce(T) -> T) {
        self.0.update(|state, _| {
            if let Phase::Settled(Outcome::Fulfilled(result)) = &mut state.phase {
                *result = update(*result);
            }
        });
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(|state| state.waiters.heap_bytes())
    }

    fn settle_if(&self, outcome: Outcome<T>, allowed: impl FnOnce(Phase<T>) -> bool) -> bool {
        self.0.update(|state, wakeups| {
            let allowed = allowed(state.phase);
            if allowed {
                state.phase = Phase::Settled(outcome);
                state.waiters.signal_all(Signal::Retry, wakeups);
            }
            allowed
        })
    }
}

struct UntilSettled<T>(std::marker::PhantomData<T>);

impl<T: Copy> Wait for UntilSettled<T> {
    type State = State<T>;
    type Output = Outcome<T>;

    fn list(state: &mut State<T>) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(
        &mut self,
        state: &mut State<T>,
        _: Option<Ticket>,
        _: &mut Wakeups,
    ) -> Option<Outcome<T>> {
        match state.phase {
            Phase::Settled(outcome) => Some(outcome),
            Phase::Pending(_) | Phase::Running => None,
        }
    }
}
