//! The cache. Every key has the same hash, and weighs 1.

use std::ops::Deref;
use std::sync::Arc;

use loom::sync::atomic::AtomicU64;
use loom::sync::atomic::Ordering::SeqCst;
use sync_core::Word;
use sync_core::primitives::cache::{Cache, Change, Host, Item, NEVER, Storage};
use sync_core::primitives::claim::{Claim, Party};
use sync_core::primitives::map::{Blocked, Heap, Verdict};
use sync_core::wait::Deadline::Never;

use crate::support::{Payload, Thread, model, spawn};

struct Shared {
    cache: Cache,
    tables: [Storage; 2],
    time: AtomicU64,
    payload: Payload,
}

impl Heap<Storage> for Shared {
    fn table(&self, handle: Word) -> impl Deref<Target = Storage> {
        &self.tables[handle.0 as usize]
    }
}

impl Host for Shared {
    fn now(&self) -> u64 {
        self.time.load(SeqCst)
    }
}

fn judge(key: u64) -> impl Fn(Word) -> Verdict {
    move |stored| if stored.0 == key { Verdict::Same } else { Verdict::Different }
}

fn put(key: u64, value: u64, lifetime: u64) -> Change<'static> {
    Change::Put(Item { key: Word(key), value: Word(value), weight: 1, lifetime })
}

impl Shared {
    /// It has room for two, as its first table has. Each key's value is ten times the key.
    fn with(keys: &[u64]) -> Arc<Self> {
        let shared = Self {
            cache: Cache::new(2),
            tables: [Storage::new(2), Storage::new(4)],
            time: AtomicU64::new(0),
            payload: Payload::default(),
        };
        shared.cache.resize(&shared, Word(0));
        keys.iter().for_each(|&key| _ = shared.write(key, None, |_| put(key, key * 10, NEVER)));
        Arc::new(shared)
    }

    fn get(&self, key: u64) -> Option<u64> {
        self.cache.get(self, 0, judge(key), true).unwrap().map(|value| value.0)
    }

    /// Returns the value that the write found.
    fn write<'a>(
        &self,
        key: u64,
        holding: Option<&Arc<Claim>>,
        decide: impl Fn(bool) -> Change<'a>,
    ) -> Option<u64> {
        let mut old = None;
        loop {
            let written = self.cache.write(self, 0, judge(key), holding, |found| {
                old = found.map(|value| value.0);
                decide(found.is_some())
            });
            match written {
                Ok(()) => return old,
                Err(Blocked::Claimed(load)) => {
                    drop(load.wait(Party { thread: 9, fiber: 9 }, Never, &mut Thread::default()))
                }
                Err(Blocked::Full) => self.cache.resize(self, Word(1)),
                Err(Blocked::Undecided) => unreachable!("no key is unknown"),
            }
        }
    }

    /// The value of key 1, or else the claim to load it with.
    fn start_fetch(&self, caller: u64) -> Result<u64, Arc<Claim>> {
        let claim = Claim::new(Party { thread: caller, fiber: caller + 100 });
        let found = self.write(1, None, |exists| match exists {
            true => Change::Keep,
            false => Change::Claim { key: Word(1), claim: &claim },
        });
        found.ok_or(claim)
    }

    fn fetch(&self, caller: u64, load: impl FnOnce() -> u64) -> u64 {
        self.start_fetch(caller).unwrap_or_else(|claim| {
            let value = load();
            self.write(1, Some(&claim), |_| put(1, value, NEVER));
            self.cache.release(&claim);
            value
        })
    }
}

#[test]
fn a_hit_against_an_eviction_gets_its_own_value_or_none_and_one_entry_goes() {
    model(|| {
        let shared = Shared::with(&[1, 2]);
        let (_, writer) = spawn(&shared, |shared, _| {
            shared.payload.write();
            shared.write(3, None, |_| put(3, 30, NEVER));
        });
        let hit = shared.get(1);
        assert!(matches!(hit, None | Some(10)));
        shared.get(3).inspect(|_| shared.payload.read());
        writer.join().unwrap();

        let left = [1, 2, 3].map(|key| shared.get(key));
        assert!(matches!(left, [Some(10), None, Some(30)] | [None, Some(20), Some(30)]));
        assert!(hit.is_some() || left[0].is_none());
        assert_eq!((shared.cache.weight(), shared.cache.stats().evictions), (2, 1));
    });
}

#[test]
fn a_load_against_a_delete_leaves_nothing_that_was_read_before_the_delete() {
    model(|| {
        let (shared, source) = (Shared::with(&[]), Arc::new(AtomicU64::new(10)));
        let read = Arc::clone(&source);
        let (_, loader) = spawn(&shared, move |shared, _| shared.fetch(1, || read.load(SeqCst)));
        source.store(11, SeqCst);
        shared.write(1, None, |_| Change::Remove);
        assert_eq!(shared.fetch(2, || source.load(SeqCst)), 11);
        loader.join().unwrap();
        assert_eq!(shared.get(1), Some(11));
    });
}

#[test]
fn a_delete_or_a_clear_frees_those_who_wait_for_a_load_that_never_ends() {
    let cancels: [fn(&Shared); 2] =
        [|shared| _ = shared.write(1, None, |_| Change::Remove), |shared| shared.cache.clear()];
    for cancel in cancels {
        model(move || {
            let shared = Shared::with(&[]);
            let _endless = shared.start_fetch(1).unwrap_err();
            let (_, waiter) = spawn(&shared, |shared, _| shared.fetch(2, || 12));
            cancel(&shared);
            assert_eq!(waiter.join().unwrap(), 12);
        });
    }
}

#[test]
fn of_two_fetches_one_loads() {
    model(|| {
        let shared = Shared::with(&[]);
        let (_, other) = spawn(&shared, |shared, _| shared.fetch(1, || 11));
        assert_eq!(shared.fetch(2, || 12), other.join().unwrap());
    });
}

#[test]
fn an_expired_value_is_not_revived_by_the_write_that_replaces_it() {
    model(|| {
        let shared = Shared::with(&[]);
        shared.write(1, None, |_| put(1, 10, 5));
        spawn(&shared, |shared, _| shared.write(1, None, |_| put(1, 11, NEVER)));
        shared.time.store(5, SeqCst);
        assert_ne!(shared.get(1), Some(10));
    });
}
