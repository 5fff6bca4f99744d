//! A hash map whose readers take no lock, with claims on its keys.
//!
//! It compares no key and frees no table. A caller brings a judge of keys, and a [`Heap`] that keeps
//! a replaced table for as long as a reader may be in it. Writers take a lock, and never change a
//! replaced table, so a reader in one gets what was true at a moment during its read.

mod table;

use std::ops::Deref;
use std::sync::Arc;

use super::claim::{Claim, Party};
use crate::Word;
use crate::atomic::{Acquire, AtomicU64, Relaxed, Release};
use crate::os::{AfterFork, Lock};
pub(super) use table::Entry;
use table::MIN_CAPACITY;
pub use table::Table;

/// Where tables live.
pub trait Heap<T = Table> {
    fn table(&self, handle: Word) -> impl Deref<Target = T>;
}

pub struct Map {
    /// The handle of the table, or vacant.
    table: AtomicU64,
    len: AtomicU64,
    /// The writers' lock.
    claims: Lock<Claims>,
}

struct Claims(Vec<KeyClaim>);

struct KeyClaim {
    hash: u64,
    key: Word,
    claim: Arc<Claim>,
    /// A `clear` came meanwhile. The claim's write counts as made just before that.
    superseded: bool,
}

impl AfterFork for Claims {
    fn after_fork(&mut self) {
        self.0.clear();
    }
}

/// A judge's verdict on a stored key. It may be asked under the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Same,
    Different,
    /// It takes code that cannot run here. The caller is to find out, and to try again.
    Unknown,
}

/// No key was the same, and some were [`Verdict::Unknown`].
#[derive(Debug, PartialEq, Eq)]
pub struct Undecided;

pub enum Change<'a> {
    Keep,
    /// The key is used only if there is no entry.
    Put {
        key: Word,
        value: Word,
    },
    Remove,
    /// Other writers of the key are blocked until a write that is `holding` this claim, or `release`.
    Claim {
        key: Word,
        claim: &'a Arc<Claim>,
    },
}

/// Why a write did not happen.
pub enum Blocked {
    Undecided,
    Claimed(Arc<Claim>),
    /// The caller is to `resize` the map.
    Full,
}

impl Default for Map {
    fn default() -> Self {
        Self {
            table: AtomicU64::new(Word::VACANT.0),
            len: AtomicU64::new(0),
            claims: Lock::new(Claims(Vec::new())),
        }
    }
}

impl Map {
    #[inline]
    pub fn handle(&self) -> Option<Word> {
        Word(self.table.load(Acquire)).occupied()
    }

    pub fn size(&self) -> usize {
        self.len.load(Acquire) as usize
    }

    #[inline(always)]
    pub fn get(
        &self,
        heap: &impl Heap,
        hash: u64,
        judge: impl FnMut(Word) -> Verdict,
    ) -> Result<Option<Word>, Undecided> {
        let Some(handle) = self.handle() else { return Ok(None) };
        let mut search = Search { judge, undecided: false };
        match heap.table(handle).find(
            hash,
            #[inline(always)]
            |key| search.is_match(key),
        ) {
            None if search.undecided => Err(Undecided),
            found => Ok(found.map(|(_, _, value)| value)),
        }
    }

    /// Shows `decide` the key's entry, under the lock, and makes its change. A write that is
    /// `holding` the key's claim is not blocked by it.
    #[inline(always)]
    pub fn write<'a>(
        &self,
        heap: &impl Heap,
        hash: u64,
        judge: impl FnMut(Word) -> Verdict,
        holding: Option<&Arc<Claim>>,
        decide: impl FnOnce(Option<(Word, Word)>) -> Change<'a>,
    ) -> Result<(), Blocked> {
        self.claims.with(|Claims(claims)| {
            let own = holding.and_then(|own| claims.iter().find(|it| Arc::ptr_eq(&it.claim, own)));
            if own.is_some_and(|own| own.superseded) {
                return Ok(());
            }
            let mut search = Search { judge, undecided: false };
            let mut others = claims.iter().filter(|other| own.is_none() && other.hash == hash);
            if let Some(other) = others.find(|other| search.is_match(other.key)) {
                return Err(Blocked::Claimed(Arc::clone(&other.claim)));
            }
            let claim_undecided = search.undecided;
            let table = self.handle().map(|handle| heap.table(handle));
            let found =
                table.as_ref().and_then(|table| table.find(hash, |key| search.is_match(key)));
            if claim_undecided || (found.is_none() && search.undecided) {
                return Err(Blocked::Undecided);
            }
            match (decide(found.map(|(_, key, value)| (key, value))), found) {
                (Change::Keep, _) | (Change::Remove, None) => {}
                (Change::Put { value, .. }, Some((entry, ..))) => entry.set_value(value),
                (Change::Put { key, value }, None) => {
                    let table = table.as_ref().filter(|table| !table.is_full());
                    table.ok_or(Blocked::Full)?.append(hash, key, value);
                    self.len.store(self.len.load(Relaxed) + 1, Release);
                }
                (Change::Remove, Some((entry, ..))) => {
                    entry.remove();
                    self.len.store(self.len.load(Relaxed) - 1, Release);
                }
                (Change::Claim { key, claim }, _) => {
                    claims.push(KeyClaim {
                        hash,
                        key,
                        claim: Arc::clone(claim),
                        superseded: false,
                    });
                }
            }
            Ok(())
        })
    }

    pub fn release(&self, claim: &Arc<Claim>) {
        self.claims.with(|Claims(claims)| {
            let index = claims.iter().rposition(|it| Arc::ptr_eq(&it.claim, claim));
            index.map(|index| claims.swap_remove(index));
            if claims.is_empty() {
                claims.shrink_to(4);
            }
        });
        claim.release();
    }

    /// It waits for no claim. Those of `caller` itself still get to write.
    pub fn clear(&self, caller: Party) {
        self.claims.with(|Claims(claims)| {
            claims.iter_mut().for_each(|it| it.superseded |= it.claim.owner() != Some(caller));
            self.table.store(Word::VACANT.0, Release);
            self.len.store(0, Release);
        });
    }

    /// The capacity to give the next table.
    pub fn wanted_capacity(&self) -> usize {
        self.size() + self.size() / 2 + 1
    }

    /// Whether so much was removed that a smaller table is due.
    pub fn is_sparse(&self, heap: &impl Heap) -> bool {
        let capacity = self.handle().map_or(0, |handle| heap.table(handle).capacity());
        capacity > MIN_CAPACITY * 2 && self.size() < capacity / 8
    }

    /// Moves the entries to a new, empty table, unless they have outgrown it meanwhile.
    pub fn resize(&self, heap: &impl Heap, handle: Word) {
        self.claims.with(|_| {
            let table = heap.table(handle);
            if self.size() < table.capacity() {
                self.handle().into_iter().for_each(|old| table.copy_from(&heap.table(old)));
                self.table.store(handle.0, Release);
            }
        });
    }

    /// Visits the entries in order, under no lock. It sees once each one that is there throughout.
    #[inline]
    pub fn each(&self, heap: &impl Heap, mut visit: impl FnMut(Word, Word)) {
        let Some(handle) = self.handle() else { return };
        let table = heap.table(handle);
        let pairs = table.entries().iter().filter_map(|entry| entry.pair());
        pairs.for_each(|(key, value)| visit(key, value));
    }

    pub fn claimed_keys(&self) -> Vec<Word> {
        self.claims.with(|Claims(claims)| claims.iter().map(|it| it.key).collect())
    }

    /// Replaces each key and value with `update(word)`, which runs under the lock.
    pub fn update_each(&self, heap: &impl Heap, update: impl Fn(Word) -> Word) {
        self.claims.with(|Claims(claims)| {
            claims.iter_mut().for_each(|it| it.key = update(it.key));
            self.handle().into_iter().for_each(|handle| heap.table(handle).update_each(&update));
        });
    }
}

/// A judge, and whether it has met a key that it could not judge.
pub(super) struct Search<F> {
    pub judge: F,
    pub undecided: bool,
}

impl<F: FnMut(Word) -> Verdict> Search<F> {
    #[inline(always)]
    pub fn is_match(&mut self, key: Word) -> bool {
        let verdict = (self.judge)(key);
        self.undecided |= verdict == Verdict::Unknown;
        verdict == Verdict::Same
    }
}
