//! The map, the claims on its keys, and the lazy word. Every key has the same hash.

use std::ops::Deref;
use std::sync::Arc;

use sync_core::Word;
use sync_core::primitives::claim::{Claim, Party};
use sync_core::primitives::map::{Blocked, Change, Heap, Map, Table, Verdict};
use sync_core::primitives::once::Once;
use sync_core::wait::Deadline::Never;

use crate::support::{Payload, Thread, model, spawn};

struct Shared {
    map: Map,
    tables: [Table; 2],
    payload: Payload,
}

impl Heap for Shared {
    fn table(&self, handle: Word) -> impl Deref<Target = Table> {
        &self.tables[handle.0 as usize]
    }
}

fn judge(key: u64) -> impl Fn(Word) -> Verdict {
    move |stored| if stored.0 == key { Verdict::Same } else { Verdict::Different }
}

fn put(key: u64, value: u64) -> Change<'static> {
    Change::Put { key: Word(key), value: Word(value) }
}

fn party(number: u64) -> Party {
    Party { thread: number, fiber: number + 100 }
}

impl Shared {
    /// Each key is its own value. The first table has room for two.
    fn with(keys: &[u64]) -> Arc<Self> {
        let tables = [Table::new(2), Table::new(4)];
        let shared = Self { map: Map::default(), tables, payload: Payload::default() };
        shared.map.resize(&shared, Word(0));
        keys.iter().for_each(|&key| _ = shared.write(key, None, |_| put(key, key)));
        Arc::new(shared)
    }

    fn get(&self, key: u64) -> Option<u64> {
        self.map.get(self, 0, judge(key)).unwrap().map(|value| value.0)
    }

    /// Returns the value that the write found.
    fn write<'a>(
        &self,
        key: u64,
        holding: Option<&Arc<Claim>>,
        decide: impl Fn(Option<u64>) -> Change<'a>,
    ) -> Option<u64> {
        loop {
            let mut old = None;
            let decide = |entry: Option<(Word, Word)>| {
                old = entry.map(|(_, value)| value.0);
                decide(old)
            };
            match self.map.write(self, 0, judge(key), holding, decide) {
                Ok(()) => return old,
                Err(Blocked::Full) => self.map.resize(self, Word(1)),
                Err(Blocked::Claimed(claim)) => {
                    drop(claim.wait(party(9), Never, &mut Thread::default()))
                }
                Err(Blocked::Undecided) => unreachable!("the judge always knows"),
            }
        }
    }

    /// Whether the caller computed the key. With no value it gives up.
    fn compute_if_absent(&self, caller: u64, value: Option<u64>) -> bool {
        let claim = Claim::new(party(caller));
        let take = |old: Option<u64>| match old {
            Some(_) => Change::Keep,
            None => Change::Claim { key: Word(1), claim: &claim },
        };
        let claimed = self.write(1, None, take).is_none();
        if claimed {
            self.payload.write();
            value.map(|value| self.write(1, Some(&claim), |_| put(1, value)));
            self.map.release(&claim);
        }
        claimed
    }
}

#[test]
fn a_read_against_a_resize_misses_no_key_and_sees_what_came_before_a_write() {
    model(|| {
        let shared = Shared::with(&[1, 2]);
        spawn(&shared, |shared, _| {
            shared.payload.write();
            shared.write(3, None, |_| put(3, 3));
            shared.write(2, None, |_| put(2, 20));
        });
        let second = shared.get(2);
        assert!(matches!(second, Some(2 | 20)));
        match shared.get(3) {
            Some(_) => shared.payload.read(),
            None => assert_eq!(second, Some(2)),
        }
    });
}

#[test]
fn an_insert_against_a_delete_loses_neither_and_hides_no_other_key() {
    model(|| {
        let shared = Shared::with(&[1]);
        let (_, remover) = spawn(&shared, |shared, _| shared.write(1, None, |_| Change::Remove));
        let (_, inserter) = spawn(&shared, |shared, _| shared.write(1, None, |_| put(1, 10)));
        assert_eq!(shared.get(2), None);
        let history = (remover.join().unwrap(), inserter.join().unwrap(), shared.get(1));
        assert!(matches!(history, (Some(1), None, Some(10)) | (Some(10), Some(1), None)));
        assert_eq!(shared.map.size(), usize::from(history.2.is_some()));
    });
}

#[test]
fn a_reader_never_pairs_a_key_with_the_value_of_one_that_took_its_slot() {
    model(|| {
        let shared = Shared::with(&[1]);
        spawn(&shared, |shared, _| {
            shared.write(1, None, |_| Change::Remove);
            shared.write(2, None, |_| put(2, 2));
        });
        assert!(matches!((shared.get(1), shared.get(2)), (None | Some(1), None | Some(2))));
    });
}

#[test]
fn a_claim_whose_owner_gives_up_goes_to_exactly_one_waiter() {
    model(|| {
        let shared = Shared::with(&[]);
        spawn(&shared, |shared, _| shared.compute_if_absent(1, None));
        let (_, other) = spawn(&shared, |shared, _| shared.compute_if_absent(2, Some(2)));
        let mine = shared.compute_if_absent(3, Some(3));
        assert_ne!(mine, other.join().unwrap());
        assert_eq!(shared.get(1), Some(if mine { 3 } else { 2 }));
    });
}

#[test]
fn a_lazy_word_is_computed_once_although_its_first_owner_gives_up() {
    fn force((once, payload): &(Once, Payload), me: &mut Thread, word: Option<Word>) -> bool {
        while once.get().is_none() {
            let claim = Claim::new(Party::default());
            if once.begin(&claim) {
                payload.write();
                once.finish(&claim, word);
                return word.is_some();
            }
            once.claim().map(|other| other.wait(party(9), Never, me));
        }
        payload.read();
        false
    }

    model(|| {
        let shared = Arc::new((Once::default(), Payload::default()));
        spawn(&shared, |shared, me| force(shared, me, None));
        let (_, other) = spawn(&shared, |shared, me| force(shared, me, Some(Word(1))));
        assert_ne!(force(&shared, &mut Thread::default(), Some(Word(3))), other.join().unwrap());
    });
}
