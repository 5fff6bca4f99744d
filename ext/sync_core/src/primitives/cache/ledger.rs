//! What only a cache's writers see. Each change here is made to the table too, so the two agree.

use std::collections::BTreeSet;

use super::loads::Loads;
use super::policy::Policy;
use super::{Item, NEVER, Storage};
use crate::os::AfterFork;

pub struct Ledger {
    pub policy: Policy,
    pub loads: Loads,
    pub evictions: u64,
    /// The time and the position of each entry that expires.
    expiries: BTreeSet<(u64, u32)>,
}

impl AfterFork for Ledger {
    fn after_fork(&mut self) {
        self.loads.after_fork();
    }
}

impl Ledger {
    pub fn new(max_weight: u64) -> Self {
        Self {
            policy: Policy::new(max_weight),
            loads: Loads::default(),
            evictions: 0,
            expiries: BTreeSet::new(),
        }
    }

    #[inline]
    pub fn next_expiry(&self) -> u64 {
        self.expiries.first().map_or(NEVER, |&(time, _)| time)
    }

    /// Stores the item, over the entry at `existing` or in a table that is not full, and then makes
    /// room for it. The item fits in an empty cache.
    #[inline]
    pub fn put(
        &mut self,
        storage: &Storage,
        hash: u64,
        existing: Option<usize>,
        item: Item,
        now: impl Fn() -> u64,
    ) {
        let expires_at =
            if item.lifetime == NEVER { NEVER } else { now().saturating_add(item.lifetime) };
        let position = match existing {
            Some(position) => {
                self.forget_expiry(storage, position);
                self.policy.reweigh(position, item.weight);
                storage.overwrite(position, item.value, expires_at);
                storage.uses(position).add_one();
                position
            }
            None => {
                self.policy.add(hash, item.weight);
                storage.append(hash, item.key, item.value, expires_at)
            }
        };
        while self.policy.is_overfull() {
            if !self.remove_one_expired(storage, &now) {
                self.evict(storage, position);
            }
        }
        // It is listed last, so that the loop above cannot take it for expired.
        if expires_at != NEVER {
            self.expiries.insert((expires_at, position as u32));
        }
    }

    #[inline]
    pub fn remove(&mut self, storage: &Storage, position: usize) {
        self.forget_expiry(storage, position);
        self.policy.remove(position);
        storage.table.entry(position).remove();
    }

    /// False if no entry has expired.
    #[inline]
    pub fn remove_one_expired(&mut self, storage: &Storage, now: impl Fn() -> u64) -> bool {
        let first = self.expiries.first().copied().filter(|&(time, _)| time <= now());
        first.map(|(_, position)| self.remove(storage, position as usize)).is_some()
    }

    /// Follows the entries to a new table. `moved` has the new position for each old one.
    pub fn renumber(&mut self, moved: &[u32]) {
        self.policy.renumber(moved);
        self.expiries =
            self.expiries.iter().map(|&(time, old)| (time, moved[old as usize])).collect();
    }

    fn evict(&mut self, storage: &Storage, spared: usize) {
        let hash_of = |position| storage.table.entry(position).hash();
        let victim = self.policy.choose_victim(spared, |position| storage.uses(position), hash_of);
        self.remove(storage, victim);
        self.evictions += 1;
    }

    #[inline]
    fn forget_expiry(&mut self, storage: &Storage, position: usize) {
        let time = storage.expires_at(position);
        if time != NEVER {
            self.expiries.remove(&(time, position as u32));
        }
    }
}
