//! A signed 64-bit integer whose arithmetic never wraps.

use crate::atomic::{AcqRel, Acquire, AtomicI64};

pub struct Integer(AtomicI64);

impl Integer {
    pub fn new(value: i64) -> Self {
        Self(AtomicI64::new(value))
    }

    #[inline]
    pub fn load(&self) -> i64 {
        self.0.load(Acquire)
    }

    #[inline]
    pub fn exchange(&self, new: i64) -> i64 {
        self.0.swap(new, AcqRel)
    }

    #[inline]
    pub fn compare_and_set(&self, expected: i64, new: i64) -> bool {
        self.0.compare_exchange(expected, new, AcqRel, Acquire).is_ok()
    }

    /// Applies `step` and returns the new value. If `step` gives `None`, nothing changes.
    #[inline]
    pub fn update(&self, step: impl Fn(i64) -> Option<i64>) -> Option<i64> {
        self.0.fetch_update(AcqRel, Acquire, &step).ok().and_then(step)
    }
}
