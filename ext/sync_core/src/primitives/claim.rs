//! A claim on something that one caller is computing, and the graph of who waits for whom.

use std::collections::HashMap;
use std::sync::Arc;

use super::promise::{Outcome, Promise};
use crate::atomic::{Acquire, AtomicU8, AtomicU64, Relaxed, Release};
use crate::os::{AfterFork, Lock};
use crate::wait::{Deadline, Sleeper, Waited};

/// A caller, by two numbers that no other live caller has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Party {
    pub thread: u64,
    pub fiber: u64,
}

pub struct Claim {
    /// The graph reads these under its own lock, so it cannot take the promise's.
    thread: AtomicU64,
    fiber: AtomicU64,
    released: AtomicU8,
    /// A fork orphans it, which ends a wait as a release does.
    end: Promise<()>,
}

impl Claim {
    /// The default party is nobody, until [`Claim::pass_to`].
    pub fn new(owner: Party) -> Arc<Self> {
        Arc::new(Self {
            thread: AtomicU64::new(owner.thread),
            fiber: AtomicU64::new(owner.fiber),
            released: AtomicU8::new(0),
            end: Promise::new(Some(())),
        })
    }

    pub fn pass_to(&self, owner: Party) {
        self.thread.store(owner.thread, Relaxed);
        self.fiber.store(owner.fiber, Relaxed);
    }

    /// `None` once it is released.
    pub fn owner(&self) -> Option<Party> {
        (self.released.load(Acquire) == 0)
            .then(|| Party { thread: self.thread.load(Relaxed), fiber: self.fiber.load(Relaxed) })
    }

    /// Every waiter looks again, so one that gives up has nothing to hand on.
    pub fn release(&self) {
        self.released.store(1, Release);
        self.end.settle(Outcome::Fulfilled(()));
    }

    pub fn wait<Z: Sleeper>(&self, deadline: Deadline, sleeper: &mut Z) -> Waited<(), Z> {
        Ok(self.end.wait(deadline, sleeper)?.map(drop))
    }
}

/// One graph serves all claims, so that it sees a cycle through several objects.
pub struct WaitGraph(Lock<Edges>);

/// What each blocked thread or fiber waits for. A signal handler's wait goes on top.
#[derive(Default)]
struct Edges(HashMap<u64, Vec<Arc<Claim>>>);

impl AfterFork for Edges {
    fn after_fork(&mut self) {
        self.0.clear();
    }
}

impl Default for WaitGraph {
    fn default() -> Self {
        Self(Lock::new(Edges::default()))
    }
}

/// A wait in the graph, until it is dropped.
pub struct Edge<'a> {
    graph: &'a WaitGraph,
    waiter: u64,
}

impl WaitGraph {
    /// Records that `waiter`, a party's thread or just its fiber, is blocked on `claim`. `None` if
    /// the owner cannot go on until the waiter does. Looking and recording are one step, so of two
    /// that close a cycle at once, one sees it.
    pub fn enter(&self, waiter: u64, claim: &Arc<Claim>) -> Option<Edge<'_>> {
        let entered = self.0.with(|Edges(edges)| {
            let blocker = |owner: &Party| {
                [owner.fiber, owner.thread].iter().find_map(|id| edges.get(id)?.last())?.owner()
            };
            let deadlock = std::iter::successors(claim.owner(), blocker)
                .take(edges.len() + 1)
                .any(|owner| owner.fiber == waiter || owner.thread == waiter);
            if !deadlock {
                edges.entry(waiter).or_default().push(Arc::clone(claim));
            }
            !deadlock
        });
        entered.then(|| Edge { graph: self, waiter })
    }
}

impl Drop for Edge<'_> {
    fn drop(&mut self) {
        self.graph.0.with(|Edges(edges)| {
            let is_last = edges.get_mut(&self.waiter).is_some_and(|claims| {
                claims.pop();
                claims.is_empty()
            });
            if is_last {
                edges.remove(&self.waiter);
            }
        });
    }
}
