//! Spare workers, which run the jobs that a stuck pool's own workers are waiting for.
//!
//! The [graph of waits](crate::wait::graph) says when one is needed, and for which job. A spare
//! takes no other. Its slot lies beyond those of the pool's size.

use std::marker::PhantomData;

use super::state::{Phase, State};
use super::{Entry, Pool, Slot, TimerKey};
use crate::wait::{Deadline, Signal, Sleeper, Ticket, Wait, WaitList, Wakeups};

#[derive(Default)]
pub(super) struct Spares {
    /// Those that have a slot, and those of them that have a job.
    pub(super) count: usize,
    pub(super) busy: usize,
    pub(super) is_starting: bool,
    pub(super) free_slots: Vec<usize>,
    /// How often a spare has been called for. One that found nothing to do sleeps or leaves only if
    /// this has not changed since it began to look.
    calls: u64,
    pub(super) idle: WaitList,
}

impl<J: Copy + PartialEq, W: Copy> Pool<J, W> {
    /// The busy workers, each with whether it is a spare, if the pool may be stuck. It is not if it
    /// has no job to start, has a free worker, or has more workers than they are in `sleeps`.
    pub fn crew(&self, sleeps: usize) -> Option<Vec<(W, bool)>> {
        self.monitor.read(|state| {
            let may_be_stuck = state.phase != Phase::Killed
                && state.queue.len() + state.timers.len() > 0
                && state.starting == 0
                && state.running == state.workers()
                && state.running <= sleeps;
            let busy = state.slots.iter().flatten().filter(|entry| entry.job.is_some());
            may_be_stuck.then(|| busy.map(|entry| (entry.worker, entry.slot.is_spare)).collect())
        })
    }

    /// Has a spare look for a job. True if the caller must start one that calls `register_spare`,
    /// or else call `cancel_spare`.
    pub fn call_spare(&self) -> bool {
        self.monitor.update(|state, wakeups| {
            let spares = &mut state.spares;
            spares.calls += 1;
            spares.idle.signal_last(Signal::Retry, wakeups);
            let is_missing = spares.count == spares.busy && !spares.is_starting;
            spares.is_starting |= is_missing;
            is_missing
        })
    }

    pub fn cancel_spare(&self) {
        self.monitor.update(|state, wakeups| {
            state.spares.is_starting = false;
            state.announce(wakeups);
        });
    }

    pub fn register_spare(&self, worker: W) -> Slot {
        self.monitor.update(|state, _| {
            state.spares.is_starting = false;
            state.spares.count += 1;
            let index = state.spares.free_slots.pop().unwrap_or_else(|| {
                state.slots.push(None);
                state.slots.len() - 1
            });
            let slot = Slot { index, forks: state.forks, is_spare: true };
            state.slots[index] = Some(Entry { slot, worker, job: None });
            slot
        })
    }

    /// Ends the spare's last job, and returns the number of calls so far.
    pub fn free_spare(&self, slot: Slot) -> u64 {
        self.monitor.update(|state, wakeups| {
            if state.entry(slot).and_then(|entry| entry.job.take()).is_some() {
                state.spares.busy -= 1;
                state.announce(wakeups);
            }
            state.spares.calls
        })
    }

    /// Gives the spare this job, from the queue or from under `timer`. False if it has gone.
    pub fn lend(&self, slot: Slot, job: J, timer: Option<TimerKey>) -> bool {
        self.monitor.update(|state, wakeups| {
            let found = state.is_current(slot)
                && (timer.and_then(|key| state.timers.remove(&key)).is_some()
                    || state.queue.remove(job));
            if let Some(entry) = state.entry(slot).filter(|_| found) {
                entry.job = Some(job);
                state.spares.busy += 1;
                state.offer_room(wakeups);
            }
            found
        })
    }

    /// Waits for a call after the first `calls`. A spare that `may_leave` gives up its slot if none
    /// comes in time or the pool is closed. It then gets false, and calls `retired` as it ends.
    pub fn await_call<Z: Sleeper>(
        &self,
        slot: Slot,
        calls: u64,
        may_leave: bool,
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Result<bool, Z::Error> {
        self.monitor.wait(AwaitCall { calls, may_leave, types: PhantomData }, deadline, sleeper)?;
        Ok(self.monitor.update(|state, wakeups| {
            let leaves = may_leave && state.spares.calls == calls;
            if leaves && state.is_current(slot) {
                state.deregister(slot, wakeups);
                state.retiring += 1;
            }
            !leaves && state.is_current(slot)
        }))
    }

    /// Lets the submitter that gave this tag queue its job over the bound.
    pub fn admit(&self, submitter: u64) {
        self.monitor.update(|state, wakeups| {
            state.submitters.signal_each(Signal::Granted, wakeups, |tag| tag == submitter);
        });
    }
}

struct AwaitCall<J, W> {
    calls: u64,
    may_leave: bool,
    types: PhantomData<(J, W)>,
}

impl<J: Copy, W: Copy> Wait for AwaitCall<J, W> {
    type State = State<J, W>;
    type Output = ();
    const WHAT: &'static str = "a job";

    fn list(state: &mut Self::State) -> &mut WaitList {
        &mut state.spares.idle
    }

    fn poll(&mut self, state: &mut Self::State, _: Option<Ticket>, _: &mut Wakeups) -> Option<()> {
        let is_dismissed = state.phase != Phase::Open && self.may_leave;
        (state.spares.calls != self.calls || is_dismissed).then_some(())
    }
}

impl Spares {
    /// For a pool that is closing.
    pub(super) fn call_all(&mut self, wakeups: &mut Wakeups) {
        self.calls += 1;
        self.idle.signal_all(Signal::Retry, wakeups);
    }
}
