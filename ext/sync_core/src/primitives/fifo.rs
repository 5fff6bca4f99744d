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

    pub(super) fn remove(&mut self, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
        remove(&mut self.items, is_wanted)
    }

    pub(super) fn clear(&mut self) {
        self.items = VecDeque::new();
    }

    #[inline]
    pub(super) fn first(&self) -> Option<T> {
        self.items.front().copied()
    }

    pub(super) fn to_vec(&self) -> Vec<T> {
        self.to_vec_after(&[])
    }

    pub(super) fn to_vec_after(&self, earlier: &[T]) -> Vec<T> {
        let (front, back) = self.items.as_slices();
        [earlier, front, back].concat()
    }

    /// Undoes the pops that gave `items`, whatever the bound.
    pub(super) fn put_back(&mut self, items: Vec<T>) {
        items.into_iter().rev().for_each(|item| self.items.push_front(item));
    }

    pub(super) fn update_each(&mut self, update: impl Fn(T) -> T) {
        self.items.iter_mut().for_each(|item| *item = update(*item));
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

/// Looks from both ends at once, since the item is usually among the oldest or the newest.
pub(super) fn remove<T>(items: &mut VecDeque<T>, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
    let last = items.len().checked_sub(1)?;
    let mut indices = (0..=last / 2).flat_map(|index| [index, last - index]);
    items.remove(indices.find(|&index| is_wanted(&items[index]))?)
}
