//! One word, replaced atomically, that can be watched for changes.

use super::condition::Condition;
use crate::atomic::{AcqRel, Acquire, AtomicU32, AtomicUsize, Relaxed};
use crate::wait::{Deadline, Sleeper, Waited};

pub struct Atom {
    /// Every write is a read-modify-write; `wait_until` depends on that.
    word: AtomicUsize,
    /// Callers inside `wait_until`. A fork can leave it too high, which only costs writers a lock.
    watchers: AtomicU32,
    changed: Condition,
}

impl Atom {
    pub fn new(word: usize) -> Self {
        Self {
            word: AtomicUsize::new(word),
            watchers: AtomicU32::new(0),
            changed: Condition::default(),
        }
    }

    #[inline]
    pub fn load(&self) -> usize {
        self.word.load(Acquire)
    }

    #[inline]
    pub fn store(&self, new: usize) {
        self.word.swap(new, AcqRel);
        self.announce();
    }

    #[inline]
    pub fn compare_and_set(&self, expected: usize, new: usize) -> bool {
        let stored = self.word.compare_exchange(expected, new, AcqRel, Acquire).is_ok();
        if stored {
            self.announce();
        }
        stored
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
    fn announce(&self) {
        if self.watchers.load(Relaxed) != 0 {
            self.changed.broadcast();
        }
    }
}
