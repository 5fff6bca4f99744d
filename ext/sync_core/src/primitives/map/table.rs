//! A map's storage: entries in insertion order, and an open-addressed index into them.
//!
//! One writer at a time changes it, beside any number of readers. An entry's place is never reused,
//! so a reader cannot pair one entry's key with another's value.

use crate::Word;
use crate::atomic::{Acquire, AtomicU32, AtomicU64, Relaxed, Release};

pub const MIN_CAPACITY: usize = if cfg!(loom) { 2 } else { 4 };

pub struct Table {
    /// At least twice as many as the entries. Zero is empty. Otherwise the low bits are an entry's number,
    /// from 1, and the rest are bits of its hash, which spare a probe the look at most entries.
    index: Box<[AtomicU32]>,
    entries: Box<[Entry]>,
    used: AtomicU32,
}

pub(crate) struct Entry {
    hash: AtomicU64,
    key: AtomicU64,
    value: AtomicU64,
}

impl Entry {
    /// `None` once it is removed.
    #[inline(always)]
    pub(crate) fn pair(&self) -> Option<(Word, Word)> {
        let key = Word(self.key.load(Acquire)).occupied()?;
        Some((key, Word(self.value.load(Acquire)).occupied()?))
    }

    pub(crate) fn hash(&self) -> u64 {
        self.hash.load(Relaxed)
    }

    #[inline]
    pub(crate) fn set_key(&self, key: Word) {
        self.key.store(key.0, Release);
    }

    #[inline]
    pub(crate) fn set_value(&self, value: Word) {
        self.value.store(value.0, Release);
    }

    pub(crate) fn remove(&self) {
        self.set_value(Word::VACANT);
        self.set_key(Word::VACANT);
    }
}

impl Table {
    /// With room for at least `capacity` entries.
    pub fn new(capacity: usize) -> Self {
        let capacity = capacity.max(MIN_CAPACITY).next_power_of_two();
        assert!(capacity <= 1 << 30, "a map holds at most 2**30 entries");
        // While the index fits in a cache, a probe's cost is its mispredicted steps.
        let slots_each = if cfg!(loom) || capacity > 1 << 14 { 2 } else { 4 };
        let zero = || AtomicU64::new(0);
        Self {
            index: (0..capacity * slots_each).map(|_| AtomicU32::new(0)).collect(),
            entries: (0..capacity)
                .map(|_| Entry { hash: zero(), key: zero(), value: zero() })
                .collect(),
            used: AtomicU32::new(0),
        }
    }

    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.index) + size_of_val(&*self.entries)
    }

    pub(crate) fn is_full(&self) -> bool {
        self.used.load(Relaxed) as usize == self.capacity()
    }

    /// Those that had been added by the time of the call, removed ones included.
    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries[..self.used.load(Acquire) as usize]
    }

    #[inline(always)]
    pub(crate) fn entry(&self, position: usize) -> &Entry {
        &self.entries[position]
    }

    /// Where one of this table's entries is among [`Table::entries`].
    #[inline(always)]
    pub(crate) fn position_of(&self, entry: &Entry) -> usize {
        (std::ptr::from_ref(entry).addr() - self.entries.as_ptr().addr()) / size_of::<Entry>()
    }

    /// Replaces each key and value with `update(word)`.
    pub(crate) fn update_each(&self, update: impl Fn(Word) -> Word) {
        for entry in self.entries() {
            if let Some((key, value)) = entry.pair() {
                entry.set_key(update(key));
                entry.set_value(update(value));
            }
        }
    }

    /// The entry with this hash whose key `is_match` accepts, with that key and its value.
    #[inline(always)]
    pub(crate) fn find(
        &self,
        hash: u64,
        mut is_match: impl FnMut(Word) -> bool,
    ) -> Option<(&Entry, Word, Word)> {
        let (mut position, tag, mask) = self.locate(hash);
        loop {
            let slot = self.index[position].load(Acquire) as usize;
            if slot == 0 {
                return None;
            }
            if slot & !mask == tag {
                let entry = &self.entries[(slot & mask) - 1];
                match entry.pair() {
                    Some((key, value)) if entry.hash.load(Relaxed) == hash && is_match(key) => {
                        return Some((entry, key, value));
                    }
                    _ => {}
                }
            }
            position = (position + 1) & mask;
        }
    }

    /// The table is not full, and has no such key.
    #[inline]
    pub(crate) fn append(&self, hash: u64, key: Word, value: Word) {
        let number = self.used.load(Relaxed) as usize + 1;
        let entry = &self.entries[number - 1];
        entry.hash.store(hash, Relaxed);
        entry.key.store(key.0, Relaxed);
        entry.value.store(value.0, Relaxed);

        // It takes over the slot of a removed entry that was like it. Otherwise a key that comes
        // and goes would make its own probes longer each time.
        let (mut position, tag, mask) = self.locate(hash);
        let is_free = |slot: usize| {
            slot == 0 || (slot & !mask == tag && self.entries[(slot & mask) - 1].pair().is_none())
        };
        while !is_free(self.index[position].load(Relaxed) as usize) {
            position = (position + 1) & mask;
        }
        self.index[position].store((tag | number) as u32, Release);
        self.used.store(number as u32, Release);
    }

    /// `self` has room for them.
    pub(crate) fn copy_from(&self, other: &Self) {
        for entry in other.entries() {
            if let Some((key, value)) = entry.pair() {
                self.append(entry.hash.load(Relaxed), key, value);
            }
        }
    }

    /// Where a probe starts, the bits that a slot keeps of the hash, and the mask of the others.
    #[inline(always)]
    fn locate(&self, hash: u64) -> (usize, usize, usize) {
        // A user's `hash` may be no more than a serial number.
        let product = u128::from(hash) * 0x9E37_79B9_7F4A_7C15;
        let mixed = ((product >> 64) as u64 ^ product as u64) as u32 as usize;
        let mask = self.index.len() - 1;
        (mixed & mask, mixed & !mask, mask)
    }
}
