//! The latch, the event, the promise, the condition and the atom.

use std::sync::Arc;

use sync_core::Word;
use sync_core::primitives::atom::Atom;
use sync_core::primitives::condition::Condition;
use sync_core::primitives::event::Event;
use sync_core::primitives::integer::Integer;
use sync_core::primitives::latch::{Counted, Latch, Released};
use sync_core::primitives::promise::{Outcome, Promise};
use sync_core::wait::Deadline::Never;

use crate::support::{Late, Payload, Thread, model, spawn};

fn count_down(latch: &Latch) {
    if latch.count_down(1) == Counted::Last {
        latch.open();
    }
}

#[test]
fn a_latch_loses_no_wake_up_and_publishes_every_counters_writes() {
    model(|| {
        let shared = Arc::new((Latch::new(2), [Payload::default(), Payload::default()]));
        for index in 0..2 {
            spawn(&shared, move |(latch, data), _| {
                data[index].write();
                count_down(latch);
            });
        }
        assert_eq!(shared.0.wait(Never, &mut Thread::default()), Ok(Some(Released::Open)));
        shared.1.iter().for_each(Payload::read);
    });
}

/// A spinning waiter takes neither the lock nor a wake-up, so only its mailbox orders the write.
#[test]
fn a_waiter_that_sees_its_signal_without_sleeping_sees_what_came_before_it() {
    model(|| {
        let shared = Arc::new((Event::default(), Payload::default()));
        let (_, waiter) = spawn(&shared, |(event, data), _| {
            if event.wait(Late::deadline(), &mut Late::default()) == Ok(Some(())) {
                data.read();
            }
        });
        shared.1.write();
        shared.0.set();
        waiter.join().unwrap();
    });
}

#[test]
fn a_timeout_or_an_interrupt_against_a_release_leaves_no_waiter() {
    model(|| {
        let latch = Arc::new(Latch::new(1));
        let (_, late) =
            spawn(&latch, |latch, _| latch.wait(Late::deadline(), &mut Late::default()));
        let (victim, killed) = spawn(&latch, |latch, me| latch.wait(Never, me));
        victim.kill();
        count_down(&latch);
        assert_ne!(late.join().unwrap(), Ok(Some(Released::Stopped)));
        assert_ne!(killed.join().unwrap(), Ok(None));
        assert_eq!(latch.waiting(), 0);
    });
}

#[test]
fn a_latch_either_stops_or_opens() {
    model(|| {
        let latch = Arc::new(Latch::new(1));
        spawn(&latch, |latch, _| latch.stop());
        spawn(&latch, |latch, _| count_down(latch));
        let released = latch.wait(Never, &mut Thread::default());
        assert_eq!(released == Ok(Some(Released::Stopped)), latch.is_stopped());
    });
}

#[test]
fn an_event_releases_a_waiter_although_it_is_reset_at_once() {
    model(|| {
        let event = Arc::new(Event::default());
        let (_, waiter) = spawn(&event, |event, me| event.wait(Never, me));
        let was_waiting = event.waiting() == 1;
        event.set();
        if was_waiting {
            event.reset();
        }
        assert_eq!(waiter.join().unwrap(), Ok(Some(())));
    });
}

#[test]
fn a_job_is_either_cancelled_or_run() {
    model(|| {
        let promise = Arc::new(Promise::new(Some(1)));
        let (_, worker) = spawn(&promise, |promise, _| {
            promise.start().is_some_and(|job| promise.settle(Outcome::Fulfilled(job)))
        });
        let (_, canceller) = spawn(&promise, |promise, _| promise.cancel(|| ()));
        let outcome = promise.wait(Never, &mut Thread::default());
        let ran = worker.join().unwrap();
        assert_ne!(ran, canceller.join().unwrap());
        assert_eq!(outcome, Ok(Some(if ran { Outcome::Fulfilled(1) } else { Outcome::Cancelled })));
    });
}

#[test]
fn a_signal_survives_the_death_of_the_waiter_it_chose() {
    model(|| {
        let shared = Arc::new((Condition::default(), Integer::new(0)));
        let wait = |(condition, ready): &(Condition, Integer), me: &mut Thread| {
            let result = condition.wait_until(Never, me, || Ok((ready.load() == 1).then_some(())));
            // One that gets through hands on, as a program that signals once must.
            result.inspect(|_| _ = condition.signal())
        };
        let (victim, _) = spawn(&shared, wait);
        let (_, survivor) = spawn(&shared, wait);
        victim.kill();
        shared.1.exchange(1);
        shared.0.signal();
        assert_eq!(survivor.join().unwrap(), Ok(Some(())));
    });
}

#[test]
fn a_watcher_of_an_atom_misses_no_write_and_sees_what_came_before_it() {
    for write in [
        |atom: &Atom| atom.store(Word(1)),
        |atom: &Atom| assert!(atom.compare_and_set(Word(0), Word(1))),
    ] {
        model(move || {
            let shared = Arc::new((Atom::new(Word(0)), Payload::default()));
            spawn(&shared, move |(atom, data), _| {
                data.write();
                write(atom);
            });
            let test = || Ok((shared.0.load() == Word(1)).then_some(()));
            assert_eq!(shared.0.wait_until(Never, &mut Thread::default(), test), Ok(Some(())));
            shared.1.read();
        });
    }
}

#[test]
fn a_listener_against_settling_is_told_exactly_once_unless_it_withdraws() {
    model(|| {
        let promise = Arc::new(Promise::new(None));
        let (_, settler) = spawn(&promise, |promise, _| {
            promise.settle(Outcome::Fulfilled(0));
            Vec::from_iter(std::iter::from_fn(|| promise.next_listener()))
        });
        let mut told = Vec::from_iter([1, 2].into_iter().filter(|&it| !promise.listen(it)));
        told.extend(promise.unlisten(2).then_some(2));
        told.extend(settler.join().unwrap());
        told.sort_unstable();
        assert_eq!(told, [1, 2]);
    });
}
