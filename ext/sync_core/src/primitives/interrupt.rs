//! The interrupt of one running job, which must reach that job at most once and no later job at all.
//!
//! Anyone may `request` it. Someone in the worker's Ractor then raises it into the worker, between
//! `begin_raise` and `end_raise`. The worker calls `close` as the job ends.

use crate::atomic::{AcqRel, Acquire, AtomicU8};

const REQUESTED: u8 = 1;
const RAISING: u8 = 2;
const RAISED: u8 = 4;
const CLOSED: u8 = 8;

#[derive(Default)]
pub struct Interrupt(AtomicU8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    First,
    Repeated,
    /// The job has ended.
    TooLate,
}

impl Interrupt {
    pub fn request(&self) -> Request {
        let change = |state| (state & (REQUESTED | CLOSED) == 0).then_some(REQUESTED);
        match self.0.fetch_update(AcqRel, Acquire, change) {
            Ok(_) => Request::First,
            Err(state) if state & CLOSED == 0 => Request::Repeated,
            Err(_) => Request::TooLate,
        }
    }

    /// Whether it was requested, and has yet to be raised into a job that still runs.
    pub fn is_due(&self) -> bool {
        self.0.load(Acquire) == REQUESTED
    }

    /// True for one caller, if it was requested and the job has not ended.
    pub fn begin_raise(&self) -> bool {
        self.0.compare_exchange(REQUESTED, REQUESTED | RAISING, AcqRel, Acquire).is_ok()
    }

    pub fn end_raise(&self) {
        self.0.fetch_xor(RAISING | RAISED, AcqRel);
    }

    /// No raise begins after this. True, once, if it was requested. The worker then waits until it is
    /// not `is_raising`, and discards the interrupt if that is still pending.
    #[inline]
    pub fn close(&self) -> bool {
        self.0.fetch_or(CLOSED, AcqRel) & (REQUESTED | CLOSED) == REQUESTED
    }

    pub fn is_raising(&self) -> bool {
        self.0.load(Acquire) & RAISING != 0
    }

    pub fn was_requested(&self) -> bool {
        self.0.load(Acquire) & REQUESTED != 0
    }
}
