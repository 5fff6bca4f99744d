//! The storage of the queue and the pool.

use std::collections::VecDeque;

/// A buffer no larger than this is kept for reuse.
const KEPT: usize = 1024;

/// A first-in, first-out buffer that gives memory back as it drains.
pub(super) struct Fifo<T> {
    items: VecDeque<T>,
    pub(super) max: Option<u64>,
}

impl<T: Copy> Fifo<T> {
    pub(super) fn new(max: Option<u64>) -> Self {
        Self { items: VecDeque::new(), max }
    }

    #[inline]
    pub(super) fn push(&mut self, item: T) {
        self.items.push_back(item);
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let item = self.items.pop_front();
        if self.items.capacity() > KEPT && self.items.len() < self.items.capacity() / 8 {
            self.shrink();
        }
        item
    }

    #[cold]
    fn shrink(&mut self) {
        self.items.shrink_to(KEPT.max(self.items.len() * 2));
    }

    pub(super) fn clear(&mut self) {
        self.items = VecDeque::new();
    }

    #[inline]
    pub(super) fn first(&self) -> Option<T> {
        self.items.front().copied()
    }

    /// Copies up to `count` items, from `start` on.
    pub(super) fn copy(&self, start: usize, count: usize) -> Vec<T> {
        let items = self.items.range(start.min(self.len())..);
        items.take(count).copied().collect()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.max.is_none_or(|max| (self.len() as u64) < max)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.items.capacity() * size_of::<T>()
    }
}

/// Visits the items that `copy(start, count)` yields, a batch at a time, so that `visit` runs under
/// no lock. It sees them all if nothing is removed meanwhile.
pub(super) fn visit_in_batches<T>(copy: impl Fn(usize, usize) -> Vec<T>, mut visit: impl FnMut(T)) {
    const BATCH: usize = 512;
    for start in (0..).step_by(BATCH) {
        let batch = copy(start, BATCH);
        let last = batch.len() < BATCH;
        batch.into_iter().for_each(&mut visit);
        if last {
            break;
        }
    }
}
