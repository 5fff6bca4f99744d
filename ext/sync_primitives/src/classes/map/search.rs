//! Finding a key's equal among the stored keys.
//!
//! A user's `eql?` may raise, sleep or use the map, so it never runs during a probe. The probe notes
//! the keys that it could not judge, they are compared afterwards, and the probe is made again.

use std::collections::HashSet;
use std::sync::OnceLock;

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::Word;
use sync_core::primitives::claim::Turn;
use sync_core::primitives::map::Verdict;

use crate::Result;
use crate::sharing::{Custody, Holder};
use crate::vm::key::{self, Comparison};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Held, Stored, keep_alive};

/// Verdicts go by address, so each key that has one is kept alive and in place: the first by the
/// stack, and the rest by [`Pins`].
pub struct Search {
    pub key: Value,
    pub hash: u64,
    /// Keeps the key's other waiters asleep until this caller has done with it.
    pub turn: Option<Turn>,
    comparison: Comparison,
    /// The first key that was compared, and whether it was the same.
    first: Option<(Value, bool)>,
    collisions: Option<Collisions>,
    /// What the last probe could not judge. Nothing keeps these alive.
    unknown: Option<Stored>,
    more_unknown: Vec<Stored>,
}

struct Collisions {
    same: Option<Value>,
    different: HashSet<Held>,
    /// Empty, and made before the probe, because making it could collect what the probe found.
    spare: Obj<Pins>,
}

struct Pins {
    previous: Option<Held>,
    keys: OnceLock<Vec<Held>>,
}

data_type!(Pins, c"SyncPrimitives keys");

impl Native for Pins {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all(self.keys.get().into_iter().flatten().copied().chain(self.previous));
    }
}

impl Search {
    #[inline(always)]
    pub fn new(key: Value) -> Result<Self> {
        let comparison = key::comparison(key);
        let hash = key::hash(key, comparison)?;
        Ok(Self {
            key,
            hash,
            comparison,
            turn: None,
            first: None,
            collisions: None,
            unknown: None,
            more_unknown: Vec::new(),
        })
    }

    /// It may run under a lock.
    #[inline(always)]
    pub fn judge(&mut self, ruby: &Ruby, custody: &Custody, stored: Word) -> Verdict {
        let stored = Stored::from_word(stored);
        let known = judge_natively(ruby, custody, self.key, self.comparison, stored);
        verdict(known.or_else(|| self.recall(ruby, custody, stored)))
    }

    #[inline(always)]
    fn recall(&mut self, ruby: &Ruby, custody: &Custody, stored: Stored) -> Option<bool> {
        let first = self.first.filter(|&(first, _)| stored.is(first)).map(|(_, same)| same);
        let is_same = first.or_else(|| {
            let Collisions { same, different, .. } = self.collisions.as_ref()?;
            if same.is_some_and(|same| stored.is(same)) {
                return Some(true);
            }
            different.contains(&Held::new(custody.try_get(ruby, stored)?)).then_some(false)
        });
        if is_same.is_none() {
            if let Some(earlier) = self.unknown.replace(stored) {
                self.more_unknown.push(earlier);
            }
        }
        is_same
    }

    /// Call it before each probe.
    #[inline(always)]
    pub fn forget_unknown(&mut self) {
        self.unknown = None;
        self.more_unknown.clear();
    }

    /// Makes progress on what the last probe could not judge. Call nothing in Ruby before it.
    pub fn resolve(&mut self, ruby: &Ruby, map: &Obj<impl Holder>) -> Result<()> {
        let Some(last) = self.unknown else { return Ok(()) };
        let unknown = self.more_unknown.iter().copied().chain([last]);
        let mut visible = unknown.filter_map(|stored| map.custody().try_get(ruby, stored));
        // The home's own keys come last, so that one which cannot be shared hides no other.
        let Some(first) = visible.next() else { return map.get_or_request(ruby, last).map(drop) };
        if self.first.is_none() {
            self.first = Some((first, self.key.eql(first)?));
            return Ok(());
        }
        let keys: Vec<Held> = [first].into_iter().chain(visible).map(Held::new).collect();
        let pins = |previous| Obj::private(ruby, Pins { previous, keys: OnceLock::new() });
        let Some(collisions) = &mut self.collisions else {
            self.collisions =
                Some(Collisions { same: None, different: HashSet::new(), spare: pins(None)? });
            return Ok(());
        };
        let keys = collisions.spare.keys.get_or_init(|| keys);
        keys.iter().for_each(|&key| collisions.spare.now_holds(key));
        for &key in keys {
            if self.key.eql(key.get(ruby))? {
                collisions.same = Some(key.get(ruby));
                break;
            }
            collisions.different.insert(key);
        }
        collisions.spare = pins(Some(collisions.spare.held()))?;
        Ok(())
    }
}

impl Drop for Search {
    #[inline(always)]
    fn drop(&mut self) {
        keep_alive(self.key);
        self.first.into_iter().for_each(|(first, _)| keep_alive(first));
    }
}

#[inline(always)]
pub fn verdict(is_same: Option<bool>) -> Verdict {
    match is_same {
        Some(true) => Verdict::Same,
        Some(false) => Verdict::Different,
        None => Verdict::Unknown,
    }
}

/// Whether `key` is the same as `stored`, if that takes no method call. It may run under a lock.
#[inline(always)]
pub fn judge_natively(
    ruby: &Ruby,
    custody: &Custody,
    key: Value,
    comparison: Comparison,
    stored: Stored,
) -> Option<bool> {
    match comparison {
        _ if stored.is(key) => Some(true),
        Comparison::Identity => Some(false),
        Comparison::Text => key::is_same_text(key, custody.try_get(ruby, stored)?),
        Comparison::Method => key::is_same_list(key, custody.try_get(ruby, stored)?),
    }
}
