//! A result that is settled once, and awaited or listened for by many.

use std::collections::VecDeque;

use crate::os::AfterFork;
use crate::wait::{
    Deadline, Monitor, Signal, Sleeper, Source, Ticket, Wait, WaitList, Waited, Wakeups,
};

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

impl<T> Outcome<T> {
    #[inline]
    pub fn kind(self) -> Outcome<()> {
        match self {
            Self::Fulfilled(_) => Outcome::Fulfilled(()),
            Self::Rejected(_) => Outcome::Rejected(()),
            Self::Cancelled => Outcome::Cancelled,
            Self::Orphaned => Outcome::Orphaned,
        }
    }
}

struct State<T> {
    phase: Phase<T>,
    waiters: WaitList,
    /// Once it is settled, those that have yet to be told. Boxed, since most promises have none.
    #[expect(clippy::box_collection)]
    listeners: Option<Box<VecDeque<T>>>,
}

impl<T> Phase<T> {
    /// The job or the result, whichever it holds.
    pub fn content(self) -> Option<T> {
        match self {
            Self::Pending(job) => job,
            Self::Settled(Outcome::Fulfilled(value) | Outcome::Rejected(value)) => Some(value),
            Self::Running | Self::Settled(Outcome::Cancelled | Outcome::Orphaned) => None,
        }
    }

    fn is_settled(&self) -> bool {
        matches!(self, Self::Settled(_))
    }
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
        Self(Monitor::new(State {
            phase: Phase::Pending(job),
            waiters: WaitList::default(),
            listeners: None,
        }))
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

    /// As `start`, for a promise with no job.
    pub fn begin(&self) -> bool {
        self.0.update(|state, _| {
            let pending = matches!(state.phase, Phase::Pending(None));
            if pending {
                state.phase = Phase::Running;
            }
            pending
        })
    }

    /// Undoes `begin`.
    pub fn suspend(&self) {
        self.0.update(|state, _| {
            if matches!(state.phase, Phase::Running) {
                state.phase = Phase::Pending(None);
            }
        });
    }

    /// False if it was settled already. Otherwise the caller is to tell the listeners.
    pub fn settle(&self, outcome: Outcome<T>) -> bool {
        self.settle_noting(outcome, || ())
    }

    /// As `settle`. If it settles, `note` runs under the lock, before anyone can see the outcome.
    #[inline]
    pub fn settle_noting(&self, outcome: Outcome<T>, note: impl FnOnce()) -> bool {
        self.settle_if(outcome, |phase| !phase.is_settled(), note)
    }

    /// As `settle_noting`, and false too if the job has started.
    pub fn cancel(&self, note: impl FnOnce()) -> bool {
        self.settle_if(Outcome::Cancelled, |phase| matches!(phase, Phase::Pending(_)), note)
    }

    pub fn phase(&self) -> Phase<T> {
        self.0.read(|state| state.phase)
    }

    /// Giving up changes nothing.
    pub fn wait<Z: Sleeper>(&self, deadline: Deadline, sleeper: &mut Z) -> Waited<Outcome<T>, Z> {
        Ok(self.wait_or(&|| false, deadline, sleeper)?.flatten())
    }

    /// As `wait`, but it ends with no outcome once `is_over`. That runs under the lock, and whoever
    /// makes it true calls `nudge`.
    pub fn wait_or<Z: Sleeper>(
        &self,
        is_over: &dyn Fn() -> bool,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Option<Outcome<T>>, Z> {
        self.0.wait(UntilSettled(is_over, std::marker::PhantomData), deadline, sleeper)
    }

    /// `wait`, as one of several waits.
    pub fn source<'a, R: Default + 'a>(&'a self) -> Source<'a, R> {
        self.0.source(UntilSettled(&|| false, std::marker::PhantomData), |_| R::default())
    }

    pub fn nudge(&self) {
        self.0.update(|state, wakeups| state.waiters.signal_all(Signal::Retry, wakeups));
    }

    pub fn content(&self) -> Option<T> {
        self.phase().content()
    }

    /// False if it has settled, and the caller is to tell the listener itself.
    pub fn listen(&self, listener: T) -> bool {
        self.0.update(|state, _| {
            let listening = !state.phase.is_settled();
            if listening {
                state.listeners.get_or_insert_default().push_back(listener);
            }
            listening
        })
    }

    /// Its listener, if it has exactly one.
    pub fn only_listener(&self) -> Option<T> {
        self.0.read(|state| state.listeners.as_ref().filter(|all| all.len() == 1).map(|all| all[0]))
    }

    /// Whether it was a listener that had yet to be told.
    pub fn unlisten(&self, listener: T) -> bool
    where
        T: PartialEq,
    {
        self.0
            .update(|state, _| {
                let listeners = state.listeners.as_mut()?;
                let removed = super::fifo::remove(listeners, |&it| it == listener);
                state.listeners.take_if(|listeners| listeners.is_empty());
                removed
            })
            .is_some()
    }

    pub fn has_listeners_to_tell(&self) -> bool {
        self.0.read(|state| state.listeners.is_some() && state.phase.is_settled())
    }

    /// Takes the first listener of a settled promise. Each is taken once.
    pub fn next_listener(&self) -> Option<T> {
        self.0.update(|state, _| {
            let listener =
                state.listeners.as_mut().filter(|_| state.phase.is_settled())?.pop_front();
            state.listeners.take_if(|listeners| listeners.is_empty());
            listener
        })
    }

    /// The phase and the listeners, as of one moment.
    pub fn snapshot(&self) -> (Phase<T>, Vec<T>) {
        self.0.read(|state| {
            (state.phase, state.listeners.iter().flat_map(|all| all.iter().copied()).collect())
        })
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
        self.0.read(|state| {
            let listeners = state.listeners.as_ref().map_or(0, |listeners| listeners.capacity());
            state.waiters.heap_bytes() + listeners * size_of::<T>()
        })
    }

    #[inline]
    fn settle_if(
        &self,
        outcome: Outcome<T>,
        allowed: impl FnOnce(Phase<T>) -> bool,
        note: impl FnOnce(),
    ) -> bool {
        self.0.update(|state, wakeups| {
            let allowed = allowed(state.phase);
            if allowed {
                note();
                state.phase = Phase::Settled(outcome);
                state.waiters.signal_all(Signal::Retry, wakeups);
            }
            allowed
        })
    }
}

struct UntilSettled<'a, T>(&'a dyn Fn() -> bool, std::marker::PhantomData<T>);

impl<T: Copy> Wait for UntilSettled<'_, T> {
    type State = State<T>;
    type Output = Option<Outcome<T>>;
    const WHAT: &'static str = "a Future";

    fn list(state: &mut State<T>) -> &mut WaitList {
        &mut state.waiters
    }

    fn poll(
        &mut self,
        state: &mut State<T>,
        _: Option<Ticket>,
        _: &mut Wakeups,
    ) -> Option<Self::Output> {
        match state.phase {
            Phase::Settled(outcome) => Some(Some(outcome)),
            Phase::Pending(_) | Phase::Running => (self.0)().then_some(None),
        }
    }
}
