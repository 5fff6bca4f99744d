//! The three ways to wait on a pool.

use std::marker::PhantomData;

use super::state::{Phase, State};
use super::{Milestone, Slot, Submitted};
use crate::wait::{Signal, Ticket, Wait, WaitList, Wakeups};

pub(super) struct Submit<J, W>(pub(super) J, pub(super) PhantomData<W>);

impl<J: Copy, W: Copy> Wait for Submit<J, W> {
    type State = State<J, W>;
    type Output = Submitted;
    const EXCLUSIVE: bool = true;

    fn list(state: &mut Self::State) -> &mut WaitList {
        &mut state.submitters
    }

    #[inline(always)]
    fn poll(
        &mut self,
        state: &mut Self::State,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Submitted> {
        if state.phase != Phase::Open {
            return Some(Submitted::Closed);
        }
        if state.needs_worker() {
            state.offer_room(wakeups);
            return Some(Submitted::NeedsWorker);
        }
        state.queue.has_room().then(|| {
            state.queue.push(self.0);
            state.offer_job(wakeups);
            Submitted::Accepted
        })
    }

    fn withdraw(&self, state: &mut Self::State, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.offer_room(wakeups);
    }
}

pub(super) struct NextJob<J, W>(pub(super) Slot, pub(super) PhantomData<(J, W)>);

impl<J: Copy, W: Copy> Wait for NextJob<J, W> {
    type State = State<J, W>;
    type Output = Option<J>;
    const EXCLUSIVE: bool = true;

    fn list(state: &mut Self::State) -> &mut WaitList {
        &mut state.idle_workers
    }

    #[inline(always)]
    fn poll(
        &mut self,
        state: &mut Self::State,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Option<J>> {
        let next = state.queue.first().filter(|_| state.phase != Phase::Killed);
        let Some(entry) = state.entry(self.0) else {
            return Some(None);
        };
        let finished = std::mem::replace(&mut entry.job, next).is_some();
        state.running -= usize::from(finished);
        if next.is_some() {
            state.running += 1;
            state.queue.pop();
            state.offer_room(wakeups);
            return Some(next);
        }
        if finished && state.running == 0 {
            state.announce(wakeups);
        }
        (!state.has_work()).then_some(None)
    }

    fn withdraw(&self, state: &mut Self::State, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.offer_job(wakeups);
    }
}

pub(super) struct Reach<J, W>(pub(super) Milestone, pub(super) PhantomData<(J, W)>);

impl<J: Copy, W: Copy> Wait for Reach<J, W> {
    type State = State<J, W>;
    type Output = ();

    fn list(state: &mut Self::State) -> &mut WaitList {
        &mut state.observers
    }

    fn poll(
        &mut self,
        state: &mut Self::State,
        ticket: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<()> {
        let arriving_worker = self.0 == Milestone::OthersEnded && ticket.is_none();
        state.waiting_for_others += usize::from(arriving_worker);
        let reached = state.has_reached(self.0);
        if reached && self.0 == Milestone::OthersEnded {
            state.announce(wakeups);
            state.waiting_for_others = 0;
        }
        reached.then_some(())
    }

    fn tag(&self) -> u64 {
        self.0 as u64
    }

    fn outcome(&self, _: bool) -> Option<()> {
        Some(())
    }

    fn withdraw(&self, state: &mut Self::State, signal: Option<Signal>, _: &mut Wakeups) {
        state.waiting_for_others -=
            usize::from(self.0 == Milestone::OthersEnded && signal.is_none());
    }
}
