//! A word that is computed once, by whoever holds the claim on it.

use std::sync::Arc;

use super::claim::Claim;
use crate::Word;
use crate::atomic::{AcqRel, Acquire, AtomicU64};
use crate::os::{AfterFork, Lock};

pub struct Once {
    word: AtomicU64,
    claim: Lock<Current>,
}

struct Current(Option<Arc<Claim>>);

impl AfterFork for Current {
    fn after_fork(&mut self) {
        self.0 = None;
    }
}

impl Default for Once {
    fn default() -> Self {
        Self { word: AtomicU64::new(Word::VACANT.0), claim: Lock::new(Current(None)) }
    }
}

impl Once {
    #[inline]
    pub fn get(&self) -> Option<Word> {
        Word(self.word.load(Acquire)).occupied()
    }

    /// The claim of whoever is computing it.
    pub fn claim(&self) -> Option<Arc<Claim>> {
        self.claim.with(|current| current.0.clone())
    }

    /// True if the caller is now to compute it, and then to call [`Once::finish`].
    pub fn begin(&self, claim: &Arc<Claim>) -> bool {
        self.claim.with(|current| {
            let free = current.0.is_none() && self.get().is_none();
            if free {
                current.0 = Some(Arc::clone(claim));
            }
            free
        })
    }

    /// With no word, the next caller computes it. After a fork another may have done so already,
    /// and that word stays.
    pub fn finish(&self, claim: &Arc<Claim>, word: Option<Word>) {
        word.into_iter().for_each(|word| self.replace(Word::VACANT, word));
        self.claim.with(|current| current.0.take_if(|current| Arc::ptr_eq(current, claim)));
        claim.release();
    }

    /// The owner calls this when it has finished sharing the value.
    pub fn publish(&self, word: Word) {
        self.replace(word, word.published());
    }

    fn replace(&self, expected: Word, new: Word) {
        let _ = self.word.compare_exchange(expected.0, new.0, AcqRel, Acquire);
    }
}
