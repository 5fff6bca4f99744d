//! The lock that has owners, with real waiters asleep in it.

use std::collections::BTreeMap;
use std::thread::scope;

use sync_core::primitives::lock::{Lock, Mode, Released, Request};
use sync_core::wait::Deadline::Never;
use sync_core::wait::graph::Party;

use crate::support::{Call, check};

fn party(number: u64) -> Party {
    Party { thread: number, fiber: number }
}

/// A writer is always alone, and nobody sleeps who could go on.
#[test]
fn lock() {
    check(7, |steps| {
        let lock = &Lock::default();
        scope(|scope| {
            let (mut holds, mut asleep) = (Vec::new(), BTreeMap::new());
            for (step, (operation, n)) in steps.into_iter().enumerate() {
                let number = n + 3 * (step as u64 % 2);
                let mode = if operation % 2 == 0 { Mode::Read } else { Mode::Write };
                match (operation, asleep.contains_key(&number)) {
                    (0..=2, false) => {
                        let request = Request::new(party(number), mode, 0);
                        let call = Call::start(scope, move |me| lock.acquire(request, Never, me));
                        asleep.insert(number, (step, mode, call));
                    }
                    (3..=5, false) => {
                        let held = holds.iter().position(|&hold| hold == (number, mode));
                        let released = lock.release(party(number), mode);
                        assert_eq!(matches!(released, Released::NotHeld { .. }), held.is_none());
                        held.map(|index| holds.remove(index));
                    }
                    (6, false) => {
                        lock.evict(number);
                        holds.retain(|&(holder, _)| holder != number);
                    }
                    (6, true) => assert!(asleep.remove(&number).unwrap().2.finish().is_err()),
                    _ => {}
                }
                // A waiter that looks again may wake another, so each gets a look for each.
                for _ in 0..asleep.len() {
                    for number in Vec::from_iter(asleep.keys().copied()) {
                        if !asleep.get_mut(&number).unwrap().2.is_asleep() {
                            let (_, mode, call) = asleep.remove(&number).unwrap();
                            assert!(matches!(call.finish(), Ok(Some(_))));
                            holds.push((number, mode));
                        }
                    }
                }
                let conflicts = |number, mode| {
                    holds.iter().any(|&(other, its)| {
                        other != number && (mode == Mode::Write || its == Mode::Write)
                    })
                };
                assert!(holds.iter().all(|&(number, mode)| !conflicts(number, mode)));
                for (&number, &(since, mode, _)) in &asleep {
                    let is_behind_writer =
                        asleep.values().any(|it| it.0 < since && it.1 == Mode::Write);
                    assert!(conflicts(number, mode) || (mode == Mode::Read && is_behind_writer));
                }
                assert_eq!(lock.waiting(), asleep.len());
            }
        });
    });
}
