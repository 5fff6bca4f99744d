//! One record of who sleeps for what.
//!
//! A waiter enters the graph just before it sleeps, and leaves as it wakes, so a call that does not
//! sleep never comes here. Three questions read the graph:
//!
//! - [`circle`]: would this sleep close a circle of owners?
//! - [`stall`]: do all of a pool's workers wait for jobs that are still in its queue?
//! - [`Graph::sleepers`]: who is asleep, for a report?
//!
//! A new kind of wait joins by choosing its [`Target`]. If a thread owns what it waits for, that is
//! [`Target::Owned`], with an implementation of [`Owned`].
//!
//! `N` is the caller's handle on a future, a pool or a Ractor.

mod circle;
mod stall;

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Instant;

use super::list::Mailbox;
use super::{Deadline, Sleep};
use crate::atomic::{AcqRel, AtomicU64};
use crate::os::{AfterFork, OuterLock};
pub use circle::Circle;
pub use stall::{Progress, Relief, World};

/// A caller, by two numbers that no other live caller has. Neither is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Party {
    pub thread: u64,
    pub fiber: u64,
}

/// Something that only its owners can let go, such as a lock or a key that is being computed.
pub trait Owned: Send + Sync {
    /// Those that must each let go before `waiter` can go on. It may take a `Lock`.
    fn owners(&self, waiter: Party) -> Vec<Party>;
}

/// What has to happen for a sleeper to wake.
#[derive(Clone)]
pub enum Target<N> {
    /// Anyone may end the wait, as for an event or a queue.
    Signal,
    Owned(Arc<dyn Owned>),
    /// This future must settle.
    Future(N),
    /// This pool's queue must have room.
    Room(N),
    /// This pool's workers must finish.
    Pool(N),
}

/// What a sleeper says of itself.
#[derive(Clone)]
pub struct Sleeper<N> {
    pub party: Party,
    /// False for a fiber under a scheduler, whose thread goes on with other fibers.
    pub blocks_thread: bool,
    pub ractor: N,
    pub target: Target<N>,
    /// The sleeper and what it waits for, as a message names them. The default is the wait's own.
    pub names: Option<Arc<(String, String)>>,
}

/// A sleeper in the graph.
#[derive(Clone)]
pub struct Record<N> {
    pub sleeper: Sleeper<N>,
    pub since: Instant,
    /// Whether it will wake by itself: it has a timeout, or is running a signal handler.
    is_timed: bool,
    what: &'static str,
    mailbox: Arc<Mailbox>,
    /// Where the last search among the futures that it waits for had got to.
    trail: Vec<(N, usize)>,
}

impl<N> Record<N> {
    pub fn what(&self) -> &str {
        self.sleeper.names.as_ref().map_or(self.what, |names| &names.1)
    }

    /// Whether only its target can wake it: it has no timeout, and has not been told to wake.
    fn is_blocked(&self) -> bool {
        !self.is_timed && self.mailbox.signal().is_none()
    }

    fn has_target(&self) -> bool {
        !self.is_timed && !matches!(self.sleeper.target, Target::Signal)
    }
}

/// The thread, the fiber (or 0 if the whole thread sleeps), and a serial number. A signal handler
/// can sleep on top of another sleep, so the last record of a fiber is the one that counts.
type Key = (u64, u64, u64);

fn keys_of_thread(thread: u64) -> RangeInclusive<Key> {
    (thread, 0, 0)..=(thread, u64::MAX, u64::MAX)
}

pub struct Graph<N> {
    state: OuterLock<State<N>>,
    /// The sum of `State::waiting_workers`, for a look without the lock.
    waiting_workers: AtomicU64,
}

struct State<N> {
    records: BTreeMap<Key, Record<N>>,
    serial: u64,
    /// The pool of each thread that is a worker.
    workers: HashMap<u64, N>,
    /// For each pool, how many untimed sleeps its workers are in that have a target.
    waiting_workers: HashMap<N, usize>,
}

impl<N> AfterFork for State<N> {
    fn after_fork(&mut self) {
        // The wakers are the parent's.
        std::mem::forget(std::mem::take(&mut self.records));
        self.workers.clear();
        self.waiting_workers.clear();
    }
}

impl<N> Default for Graph<N> {
    fn default() -> Self {
        let (workers, waiting_workers) = (HashMap::new(), HashMap::new());
        let state = State { records: BTreeMap::new(), serial: 0, workers, waiting_workers };
        Self { state: OuterLock::new(state), waiting_workers: AtomicU64::new(0) }
    }
}

/// A sleeper's place in the graph, until it is dropped. Do not drop it under a lock.
pub struct Entry<'a, N: Copy + Eq + Hash> {
    graph: &'a Graph<N>,
    key: Key,
    /// The pool that it is counted against.
    pool: Option<N>,
}

impl<N: Copy + Eq + Hash> Graph<N> {
    /// Records the sleep, unless it has no timeout and would close a circle. Looking and recording
    /// are one step, so of two sleepers that close a circle at once, exactly one is refused.
    pub fn enter(&self, sleeper: Sleeper<N>, sleep: &Sleep<'_>) -> Result<Entry<'_, N>, Circle> {
        let Party { thread, fiber } = sleeper.party;
        let fiber = if sleeper.blocks_thread { 0 } else { fiber };
        let record = Record {
            sleeper,
            since: *sleep.since.get_or_init(Instant::now),
            is_timed: sleep.deadline != Deadline::Never,
            what: sleep.what,
            mailbox: Arc::clone(sleep.mailbox),
            trail: Vec::new(),
        };
        self.state.with(|state| {
            let circle = (!record.is_timed).then(|| state.find_circle(&record.sleeper)).flatten();
            // A sleeper that has just been handed what it wanted would find itself the owner.
            if let Some(circle) = circle.filter(|_| record.is_blocked()) {
                return Err(circle);
            }
            let pool = record.has_target().then(|| state.workers.get(&thread).copied()).flatten();
            if let Some(pool) = pool {
                *state.waiting_workers.entry(pool).or_default() += 1;
                self.waiting_workers.fetch_add(1, AcqRel);
            }
            state.serial += 1;
            let key = (thread, fiber, state.serial);
            state.records.insert(key, record);
            Ok(Entry { graph: self, key, pool })
        })
    }

    /// Notes that `thread` is a worker of `pool`, or with `None` that it no longer is.
    pub fn set_worker(&self, thread: u64, pool: Option<N>) {
        self.state.with(|state| match pool {
            Some(pool) => state.workers.insert(thread, pool),
            None => state.workers.remove(&thread),
        });
    }

    pub fn pool_of(&self, thread: u64) -> Option<N> {
        self.state.with(|state| state.workers.get(&thread).copied())
    }

    /// The pool of each worker.
    pub fn pools(&self) -> Vec<N> {
        self.state.with(|state| state.workers.values().copied().collect())
    }

    /// Everyone who is asleep, as of one moment.
    pub fn sleepers(&self) -> Vec<Record<N>> {
        self.state.with(|state| state.records.values().cloned().collect())
    }

    /// Has one sleeper of each thread of `ractor` wake, see that it was poked, and sleep again.
    pub fn poke(&self, ractor: N) {
        let mut sleepers = self.sleepers();
        sleepers.retain(|record| record.sleeper.ractor == ractor);
        sleepers.dedup_by_key(|record| record.sleeper.party.thread);
        sleepers.iter().for_each(|record| record.mailbox.poke());
    }

    /// Every handle that the graph keeps.
    pub fn handles(&self) -> Vec<N> {
        self.state.with(|state| {
            let mut handles = Vec::from_iter(state.workers.values().copied());
            for Record { sleeper, trail, .. } in state.records.values() {
                handles.extend(sleeper.handles().chain(trail.iter().map(|&(future, _)| future)));
            }
            handles
        })
    }
}

impl<N: Copy> Sleeper<N> {
    pub fn handles(&self) -> impl Iterator<Item = N> + use<N> {
        let target = match self.target {
            Target::Future(it) | Target::Room(it) | Target::Pool(it) => Some(it),
            Target::Signal | Target::Owned(_) => None,
        };
        target.into_iter().chain([self.ractor])
    }
}

impl<N: Copy + Eq + Hash> Entry<'_, N> {
    /// For a waiter that is about to run a signal handler. A report still lists it, but nothing
    /// counts on its staying asleep.
    pub fn stand_aside(&self) {
        self.graph
            .state
            .with(|state| state.records.get_mut(&self.key).map(|it| it.is_timed = true));
    }
}

impl<N: Copy + Eq + Hash> Drop for Entry<'_, N> {
    fn drop(&mut self) {
        let _freed_outside_the_lock = self.graph.state.with(|state| {
            // A fork has removed it already.
            let record = state.records.remove(&self.key)?;
            if let Some(pool) = self.pool {
                let count = state.waiting_workers.remove(&pool).filter(|&count| count > 1);
                state.waiting_workers.extend(count.map(|count| (pool, count - 1)));
                self.graph.waiting_workers.fetch_sub(1, AcqRel);
            }
            Some(record)
        });
    }
}
