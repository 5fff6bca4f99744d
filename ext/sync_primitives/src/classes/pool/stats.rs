//! `pool.stats`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use magnus::prelude::*;
use magnus::{Error, RHash, Ruby};
use sync_core::primitives::promise::Outcome;

use super::This;
use crate::Result;

/// How many jobs have completed, failed and been cancelled.
#[derive(Default)]
pub(super) struct Totals([AtomicU64; 3]);

impl Totals {
    #[inline]
    pub fn count(&self, outcome: Outcome<()>) {
        let index = match outcome {
            Outcome::Fulfilled(()) => 0,
            Outcome::Rejected(()) => 1,
            Outcome::Cancelled | Outcome::Orphaned => 2,
        };
        self.0[index].fetch_add(1, Relaxed);
    }

    /// For a job with no future, given whether it ran. One that was killed counts as cancelled.
    pub fn count_call(&self, ran: std::result::Result<bool, &Error>) {
        self.count(match ran {
            Ok(true) => Outcome::Fulfilled(()),
            Err(error) if error.value().is_some() => Outcome::Rejected(()),
            Ok(false) | Err(_) => Outcome::Cancelled,
        });
    }
}

/// For the items of `map` and `stream`.
pub(super) fn count_items(this: This, completed: u64, failed: u64) {
    this.totals.0[0].fetch_add(completed, Relaxed);
    this.totals.0[1].fetch_add(failed, Relaxed);
}

pub(super) fn stats(ruby: &Ruby, this: This) -> Result<RHash> {
    let (counts, stats) = (this.core.counts(), ruby.hash_new());
    let now = [counts.workers, counts.running, counts.queued].map(|count| count as u64);
    let figures = now.into_iter().chain(this.totals.0.iter().map(|total| total.load(Relaxed)));
    let names = ["size", "active", "queued", "completed", "failed", "cancelled"];
    for (name, figure) in names.into_iter().zip(figures) {
        stats.aset(ruby.to_symbol(name), figure)?;
    }
    stats.aset(ruby.to_symbol("latency"), counts.latency.as_secs_f64())?;
    stats.freeze();
    Ok(stats)
}
