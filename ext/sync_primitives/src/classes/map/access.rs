//! The read and the write that every method of the map is made of.

use std::sync::Arc;

use magnus::{Ruby, Value};
use sync_core::Word;
use sync_core::primitives::claim::Claim;
use sync_core::primitives::map::{Blocked, Change, Table, Undecided};
use sync_core::wait::Deadline;

use super::search::{Search, judge_natively, verdict};
use super::{RubyHeap, This};
use crate::Result;
use crate::sharing::{claims, pacing};
use crate::vm::key::{self, Comparison};
use crate::vm::object::Obj;
use crate::vm::value::{Shareable, Stored, keep_alive};

/// What a write is to do with the entry that it finds.
#[derive(Clone, Copy)]
pub enum Plan<'a> {
    Keep,
    Put(Value),
    Remove,
    Claim(&'a Arc<Claim>),
}

#[derive(Clone, Copy)]
pub struct Write<'a> {
    /// Whether the caller needs the old value, which may take a request to the home.
    pub reads: bool,
    pub deadline: Deadline,
    pub holding: Option<&'a Arc<Claim>>,
}

impl Write<'_> {
    pub const BLIND: Self = Self { reads: false, deadline: Deadline::Never, holding: None };
    pub const READING: Self = Self { reads: true, ..Self::BLIND };
}

/// What has to be done outside the lock first. So a write that changes nothing freezes nothing.
enum Need {
    Key,
    Value(Value),
    Old(Stored),
}

impl This {
    /// The key's value, or `Some(None)` for no entry. `None` if that takes more than a native probe.
    #[inline(always)]
    pub(super) fn get_quickly(&self, ruby: &Ruby, key: Value) -> Option<Option<Value>> {
        // One copy of the probe for each, so that neither pays for the other's tests.
        match key::comparison(key) {
            Comparison::Identity => self.probe(ruby, key, Comparison::Identity),
            Comparison::Text => self.probe(ruby, key, Comparison::Text),
            Comparison::Method => None,
        }
    }

    #[inline(always)]
    fn probe(&self, ruby: &Ruby, key: Value, comparison: Comparison) -> Option<Option<Value>> {
        let hash = key::hash(key, comparison).ok()?;
        let found = self.core.get(
            &RubyHeap,
            hash,
            #[inline(always)]
            |stored| {
                verdict(judge_natively(
                    ruby,
                    &self.custody,
                    key,
                    comparison,
                    Stored::from_word(stored),
                ))
            },
        );
        match found.ok()? {
            Some(value) => self.custody.try_get(ruby, Stored::from_word(value)).map(Some),
            None => Some(None),
        }
    }

    /// Overwrites the key's value, if that takes no more than a native probe.
    #[inline(always)]
    pub(super) fn overwrite_quickly(&self, ruby: &Ruby, key: Value, value: Stored) -> Option<()> {
        let comparison = Some(key::comparison(key)).filter(|&it| it != Comparison::Method)?;
        let judge = |stored| {
            verdict(judge_natively(ruby, &self.custody, key, comparison, Stored::from_word(stored)))
        };
        let mut found = false;
        let decide = |entry: Option<(Word, Word)>| {
            found = entry.is_some();
            entry.map_or(Change::Keep, |(key, _)| Change::Put { key, value: value.word() })
        };
        self.core.write(&RubyHeap, key::hash(key, comparison).ok()?, judge, None, decide).ok()?;
        found.then(|| self.now_holds(value))
    }

    #[inline]
    pub(super) fn read(&self, ruby: &Ruby, search: &mut Search) -> Result<Option<Value>> {
        while let Some(value) = self.find(ruby, search)? {
            if let Some(value) = self.get_or_request(ruby, value)? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// The stored value, which nothing keeps alive.
    #[inline]
    pub(super) fn find(&self, ruby: &Ruby, search: &mut Search) -> Result<Option<Stored>> {
        loop {
            search.forget_unknown();
            match self
                .core
                .get(&RubyHeap, search.hash, |key| search.judge(ruby, &self.custody, key))
            {
                Ok(value) => return Ok(value.map(Stored::from_word)),
                Err(Undecided) => search.resolve(ruby, self)?,
            }
        }
    }

    /// Carries out `plan`, which is given the key's value under the lock, and may be asked again.
    /// Returns the old value if the write `reads`.
    #[inline(always)]
    pub(super) fn write<'a>(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        write: Write<'_>,
        mut plan: impl FnMut(Option<Stored>) -> Plan<'a>,
    ) -> Result<Option<Value>> {
        let mut key = Shareable::known(search.key).map(Stored::from);
        let mut value: Option<Stored> = None;
        loop {
            let (mut need, mut old, mut stored, mut removes) = (None, None, [None; 2], false);
            let decide = |entry: Option<(Word, Word)>| {
                let current = entry.map(|(_, value)| Stored::from_word(value));
                let key = entry.map(|(key, _)| key).or(key.map(Stored::word));
                let mut change = || {
                    if let Some(current) = current.filter(|_| write.reads) {
                        old = Some(self.custody.try_get(ruby, current).ok_or(Need::Old(current))?);
                    }
                    Ok(match plan(current) {
                        Plan::Keep => Change::Keep,
                        Plan::Remove => {
                            removes = true;
                            Change::Remove
                        }
                        Plan::Put(new) => {
                            let value = value.or(Shareable::known(new).map(Stored::from));
                            let value = value.ok_or(Need::Value(new))?.word();
                            stored = [Some(value), key.filter(|_| entry.is_none())];
                            Change::Put { key: key.ok_or(Need::Key)?, value }
                        }
                        Plan::Claim(claim) => {
                            stored[1] = key.filter(|_| entry.is_none());
                            Change::Claim { key: key.ok_or(Need::Key)?, claim }
                        }
                    })
                };
                change().unwrap_or_else(|missing| {
                    need = Some(missing);
                    Change::Keep
                })
            };
            search.forget_unknown();
            let (hash, judge) = (search.hash, |key| search.judge(ruby, &self.custody, key));
            match (self.core.write(&RubyHeap, hash, judge, write.holding, decide), need) {
                (Ok(()), None) => {
                    stored
                        .into_iter()
                        .flatten()
                        .for_each(|it| self.now_holds(Stored::from_word(it)));
                    if removes && self.core.is_sparse(&RubyHeap) {
                        self.resize(ruby, self.core.wanted_capacity())?;
                    }
                    return Ok(old);
                }
                (Ok(()), Some(Need::Key)) => {
                    pacing::collect_if_due(ruby)?;
                    search.key = key::storable(search.key)?;
                    key = Some(self.admit(ruby, search.key)?);
                }
                (Ok(()), Some(Need::Value(new))) => value = Some(self.admit(ruby, new)?),
                (Ok(()), Some(Need::Old(old))) => drop(self.get_or_request(ruby, old)?),
                (Err(Blocked::Undecided), _) => search.resolve(ruby, self)?,
                (Err(Blocked::Claimed(claim)), _) => {
                    let what = key::describe(search.key);
                    search.turn = Some(claims::wait(ruby, &claim, what, write.deadline)?);
                }
                (Err(Blocked::Full), _) => self.resize(ruby, self.core.wanted_capacity())?,
            }
        }
    }

    /// Runs `block` with the key's value while it holds the key, if `is_wanted` accepts whether
    /// there is one. `block` gives the new value, or `None` to remove the entry. Returns the value
    /// that the key is left with.
    pub(super) fn compute(
        &self,
        ruby: &Ruby,
        search: &mut Search,
        deadline: Deadline,
        is_wanted: impl Fn(bool) -> bool,
        block: impl FnOnce(Option<Value>) -> Result<Option<Value>>,
    ) -> Result<Option<Value>> {
        claims::as_party(ruby, |caller| {
            let claim = Claim::new(caller);
            let take = |old: Option<Stored>| match is_wanted(old.is_some()) {
                true => Plan::Claim(&claim),
                false => Plan::Keep,
            };
            let old = self.write(ruby, search, Write { deadline, ..Write::READING }, take)?;
            if !is_wanted(old.is_some()) {
                return Ok(old);
            }
            // The block may change the caller's String.
            let copied = key::storable(search.key).map(|key| search.key = key);
            let new = copied.and_then(|()| block(old)).and_then(|new| {
                let write = Write { holding: Some(&claim), ..Write::BLIND };
                self.write(ruby, search, write, |_| new.map_or(Plan::Remove, Plan::Put))?;
                new.into_iter().for_each(keep_alive);
                Ok(new)
            });
            self.core.release(&claim);
            new
        })
    }

    #[cold]
    pub(super) fn resize(&self, ruby: &Ruby, capacity: usize) -> Result<()> {
        pacing::collect_if_due(ruby)?;
        let table = Obj::internal(ruby, Table::new(capacity))?;
        self.core.resize(&RubyHeap, Stored::from(table.shareable()).word());
        self.now_holds(table.shareable());
        ruby.gc_adjust_memory_usage(table.heap_bytes() as isize);
        Ok(())
    }
}
