use std::sync::Arc;

use sync_core::primitives::barrier::{Arrival, Barrier};
use sync_core::wait::Deadline::{self, Never};
use sync_core::wait::Sleeper;

use crate::support::{Late, Payload, Thread, model, spawn};

/// Whether the round was fulfilled. `None` if the party was interrupted.
fn meet(barrier: &Barrier, deadline: Deadline, sleeper: &mut impl Sleeper) -> Option<bool> {
    Some(match barrier.wait(deadline, sleeper).ok()? {
        Some(Arrival::Leads(round)) => barrier.finish(round, true),
        arrival => arrival == Some(Arrival::Fulfilled),
    })
}

fn with_and_without_action(body: fn(Barrier)) {
    for has_action in [false, true] {
        model(move || body(Barrier::new(2, has_action)));
    }
}

#[test]
fn parties_that_come_straight_back_meet_again_and_see_each_others_writes() {
    with_and_without_action(|barrier| {
        let shared = Arc::new((barrier, Payload::default()));
        spawn(&shared, |(barrier, data), me| {
            data.write();
            assert_eq!([meet(barrier, Never, me), meet(barrier, Never, me)], [Some(true); 2]);
            data.read();
        });
        let me = &mut Thread::default();
        assert_eq!(meet(&shared.0, Never, me), Some(true));
        shared.1.write();
        assert_eq!(meet(&shared.0, Never, me), Some(true));
    });
}

#[test]
fn a_timeout_against_the_last_arrival_gives_one_outcome() {
    with_and_without_action(|barrier| {
        let barrier = Arc::new(barrier);
        let (_, late) =
            spawn(&barrier, |barrier, _| meet(barrier, Late::deadline(), &mut Late::default()));
        let met = meet(&barrier, Never, &mut Thread::default());
        assert_eq!(late.join().unwrap(), met);
        assert_eq!(Some(!barrier.is_broken()), met);
    });
}

#[test]
fn an_interrupt_breaks_the_barrier_only_before_the_round_is_fulfilled() {
    with_and_without_action(|barrier| {
        let barrier = Arc::new(barrier);
        let (victim, killed) = spawn(&barrier, |barrier, me| meet(barrier, Never, me));
        let (_, other) = spawn(&barrier, |barrier, me| meet(barrier, Never, me));
        victim.kill();
        let met = other.join().unwrap();
        assert!([None, met].contains(&killed.join().unwrap()));
        assert_eq!((Some(!barrier.is_broken()), barrier.waiting()), (met, 0));
    });
}

#[test]
fn a_reset_against_arrivals_never_splits_a_round() {
    with_and_without_action(|barrier| {
        let barrier = Arc::new(barrier);
        // A party that the reset turns away comes again, so both must end up in one round.
        let party = |barrier: &Barrier, me: &mut Thread| {
            (0..2).any(|_| meet(barrier, Never, me) == Some(true))
        };
        let parties = [spawn(&barrier, party).1, spawn(&barrier, party).1];
        assert!(barrier.reset());
        assert_eq!(parties.map(|party| party.join().unwrap()), [true; 2]);
        assert!(!barrier.is_broken());
    });
}

#[test]
fn a_round_that_fills_during_the_last_ones_action_gets_its_turn() {
    model(|| {
        let barrier = Arc::new(Barrier::new(1, true));
        let (_, other) = spawn(&barrier, |barrier, me| meet(barrier, Never, me));
        assert_eq!(meet(&barrier, Never, &mut Thread::default()), Some(true));
        assert_eq!(other.join().unwrap(), Some(true));
    });
}
