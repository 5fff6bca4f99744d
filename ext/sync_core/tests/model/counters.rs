//! The machines whose waiters all go together.

use sync_core::primitives::event::Event;
use sync_core::primitives::integer::Integer;
use sync_core::primitives::latch::{Counted, Latch, Released};
use sync_core::primitives::promise::{Outcome, Phase, Promise};
use sync_core::wait::Deadline::Now;

use crate::support::{Awake, check};

#[test]
fn latch() {
    check(8, |steps| {
        let latch = Latch::new(20);
        let (mut count, mut stopped) = (20u64, false);
        for (operation, by) in steps {
            if operation == 0 && by == 1 {
                latch.stop();
                stopped = count > 0;
            } else {
                let expected = match count.saturating_sub(by) {
                    _ if stopped => Counted::Stopped,
                    _ if count == 0 => Counted::AlreadyZero,
                    0 => Counted::Last,
                    left => Counted::Left(left),
                };
                assert_eq!(latch.count_down(by), expected);
                count = if stopped { count } else { count.saturating_sub(by) };
                if expected == Counted::Last {
                    assert_eq!(latch.wait(Now, &mut Awake), Ok(None));
                    latch.open();
                }
            }
            let released = if stopped {
                Some(Released::Stopped)
            } else {
                (count == 0).then_some(Released::Open)
            };
            assert_eq!(latch.wait(Now, &mut Awake), Ok(released));
            assert_eq!((latch.count(), latch.is_stopped(), latch.waiting()), (count, stopped, 0));
        }
    });
}

#[test]
fn event() {
    check(2, |steps| {
        let event = Event::default();
        for (operation, _) in steps {
            let set = operation == 0;
            if set {
                event.set()
            } else {
                event.reset()
            }
            assert_eq!((event.is_set(), event.wait(Now, &mut Awake)), (set, Ok(set.then_some(()))));
        }
    });
}

#[test]
fn integer() {
    check(3, |steps| {
        let (integer, mut model) = (Integer::new(0), 0i128);
        for (operation, size) in steps {
            let by = [1, i64::MAX, i64::MIN][size as usize - 1];
            match operation {
                0 => assert_eq!(
                    i128::from(integer.exchange(by)),
                    std::mem::replace(&mut model, by.into())
                ),
                1 if integer.compare_and_set(by, 0) => {
                    assert_eq!(std::mem::take(&mut model), by.into())
                }
                1 => assert_ne!(model, by.into()),
                _ => {
                    let sum = i64::try_from(model + i128::from(by)).ok();
                    assert_eq!(integer.update(|value| value.checked_add(by)), sum);
                    model = sum.map_or(model, i128::from);
                }
            }
            assert_eq!(i128::from(integer.load()), model);
        }
    });
}

#[test]
fn promise() {
    check(4, |steps| {
        let promise = Promise::new(Some(0));
        let (mut started, mut outcome) = (false, None);
        for (operation, value) in steps {
            let pending = !started && outcome.is_none();
            match operation {
                0 | 1 => {
                    assert_eq!(promise.start(), pending.then_some(0));
                    started |= pending;
                }
                2 => {
                    assert_eq!(promise.cancel(|| ()), pending);
                    outcome = outcome.or(pending.then_some(Outcome::Cancelled));
                }
                _ => {
                    assert_eq!(promise.settle(Outcome::Fulfilled(value)), outcome.is_none());
                    outcome = outcome.or(Some(Outcome::Fulfilled(value)));
                }
            }
            assert_eq!(promise.wait(Now, &mut Awake), Ok(outcome));
            assert_eq!(promise.phase() == Phase::Running, started && outcome.is_none());
        }
    });
}
