//! The wait list: who waits, in what order, and how to wake each.
//!
//! A list is a field of a state machine, guarded by that machine's lock. Its records are on the
//! heap and point into no stack, because a waiting fiber's stack may be freed without unwinding.

use std::collections::VecDeque;
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::sync::Unparker;

use super::graph::Party;
use crate::atomic::{Acquire, AtomicU8, Release};

/// Ends a sleep. A call that comes before the sleep begins must end it too.
pub trait Wake: Send + Sync {
    fn wake(&self);

    /// True once the sleeper can never run again, so that nothing should be handed to it.
    fn is_gone(&self) -> bool {
        false
    }
}

impl Wake for Unparker {
    fn wake(&self) {
        self.unpark();
    }
}

pub type Waker = Arc<dyn Wake>;

/// Wakers collected under a lock, to be called once it is released.
#[derive(Default)]
pub struct Wakeups(Vec<Waker>);

impl Wakeups {
    #[inline]
    pub(super) fn deliver(self) {
        #[cold]
        fn wake_all(wakers: Vec<Waker>) {
            wakers.into_iter().for_each(|waker| waker.wake());
        }

        if self.0.is_empty() {
            // Nothing was ever pushed, so there is no buffer to free.
            mem::forget(self);
        } else {
            wake_all(self.0);
        }
    }
}

/// Why a waiter was taken off its list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Look at the state again. The waiter still counts as waiting, and keeps its turn.
    Retry = 1,
    /// The wait has succeeded, whatever happens to the state afterwards.
    Granted = 2,
    /// The wait has failed, whatever happens to the state afterwards.
    Refused = 3,
}

/// A waiter's signal. It is written under the list's lock, and read with or without it.
pub(super) struct Mailbox {
    signal: AtomicU8,
    /// Empty while the waiter spins, when waking it needs no system call.
    waker: OnceLock<Waker>,
    poked: AtomicBool,
}

impl Mailbox {
    pub(super) fn new() -> Arc<Self> {
        let (signal, poked) = (AtomicU8::new(0), AtomicBool::new(false));
        Arc::new(Self { signal, waker: OnceLock::new(), poked })
    }

    /// Gives the signal, and returns the waker to call. It runs under the same lock as `set_waker`.
    pub(super) fn post(&self, signal: Signal) -> Option<Waker> {
        self.signal.store(signal as u8, Release);
        self.waker.get().cloned()
    }

    pub(super) fn set_waker(&self, waker: Waker) {
        let _ = self.waker.set(waker);
    }

    pub(super) fn is_gone(&self) -> bool {
        self.waker.get().is_some_and(|waker| waker.is_gone())
    }

    pub(super) fn signal(&self) -> Option<Signal> {
        match self.signal.load(Acquire) {
            0 => None,
            1 => Some(Signal::Retry),
            2 => Some(Signal::Granted),
            _ => Some(Signal::Refused),
        }
    }

    /// Ends the sleep, but not the wait. A waiter that is only just falling asleep may miss it.
    pub(super) fn poke(&self) {
        self.poked.store(true, Relaxed);
        self.waker.get().into_iter().for_each(|waker| waker.wake());
    }

    pub(super) fn was_poked(&self) -> bool {
        self.poked.load(Relaxed)
    }
}

/// A waiter's turn. Lower tickets came first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

/// A waiter, as its state machine sees it.
#[derive(Clone, Copy)]
pub struct Listed {
    pub ticket: Ticket,
    /// What the waiter wants, in the state machine's own terms.
    pub tag: u64,
    /// Who it is, for a machine that has owners.
    pub party: Party,
}

struct Entry {
    waiter: Listed,
    mailbox: Arc<Mailbox>,
}

/// One word until somebody waits, since most objects are never waited on.
#[derive(Default)]
pub struct WaitList(Option<Box<Line>>);

#[derive(Default)]
pub(super) struct Line {
    /// The waiters that have no signal, by ticket.
    entries: VecDeque<Entry>,
    issued: u64,
    /// Waiters that are off the list but will be back: told to retry, or handling an interrupt.
    away: u32,
}

/// What a state machine does with its list.
impl WaitList {
    /// How many are waiting, asleep or not.
    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(0, |line| line.entries.len() + line.away as usize)
    }

    /// Whether a listed waiter came before `ticket`. Everyone came before `None`.
    #[inline]
    pub fn has_one_before(&mut self, ticket: Option<Ticket>) -> bool {
        let first = self.occupied().and_then(Line::first);
        first.is_some_and(|first| ticket.is_none_or(|ticket| first.waiter.ticket < ticket))
    }

    /// Signals the first waiter, if `wanted` accepts its tag.
    #[inline]
    pub fn signal_first_if(
        &mut self,
        signal: Signal,
        wakeups: &mut Wakeups,
        wanted: impl FnOnce(u64) -> bool,
    ) -> bool {
        let Some(line) = self.occupied() else { return false };
        let found = line.first().is_some_and(|first| wanted(first.waiter.tag));
        if found {
            line.signal_at(0, signal, wakeups);
        }
        found
    }

    #[inline]
    pub fn signal_first(&mut self, signal: Signal, wakeups: &mut Wakeups) -> bool {
        self.signal_first_if(signal, wakeups, |_| true)
    }

    /// For waiters that are never gone.
    #[inline]
    pub fn signal_last(&mut self, signal: Signal, wakeups: &mut Wakeups) {
        if let Some(line) = self.occupied() {
            line.signal_at(line.entries.len() - 1, signal, wakeups);
        }
    }

    /// Returns how many it signalled.
    pub fn signal_all(&mut self, signal: Signal, wakeups: &mut Wakeups) -> usize {
        let mut count = 0;
        while self.signal_first(signal, wakeups) {
            count += 1;
        }
        count
    }

    /// Signals every waiter whose tag `wanted` accepts.
    pub fn signal_each(
        &mut self,
        signal: Signal,
        wakeups: &mut Wakeups,
        wanted: impl Fn(u64) -> bool,
    ) {
        let Some(line) = self.occupied() else { return };
        let mut index = 0;
        while let Some(entry) = line.entries.get(index) {
            if wanted(entry.waiter.tag) {
                line.signal_at(index, signal, wakeups);
            } else {
                index += 1;
            }
        }
    }

    /// Whether anyone is listed. It is the quick way to learn that there is no one to signal.
    #[inline]
    pub fn is_occupied(&self) -> bool {
        self.0.as_ref().is_some_and(|line| !line.entries.is_empty())
    }

    /// The waiters that have no signal and are not gone, in order.
    pub fn iter(&self) -> impl Iterator<Item = Listed> {
        let entries = self.0.iter().flat_map(|line| &line.entries);
        entries.filter(|entry| !entry.mailbox.is_gone()).map(|entry| entry.waiter)
    }

    /// Signals a waiter that [`WaitList::iter`] gave.
    pub fn signal(&mut self, waiter: Listed, signal: Signal, wakeups: &mut Wakeups) {
        let line = self.line();
        if let Ok(index) = line.find(waiter.ticket) {
            line.signal_at(index, signal, wakeups);
        }
    }

    /// Empties the list in a forked child. The wakers are leaked, since they are the parent's.
    pub fn forget_all(&mut self) {
        mem::forget(self.0.take());
    }

    pub fn heap_bytes(&self) -> usize {
        self.0
            .as_ref()
            .map_or(0, |line| size_of::<Line>() + line.entries.capacity() * size_of::<Entry>())
    }

    #[inline]
    fn occupied(&mut self) -> Option<&mut Line> {
        self.0.as_deref_mut().filter(|line| !line.entries.is_empty())
    }

    /// For the wait function.
    pub(super) fn line(&mut self) -> &mut Line {
        self.0.get_or_insert_default()
    }
}

impl Line {
    pub(super) fn issue_ticket(&mut self) -> Ticket {
        self.issued += 1;
        Ticket(self.issued)
    }

    pub(super) fn join(&mut self, waiter: Listed) -> Arc<Mailbox> {
        let mailbox = Mailbox::new();
        let entry = Entry { waiter, mailbox: Arc::clone(&mailbox) };
        let (Ok(index) | Err(index)) = self.find(waiter.ticket);
        self.entries.insert(index, entry);
        mailbox
    }

    /// Counts a waiter that has no mailbox for now.
    pub(super) fn hold_place(&mut self) {
        self.away += 1;
    }

    /// Undoes `join` (given its mailbox) or `hold_place`, and returns the waiter's signal.
    pub(super) fn leave(&mut self, ticket: Ticket, mailbox: Option<&Mailbox>) -> Option<Signal> {
        let signal = mailbox.and_then(Mailbox::signal);
        if mailbox.is_none() || signal == Some(Signal::Retry) {
            self.away -= 1;
        } else if let Ok(index) = self.find(ticket) {
            self.take(index);
        }
        signal
    }

    /// False if the waiter is no longer listed, and so must not sleep.
    pub(super) fn set_waker(&mut self, ticket: Ticket, waker: Waker) -> bool {
        self.find(ticket).map(|index| self.entries[index].mailbox.set_waker(waker)).is_ok()
    }

    fn find(&self, ticket: Ticket) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&ticket, |entry| entry.waiter.ticket)
    }

    /// The first waiter that is not gone.
    #[inline(never)]
    fn first(&mut self) -> Option<&Entry> {
        while self.entries.front()?.mailbox.is_gone() {
            self.take(0);
        }
        self.entries.front()
    }

    #[inline(never)]
    fn signal_at(&mut self, index: usize, signal: Signal, wakeups: &mut Wakeups) {
        if let Some(entry) = self.take(index) {
            self.away += u32::from(signal == Signal::Retry);
            wakeups.0.extend(entry.mailbox.post(signal));
        }
    }

    fn take(&mut self, index: usize) -> Option<Entry> {
        let entry = self.entries.remove(index);
        if self.entries.is_empty() && self.entries.capacity() > 32 {
            self.entries = VecDeque::new();
        }
        entry
    }
}
