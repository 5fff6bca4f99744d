//! The places of a resource pool. Each holds at most one resource, which only the Ractor that made
//! it may use or close. Nothing here touches a resource: the caller is told what to do with it.
//!
//! Borrowers are fibers. Both they and Ractors are known by numbers.

use std::collections::HashMap;
use std::time::Duration;

use crate::os::{AfterFork, clock};
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Places(Monitor<State>);

/// A place, in a Ractor's hands. No two fillings of the pool's places have one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub number: u64,
    pub ractor: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checkout {
    /// It is the borrower's until `check_in`. If it has no resource yet, the borrower makes one.
    Lent(Place),
    /// The borrower has that place's Ractor close its resource and `free` it, and then asks again.
    MakeRoom(Place),
    Stopped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checkin {
    /// The place is idle, has gone to a waiter, or is still lent to an outer checkout.
    Done,
    /// The borrower closes the resource, and calls `free`.
    Close(Place),
    NotLent,
}

struct Loan {
    place: Place,
    depth: usize,
    is_new: bool,
    is_spoilt: bool,
}

struct State {
    size: usize,
    serial: u64,
    stopped: bool,
    /// The oldest first, each with the time at which it came back.
    idle: Vec<(Place, u64)>,
    loans: Vec<(u64, Loan)>,
    /// While a place is idle, there are at least as many of these as there are waiters.
    closing: Vec<Place>,
    /// Tagged with their fibers.
    waiters: WaitList,
    ractors_of_waiters: HashMap<u64, u64>,
    /// Ractors that will end once their resources are closed.
    leavers: WaitList,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        self.waiters.forget_all();
        self.leavers.forget_all();
        *self = Self { serial: self.serial, stopped: self.stopped, ..Self::new(self.size) };
    }
}

impl Places {
    pub fn new(size: usize) -> Self {
        Self(Monitor::new(State::new(size)))
    }

    /// A borrower that has a place gets it again. Giving up loses no place.
    #[inline]
    pub fn check_out<Z: Sleeper>(
        &self,
        fiber: u64,
        ractor: u64,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Checkout, Z> {
        let waited = self.0.wait(Borrow { fiber, ractor }, deadline, sleeper);
        if !matches!(waited, Ok(Some(_))) {
            self.0.update(|state, _| state.ractors_of_waiters.remove(&fiber));
        }
        Ok(waited?.map(|checkout| {
            // Otherwise the place was handed over while the borrower slept.
            let loan = || self.loan(fiber).map_or(Checkout::Stopped, Checkout::Lent);
            checkout.unwrap_or_else(loan)
        }))
    }

    pub fn loan(&self, fiber: u64) -> Option<Place> {
        self.0.update(|state, _| state.loan(fiber).map(|loan| loan.place))
    }

    /// The borrower's resource is to be closed when it comes back.
    pub fn spoil(&self, fiber: u64) {
        self.0.update(|state, _| state.loan(fiber).map(|loan| loan.is_spoilt = true));
    }

    /// Ends the borrower's innermost checkout, or with `force` all of them.
    #[inline]
    pub fn check_in(&self, fiber: u64, force: bool) -> Checkin {
        self.0.update(|state, wakeups| {
            let Some(loan) = state.loan(fiber) else { return Checkin::NotLent };
            loan.depth = if force { 0 } else { loan.depth - 1 };
            let (place, is_spoilt) = (loan.place, loan.is_spoilt);
            if loan.depth > 0 {
                return Checkin::Done;
            }
            state.end_loan(fiber);
            if !is_spoilt && !state.stopped {
                if state.hand_over(place, wakeups) {
                    return Checkin::Done;
                }
                if !state.waiters.has_one_before(None) {
                    state.idle.push((place, clock::coarse()));
                    return Checkin::Done;
                }
            }
            state.closing.push(place);
            Checkin::Close(place)
        })
    }

    /// Ends a loan whose resource could not be made.
    pub fn cancel_loan(&self, fiber: u64) {
        self.0.update(|state, wakeups| {
            state.end_loan(fiber);
            state.fill_vacancies(wakeups);
        });
    }

    /// The Ractor of each place that is in use.
    pub fn ractors(&self) -> Vec<u64> {
        self.0.read(|state| {
            let idle = state.idle.iter().map(|(place, _)| place);
            let lent = state.loans.iter().map(|(_, loan)| &loan.place);
            idle.chain(lent).chain(&state.closing).map(|place| place.ractor).collect()
        })
    }

    /// The place's resource is closed. A second call does nothing.
    pub fn free(&self, number: u64) {
        self.0.update(|state, wakeups| {
            state.closing.retain(|place| place.number != number);
            state.fill_vacancies(wakeups);
            state.leavers.signal_all(Signal::Retry, wakeups);
        });
    }

    /// Waits until each place of `ractor` that was taken out for closing is free.
    pub fn wait_until_closed<Z: Sleeper>(
        &self,
        ractor: u64,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<(), Z> {
        self.0.wait(UntilClosed { ractor }, deadline, sleeper)
    }

    /// Takes out for closing the idle places that `is_wanted` accepts, given how long each was idle.
    pub fn retire(&self, is_wanted: impl Fn(Place, Duration) -> bool) -> Vec<Place> {
        self.0.update(|state, _| {
            let now = clock::precise();
            let (wanted, kept) = state.idle.iter().partition(|&&(place, since)| {
                is_wanted(place, Duration::from_nanos(now.saturating_sub(since)))
            });
            state.idle = kept;
            state.begin_closing(Vec::<(Place, u64)>::into_iter(wanted).map(|(place, _)| place))
        })
    }

    /// Takes out for closing the places that are lent in a Ractor that is ending.
    pub fn recall(&self, ractor: u64) -> Vec<Place> {
        self.0.update(|state, _| {
            let places = Vec::from_iter(state.loans.iter().map(|(_, loan)| loan.place));
            state.loans.retain(|(_, loan)| loan.place.ractor != ractor);
            state.begin_closing(places.into_iter().filter(|place| place.ractor == ractor))
        })
    }

    /// Refuses every waiter and later checkout. Places that come back are closed.
    pub fn stop(&self) {
        self.0.update(|state, wakeups| {
            state.stopped = true;
            state.ractors_of_waiters.clear();
            state.waiters.signal_all(Signal::Refused, wakeups);
        });
    }

    /// Lends again after `stop`.
    pub fn restart(&self) {
        self.0.update(|state, _| state.stopped = false);
    }

    pub fn is_stopped(&self) -> bool {
        self.0.read(|state| state.stopped)
    }

    /// The size, how many places are not lent, and how many of those hold an idle resource.
    pub fn counts(&self) -> [usize; 3] {
        self.0.read(|state| [state.size, state.size - state.loans.len(), state.idle.len()])
    }
}

impl State {
    fn new(size: usize) -> Self {
        Self {
            size,
            serial: 0,
            stopped: false,
            idle: Vec::new(),
            loans: Vec::new(),
            closing: Vec::new(),
            waiters: WaitList::default(),
            ractors_of_waiters: HashMap::new(),
            leavers: WaitList::default(),
        }
    }

    #[inline]
    fn loan(&mut self, fiber: u64) -> Option<&mut Loan> {
        self.loans.iter_mut().find(|(borrower, _)| *borrower == fiber).map(|(_, loan)| loan)
    }

    #[inline]
    fn lend(&mut self, fiber: u64, place: Place, is_new: bool) -> Checkout {
        self.loans.push((fiber, Loan { place, depth: 1, is_new, is_spoilt: false }));
        Checkout::Lent(place)
    }

    #[inline]
    fn end_loan(&mut self, fiber: u64) -> Option<Loan> {
        let index = self.loans.iter().position(|(borrower, _)| *borrower == fiber)?;
        Some(self.loans.swap_remove(index).1)
    }

    fn begin_closing(&mut self, places: impl Iterator<Item = Place>) -> Vec<Place> {
        let start = self.closing.len();
        self.closing.extend(places);
        self.closing[start..].to_vec()
    }

    fn has_vacancy(&self) -> bool {
        self.idle.len() + self.loans.len() + self.closing.len() < self.size
    }

    fn new_place(&mut self, ractor: u64) -> Place {
        self.serial += 1;
        Place { number: self.serial, ractor }
    }

    /// Signals the first waiter if it is of `ractor`, or of any, and returns its fiber and Ractor.
    #[inline]
    fn choose_waiter(&mut self, ractor: Option<u64>, wakeups: &mut Wakeups) -> Option<(u64, u64)> {
        let mut chosen = None;
        self.waiters.signal_first_if(Signal::Granted, wakeups, |fiber| {
            let theirs = self.ractors_of_waiters.get(&fiber).copied();
            chosen =
                theirs.filter(|&it| ractor.is_none_or(|ractor| ractor == it)).map(|it| (fiber, it));
            chosen.is_some()
        });
        chosen.inspect(|(fiber, _)| _ = self.ractors_of_waiters.remove(fiber))
    }

    #[inline]
    fn hand_over(&mut self, place: Place, wakeups: &mut Wakeups) -> bool {
        let chosen = self.choose_waiter(Some(place.ractor), wakeups);
        chosen.map(|(fiber, _)| self.lend(fiber, place, false)).is_some()
    }

    fn fill_vacancies(&mut self, wakeups: &mut Wakeups) {
        while self.has_vacancy() {
            let Some((fiber, ractor)) = self.choose_waiter(None, wakeups) else { break };
            let place = self.new_place(ractor);
            self.lend(fiber, place, true);
        }
    }
}

struct UntilClosed {
    ractor: u64,
}

impl Wait for UntilClosed {
    type State = State;
    type Output = ();
    const WHAT: &'static str = "a resource to be closed";

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.leavers
    }

    fn poll(&mut self, state: &mut State, _: Option<Ticket>, _: &mut Wakeups) -> Option<()> {
        state.closing.iter().all(|place| place.ractor != self.ractor).then_some(())
    }
}

struct Borrow {
    fiber: u64,
    ractor: u64,
}

impl Wait for Borrow {
    type State = State;
    /// `None` if a place was handed over.
    type Output = Option<Checkout>;
    const WHAT: &'static str = "a resource of a ResourcePool";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.waiters
    }

    #[inline]
    fn poll(
        &mut self,
        state: &mut State,
        _: Option<Ticket>,
        _: &mut Wakeups,
    ) -> Option<Self::Output> {
        if !state.ractors_of_waiters.is_empty() {
            state.ractors_of_waiters.remove(&self.fiber);
        }
        let checkout = if let Some(loan) = state.loan(self.fiber) {
            loan.depth += 1;
            Checkout::Lent(loan.place)
        } else if state.stopped {
            Checkout::Stopped
        } else if let Some(index) = state.idle.iter().rposition(|(it, _)| it.ractor == self.ractor)
        {
            let (place, _) = state.idle.remove(index);
            state.lend(self.fiber, place, false)
        } else if state.has_vacancy() {
            let place = state.new_place(self.ractor);
            state.lend(self.fiber, place, true)
        } else if !state.idle.is_empty() && state.closing.len() <= state.waiters.count() {
            let (place, _) = state.idle.remove(0);
            state.closing.push(place);
            Checkout::MakeRoom(place)
        } else {
            state.ractors_of_waiters.insert(self.fiber, self.ractor);
            return None;
        };
        Some(Some(checkout))
    }

    fn tag(&self) -> u64 {
        self.fiber
    }

    fn outcome(&self, granted: bool) -> Option<Self::Output> {
        Some((!granted).then_some(Checkout::Stopped))
    }

    fn withdraw(&self, state: &mut State, signal: Option<Signal>, wakeups: &mut Wakeups) {
        let granted = (signal == Some(Signal::Granted)).then(|| state.end_loan(self.fiber));
        if let Some(Loan { place, is_new: false, .. }) = granted.flatten() {
            if !state.hand_over(place, wakeups) {
                state.idle.push((place, clock::coarse()));
            }
        }
        state.fill_vacancies(wakeups);
        // A waiter of another Ractor has to make room for itself.
        if !state.idle.is_empty() {
            state.waiters.signal_first(Signal::Retry, wakeups);
        }
    }
}
