//! The reads and writes that the cache's methods are made of.

use std::sync::Arc;

use magnus::{Ruby, Value};
use sync_core::Word;
use sync_core::primitives::cache::{Change, Item, Storage};
use sync_core::primitives::claim::Claim;
use sync_core::primitives::map::{Blocked, Undecided};
use sync_core::wait::Deadline;

use super::{This, Visit};
use crate::Result;
use crate::classes::map::search::{Search, judge_natively, verdict};
use crate::sharing::{claims, pacing};
use crate::vm::key::{self, Comparison};
use crate::vm::object::Obj;
use crate::vm::value::{Stored, keep_alive};

/// The claim of the load that a write ends, if it is a load's.
type Holding<'a> = Option<&'a Arc<Claim>>;

impl This {
    /// The key's value, or `Some(None)` for no entry. `None` if that takes more than a native probe.
    #[inline(always)]
    pub(super) fn get_quickly(
        &self,
        ruby: &Ruby,
        visit: &Visit,
        key: Value,
    ) -> Option<Option<Value>> {
        let comparison = Some(key::comparison(key)).filter(|&it| it != Comparison::Method)?;
        let found = self.core.get(
            visit,
            key::hash(key, comparison).ok()?,
            #[inline(always)]
            |word| {
                let stored = Stored::from_word(word);
                verdict(judge_natively(ruby, &self.custody, key, comparison, stored))
            },
            true,
        );
        let Some(value) = found.ok()? else { return Some(None) };
        self.custody.try_get(ruby, Stored::from_word(value)).map(Some)
    }

    pub(super) fn get(&self, ruby: &Ruby, search: &mut Search) -> Result<Option<Value>> {
        loop {
            let Some(stored) = self.look_up(ruby, search, true)? else { return Ok(None) };
            if let value @ Some(_) = self.get_or_request(ruby, stored)? {
                return Ok(value);
            }
        }
    }

    /// The stored value, which nothing keeps alive.
    pub(super) fn look_up(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        is_use: bool,
    ) -> Result<Option<Stored>> {
        loop {
            search.forget_unknown();
            let (hash, judge) = (search.hash, |key| search.judge(ruby, &self.custody, key));
            match self.core.get(&self.visit(), hash, judge, is_use) {
                Ok(found) => return Ok(found.map(Stored::from_word)),
                Err(Undecided) => search.resolve(ruby, self)?,
            }
        }
    }

    /// Stores the value, or removes the key's entry if the cache cannot keep this one.
    #[inline]
    pub(super) fn put(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        value: Value,
        lifetime: u64,
        holding: Holding,
    ) -> Result<()> {
        own_key(ruby, search)?;
        let weight = self.weigh(ruby, search.key, value)?;
        if !self.core.can_keep(weight, lifetime) {
            return self.discard(ruby, search, holding);
        }
        let stored = [self.admit(ruby, search.key)?, self.admit(ruby, value)?];
        let item = Item { key: stored[0].word(), value: stored[1].word(), weight, lifetime };
        self.change(ruby, search, holding, Deadline::Never, |_| Change::Put(item))?;
        stored.into_iter().for_each(|it| self.now_holds(it));
        keep_alive(value);
        self.shrink_if_sparse(ruby)
    }

    /// Removes the key's entry without reading its value, which might take a request to the home.
    pub(super) fn discard(&self, ruby: &Ruby, search: &mut Search, holding: Holding) -> Result<()> {
        self.change(ruby, search, holding, Deadline::Never, |_| Change::Remove)?;
        self.shrink_if_sparse(ruby)
    }

    /// Removes the key's entry, and returns its value.
    pub(super) fn take(&self, ruby: &Ruby, search: &mut Search) -> Result<Option<Value>> {
        let old = self.exchange(ruby, search, Deadline::Never, |_| Change::Remove)?;
        self.shrink_if_sparse(ruby).map(|()| old)
    }

    /// Runs `load` with the key's value and a claim on the key. If there is a value and the caller
    /// `accepts_any`, it returns that instead.
    #[inline]
    pub(super) fn with_claim(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        deadline: Deadline,
        accepts_any: bool,
        load: impl FnOnce(&mut Search, Option<Value>, &Arc<Claim>) -> Result<Value>,
    ) -> Result<Value> {
        own_key(ruby, search)?;
        let key = self.admit(ruby, search.key)?;
        claims::as_party(ruby, |caller| {
            let claim = Claim::new(caller);
            let old =
                self.exchange(ruby, search, deadline, |exists| match exists && accepts_any {
                    true => Change::Keep,
                    false => Change::Claim { key: key.word(), claim: &claim },
                })?;
            if let Some(value) = old.filter(|_| accepts_any) {
                return Ok(value);
            }
            self.now_holds(key);
            // Whoever is next must wait on the new claim, or a write that cancels it would not free them.
            search.turn = None;
            let loaded = load(search, old, &claim);
            self.core.release(&claim);
            loaded
        })
    }

    /// Removes every entry that has expired, a few at each visit to the lock.
    pub(super) fn sweep_all(&self, ruby: &Ruby) -> Result<()> {
        let visit = self.visit();
        while self.core.sweep(&visit) {}
        self.shrink_if_sparse(ruby)
    }

    /// As `change`, and returns the old value. Nothing changes until the caller may have that.
    #[inline]
    fn exchange<'a>(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        deadline: Deadline,
        decide: impl Fn(bool) -> Change<'a>,
    ) -> Result<Option<Value>> {
        loop {
            let mut old = Ok(None);
            self.change(ruby, search, None, deadline, |current| {
                let stored = current.map(Stored::from_word);
                old = stored.map(|it| self.custody.try_get(ruby, it).ok_or(it)).transpose();
                old.map_or(Change::Keep, |old| decide(old.is_some()))
            })?;
            match old {
                Ok(old) => return Ok(old),
                Err(hidden) => drop(self.get_or_request(ruby, hidden)?),
            }
        }
    }

    /// Makes the change that `decide` gives, which is shown the key's value under the lock, and may be
    /// asked again. It calls nothing in Ruby after the change. Only a claim waits.
    #[inline]
    fn change<'a>(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        holding: Holding,
        deadline: Deadline,
        mut decide: impl FnMut(Option<Word>) -> Change<'a>,
    ) -> Result<()> {
        loop {
            search.forget_unknown();
            let (hash, judge) = (search.hash, |key| search.judge(ruby, &self.custody, key));
            match self.core.write(&self.visit(), hash, judge, holding, &mut decide) {
                Ok(()) => return Ok(()),
                Err(Blocked::Undecided) => search.resolve(ruby, self)?,
                Err(Blocked::Claimed(claim)) => {
                    let what = key::describe(search.key);
                    search.turn = Some(claims::wait(ruby, &claim, what, deadline)?);
                }
                Err(Blocked::Full) => self.replace_storage(ruby)?,
            }
        }
    }

    #[inline]
    fn shrink_if_sparse(&self, ruby: &Ruby) -> Result<()> {
        if self.core.is_sparse(&self.visit()) { self.replace_storage(ruby) } else { Ok(()) }
    }

    #[cold]
    fn replace_storage(&self, ruby: &Ruby) -> Result<()> {
        pacing::collect_if_due(ruby)?;
        let storage = Obj::internal(ruby, Storage::new(self.core.wanted_capacity()))?;
        self.core.resize(&self.visit(), Stored::from(storage.shareable()).word());
        self.now_holds(storage.shareable());
        ruby.gc_adjust_memory_usage(storage.heap_bytes() as isize);
        Ok(())
    }
}

/// Gives the search the key that is to be stored, because a block may change the caller's String.
#[inline]
fn own_key(ruby: &Ruby, search: &mut Search) -> Result<()> {
    pacing::collect_if_due(ruby)?;
    key::storable(search.key).map(|key| search.key = key)
}
