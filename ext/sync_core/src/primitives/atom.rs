//! One word, replaced atomically, that can be watched for changes.

use super::condition::Condition;
use crate::Word;
use crate::atomic::{AcqRel, Acquire, AtomicU32, AtomicU64, Relaxed};
use crate::wait::{Deadline, Sleeper, Waited};

pub struct Atom {
    /// Every write is a read-modify-write; `wait_until` depends on that.
    word: AtomicU64,
    /// Callers inside `wait_until`. A fork can leave it too high, which only costs writers a lock.
    watchers: AtomicU32,
    changed: Condition,
}

impl Atom {
    pub fn new(word: Word) -> Self {
        Self {
            word: AtomicU64::new(word.0),
            watchers: AtomicU32::new(0),
            changed: Condition::default(),
        }
    }

    #[inline]
    pub fn load(&self) -> Word {
        Word(self.word.load(Acquire))
    }

    #[inline]
    pub fn store(&self, new: Word) {
        self.word.swap(new.0, AcqRel);
        self.announce();
    }

    /// Publishing is no write, so `expected` also matches itself once it is published.
    #[inline]
    pub fn compare_and_set(&self, expected: Word, new: Word) -> bool {
        let stored = self.replace(expected, new)
            || (!expected.is_published() && self.replace(expected.published(), new));
        if stored {
            self.announce();
        }
        stored
    }

    /// The owner calls this when it has finished sharing `word`'s value, which may be gone by then.
    pub fn publish(&self, word: Word) {
        self.replace(word, word.published());
    }

    /// Calls `test` now and after each write, until it gives a result.
    pub fn wait_until<T, Z: Sleeper>(
        &self,
        deadline: Deadline,
        sleeper: &mut Z,
        test: impl FnMut() -> Result<Option<T>, Z::Error>,
    ) -> Waited<T, Z> {
        self.watchers.fetch_add(1, Relaxed);
        // This puts the watcher into the word's order of writes. A later writer acquires the count
        // above, and an earlier one's value is seen by `test`. Without it both could miss, unless
        // every writer paid for a fence.
        self.word.fetch_add(0, AcqRel);
        let result = self.changed.wait_until(deadline, sleeper, test);
        self.watchers.fetch_sub(1, Relaxed);
        result
    }

    pub fn heap_bytes(&self) -> usize {
        self.changed.heap_bytes()
    }

    #[inline]
    fn replace(&self, expected: Word, new: Word) -> bool {
        self.word.compare_exchange(expected.0, new.0, AcqRel, Acquire).is_ok()
    }

    #[inline]
    fn announce(&self) {
        if self.watchers.load(Relaxed) != 0 {
            self.changed.broadcast();
        }
    }
}
