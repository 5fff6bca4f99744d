//! A first-in, first-out queue that can be bounded and closed.
//!
//! An item stays in the queue until its taker is running, and a waiter is only told to look again.
//! So a waiter that gives up has nothing to put back: it just passes the hint on.
//!
//! A popper that finds a backlog moves a run of it to the [`Front`], so that the next pops leave the
//! lock to the pushers. A bounded queue does not, because each of its pops may have a pusher to wake.

mod front;

use crossbeam_utils::CachePadded;

use super::fifo::Fifo;
use crate::Word;
use crate::os::{AfterFork, Priority};
use crate::wait::{
    Deadline, Monitor, Signal, Sleeper, Source, Ticket, Wait, WaitList, Waited, Wakeups,
};
use front::Front;

/// A shorter backlog is not worth a ring.
const MIN_RUN: usize = if cfg!(loom) { 1 } else { 4 };

pub struct Queue {
    front: Front,
    /// Padded, since each push writes here and each pop reads what lies beside it.
    monitor: CachePadded<Monitor<State>>,
}

struct State {
    /// The items behind those of the front.
    back: Fifo<Word>,
    closed: bool,
    poppers: WaitList,
    pushers: WaitList,
}

impl AfterFork for State {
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
pub enum Popped {
    Item(Word),
    /// The first item, which the caller may not take. It was left in the queue.
    Declined(Word),
    /// Closed and empty.
    Closed,
}

impl Queue {
    pub fn new(max: Option<u64>) -> Self {
        let monitor = Monitor::new(State {
            back: Fifo::new(max),
            closed: false,
            poppers: WaitList::default(),
            pushers: WaitList::default(),
        });
        Self { front: Front::default(), monitor: CachePadded::new(monitor) }
    }

    #[inline]
    pub fn push<Z: Sleeper>(
        &self,
        item: Word,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Pushed, Z> {
        self.monitor.wait(Push(item), deadline, sleeper)
    }

    /// The fast path of `push`. False if nothing was pushed.
    #[inline(always)]
    pub fn try_push(&self, item: Word) -> bool {
        self.monitor.attempt(&mut Push(item)) == Some(Pushed::Done)
    }

    /// A push for a queue that is never full or closed. It wakes the popper that came last, which may
    /// still be spinning, so the others sleep on.
    pub fn push_to_newest(&self, item: Word) {
        self.monitor.update(|state, wakeups| {
            state.back.push(item);
            state.poppers.signal_last(Signal::Retry, wakeups);
        });
    }

    /// The fast path of `pop`. `accept` may also be shown an item that has just left the queue.
    #[inline(always)]
    pub fn try_pop(&self, accept: impl Fn(Word) -> bool) -> Option<Word> {
        if let Some(popped) = self.front.pop(&accept) {
            return popped.ok();
        }
        match self.monitor.attempt(&mut Pop { front: &self.front, accept }) {
            Some(Popped::Item(item)) => Some(item),
            _ => None,
        }
    }

    /// Takes the first item if `accept`, which runs under the lock, allows it.
    #[inline]
    pub fn pop<Z: Sleeper>(
        &self,
        accept: impl Fn(Word) -> bool,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Waited<Popped, Z> {
        self.monitor.wait(Pop { front: &self.front, accept }, deadline, sleeper)
    }

    /// `pop`, as one of several waits.
    pub fn source<'a, R: 'a>(
        &'a self,
        accept: impl Fn(Word) -> bool + 'a,
        result: fn(Popped) -> R,
    ) -> Source<'a, R> {
        self.monitor.source(Pop { front: &self.front, accept }, result)
    }

    pub fn close(&self) {
        self.monitor.update(|state, wakeups| {
            state.closed = true;
            state.poppers.signal_all(Signal::Retry, wakeups);
            state.pushers.signal_all(Signal::Retry, wakeups);
        });
    }

    pub fn clear(&self) {
        self.monitor.update(|state, wakeups| {
            self.front.take_all();
            state.back.clear();
            state.pushers.signal_all(Signal::Retry, wakeups);
        });
    }

    /// A queue that is over its new bound keeps its items.
    pub fn set_max(&self, max: u64) {
        self.monitor.update(|state, wakeups| {
            state.back.put_back(self.front.take_all());
            state.back.max = Some(max);
            state.pushers.signal_all(Signal::Retry, wakeups);
        });
    }

    pub fn max(&self) -> Option<u64> {
        self.monitor.read(|state| state.back.max)
    }

    pub fn size(&self) -> usize {
        self.monitor.read(|state| self.front.len() + state.back.len())
    }

    pub fn is_full(&self) -> bool {
        self.monitor.read(|state| !state.back.has_room())
    }

    pub fn is_closed(&self) -> bool {
        self.monitor.read(|state| state.closed)
    }

    pub fn waiting(&self) -> usize {
        self.monitor.read(|state| state.poppers.count() + state.pushers.count())
    }

    /// A copy as of one moment. A walk by position could skip an item while others pop.
    pub fn items(&self) -> Vec<Word> {
        self.monitor.read(|state| state.back.to_vec_after(&self.front.to_vec()))
    }

    /// `update` runs under the lock, and gives another form of the same item. A popper may get either.
    pub fn update_each(&self, update: impl Fn(Word) -> Word) {
        self.monitor.update(|state, _| {
            self.front.update_each(&update);
            state.back.update_each(update);
        });
    }

    pub fn heap_bytes(&self) -> usize {
        self.front.heap_bytes()
            + self.monitor.read(|state| {
                state.back.heap_bytes() + state.poppers.heap_bytes() + state.pushers.heap_bytes()
            })
    }
}

impl State {
    #[inline]
    fn offer_room(&mut self, wakeups: &mut Wakeups) {
        if self.back.has_room() {
            self.pushers.signal_first(Signal::Retry, wakeups);
        }
    }
}

struct Push(Word);

impl Wait for Push {
    type State = State;
    type Output = Pushed;
    const WHAT: &'static str = "room in a BlockingQueue";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.pushers
    }

    #[inline(always)]
    fn poll(
        &mut self,
        state: &mut State,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Pushed> {
        if state.closed {
            return Some(Pushed::Closed);
        }
        state.back.has_room().then(|| {
            state.back.push(self.0);
            state.poppers.signal_first(Signal::Retry, wakeups);
            Pushed::Done
        })
    }

    fn withdraw(&self, state: &mut State, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.offer_room(wakeups);
    }
}

struct Pop<'a, F> {
    front: &'a Front,
    accept: F,
}

impl<F: Fn(Word) -> bool> Pop<'_, F> {
    /// As [`Front::pop`], once the front is empty.
    #[inline(always)]
    fn pop_back(&self, state: &mut State, wakeups: &mut Wakeups) -> Option<Result<Word, Word>> {
        let item = state.back.first()?;
        if !(self.accept)(item) {
            return Some(Err(item));
        }
        state.back.pop();
        if state.back.max.is_some() {
            state.offer_room(wakeups);
        } else if state.back.len() >= MIN_RUN {
            self.refill(state);
        }
        Some(Ok(item))
    }

    #[inline(never)]
    fn refill(&self, state: &mut State) {
        self.front.fill(std::iter::from_fn(|| state.back.pop()).take(front::CAPACITY));
    }
}

impl<F: Fn(Word) -> bool> Wait for Pop<'_, F> {
    type State = State;
    type Output = Popped;
    const WHAT: &'static str = "an item of a BlockingQueue";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut State) -> &mut WaitList {
        &mut state.poppers
    }

    /// A popper on the heels of a pusher would take the lock's cache line from it for every item.
    /// One that comes late gets a run of them.
    #[inline]
    fn priority(&self) -> Priority {
        if self.front.has_ring() { Priority::Low } else { Priority::Normal }
    }

    #[inline(always)]
    fn poll(
        &mut self,
        state: &mut State,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Popped> {
        match self.front.pop(&self.accept).or_else(|| self.pop_back(state, wakeups)) {
            Some(Ok(item)) => Some(Popped::Item(item)),
            Some(Err(item)) => {
                state.poppers.signal_first(Signal::Retry, wakeups);
                Some(Popped::Declined(item))
            }
            None => state.closed.then_some(Popped::Closed),
        }
    }

    fn withdraw(&self, state: &mut State, _: Option<Signal>, wakeups: &mut Wakeups) {
        if self.front.len() + state.back.len() > 0 {
            state.poppers.signal_first(Signal::Retry, wakeups);
        }
    }
}
