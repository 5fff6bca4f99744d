//! The cache against a plain map, which is told what was evicted and works out the rest.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use sync_core::Word;
use sync_core::primitives::cache::{Cache, Change, Host, Item, NEVER, Storage};
use sync_core::primitives::claim::{Claim, Party};
use sync_core::primitives::map::{Blocked, Heap, Verdict};

use crate::support::check;

const KEYS: u64 = 8;
const MAX_WEIGHT: u64 = 5;

struct Subject {
    cache: Cache,
    tables: RefCell<Vec<Rc<Storage>>>,
    time: Cell<u64>,
}

impl Heap<Storage> for Subject {
    fn table(&self, handle: Word) -> impl Deref<Target = Storage> {
        Rc::clone(&self.tables.borrow()[handle.0 as usize])
    }
}

impl Host for Subject {
    fn now(&self) -> u64 {
        self.time.get()
    }
}

fn judge(key: u64) -> impl Fn(Word) -> Verdict {
    move |stored| if stored == Word(key) { Verdict::Same } else { Verdict::Different }
}

impl Subject {
    fn new(max_weight: u64) -> Self {
        Self { cache: Cache::new(max_weight), tables: RefCell::default(), time: Cell::new(0) }
    }

    /// Keys share a hash in pairs.
    fn get(&self, key: u64, is_use: bool) -> Option<u64> {
        self.cache.get(self, key / 2, judge(key), is_use).unwrap().map(|value| value.0)
    }

    /// False if another claim is in the way. Its tables are as small as can be, so they are often replaced.
    fn write<'a>(
        &self,
        key: u64,
        own: Option<&Arc<Claim>>,
        change: impl Fn() -> Change<'a>,
    ) -> bool {
        match self.cache.write(self, key / 2, judge(key), own, |_| change()) {
            Err(Blocked::Full) => {
                self.tables.borrow_mut().push(Rc::new(Storage::new(self.cache.size() + 1)));
                let handle = Word(self.tables.borrow().len() as u64 - 1);
                self.cache.resize(self, handle);
                self.write(key, own, change)
            }
            written => written.is_ok(),
        }
    }

    /// Whether it was a hit.
    fn fetch(&self, key: u64) -> bool {
        let item = Item { key: Word(key), value: Word(key), weight: 1, lifetime: NEVER };
        self.get(key, true).is_some() || !self.write(key, None, || Change::Put(item))
    }
}

#[derive(Default)]
struct Model {
    /// Each key's item, and when that expires.
    entries: BTreeMap<u64, (Item, u64)>,
    /// The loads that may still store.
    loads: BTreeMap<u64, Arc<Claim>>,
    evictions: u64,
}

impl Model {
    fn weight(&self) -> u64 {
        self.entries.values().map(|(item, _)| item.weight).sum()
    }

    fn is_overfull(&self) -> bool {
        self.weight() > MAX_WEIGHT || self.entries.len() as u64 > MAX_WEIGHT
    }

    fn remove(&mut self, key: u64) {
        self.entries.remove(&key);
        self.loads.remove(&key);
    }

    /// Others may go only if the item does not fit beside them, and the item itself may not.
    fn put(&mut self, item: Item, subject: &Subject) {
        self.remove(item.key.0);
        if item.weight > MAX_WEIGHT || item.lifetime == 0 {
            return;
        }
        self.entries.insert(item.key.0, (item, subject.now().saturating_add(item.lifetime)));
        if self.is_overfull() {
            let before = self.entries.len();
            self.entries.retain(|&key, _| key == item.key.0 || subject.get(key, false).is_some());
            self.evictions += (before - self.entries.len()) as u64;
        }
    }

    fn compare(&self, subject: &Subject) {
        for key in 0..KEYS {
            let expected = self.entries.get(&key).map(|(item, _)| item.value.0);
            assert_eq!(subject.get(key, false), expected);
        }
        let mut listed = Vec::new();
        subject.cache.each(subject, subject.now(), |key, _| listed.push(key.0));
        listed.sort_unstable();
        assert!(listed.iter().eq(self.entries.keys()));
        assert_eq!(subject.cache.stats().evictions, self.evictions);
        assert!(!self.is_overfull() && subject.cache.weight() <= MAX_WEIGHT);
    }
}

#[test]
fn weights_expiry_and_contents() {
    check(16 * KEYS as u8, |steps| {
        let (subject, mut model) = (Subject::new(MAX_WEIGHT), Model::default());
        let mut running: Vec<(u64, Arc<Claim>)> = Vec::new();
        // Three rounds make a sequence long enough to fill the cache many times.
        for (number, &(step, by)) in steps.iter().cycle().take(steps.len() * 3).enumerate() {
            let (operation, key) = (u64::from(step) / KEYS, u64::from(step) % KEYS);
            let item = |key, weight, lifetime| Item {
                key: Word(key),
                value: Word(number as u64),
                weight,
                lifetime,
            };
            match operation {
                0..=7 => {
                    let weight = [by - 1, 1, by, by * 2][operation as usize / 2];
                    let lifetime = if operation % 2 == 0 { NEVER } else { (key + by) % 5 };
                    let item = item(key, weight, lifetime);
                    assert!(subject.write(key, None, || Change::Put(item)));
                    model.put(item, &subject);
                }
                8 | 9 => _ = subject.get(key, true),
                10 => {
                    assert!(subject.write(key, None, || Change::Remove));
                    model.remove(key);
                }
                11 => {
                    subject.time.set(subject.now() + by);
                    model.entries.retain(|_, (_, expires_at)| *expires_at > subject.now());
                }
                12 => {
                    let claim = Claim::new(Party::default());
                    let take = || Change::Claim { key: Word(key), claim: &claim };
                    let is_free = !model.loads.contains_key(&key);
                    assert_eq!(subject.write(key, None, take), is_free);
                    if is_free {
                        model.loads.insert(key, Arc::clone(&claim));
                        running.push((key, claim));
                    }
                }
                13 if !running.is_empty() => {
                    let (key, claim) = running.remove(key as usize % running.len());
                    let item = item(key, by, NEVER);
                    assert!(subject.write(key, Some(&claim), || Change::Put(item)));
                    subject.cache.release(&claim);
                    if model.loads.get(&key).is_some_and(|own| Arc::ptr_eq(own, &claim)) {
                        model.put(item, &subject);
                    }
                }
                14 if key == 0 => {
                    subject.cache.clear();
                    (0..KEYS).for_each(|key| model.remove(key));
                }
                _ => {
                    while subject.cache.sweep(&subject) {}
                    let totals = (subject.cache.size(), subject.cache.weight());
                    assert_eq!(totals, (model.entries.len(), model.weight()));
                }
            }
            model.compare(&subject);
        }
    });
}

#[test]
fn what_is_used_often_outlasts_a_scan() {
    let subject = Subject::new(100);
    (0..3).for_each(|_| (0..80).for_each(|key| _ = subject.fetch(key)));
    (1000..3000).for_each(|key| _ = subject.fetch(key));
    assert_eq!((0..80).filter(|&key| subject.fetch(key)).count(), 80);
}

#[test]
fn what_was_used_often_gives_way_to_what_is_now() {
    let subject = Subject::new(100);
    let hits = |first: u64| (first..first + 60).filter(|&key| subject.fetch(key * 2)).count();
    (0..10).for_each(|_| _ = (hits(0), hits(40)));
    (0..10).for_each(|_| _ = hits(1000));
    assert_eq!(hits(1000), 60);
}
