//! The native side of `SyncPrimitives.report`. Threads, fibers and Ractors cross to Ruby as their
//! addresses, since most belong to other Ractors.

use magnus::prelude::*;
use magnus::{Ruby, Value, function};
use sync_core::wait::graph::{Progress, Record};

use super::Classes;
use super::future::{Future, before_wait};
use super::pool::{Pool, check_interrupt, relieve_pools};
use crate::Result;
use crate::park::Poller;
use crate::park::graph::{self, GRAPH, Hooks, Target};
use crate::sharing::{Home, Task};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::{Held, Shareable, Stored};

const ANSWER: Task = Task::quick(|ruby, _, _| answer(ruby).map(|()| Shareable::NIL));

/// A Ractor's address and name, a thread, and its fiber unless the whole thread is meant.
type Who = (u64, String, u64, Option<u64>);

fn who(home: Shareable, thread: u64, fiber: Option<u64>) -> Who {
    let home = Obj::<Home>::of(home).expect("the graph and the pools keep only homes there");
    (home.held().address(), home.name.get().cloned().unwrap_or_default(), thread, fiber)
}

/// What each sleeper waits for, for how many seconds, and the threads that hold that. It calls
/// nothing in Ruby, so nothing that the graph kept can be collected meanwhile.
fn sleepers() -> Vec<(Who, String, f64, Vec<u64>)> {
    let describe = |record: Record<Shareable>| {
        let (party, mut what) = (record.sleeper.party, record.what().to_owned());
        let holders = match &record.sleeper.target {
            Target::Owned(owned) => owned.owners(party).iter().map(|it| it.thread).collect(),
            &Target::Future(future) => match Obj::<Future>::of(future).map(|it| it.progress()) {
                Some(Progress::Running(thread)) => vec![thread],
                Some(Progress::Queued { .. }) => {
                    what += " whose job has not started";
                    Vec::new()
                }
                _ => Vec::new(),
            },
            _ => Vec::new(),
        };
        let fiber = Some(party.fiber).filter(|_| !record.sleeper.blocks_thread);
        let who = who(record.sleeper.ractor, party.thread, fiber);
        (who, what, record.since.elapsed().as_secs_f64(), holders)
    };
    GRAPH.sleepers().into_iter().map(describe).collect()
}

/// Each worker that has a job: its thread, its home and its title.
fn busy_workers() -> impl Iterator<Item = (Held, Shareable, String)> {
    let mut pools = GRAPH.pools();
    pools.sort_unstable();
    pools.dedup();
    pools.into_iter().filter_map(Obj::<Pool>::of).flat_map(|pool| pool.busy_workers())
}

fn workers() -> Vec<(Who, String)> {
    busy_workers().map(|(thread, home, title)| (who(home, thread.address(), None), title)).collect()
}

/// Asks the Ractor at `address` to describe its threads to `reply`, a future. One of its sleepers
/// answers, or else an agent. With no `reply`, it only pokes the sleepers again.
fn inquire(ruby: &Ruby, address: u64, reply: Option<Obj<Future>>) -> Result<()> {
    let sleeping = GRAPH.sleepers().into_iter().map(|record| record.sleeper.ractor);
    let mut homes =
        sleeping.chain(busy_workers().map(|(_, home, _)| home)).filter_map(Obj::<Home>::of);
    let found = homes.find(|home| home.held().address() == address);
    let Some(home) = found else { return Ok(()) };
    if let Some(reply) = &reply {
        // A Ractor that never answers keeps only the latest few.
        if home.inquiries.size() > 16 {
            home.inquiries.try_pop(|_| true);
        }
        home.inquiries.try_push(Stored::from(reply.shareable()).word());
        home.now_holds(reply.shareable());
        if home.takes_requests() {
            home.send(ruby, ANSWER, Shareable::NIL, Shareable::NIL)?;
        }
    }
    GRAPH.poke(home.shareable());
    Ok(())
}

fn answer(ruby: &Ruby) -> Result<()> {
    let home = Home::current(ruby)?;
    while let Some(reply) = home.inquiries.try_pop(|_| true) {
        let reply = Stored::from_word(reply).published().map(|it| it.get(ruby));
        names().report.call::<Value>(ruby, "answer", (reply,))?;
    }
    Ok(())
}

fn own_address(ruby: &Ruby) -> Result<u64> {
    Ok(Home::current(ruby)?.held().address())
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let ractor = |ruby: &Ruby| Ok(Home::named(ruby)?.shareable());
    graph::init(
        classes.ruby,
        Hooks { ractor, before_wait, check_interrupt, relieve_pools, answer_reports: answer },
    )?;
    let native = classes.native;
    native.define_singleton_method("sleepers", function!(sleepers, 0))?;
    native.define_singleton_method("busy_workers", function!(workers, 0))?;
    native.define_singleton_method("inquire", function!(inquire, 2))?;
    native.define_singleton_method("sleeping_fibers", function!(Poller::fibers_of, 1))?;
    native.define_singleton_method("address_of_ractor", function!(own_address, 0))?;
    native.define_singleton_method("address", function!(|it: Value| Held::new(it).address(), 1))
}
