//! A count that many cores raise at once, without taking a cache line from each other.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;

const STRIPES: usize = 16;

#[derive(Clone, Copy)]
pub enum Lookup {
    Hit,
    Miss,
}

/// How many lookups ended each way.
#[derive(Default)]
pub struct Lookups(Box<[CachePadded<[AtomicU64; 2]>; STRIPES]>);

impl Lookups {
    #[inline(always)]
    pub fn count(&self, lookup: Lookup) {
        self.0[own_stripe() % STRIPES][lookup as usize].fetch_add(1, Relaxed);
    }

    pub fn total(&self, lookup: Lookup) -> u64 {
        self.0.iter().map(|stripe| stripe[lookup as usize].load(Relaxed)).sum()
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

/// Native threads are numbered in turn. Two that share a stripe are slower, and still count exactly.
///
/// Not inlined, so that a caller which moves to another native thread keeps no address of the old one's.
#[inline(never)]
fn own_stripe() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    thread_local!(static OWN: Cell<usize> = const { Cell::new(0) });

    OWN.with(|own| {
        if own.get() == 0 {
            own.set(NEXT.fetch_add(1, Relaxed));
        }
        own.get()
    })
}
