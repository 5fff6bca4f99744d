//! A bounded map whose entries can expire, and whose readers take no lock.
//!
//! It has the [map](super::map)'s table, judges and heap. It differs in that a write never waits for a
//! claim on its key: it cancels the claim, whose owner then stores nothing.

mod counter;
mod ledger;
mod loads;
mod policy;
mod storage;

use std::sync::Arc;

use super::claim::Claim;
use super::map::{Blocked, Heap, Search, Undecided, Verdict};
use crate::Word;
use crate::atomic::{Acquire, AtomicU64, Relaxed, Release};
use crate::os::Lock;
pub use counter::Lookup;
use counter::Lookups;
use ledger::Ledger;
pub use storage::Storage;

/// The lifetime, and the time of expiry, of an entry that does not expire.
pub const NEVER: u64 = u64::MAX;

/// How many expired entries one visit to the lock removes. A write adds only one, so they cannot pile up.
const SWEEP: usize = 32;

/// A full table has to be replaced, so a tiny one would be replaced every few writes.
const MIN_CAPACITY: usize = if cfg!(loom) { 2 } else { 32 };

/// Where a cache's tables live, and what time it is.
pub trait Host: Heap<Storage> {
    /// It never goes back. It may be asked under the lock.
    fn now(&self) -> u64;
}

pub struct Cache {
    max_weight: u64,
    /// The handle of the storage, or vacant.
    storage: AtomicU64,
    /// Copies of the ledger's, for those who do not take the lock.
    len: AtomicU64,
    next_expiry: AtomicU64,
    lookups: Lookups,
    ledger: Lock<Ledger>,
}

#[derive(Clone, Copy)]
pub struct Item {
    /// It is used only if there is no entry.
    pub key: Word,
    pub value: Word,
    pub weight: u64,
    /// In the units of [`Host::now`].
    pub lifetime: u64,
}

pub enum Change<'a> {
    Keep,
    /// An item that the cache [cannot keep](Cache::can_keep) removes the entry.
    Put(Item),
    Remove,
    /// Other claims on the key are blocked until `release`, or until the key is written.
    Claim {
        key: Word,
        claim: &'a Arc<Claim>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stats {
    pub hits: u64,
    pub misses: u64,
    pub evictions: u64,
}

impl Cache {
    /// `max_weight` is from 1 to [`crate::MAX_COUNT`].
    pub fn new(max_weight: u64) -> Self {
        Self {
            max_weight,
            storage: AtomicU64::new(Word::VACANT.0),
            len: AtomicU64::new(0),
            next_expiry: AtomicU64::new(NEVER),
            lookups: Lookups::default(),
            ledger: Lock::new(Ledger::new(max_weight)),
        }
    }

    #[inline]
    pub fn handle(&self) -> Option<Word> {
        Word(self.storage.load(Acquire)).occupied()
    }

    pub fn max_weight(&self) -> u64 {
        self.max_weight
    }

    /// It counts expired entries until they are swept, as `weight` does.
    pub fn size(&self) -> usize {
        self.len.load(Acquire) as usize
    }

    pub fn weight(&self) -> u64 {
        self.ledger.with(|ledger| ledger.policy.weight())
    }

    pub fn can_keep(&self, weight: u64, lifetime: u64) -> bool {
        weight <= self.max_weight && lifetime > 0
    }

    /// The caller counts its own lookups, because one may take several reads.
    #[inline(always)]
    pub fn count(&self, lookup: Lookup) {
        self.lookups.count(lookup);
    }

    pub fn stats(&self) -> Stats {
        Stats {
            hits: self.lookups.total(Lookup::Hit),
            misses: self.lookups.total(Lookup::Miss),
            evictions: self.ledger.with(|ledger| ledger.evictions),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.lookups.heap_bytes() + self.ledger.with(|ledger| ledger.policy.heap_bytes())
    }

    /// The key's value, unless that has expired. With `is_use`, it counts towards keeping the entry.
    #[inline(always)]
    pub fn get(
        &self,
        host: &impl Host,
        hash: u64,
        judge: impl FnMut(Word) -> Verdict,
        is_use: bool,
    ) -> Result<Option<Word>, Undecided> {
        let Some(handle) = self.handle() else { return Ok(None) };
        let (storage, mut search) = (host.table(handle), Search { judge, undecided: false });
        let found = storage.find(
            hash,
            #[inline(always)]
            |key| search.is_match(key),
        );
        let Some(position) = found else {
            return if search.undecided { Err(Undecided) } else { Ok(None) };
        };
        let Some((_, value)) = storage.live_pair(position, || host.now()) else { return Ok(None) };
        if is_use {
            storage.uses(position).add_one();
        }
        Ok(Some(value))
    }

    /// Shows `decide` the key's value, under the lock, and makes its change. A write that is `holding`
    /// a claim does nothing if that was cancelled. Only a new claim is ever blocked by another.
    #[inline]
    pub fn write<'a>(
        &self,
        host: &impl Host,
        hash: u64,
        judge: impl FnMut(Word) -> Verdict,
        holding: Option<&Arc<Claim>>,
        decide: impl FnOnce(Option<Word>) -> Change<'a>,
    ) -> Result<(), Blocked> {
        let cancelled = self.change(|ledger| {
            if holding.is_some_and(|own| !ledger.loads.includes(own)) {
                return Ok(Vec::new());
            }
            let mut search = Search { judge, undecided: false };
            let rivals = ledger.loads.of_key(hash, holding, |key| search.is_match(key));
            let rival_undecided = search.undecided;
            let storage = self.handle().map(|handle| host.table(handle));
            let storage = storage.as_deref();
            storage.inspect(|storage| Self::sweep_some(ledger, storage, host));
            let found =
                storage.and_then(|it| Some((it, it.find(hash, |key| search.is_match(key))?)));
            if rival_undecided || (found.is_none() && search.undecided) {
                return Err(Blocked::Undecided);
            }
            let live = found.and_then(|(storage, at)| storage.live_pair(at, || host.now()));
            if let (Some((storage, expired)), None) = (found, live) {
                ledger.remove(storage, expired);
            }
            let found = live.and(found);
            match decide(live.map(|(_, value)| value)) {
                Change::Keep => return Ok(Vec::new()),
                Change::Claim { key, claim } => {
                    let mut rivals = rivals.into_iter();
                    if let Some(rival) = rivals.find(|it| ledger.loads.is_worth_waiting_for(it)) {
                        return Err(Blocked::Claimed(rival));
                    }
                    ledger.loads.add(hash, key, claim);
                    return Ok(Vec::new());
                }
                Change::Put(item) if self.can_keep(item.weight, item.lifetime) => {
                    let storage = storage.filter(|it| found.is_some() || !it.table.is_full());
                    let existing = found.map(|(_, position)| position);
                    ledger.put(storage.ok_or(Blocked::Full)?, hash, existing, item, || host.now());
                }
                Change::Put(_) | Change::Remove => {
                    found.into_iter().for_each(|(storage, at)| ledger.remove(storage, at));
                }
            }
            rivals.iter().for_each(|claim| _ = ledger.loads.remove(claim));
            Ok(rivals)
        })?;
        // Their waiters would otherwise wait for a value that will never be stored.
        cancelled.iter().for_each(|claim| claim.release());
        Ok(())
    }

    /// The owner of a claim calls this at its end, whether or not it wrote.
    #[inline]
    pub fn release(&self, claim: &Arc<Claim>) {
        if self.ledger.with(|ledger| ledger.loads.remove(claim)) {
            claim.release();
        }
    }

    /// It cancels every claim, and leaves the statistics.
    pub fn clear(&self) {
        let mut old = self.change(|ledger| {
            self.storage.store(Word::VACANT.0, Release);
            let old = std::mem::replace(ledger, Ledger::new(self.max_weight));
            ledger.evictions = old.evictions;
            old
        });
        old.loads.remove_all().iter().for_each(|claim| claim.release());
    }

    /// Removes a few expired entries. If there are none it takes no lock, and returns false.
    #[inline(always)]
    pub fn sweep(&self, host: &impl Host) -> bool {
        let next_expiry = self.next_expiry.load(Relaxed);
        let is_due = next_expiry != NEVER && next_expiry <= host.now();
        if is_due {
            self.sweep_under_lock(host);
        }
        is_due
    }

    /// The capacity to give the next table.
    pub fn wanted_capacity(&self) -> usize {
        (self.size() + self.size() / 2 + 1).max(MIN_CAPACITY)
    }

    /// Whether so much was removed that a smaller table is due.
    #[inline]
    pub fn is_sparse(&self, host: &impl Host) -> bool {
        let capacity = self.handle().map_or(0, |handle| host.table(handle).table.capacity());
        capacity > MIN_CAPACITY * 2 && self.size() < capacity / 8
    }

    /// Moves the entries to new, empty storage, unless they have outgrown it meanwhile.
    pub fn resize(&self, host: &impl Host, handle: Word) {
        self.change(|ledger| {
            let storage = host.table(handle);
            if ledger.policy.len() < storage.table.capacity() {
                if let Some(old) = self.handle() {
                    ledger.renumber(&storage.copy_from(&host.table(old)));
                }
                self.storage.store(handle.0, Release);
            }
        });
    }

    /// Visits the entries that are alive at the time `now`, under no lock. At time zero, all are.
    #[inline]
    pub fn each(&self, heap: &impl Heap<Storage>, now: u64, mut visit: impl FnMut(Word, Word)) {
        let Some(handle) = self.handle() else { return };
        let storage = heap.table(handle);
        (0..storage.table.entries().len())
            .filter_map(|position| storage.live_pair(position, || now))
            .for_each(|(key, value)| visit(key, value));
    }

    pub fn claimed_keys(&self) -> Vec<Word> {
        self.ledger.with(|ledger| ledger.loads.keys().map(|key| *key).collect())
    }

    /// Replaces each key and value with `update(word)`, which runs under the lock.
    pub fn update_each(&self, heap: &impl Heap<Storage>, update: impl Fn(Word) -> Word) {
        self.ledger.with(|ledger| {
            ledger.loads.keys().for_each(|key| *key = update(*key));
            self.handle().into_iter().for_each(|it| heap.table(it).table.update_each(&update));
        });
    }

    #[inline(always)]
    fn change<R>(&self, section: impl FnOnce(&mut Ledger) -> R) -> R {
        self.ledger.with(|ledger| {
            let result = section(ledger);
            self.len.store(ledger.policy.len() as u64, Release);
            self.next_expiry.store(ledger.next_expiry(), Relaxed);
            result
        })
    }

    #[cold]
    fn sweep_under_lock(&self, host: &impl Host) {
        self.change(|ledger| {
            self.handle().inspect(|&handle| Self::sweep_some(ledger, &host.table(handle), host))
        });
    }

    #[inline]
    fn sweep_some(ledger: &mut Ledger, storage: &Storage, host: &impl Host) {
        (0..SWEEP).all(|_| ledger.remove_one_expired(storage, || host.now()));
    }
}
