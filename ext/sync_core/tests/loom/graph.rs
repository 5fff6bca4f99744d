//! The graph of waits: circles of owners, and a pool that is stuck on itself.

use std::sync::Arc;

use loom::sync::Mutex;
use sync_core::primitives::claim::Claim;
use sync_core::primitives::pool::{Config, Pool, Room, Submitted};
use sync_core::primitives::promise::{Outcome, Promise};
use sync_core::wait::Deadline::Never;
use sync_core::wait::graph::{self, Graph, Party, Progress, Relief, Target, World};
use sync_core::wait::{Sleep, Sleeper};

use crate::support::{Interrupted, Late, Thread, model, spawn};

pub fn party(number: u64) -> Party {
    Party { thread: number, fiber: number + 100 }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    Deadlock,
    Interrupted,
}

/// A sleeper that enters the graph, and calls `entered` before it sleeps, as the binding's does.
pub struct InGraph<'a, Z> {
    pub graph: &'a Graph<u8>,
    pub number: u64,
    pub target: Target<u8>,
    pub inner: &'a mut Z,
    pub entered: &'a dyn Fn(),
}

impl<Z: Sleeper<Error = Interrupted>> Sleeper for InGraph<'_, Z> {
    type Error = Failure;

    fn has_passed(&self, deadline: sync_core::wait::Deadline) -> bool {
        self.inner.has_passed(deadline)
    }

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<(), Failure> {
        let (party, target) = (party(self.number), self.target.clone());
        let sleeper = graph::Sleeper { party, blocks_thread: true, ractor: 0, target, names: None };
        let _entry = self.graph.enter(sleeper, sleep).map_err(|_| Failure::Deadlock)?;
        (self.entered)();
        self.inner.sleep(sleep).map_err(|_| Failure::Interrupted)
    }

    fn is_interrupted(&self) -> bool {
        self.inner.is_interrupted()
    }

    fn handle_interrupts(&mut self) -> Result<(), Failure> {
        self.inner.handle_interrupts().map_err(|_| Failure::Interrupted)
    }
}

/// Two parties, each of which owns one claim.
type Crossing = (Graph<u8>, [Arc<Claim>; 2]);

fn crossing() -> Arc<Crossing> {
    Arc::new((Graph::default(), [1, 2].map(|it| Claim::new(party(it)))))
}

/// Waits for the other's claim, and then lets go of its own. True if it got its turn.
fn cross<Z: Sleeper<Error = Interrupted>>(
    (graph, claims): &Crossing,
    me: usize,
    deadline: sync_core::wait::Deadline,
    inner: &mut Z,
) -> Result<bool, Failure> {
    let (number, wanted) = (me as u64 + 1, &claims[1 - me]);
    let target = Target::Owned(wanted.clone());
    let mut sleeper = InGraph { graph, number, target, inner, entered: &|| () };
    let waited = wanted.wait(party(number), deadline, &mut sleeper).map(|turn| turn.is_some());
    claims[me].release();
    waited
}

#[test]
fn of_two_that_wait_for_each_other_exactly_one_is_refused() {
    model(|| {
        let shared = crossing();
        let (_, other) = spawn(&shared, |shared, me| cross(shared, 0, Never, me));
        let results = [cross(&shared, 1, Never, &mut Thread::default()), other.join().unwrap()];
        assert!(results.contains(&Ok(true)) && results.contains(&Err(Failure::Deadlock)));
    });
}

#[test]
fn a_circle_with_a_member_that_will_time_out_refuses_nobody() {
    model(|| {
        let shared = crossing();
        let (_, timed) =
            spawn(&shared, |shared, _| cross(shared, 0, Late::deadline(), &mut Late::default()));
        assert_eq!(cross(&shared, 1, Never, &mut Thread::default()), Ok(true));
        assert_eq!(timed.join().unwrap(), Ok(false));
    });
}

#[test]
fn a_circle_that_closes_as_a_member_is_killed_leaves_nobody_asleep() {
    model(|| {
        let shared = crossing();
        let (victim, first) = spawn(&shared, |shared, me| cross(shared, 0, Never, me));
        let (_, second) = spawn(&shared, |shared, me| cross(shared, 1, Never, me));
        victim.kill();
        let results = [first, second].map(|party| party.join().unwrap());
        assert!(results.iter().filter(|&it| *it == Err(Failure::Deadlock)).count() <= 1);
        assert!(shared.0.sleepers().is_empty());
    });
}

const POOL: u8 = 1;
const DERIVED: u8 = 2;
const JOB: u8 = 3;

/// A pool whose only worker, thread 1, is running a job.
struct Stall {
    graph: Graph<u8>,
    pool: Pool<u8, u64>,
    derived: Promise<()>,
    /// The future that `derived` follows.
    followed: Mutex<Option<u8>>,
}

impl World<u8> for Stall {
    fn progress(&self, future: u8) -> Progress<u8> {
        if future == JOB {
            Progress::Queued { pool: POOL, due: None }
        } else {
            Progress::Waiting(0)
        }
    }

    fn source(&self, _: u8, index: usize) -> Option<u8> {
        self.followed.lock().unwrap().filter(|_| index == 0)
    }

    fn crew(&self, _: u8, sleeps: usize) -> Option<Vec<(u64, bool)>> {
        self.pool.crew(sleeps)
    }
}

impl Stall {
    fn new() -> Arc<Self> {
        let (graph, pool) = (Graph::default(), Pool::new(Config::fixed(1, Some(1))));
        let slot = pool.begin_spawn(0).then(|| pool.register(1)).flatten().unwrap();
        graph.set_worker(1, Some(POOL));
        assert!(pool.try_submit(0) && pool.try_next_job(slot, |_| true).is_some());
        Arc::new(Self { graph, pool, derived: Promise::new(None), followed: Mutex::new(None) })
    }

    /// Does at once what a spare would.
    fn relieve(&self) {
        match self.graph.stuck_pools(self)[..] {
            [(POOL, Relief::Run(JOB))] => drop(self.derived.settle(Outcome::Fulfilled(()))),
            [(POOL, Relief::Admit(thread))] => self.pool.admit(thread),
            ref other => assert_eq!(other, []),
        }
    }
}

#[test]
fn a_worker_that_stalls_as_the_job_it_needs_arrives_is_relieved() {
    model(|| {
        let shared = Stall::new();
        spawn(&shared, |stall, _| {
            assert!(stall.pool.try_submit(JOB));
            *stall.followed.lock().unwrap() = Some(JOB);
            stall.relieve();
        });
        let (graph, target, inner) =
            (&shared.graph, Target::Future(DERIVED), &mut Thread::default());
        let mut worker = InGraph { graph, number: 1, target, inner, entered: &|| shared.relieve() };
        assert_eq!(shared.derived.wait(Never, &mut worker), Ok(Some(Outcome::Fulfilled(()))));
    });
}

#[test]
fn a_worker_that_waits_for_room_as_the_queue_fills_goes_over_the_bound() {
    model(|| {
        let shared = Stall::new();
        spawn(&shared, |stall, _| stall.pool.try_submit(JOB));
        let (graph, target, inner) = (&shared.graph, Target::Room(POOL), &mut Thread::default());
        let mut worker = InGraph { graph, number: 1, target, inner, entered: &|| shared.relieve() };
        let submitted = shared.pool.submit(4, Room::Bounded, 1, Never, &mut worker);
        assert!(matches!(submitted, Ok(Some(Submitted::Accepted | Submitted::Admitted))));
    });
}
