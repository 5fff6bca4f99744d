//! The keys whose values are being computed.
//!
//! A load may store its value only while it is listed here. A write to its key takes it off the list,
//! so the write waits for nothing, and the older value cannot land on top of it.

use std::sync::Arc;

use crate::Word;
use crate::primitives::claim::Claim;

#[derive(Default)]
pub struct Loads(Vec<Load>);

struct Load {
    hash: u64,
    key: Word,
    claim: Arc<Claim>,
    /// It began before a fork. Nobody waits for it, because its thread may be gone. It stays listed
    /// because its thread may be the one that forked, which goes on to store its value.
    inherited: bool,
}

impl Loads {
    pub fn after_fork(&mut self) {
        self.0.iter_mut().for_each(|load| load.inherited = true);
    }

    pub fn add(&mut self, hash: u64, key: Word, claim: &Arc<Claim>) {
        self.0.push(Load { hash, key, claim: Arc::clone(claim), inherited: false });
    }

    pub fn includes(&self, claim: &Arc<Claim>) -> bool {
        self.0.iter().any(|load| Arc::ptr_eq(&load.claim, claim))
    }

    /// The loads of one key, other than the caller's `own`. Only a fork makes that more than one.
    #[inline]
    pub fn of_key(
        &self,
        hash: u64,
        own: Option<&Arc<Claim>>,
        mut is_match: impl FnMut(Word) -> bool,
    ) -> Vec<Arc<Claim>> {
        let mut claims = Vec::new();
        for load in self.0.iter().filter(|load| load.hash == hash) {
            if !own.is_some_and(|own| Arc::ptr_eq(own, &load.claim)) && is_match(load.key) {
                claims.push(Arc::clone(&load.claim));
            }
        }
        claims
    }

    pub fn is_worth_waiting_for(&self, claim: &Arc<Claim>) -> bool {
        self.0.iter().any(|load| Arc::ptr_eq(&load.claim, claim) && !load.inherited)
    }

    /// Whether it was listed. If so, the caller is the one to release it.
    #[inline]
    pub fn remove(&mut self, claim: &Arc<Claim>) -> bool {
        let index = self.0.iter().rposition(|load| Arc::ptr_eq(&load.claim, claim));
        index.map(|index| self.0.swap_remove(index)).is_some()
    }

    pub fn remove_all(&mut self) -> Vec<Arc<Claim>> {
        std::mem::take(&mut self.0).into_iter().map(|load| load.claim).collect()
    }

    pub fn keys(&mut self) -> impl Iterator<Item = &mut Word> {
        self.0.iter_mut().map(|load| &mut load.key)
    }
}
