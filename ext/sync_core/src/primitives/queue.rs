//! A first-in, first-out queue that can be bounded and closed.
//!
//! An item stays in the queue until its taker is running, and a waiter is only told to look again.
//! So a waiter that gives up has nothing to put back: it just passes the hint on.

use super::fifo::Fifo;
use crate::os::AfterFork;
use crate::wait::{Deadline, Monitor, Signal, Sleeper, Ticket, Wait, WaitList, Waited, Wakeups};

pub struct Queue<T>(Monitor<State<T>>);

struct State<T> {
    items: Fifo<T>,
    closed: bool,
    poppers: WaitList,
    pushers: WaitList,
}

impl<T> AfterFork for State<T> {
    fn after_fork(&mut self) {
        self.poppers.forget_all();
        self.pushers.forget_all();
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Done,
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Popped<T> {
    Item(T),
    /// The first item, which the caller may not take. It is still in the queue.
    Declined(T),
    /// Closed and empty.
    Closed,
}

impl<T: Copy> Queue<T> {
    pub fn new(max: Option<u64>) -> Self {
        Self(Monitor::new(State {
            items: Fifo::new(max),
            closed: false,
            poppers: WaitList::default(),
            pushers: WaitList::default(),
        }))
    }

    #[inline]
    pub fn push<Z: Sleeper>(
        &self,
        item: T,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Pushed, Z> {
        self.0.wait(Push(item), deadline, sleeper)
    }

    /// The fast path of `push`. False if nothing was pushed.
    #[inline(always)]
    pub fn try_push(&self, item: T) -> bool {
        self.0.attempt(&mut Push(item)) == Some(Pushed::Done)
    }

    /// The fast path of `pop`.
    #[inline(always)]
    pub fn try_pop(&self, accept: impl Fn(T) -> bool) -> Option<T> {
        match self.0.attempt(&mut Pop { accept, item: std::marker::PhantomData }) {
            Some(Popped::Item(item)) => Some(item),
            _ => None,
        }
    }

    /// Takes the first item if `accept`, which runs under the lock, allows it.
    #[inline]
    pub fn pop<Z: Sleeper>(
        &self,
        accept: impl Fn(T) -> bool,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Popped<T>, Z> {
        let item = std::marker::PhantomData;
        self.0.wait(Pop { accept, item }, deadline, sleeper)
    }

    pub fn close(&self) {
        self.0.update(|state, wakeups| {
            state.closed = true;
            state.poppers.signal_all(Signal::Retry, wakeups);
            state.pushers.signal_all(Signal::Retry, wakeups);
        });
    }

    pub fn clear(&self) {
        self.0.update(|state, wakeups| {
            state.items.clear();
            state.pushers.signal_all(Signal::Retry, wakeups);
        });
    }

    /// A queue that is over its new bound keeps its items.
    pub fn set_max(&self, max: u64) {
        self.0.update(|state, wakeups| {
            state.items.max = Some(max);
            state.pushers.signal_all(Signal::Retry, wakeups);
        });
    }

    pub fn max(&self) -> Option<u64> {
        self.0.read(|state| state.items.max)
    }

    pub fn size(&self) -> usize {
        self.0.read(|state| state.items.len())
    }

    pub fn is_full(&self) -> bool {
        self.0.read(|state| !state.items.has_room())
    }

    pub fn is_closed(&self) -> bool {
        self.0.read(|state| state.closed)
    }

    pub fn waiting(&self) -> usize {
        self.0.read(|state| state.poppers.count() + state.pushers.count())
    }

    /// A copy as of one moment. A walk by position could skip an item while others pop.
    pub fn items(&self) -> Vec<T> {
        self.0.read(|state| state.items.to_vec())
    }

    /// `update` runs under the lock.
    pub fn update_each(&self, update: impl Fn(T) -> T) {
        self.0.update(|state, _| state.items.update_each(update));
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.read(|state| {
            state.items.heap_bytes() + state.poppers.heap_bytes() + state.pushers.heap_bytes()
        })
    }
}

impl<T: Copy> State<T> {
    #[inline]
    fn offer_item(&mut self, wakeups: &mut Wakeups) {
        if self.items.len() > 0 {
            self.poppers.signal_first(Signal::Retry, wakeups);
        }
    }

    #[inline]
    fn offer_room(&mut self, wakeups: &mut Wakeups) {
        if self.items.has_room() {
            self.pushers.signal_first(Signal::Retry, wakeups);
        }
    }
}

struct Push<T>(T);

impl<T: Copy> Wait for Push<T> {
    type State = State<T>;
    type Output = Pushed;
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State<T>) -> &mut WaitList {
        &mut state.pushers
    }

    #[inline(always)]
    fn poll(
        &mut self,
        state: &mut State<T>,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Pushed> {
        if state.closed {
            return Some(Pushed::Closed);
        }
        state.items.has_room().then(|| {
            state.items.push(self.0);
            state.offer_item(wakeups);
            Pushed::Done
        })
    }

    fn withdraw(&self, state: &mut State<T>, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.offer_room(wakeups);
    }
}

struct Pop<T, F> {
    accept: F,
    item: std::marker::PhantomData<T>,
}

impl<T: Copy, F: Fn(T) -> bool> Wait for Pop<T, F> {
    type State = State<T>;
    type Output = Popped<T>;
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State<T>) -> &mut WaitList {
        &mut state.poppers
    }

    #[inline(always)]
    fn poll(
        &mut self,
        state: &mut State<T>,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Popped<T>> {
        let Some(item) = state.items.first() else {
            return state.closed.then_some(Popped::Closed);
        };
        if (self.accept)(item) {
            state.items.pop();
            state.offer_room(wakeups);
            Some(Popped::Item(item))
        } else {
            state.offer_item(wakeups);
            Some(Popped::Declined(item))
        }
    }

    fn withdraw(&self, state: &mut State<T>, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.offer_item(wakeups);
    }
}
