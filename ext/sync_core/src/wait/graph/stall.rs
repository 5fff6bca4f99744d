//! Finding a pool that is stuck on itself, and what would get it going.
//!
//! A pool is *stuck* when each of its workers waits, with no timeout, for something that leads back
//! to the pool: one of its jobs, another of its workers, or room in its queue. The way there may go
//! through any chain of futures and owners.
//!
//! A *spare* worker then runs a job that a sleeper needs, in that sleeper's stead. The newest
//! sleeper goes first. A job that divides its work is thus followed depth first, and needs only as
//! many spares as it is deep.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::time::Instant;

use super::{Graph, Key, State, Target, keys_of_thread};
use crate::atomic::AcqRel;

/// How far a future has come.
pub enum Progress<N> {
    Settled,
    /// Its job waits in this pool's queue, or among its timers until `due`.
    Queued {
        pool: N,
        due: Option<Instant>,
    },
    /// Its job or callback runs on this thread.
    Running(u64),
    /// It waits for its sources, if it has any, from this index on.
    Waiting(usize),
}

/// What the graph needs to know of futures and pools. Each method may take a `Lock`.
pub trait World<N> {
    fn progress(&self, future: N) -> Progress<N>;

    fn source(&self, future: N, index: usize) -> Option<N>;

    /// See [`Pool::crew`](crate::primitives::pool::Pool::crew).
    fn crew(&self, pool: N, sleeps: usize) -> Option<Vec<(u64, bool)>>;

    /// The graph has begun to keep this handle.
    fn keep(&self, _future: N) {}
}

/// What would get a stuck pool going.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relief<N> {
    /// A spare runs this future's job.
    Run(N),
    /// A spare looks again at this time, when a job that is needed comes due.
    WaitUntil(Instant),
    /// This thread's job goes into the queue, over its bound.
    Admit(u64),
}

impl<N: Copy + Eq + Hash> Graph<N> {
    /// The pools that are stuck. Call it after entering the graph with a target, after a future
    /// has come to wait for another, and after a worker has left.
    pub fn stuck_pools(&self, world: &impl World<N>) -> Vec<(N, Relief<N>)> {
        // A write, so that either this sees a worker that is falling asleep, or that worker's own
        // search sees what the caller has just changed.
        if self.waiting_workers.fetch_add(0, AcqRel) == 0 {
            return Vec::new();
        }
        self.state.with(|state| {
            let pools = Vec::from_iter(state.waiting_workers.keys().copied());
            pools.into_iter().filter_map(|pool| Some((pool, state.relief(world, pool)?))).collect()
        })
    }

    /// For a spare. `act` runs under the graph's lock, so two spares never act on one finding.
    pub fn with_relief<R>(
        &self,
        world: &impl World<N>,
        pool: N,
        act: impl FnOnce(Option<Relief<N>>) -> R,
    ) -> R {
        self.state.with(|state| act(state.relief(world, pool)))
    }
}

/// Where one worker's wait leads.
enum Lead<N> {
    /// Not to the pool, or the worker is awake.
    Nowhere,
    /// To other workers, which have to go on first.
    Behind,
    To(Relief<N>),
}

/// A search from one worker's wait.
struct Search<'a, N, W> {
    world: &'a W,
    pool: N,
    /// For each of the pool's busy threads, whether it is a spare that is awake.
    crew: &'a HashMap<u64, bool>,
    /// Threads outside the crew that the worker depends on, and those that are yet to be followed.
    seen: HashSet<u64>,
    pending: Vec<u64>,
    other_pools: Vec<N>,
    /// The best that has been found so far, short of something to do now.
    lead: Lead<N>,
}

impl<N: Copy + Eq + Hash> State<N> {
    fn relief(&mut self, world: &impl World<N>, pool: N) -> Option<Relief<N>> {
        let members = world.crew(pool, *self.waiting_workers.get(&pool)?)?;
        let mut crew = HashMap::with_capacity(members.len());
        let mut newest_first = Vec::with_capacity(members.len());
        for &(thread, is_spare) in &members {
            let serial = self.blocked(thread).map(|(.., serial)| serial).max();
            if serial.is_none() && !is_spare {
                return None;
            }
            crew.insert(thread, serial.is_none());
            newest_first.push((std::cmp::Reverse(serial), thread, is_spare));
        }
        newest_first.sort_unstable();

        let (mut running, mut job, mut submitter, mut due) = (0, None, None, None::<Instant>);
        for (_, thread, is_spare) in newest_first {
            let (seen, pending, other_pools) = (HashSet::new(), Vec::new(), Vec::new());
            let lead = Lead::Nowhere;
            let search = Search { world, pool, crew: &crew, seen, pending, other_pools, lead };
            match search.run(self, thread) {
                Lead::Nowhere if is_spare => running += 1,
                Lead::Nowhere => return None,
                Lead::Behind => {}
                Lead::To(found @ Relief::Run(_)) => job = job.or(Some(found)),
                Lead::To(found @ Relief::Admit(_)) => submitter = submitter.or(Some(found)),
                Lead::To(Relief::WaitUntil(time)) => due = due.into_iter().chain([time]).min(),
            }
        }
        let has_place = running < members.iter().filter(|(_, is_spare)| !is_spare).count();
        let work = job.or(due.map(Relief::WaitUntil));
        submitter.filter(|_| running == 0).or(work.filter(|_| has_place))
    }

    /// The thread's sleeps that only their targets can end.
    fn blocked(&self, thread: u64) -> impl Iterator<Item = Key> {
        let records = self.records.range(keys_of_thread(thread));
        records
            .filter(|(_, record)| record.has_target() && record.is_blocked())
            .map(|(&key, _)| key)
    }
}

/// Each step gives `Some` to end the search.
impl<N: Copy + Eq + Hash, W: World<N>> Search<'_, N, W> {
    fn run(mut self, state: &mut State<N>, worker: u64) -> Lead<N> {
        let mut next = Some(worker);
        while let Some(thread) = next {
            let mut records = state.records.range_mut(keys_of_thread(thread));
            let found = records.find_map(|(_, record)| match &record.sleeper.target {
                _ if !record.is_blocked() => None,
                Target::Signal => None,
                Target::Owned(owned) => {
                    let owners = owned.owners(record.sleeper.party);
                    owners.into_iter().find_map(|owner| self.reach_thread(owner.thread))
                }
                &Target::Future(future) => self.resume_walk(future, &mut record.trail),
                &Target::Room(pool) if pool == self.pool => Some(Lead::To(Relief::Admit(thread))),
                &Target::Room(pool) | &Target::Pool(pool) => self.reach_pool(pool),
            });
            if let Some(lead) = found {
                return lead;
            }
            next = self.pending.pop();
        }
        self.lead
    }

    fn reach_thread(&mut self, thread: u64) -> Option<Lead<N>> {
        match self.crew.get(&thread) {
            // That spare is running in this sleeper's stead already.
            Some(true) => return Some(Lead::Behind),
            Some(false) => self.note_behind(),
            None => self.pending.extend(self.seen.insert(thread).then_some(thread)),
        }
        None
    }

    /// Another pool's queue moves only once one of its workers does.
    fn reach_pool(&mut self, pool: N) -> Option<Lead<N>> {
        if pool == self.pool {
            self.note_behind();
        } else if !self.other_pools.contains(&pool) {
            self.other_pools.push(pool);
            let crew = self.world.crew(pool, usize::MAX)?;
            return crew.into_iter().find_map(|(thread, _)| self.reach_thread(thread));
        }
        None
    }

    fn note_behind(&mut self) {
        if matches!(self.lead, Lead::Nowhere) {
            self.lead = Lead::Behind;
        }
    }

    /// Going on from the last search's `trail` keeps a long chain from being walked for each link.
    fn resume_walk(&mut self, future: N, trail: &mut Vec<(N, usize)>) -> Option<Lead<N>> {
        let resumed = (!trail.is_empty()).then(|| self.walk(None, trail)).flatten();
        resumed.or_else(|| self.walk(Some(future), trail))
    }

    /// Goes depth first through unsettled sources. `trail` has the futures that the walk is inside,
    /// each with the index of the source that it is at.
    fn walk(&mut self, mut next: Option<N>, trail: &mut Vec<(N, usize)>) -> Option<Lead<N>> {
        let mut seen = HashSet::new();
        loop {
            let future = next.take().or_else(|| self.current_source(trail))?;
            let found = match self.world.progress(future) {
                Progress::Waiting(first) if seen.insert(future) => {
                    self.world.keep(future);
                    trail.push((future, first));
                    continue;
                }
                Progress::Waiting(_) | Progress::Settled => None,
                Progress::Running(thread) => self.reach_thread(thread),
                Progress::Queued { pool, .. } if pool != self.pool => self.reach_pool(pool),
                Progress::Queued { due: Some(due), .. } if due > Instant::now() => {
                    if !matches!(self.lead, Lead::To(Relief::WaitUntil(sooner)) if sooner < due) {
                        self.lead = Lead::To(Relief::WaitUntil(due));
                    }
                    None
                }
                Progress::Queued { .. } => Some(Lead::To(Relief::Run(future))),
            };
            if found.is_some() {
                return found;
            }
            trail.last_mut()?.1 += 1;
        }
    }

    fn current_source(&self, trail: &mut Vec<(N, usize)>) -> Option<N> {
        loop {
            let &(future, index) = trail.last()?;
            // A future that has settled no longer keeps its sources, and a running one has none.
            let is_waiting = matches!(self.world.progress(future), Progress::Waiting(_));
            if let Some(source) = is_waiting.then(|| self.world.source(future, index)).flatten() {
                return Some(source);
            }
            trail.pop();
            if is_waiting {
                trail.last_mut()?.1 += 1;
            }
        }
    }
}
