//! The machines whose waiters take turns, with real waiters asleep in them.

use std::collections::VecDeque;
use std::thread::scope;

use sync_core::Word;
use sync_core::primitives::atom::Atom;
use sync_core::primitives::barrier::{Arrival, Barrier};
use sync_core::primitives::condition::Condition;
use sync_core::primitives::semaphore::Semaphore;
use sync_core::wait::Deadline::{Never, Now};

use crate::support::{Awake, Call, check};

#[test]
fn semaphore() {
    check(4, |steps| {
        let semaphore = &Semaphore::new(0);
        scope(|scope| {
            let (mut permits, mut line) = (0, VecDeque::new());
            for (operation, n) in steps {
                match operation {
                    0 => line.push_back((
                        n,
                        Call::start(scope, move |me| semaphore.acquire(n, Never, me)),
                    )),
                    1 => permits += n * u64::from(semaphore.release(n)),
                    2 => {
                        let free = line.is_empty() && permits >= n;
                        assert_eq!(semaphore.acquire(n, Now, &mut Awake), Ok(free.then_some(())));
                        permits -= n * u64::from(free);
                    }
                    _ => assert!(
                        line.remove(n as usize - 1).is_none_or(|(_, call)| call.finish().is_err())
                    ),
                }
                while line.front().is_some_and(|(wanted, _)| *wanted <= permits) {
                    let (wanted, call) = line.pop_front().unwrap();
                    permits -= wanted;
                    assert_eq!(call.finish(), Ok(Some(())));
                }
                assert!(line.iter_mut().all(|(_, call)| call.is_asleep()));
                assert_eq!((semaphore.available(), semaphore.waiting()), (permits, line.len()));
            }
        });
    });
}

#[test]
fn barrier() {
    check(10, |steps| {
        let barrier = &Barrier::new(3, false);
        scope(|scope| {
            let (mut broken, mut stopped, mut round) = (false, false, Vec::new());
            for (operation, n) in steps {
                let mut failed = false;
                match operation {
                    0 => {
                        assert_eq!(barrier.reset(), !stopped);
                        (failed, broken) = (true, stopped);
                    }
                    1 if n == 1 => {
                        barrier.stop();
                        (broken, stopped) = (true, true);
                    }
                    2 => {
                        broken |=
                            round.pop().is_some_and(|call: Call<_>| Result::is_err(&call.finish()))
                    }
                    _ => round.push(Call::start(scope, |me| barrier.wait(Never, me))),
                }
                if failed || broken || round.len() == 3 {
                    let outcome = Ok(Some(if failed || broken {
                        Arrival::Broken
                    } else {
                        Arrival::Fulfilled
                    }));
                    round.drain(..).for_each(|call| assert_eq!(call.finish(), outcome));
                }
                assert!(round.iter_mut().all(Call::is_asleep));
                assert_eq!(
                    (barrier.is_broken(), barrier.is_stopped(), barrier.waiting()),
                    (broken, stopped, round.len())
                );
            }
        });
    });
}

#[test]
fn condition() {
    check(4, |steps| {
        let condition = &Condition::default();
        scope(|scope| {
            let mut line = VecDeque::new();
            for (operation, n) in steps {
                let woken = match operation {
                    0 => usize::from(condition.signal()),
                    1 if n == 1 => condition.broadcast(),
                    _ => {
                        // Its test passes the second time, which is after its first wake-up.
                        let mut results = [None, Some(())].into_iter();
                        let test = move || Ok(results.next().flatten());
                        line.push_back(Call::start(scope, |me| {
                            condition.wait_until(Never, me, test)
                        }));
                        continue;
                    }
                };
                assert_eq!(woken, if operation == 0 { line.len().min(1) } else { line.len() });
                line.drain(..woken).for_each(|call| assert_eq!(call.finish(), Ok(Some(()))));
                assert!(line.iter_mut().all(Call::is_asleep));
                assert_eq!(condition.waiting(), line.len());
            }
        });
    });
}

#[test]
fn atom() {
    check(3, |steps| {
        let atom = &Atom::new(Word(0));
        scope(|scope| {
            let (mut value, mut watchers) = (0, Vec::new());
            for (operation, n) in steps {
                match operation {
                    0 => {
                        atom.store(Word(n));
                        value = n;
                    }
                    1 => {
                        assert_eq!(atom.compare_and_set(Word(n), Word(n - 1)), value == n);
                        value -= u64::from(value == n);
                    }
                    _ => {
                        let test = move || Ok((atom.load().0 == n).then_some(()));
                        watchers.push((
                            n,
                            Call::start(scope, move |me| atom.wait_until(Never, me, test)),
                        ));
                    }
                }
                assert_eq!(atom.load().0, value);
                watchers.retain_mut(|(wanted, call)| {
                    assert_eq!(call.is_asleep(), *wanted != value);
                    *wanted != value
                });
            }
        });
    });
}
