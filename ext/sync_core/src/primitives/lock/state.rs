//! Who holds a lock, who may take it, and whom a release wakes.

use super::{Mode, Released, Request, Taken, fork};
use crate::os::{AfterFork, generation};
use crate::wait::graph::Party;
use crate::wait::{Listed, Signal, Ticket, WaitList, Wakeups};

const WRITES: u64 = 1;
const OVERDUE: u64 = 2;

pub(super) fn tag(mode: Mode, is_overdue: bool) -> u64 {
    (u64::from(mode != Mode::Read) * WRITES) | (u64::from(is_overdue) * OVERDUE)
}

fn writes(waiter: &Listed) -> bool {
    waiter.tag & WRITES != 0
}

/// While anyone is listed, there is a holder that will offer the lock as it leaves, or a waiter that
/// has been told to look again and will take the lock or offer it.
pub(super) struct State {
    /// A writer is the only one.
    holders: Vec<Holder>,
    heir: Option<Heir>,
    pub(super) waiters: WaitList,
    /// The generation that the holders belong to.
    generation: u32,
}

struct Holder {
    party: Party,
    reads: u64,
    writes: u64,
    receipt: usize,
}

/// The overdue waiter that has been woken, and that nobody may shut out again. It is known by its
/// thread, because a caller that blocks that thread must be able to go in its place.
#[derive(Clone, Copy)]
struct Heir {
    thread: u64,
    writes: bool,
}

impl Heir {
    fn excludes(self, mode: Mode) -> bool {
        self.writes || mode != Mode::Read
    }
}

impl Holder {
    #[inline(always)]
    fn count(&mut self, mode: Mode) -> &mut u64 {
        if mode == Mode::Read { &mut self.reads } else { &mut self.writes }
    }
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        let survivor = fork::survivor(std::mem::replace(&mut self.generation, generation()));
        self.holders.retain(|holder| Some(holder.party.thread) == survivor);
        self.heir = None;
        self.waiters.forget_all();
    }
}

impl State {
    pub(super) fn new() -> Self {
        let (holders, waiters) = (Vec::with_capacity(1), WaitList::default());
        Self { holders, heir: None, waiters, generation: generation() }
    }

    #[inline(always)]
    pub(super) fn take(&mut self, request: Request, ticket: Option<Ticket>) -> Option<Taken> {
        let is_free = self.holders.is_empty() && self.heir.is_none();
        if is_free && (request.mode != Mode::Read || !self.waiters.is_occupied()) {
            return Some(self.admit(request));
        }
        self.take_in_use(request, ticket)
    }

    #[inline(never)]
    fn take_in_use(&mut self, request: Request, ticket: Option<Ticket>) -> Option<Taken> {
        let Request { party, mode, .. } = request;
        if let Some(index) = self.position(party) {
            return match mode {
                Mode::Once => Some(Taken::Recursive),
                Mode::Write if self.holders.len() > 1 => None,
                Mode::Read | Mode::Write => {
                    *self.holders[index].count(mode) += request.depth;
                    Some(Taken::Again)
                }
            };
        }
        if mode != Mode::Read || self.has_writer() {
            return None;
        }
        // A writer cannot go before a reader that keeps another reader of its thread from running.
        let must_pass =
            || request.blocks_thread && self.holders().any(|it| it.thread == party.thread);
        let is_next = self.heir.is_none_or(|heir| !heir.excludes(mode))
            && self.writers_before(ticket).next().is_none();
        (is_next || must_pass()).then(|| self.admit(request))
    }

    /// As `take`, for a caller that will wait if it fails.
    pub(super) fn take_or_make_way(
        &mut self,
        request: Request,
        ticket: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Taken> {
        let thread = request.party.thread;
        let may_inherit = ticket.is_some() || request.blocks_thread;
        let inherited = self.heir.take_if(|heir| may_inherit && heir.thread == thread).is_some();
        // The thread's other waiters cannot run before this one has finished, so they give way.
        let gave_way = request.blocks_thread && self.recall(thread, wakeups);
        let taken = self.take(request, ticket);
        if inherited || gave_way {
            self.offer(wakeups);
        }
        taken
    }

    #[inline(always)]
    fn admit(&mut self, Request { party, mode, depth, receipt, .. }: Request) -> Taken {
        let mut holder = Holder { party, reads: 0, writes: 0, receipt };
        *holder.count(mode) = depth;
        self.holders.push(holder);
        Taken::First
    }

    /// Undoes up to `most` of the party's holds in `mode`.
    #[inline(always)]
    pub(super) fn release(
        &mut self,
        party: Party,
        mode: Mode,
        most: u64,
        wakeups: &mut Wakeups,
    ) -> Released {
        let found = self.position(party).filter(|&index| *self.holders[index].count(mode) > 0);
        let Some(index) = found else {
            return Released::NotHeld { is_locked: !self.holders.is_empty() };
        };
        let holder = &mut self.holders[index];
        let depth = *holder.count(mode);
        *holder.count(mode) -= depth.min(most);
        if depth > most {
            return Released::Partly;
        }
        let mut released = Released::Partly;
        if holder.reads == 0 && holder.writes == 0 {
            released = Released::Last { receipt: holder.receipt, depth };
            if self.holders.len() == 1 {
                self.holders.clear();
            } else {
                self.holders.swap_remove(index);
            }
        }
        if self.waiters.is_occupied() {
            self.offer(wakeups);
        }
        released
    }

    pub(super) fn withdraw(&mut self, thread: u64, wakeups: &mut Wakeups) {
        self.heir.take_if(|heir| heir.thread == thread);
        self.offer(wakeups);
    }

    pub(super) fn evict(&mut self, thread: u64, wakeups: &mut Wakeups) {
        self.holders.retain(|holder| holder.party.thread != thread);
        self.recall(thread, wakeups);
        self.withdraw(thread, wakeups);
    }

    /// Takes the thread's waiters off the list. Each keeps its turn, and comes back when it runs.
    fn recall(&mut self, thread: u64, wakeups: &mut Wakeups) -> bool {
        let own = Vec::from_iter(self.waiters.iter().filter(|it| it.party.thread == thread));
        own.iter().for_each(|&waiter| self.waiters.signal(waiter, Signal::Retry, wakeups));
        !own.is_empty()
    }

    /// Wakes whoever could take the lock now: one writer, or the readers that no writer is ahead of.
    #[inline(never)]
    fn offer(&mut self, wakeups: &mut Wakeups) {
        if self.has_writer() || self.heir.is_some() {
            return;
        }
        let mut chosen = Vec::from_iter(self.waiters.iter().take_while(|waiter| !writes(waiter)));
        if chosen.is_empty() {
            chosen.extend(match &self.holders[..] {
                [] => self.waiters.iter().next(),
                // The last reader goes on to write ahead of the others, who wait for it anyway.
                [reader] => self.waiters.iter().find(|waiter| waiter.party == reader.party),
                _ => None,
            });
        }
        let overdue = chosen.iter().find(|waiter| waiter.tag & OVERDUE != 0);
        self.heir = overdue.map(|it| Heir { thread: it.party.thread, writes: writes(it) });
        chosen.into_iter().for_each(|waiter| self.waiters.signal(waiter, Signal::Retry, wakeups));
    }

    /// Those that must each go on before `waiter` can. An heir has no fiber, so only a sleep of its
    /// whole thread counts against it.
    pub(super) fn in_the_way_of(&self, waiter: Party, mode: Mode) -> Vec<Party> {
        if mode == Mode::Read && !self.has_writer() {
            let own = self.waiters.iter().find(|listed| listed.party == waiter);
            let writers = own.into_iter().flat_map(|own| self.writers_before(Some(own.ticket)));
            return writers.map(|writer| writer.party).collect();
        }
        let heir = self.heir.filter(|_| self.holders.is_empty());
        let heir = heir.map(|heir| Party { thread: heir.thread, fiber: 0 });
        self.holders().filter(|&holder| holder != waiter).chain(heir).collect()
    }

    fn writers_before(&self, ticket: Option<Ticket>) -> impl Iterator<Item = Listed> {
        let is_before = move |waiter: &Listed| ticket.is_none_or(|ticket| waiter.ticket < ticket);
        self.waiters.iter().take_while(is_before).filter(writes)
    }

    #[inline(always)]
    fn position(&self, party: Party) -> Option<usize> {
        self.holders.iter().rposition(|holder| holder.party == party)
    }

    pub(super) fn has_writer(&self) -> bool {
        self.holders.first().is_some_and(|holder| holder.writes > 0)
    }

    pub(super) fn holders(&self) -> impl Iterator<Item = Party> {
        self.holders.iter().map(|holder| holder.party)
    }

    pub(super) fn threads(&self) -> impl Iterator<Item = u64> {
        self.holders().map(|holder| holder.thread).chain(self.heir.map(|heir| heir.thread))
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.holders.capacity() * size_of::<Holder>() + self.waiters.heap_bytes()
    }
}
