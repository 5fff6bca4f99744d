//! The lock that has owners.

use std::sync::Arc;

use sync_core::primitives::lock::Mode::{self, Once, Read, Write};
use sync_core::primitives::lock::{Lock, Request, Taken};
use sync_core::wait::Deadline::{self, Never};
use sync_core::wait::Sleeper;
use sync_core::wait::graph::{Graph, Target};

use crate::graph::{Failure, InGraph, party};
use crate::support::{Late, Payload, Thread, model, spawn};

#[derive(Default)]
struct Guarded {
    lock: Arc<Lock>,
    data: Payload,
    graph: Graph<u8>,
}

fn request(number: u64, mode: Mode) -> Request {
    Request { blocks_thread: true, ..Request::new(party(number), mode, 0) }
}

impl Guarded {
    fn held_by(holders: &[(u64, Mode)]) -> Arc<Self> {
        let it = Self::default();
        for &(number, mode) in holders {
            assert!(it.lock.try_acquire(request(number, mode)).is_some());
        }
        Arc::new(it)
    }

    /// Whether the party got the lock, and used the data under it.
    fn visit<Z: Sleeper>(
        &self,
        (number, mode): (u64, Mode),
        deadline: Deadline,
        sleeper: &mut Z,
    ) -> Result<bool, Z::Error> {
        let taken = self.lock.acquire(request(number, mode), deadline, sleeper)?.is_some();
        if taken {
            if mode == Read {
                self.data.read()
            } else {
                self.data.write()
            }
            self.lock.release(party(number), mode);
        }
        Ok(taken)
    }

    fn visit_in_graph(&self, number: u64, mode: Mode, inner: &mut Thread) -> Result<bool, Failure> {
        let (graph, target) = (&self.graph, Target::Owned(self.lock.wanted(mode)));
        let mut sleeper = InGraph { graph, number, target, inner, entered: &|| () };
        self.visit((number, mode), Never, &mut sleeper)
    }

    /// Has party 1 let go, and take the lock again if it can be first.
    fn release_twice(&self) {
        self.lock.release(party(1), Once);
        if self.lock.try_acquire(request(1, Once)).is_some() {
            self.data.write();
            self.lock.release(party(1), Once);
        }
    }

    fn assert_free(&self) {
        assert_eq!(self.lock.waiting(), 0);
        let newcomer = Request::new(party(9), Once, 0);
        assert_eq!(self.lock.try_acquire(newcomer), Some(Taken::First));
    }
}

#[test]
fn a_hand_over_against_a_timeout_reaches_the_next_waiter() {
    model(|| {
        let it = Guarded::held_by(&[(1, Once)]);
        let (_, late) =
            spawn(&it, |it, _| it.visit((2, Once), Late::deadline(), &mut Late::default()));
        let (_, patient) = spawn(&it, |it, me| it.visit((3, Once), Never, me));
        it.release_twice();
        late.join().unwrap().unwrap();
        assert_eq!(patient.join().unwrap(), Ok(true));
        it.assert_free();
    });
}

#[test]
fn a_hand_over_against_an_interrupt_reaches_the_next_waiter() {
    for interrupt in [Thread::kill, Thread::trap] {
        model(move || {
            let it = Guarded::held_by(&[(1, Once)]);
            let (victim, first) = spawn(&it, |it, me| it.visit((2, Once), Never, me));
            let (_, second) = spawn(&it, |it, me| it.visit((3, Once), Never, me));
            it.release_twice();
            interrupt(&victim);
            let _either_way = first.join().unwrap();
            assert_eq!(second.join().unwrap(), Ok(true));
            it.assert_free();
        });
    }
}

#[test]
fn a_writer_that_gives_up_lets_in_the_reader_behind_it() {
    model(|| {
        let it = Guarded::held_by(&[(1, Read)]);
        let (_, late) =
            spawn(&it, |it, _| it.visit((2, Write), Late::deadline(), &mut Late::default()));
        assert_eq!(it.visit((3, Read), Never, &mut Thread::default()), Ok(true));
        assert_eq!(late.join().unwrap(), Ok(false));
    });
}

#[test]
fn a_reader_and_a_writer_behind_a_dead_thread_both_go_on_with_no_false_circle() {
    model(|| {
        let it = Guarded::held_by(&[(1, Write), (1, Read)]);
        let (_, reader) = spawn(&it, |it, me| it.visit_in_graph(2, Read, me));
        let (_, writer) = spawn(&it, |it, me| it.visit_in_graph(3, Write, me));
        it.lock.evict(party(1).thread);
        assert_eq!((reader.join().unwrap(), writer.join().unwrap()), (Ok(true), Ok(true)));
        it.assert_free();
    });
}

#[test]
fn of_two_readers_that_go_on_to_write_exactly_one_is_refused() {
    model(|| {
        let it = Guarded::held_by(&[(1, Read), (2, Read)]);
        let upgrade = |number| {
            move |it: &Guarded, me: &mut Thread| {
                let result = it.visit_in_graph(number, Write, me);
                it.lock.release(party(number), Read);
                result
            }
        };
        let (_, other) = spawn(&it, upgrade(2));
        let results = [upgrade(1)(&it, &mut Thread::default()), other.join().unwrap()];
        assert!(results.contains(&Ok(true)) && results.contains(&Err(Failure::Deadlock)));
        it.assert_free();
    });
}
