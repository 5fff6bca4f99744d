//! How a submitter, a worker and an observer wait on a pool.

use std::marker::PhantomData;
use std::time::Instant;

use super::state::{Phase, State};
use super::{Milestone, Next, Room, Slot, Submitted};
use crate::wait::{Deadline, Signal, Ticket, Wait, WaitList, Wakeups};

pub(super) struct Submit<J, W> {
    job: J,
    room: Room,
    submitter: u64,
    types: PhantomData<W>,
}

impl<J, W> Submit<J, W> {
    #[inline(always)]
    pub(super) fn new(job: J, room: Room, submitter: u64) -> Self {
        Self { job, room, submitter, types: PhantomData }
    }
}

impl<J: Copy, W: Copy> Wait for Submit<J, W> {
    type State = State<J, W>;
    type Output = Submitted;
    const WHAT: &'static str = "room in a pool's queue";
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
        if state.should_spawn(1) {
            state.offer_room(wakeups);
            return Some(Submitted::NeedsWorker);
        }
        state.has_room(self.room).then(|| {
            state.queue.push(self.job);
            state.offer_job(wakeups);
            Submitted::Accepted
        })
    }

    fn tag(&self) -> u64 {
        self.submitter
    }

    fn outcome(&self, _: bool) -> Option<Submitted> {
        Some(Submitted::Admitted)
    }

    fn withdraw(&self, state: &mut Self::State, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.offer_room(wakeups);
    }
}

#[derive(Clone, Copy)]
pub(super) struct NextJob<J, W> {
    slot: Slot,
    stay_until: Instant,
    /// Set when the worker first finds nothing to do.
    retire_at: Option<Instant>,
    pub(super) deadline: Deadline,
    types: PhantomData<(J, W)>,
}

pub(super) enum Polled<J, W> {
    Ready(Next<J>),
    /// The worker is to wait again, with another deadline.
    Again(NextJob<J, W>),
}

impl<J: Copy, W: Copy> NextJob<J, W> {
    pub(super) fn new(slot: Slot, stay_until: Instant) -> Self {
        Self { slot, stay_until, retire_at: None, deadline: Deadline::Never, types: PhantomData }
    }

    fn next(&mut self, state: &mut State<J, W>, wakeups: &mut Wakeups) -> Option<Next<J>> {
        if state.has_schedule() {
            let finished = state.entry(self.slot)?.job.take().is_some();
            state.running -= usize::from(finished);
            state.announce(wakeups);
            state.queue_due_jobs(wakeups);
            state.retry_at.take_if(|time| *time <= Instant::now());
            if state.should_spawn(0) {
                state.offer_job(wakeups);
                return Some(Next::Spawn);
            }
        }
        match state.take_job(self.slot, wakeups) {
            Some(job) => Some(Next::Run(job)),
            None if !state.has_work() => Some(Next::Exit),
            None => self.retire(state, wakeups),
        }
    }

    /// It is one step with finding the queue empty, so a later job sees that it needs a worker.
    fn retire(&mut self, state: &mut State<J, W>, wakeups: &mut Wakeups) -> Option<Next<J>> {
        let config = state.config;
        let timeout = config.idle_timeout.filter(|_| config.min_size < config.max_size)?;
        let now = Instant::now();
        let retire_at = self.retire_at.or(now.checked_add(timeout))?.max(self.stay_until);
        self.retire_at = Some(retire_at);
        let is_spare = state.workers() - state.running > state.demand();
        (retire_at <= now && is_spare && state.workers() > config.min_size).then(|| {
            state.deregister(self.slot, wakeups);
            state.retiring += 1;
            Next::Retire
        })
    }
}

impl<J: Copy, W: Copy> Wait for NextJob<J, W> {
    type State = State<J, W>;
    type Output = Polled<J, W>;
    const WHAT: &'static str = "a job";
    const EXCLUSIVE: bool = true;

    fn list(state: &mut Self::State) -> &mut WaitList {
        &mut state.idle_workers
    }

    fn poll(
        &mut self,
        state: &mut Self::State,
        _: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<Polled<J, W>> {
        if state.entry(self.slot).is_none() {
            return Some(Polled::Ready(Next::Exit));
        }
        state.stop_keeping_time(self.slot);
        let looked_at = state.config.idle_timeout.map(|_| Instant::now());
        if let Some(next) = self.next(state, wakeups) {
            state.offer_alarm(wakeups);
            return Some(Polled::Ready(next));
        }
        let alarm = state.next_alarm().filter(|_| state.timekeeper.is_none());
        state.timekeeper = state.timekeeper.or(alarm.map(|time| (self.slot.index, time)));
        let retire_at = self.retire_at.filter(|&time| Some(time) > looked_at);
        let deadline =
            alarm.into_iter().chain(retire_at).min().map_or(Deadline::Never, Deadline::At);
        (deadline != self.deadline).then_some(Polled::Again(Self { deadline, ..*self }))
    }

    fn tag(&self) -> u64 {
        self.slot.index as u64
    }

    fn withdraw(&self, state: &mut Self::State, _: Option<Signal>, wakeups: &mut Wakeups) {
        state.stop_keeping_time(self.slot);
        state.offer_job(wakeups);
        state.offer_alarm(wakeups);
    }
}

pub(super) struct Reach<J, W>(pub(super) Milestone, pub(super) PhantomData<(J, W)>);

impl<J: Copy, W: Copy> Wait for Reach<J, W> {
    type State = State<J, W>;
    type Output = ();
    const WHAT: &'static str = "a pool's workers";

    fn list(state: &mut Self::State) -> &mut WaitList {
        &mut state.observers
    }

    fn poll(
        &mut self,
        state: &mut Self::State,
        ticket: Option<Ticket>,
        wakeups: &mut Wakeups,
    ) -> Option<()> {
        state.queue_due_jobs(wakeups);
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
