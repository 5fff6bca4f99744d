//! What a cache's readers see: the map's table, and beside each entry its expiry and its uses.

use super::NEVER;
use super::policy::Uses;
use crate::Word;
use crate::atomic::{Acquire, AtomicU64, Relaxed, Release};
use crate::primitives::map::{Entry, Table};

pub struct Storage {
    pub(super) table: Table,
    /// One for each position in the table. Like that, it is never reused.
    records: Box<[Record]>,
}

#[derive(Default)]
struct Record {
    expires_at: AtomicU64,
    uses: Uses,
}

impl Storage {
    /// With room for at least `capacity` entries.
    pub fn new(capacity: usize) -> Self {
        let table = Table::new(capacity);
        Self { records: (0..table.capacity()).map(|_| Record::default()).collect(), table }
    }

    pub fn heap_bytes(&self) -> usize {
        self.table.heap_bytes() + size_of_val(&*self.records)
    }

    #[inline(always)]
    pub(super) fn find(&self, hash: u64, is_match: impl FnMut(Word) -> bool) -> Option<usize> {
        self.table.find(hash, is_match).map(|(entry, ..)| self.table.position_of(entry))
    }

    /// The key and value, unless the entry is removed or has expired.
    ///
    /// It reads the expiry first, and `overwrite` writes that last. So a value that was replaced is
    /// never judged by the expiry of its replacement, which would bring it back to life.
    #[inline(always)]
    pub(super) fn live_pair(
        &self,
        position: usize,
        now: impl FnOnce() -> u64,
    ) -> Option<(Word, Word)> {
        let expires_at = self.expires_at(position);
        self.table.entry(position).pair().filter(|_| expires_at == NEVER || now() < expires_at)
    }

    #[inline(always)]
    pub(super) fn expires_at(&self, position: usize) -> u64 {
        self.records[position].expires_at.load(Acquire)
    }

    #[inline(always)]
    pub(super) fn uses(&self, position: usize) -> &Uses {
        &self.records[position].uses
    }

    /// Returns the new entry's position. The table is not full, and has no such key.
    #[inline]
    pub(super) fn append(&self, hash: u64, key: Word, value: Word, expires_at: u64) -> usize {
        let position = self.table.entries().len();
        self.records[position].expires_at.store(expires_at, Relaxed);
        self.table.append(hash, key, value);
        position
    }

    pub(super) fn overwrite(&self, position: usize, value: Word, expires_at: u64) {
        self.table.entry(position).set_value(value);
        self.records[position].expires_at.store(expires_at, Release);
    }

    /// Returns the new position for each of `other`'s. That of a removed entry means nothing.
    pub(super) fn copy_from(&self, other: &Self) -> Vec<u32> {
        let copy = |(old, entry): (usize, &Entry)| {
            let Some((key, value)) = entry.pair() else { return 0 };
            let new = self.append(entry.hash(), key, value, other.expires_at(old));
            self.uses(new).set(other.uses(old).get());
            new as u32
        };
        other.table.entries().iter().enumerate().map(copy).collect()
    }
}
