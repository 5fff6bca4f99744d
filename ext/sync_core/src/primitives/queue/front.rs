//! The oldest items of a queue, which poppers take without its lock.
//!
//! It is a ring that only the lock's holder fills, and only while it is empty. Positions count up for
//! ever, so a popper that read a slot before a refill fails to move `head`, and looks again.

use std::ops::Range;
use std::sync::OnceLock;

use crossbeam_utils::CachePadded;

use crate::Word;
use crate::atomic::{AcqRel, Acquire, AtomicU64, Relaxed, Release};

/// The models go round a ring that is short.
pub(super) const CAPACITY: usize = if cfg!(loom) { 2 } else { 128 };

/// It has no ring until it is first filled. That is under the lock, which a fork waits for.
#[derive(Default)]
pub(super) struct Front(OnceLock<Box<CachePadded<Ring>>>);

struct Ring {
    head: AtomicU64,
    tail: AtomicU64,
    slots: [AtomicU64; CAPACITY],
}

impl Front {
    /// Takes the first item, or gives it as an error if `accept` declines it. Without the lock,
    /// `accept` may be shown an item that another popper has taken, and must not look inside.
    #[inline(always)]
    pub(super) fn pop(&self, accept: impl Fn(Word) -> bool) -> Option<Result<Word, Word>> {
        let ring = self.0.get()?;
        loop {
            let head = ring.positions().next()?;
            let item = Word(ring.slot(head).load(Acquire));
            if !accept(item) {
                return Some(Err(item));
            }
            if ring.head.compare_exchange(head, head + 1, AcqRel, Relaxed).is_ok() {
                return Some(Ok(item));
            }
        }
    }

    #[inline]
    pub(super) fn has_ring(&self) -> bool {
        self.0.get().is_some()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.0.get().map_or(0, |ring| size_of_val(&**ring))
    }
}

/// These need the queue's lock.
impl Front {
    /// It is empty, and there are at most [`CAPACITY`] items.
    pub(super) fn fill(&self, items: impl Iterator<Item = Word>) {
        let ring = self.0.get_or_init(|| {
            let zero = || AtomicU64::new(0);
            let slots = std::array::from_fn(|_| zero());
            Box::new(CachePadded::new(Ring { head: zero(), tail: zero(), slots }))
        });
        let mut tail = ring.tail.load(Relaxed);
        for item in items {
            ring.slot(tail).store(item.0, Relaxed);
            tail += 1;
        }
        ring.tail.store(tail, Release);
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.get().map_or(0, |ring| ring.positions().count())
    }

    pub(super) fn to_vec(&self) -> Vec<Word> {
        self.0.get().map_or_else(Vec::new, |ring| ring.items(ring.positions()))
    }

    /// Takes all that no popper gets first.
    pub(super) fn take_all(&self) -> Vec<Word> {
        let Some(ring) = self.0.get() else { return Vec::new() };
        let tail = ring.tail.load(Relaxed);
        ring.items(ring.head.swap(tail, AcqRel)..tail)
    }

    pub(super) fn update_each(&self, update: impl Fn(Word) -> Word) {
        let Some(ring) = self.0.get() else { return };
        for slot in ring.positions().map(|position| ring.slot(position)) {
            slot.store(update(Word(slot.load(Relaxed))).0, Release);
        }
    }
}

impl Ring {
    #[inline(always)]
    fn positions(&self) -> Range<u64> {
        self.head.load(Acquire)..self.tail.load(Acquire)
    }

    #[inline(always)]
    fn slot(&self, position: u64) -> &AtomicU64 {
        &self.slots[position as usize % CAPACITY]
    }

    fn items(&self, positions: Range<u64>) -> Vec<Word> {
        positions.map(|position| Word(self.slot(position).load(Relaxed))).collect()
    }
}
