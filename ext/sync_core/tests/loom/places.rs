//! The places of a resource pool. A fiber's number starts with its Ractor's.

use std::sync::Arc;

use sync_core::primitives::places::{Checkin, Checkout, Place, Places};
use sync_core::wait::Deadline::{Never, Now};

use crate::support::{Thread, model, spawn};

/// Borrows a place and gives it back. It closes at once whatever it is told to have closed.
fn borrow(places: &Places, fiber: u64, me: &mut Thread) -> Option<Place> {
    loop {
        match places.check_out(fiber, fiber / 10, Never, me).ok()?? {
            Checkout::MakeRoom(place) => places.free(place.number),
            Checkout::Stopped => return None,
            Checkout::Lent(place) => {
                assert_eq!((place.ractor, places.counts()[1]), (fiber / 10, 0));
                give_back(places, fiber);
                return Some(place);
            }
        }
    }
}

fn give_back(places: &Places, fiber: u64) {
    if let Checkin::Close(place) = places.check_in(fiber, false) {
        places.free(place.number);
    }
}

#[test]
fn a_checkout_that_is_killed_as_a_place_comes_back_strands_nobody() {
    for other in [12, 20] {
        model(move || {
            let (places, me) = (Arc::new(Places::new(1)), &mut Thread::default());
            places.check_out(10, 1, Now, me).unwrap();
            let (victim, killed) = spawn(&places, |places, me| borrow(places, 11, me));
            let (_, waiter) = spawn(&places, move |places, me| borrow(places, other, me));
            victim.kill();
            give_back(&places, 10);
            assert!(waiter.join().unwrap().is_some());
            killed.join().unwrap();
            assert_eq!(places.counts()[1], 1);
        });
    }
}

#[test]
fn a_resource_is_taken_by_its_owner_or_closed_to_make_room_and_never_both() {
    model(|| {
        let (places, me) = (Arc::new(Places::new(1)), &mut Thread::default());
        let first = borrow(&places, 10, me).unwrap();
        let (_, other) = spawn(&places, |places, me| borrow(places, 20, me));
        let own = borrow(&places, 10, me).unwrap();
        let theirs = other.join().unwrap().unwrap();
        assert!(theirs.number > first.number && own.number != theirs.number);
        assert!(places.ractors().len() <= 1);
    });
}
