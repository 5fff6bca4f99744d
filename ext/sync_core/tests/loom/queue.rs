use std::sync::Arc;

use sync_core::Word;
use sync_core::primitives::queue::{Popped, Pushed, Queue};
use sync_core::wait::Deadline::{self, Never};
use sync_core::wait::Sleeper;

use crate::support::{Late, Payload, Thread, model, spawn};

fn pop(queue: &Queue, deadline: Deadline, sleeper: &mut impl Sleeper) -> Option<u64> {
    match queue.pop(|_| true, deadline, sleeper) {
        Ok(Some(Popped::Item(item))) => Some(item.0),
        _ => None,
    }
}

fn push(queue: &Queue, item: u64, me: &mut Thread) -> bool {
    queue.push(Word(item), Never, me) == Ok(Some(Pushed::Done))
}

#[test]
fn items_pass_in_order_through_a_queue_of_one() {
    model(|| {
        let queue = Arc::new(Queue::new(Some(1)));
        spawn(&queue, |queue, me| {
            assert!(push(queue, 1, me) && push(queue, 2, me));
            queue.close();
        });
        let me = &mut Thread::default();
        assert_eq!([(); 3].map(|()| pop(&queue, Never, me)), [Some(1), Some(2), None]);
    });
}

#[test]
fn a_popper_that_is_killed_or_times_out_does_not_strand_the_item() {
    for timed in [false, true] {
        model(move || {
            let queue = Arc::new(Queue::new(None));
            let (victim, _) = spawn(&queue, move |queue, me| {
                let item = match timed {
                    true => pop(queue, Late::deadline(), &mut Late::default()),
                    false => pop(queue, Never, me),
                };
                item.map(|item| push(queue, item, me))
            });
            let (_, survivor) = spawn(&queue, |queue, me| pop(queue, Never, me));
            victim.kill();
            push(&queue, 7, &mut Thread::default());
            assert_eq!((survivor.join().unwrap(), queue.size()), (Some(7), 0));
        });
    }
}

#[test]
fn a_pusher_that_is_killed_does_not_strand_the_room() {
    model(|| {
        let queue = Arc::new(Queue::new(Some(1)));
        let me = &mut Thread::default();
        push(&queue, 0, me);
        let (victim, killed) = spawn(&queue, |queue, me| push(queue, 1, me));
        let (_, survivor) = spawn(&queue, |queue, me| push(queue, 2, me));
        victim.kill();
        assert_eq!(pop(&queue, Never, me), Some(0));
        while pop(&queue, Never, me) != Some(2) {}
        assert!(survivor.join().unwrap());
        let _either_way = killed.join().unwrap();
        assert_eq!(queue.waiting(), 0);
    });
}

/// A queue of 1 to `last`, whose first two are in its front. Loom cannot see the ring being made, so
/// that comes before any thread.
fn with_front(last: u64) -> Queue {
    let queue = Queue::new(None);
    assert!((0..=last).all(|item| queue.try_push(Word(item))));
    assert_eq!(queue.try_pop(|_| true), Some(Word(0)));
    queue
}

fn take(queue: &Queue, count: usize) -> Vec<u64> {
    (0..count).filter_map(|_| queue.try_pop(|_| true)).map(|item| item.0).collect()
}

#[test]
fn poppers_get_each_item_once_and_in_order_while_the_front_is_refilled() {
    model(|| {
        let queue = Arc::new(with_front(5));
        let (_, other) = spawn(&queue, |queue, _| take(queue, 2));
        let (mine, theirs) = (take(&queue, 3), other.join().unwrap());
        assert!(mine.is_sorted() && theirs.is_sorted());
        let mut all = [mine, theirs].concat();
        all.sort_unstable();
        assert_eq!(all, [1, 2, 3, 4, 5]);
    });
}

#[test]
fn a_bound_or_a_clear_takes_from_the_front_only_what_no_popper_has() {
    for bound in [false, true] {
        model(move || {
            let queue = Arc::new(with_front(3));
            let (_, popper) = spawn(&queue, |queue, _| take(queue, 1));
            if bound {
                queue.set_max(9)
            } else {
                queue.clear()
            }
            let all = [popper.join().unwrap(), take(&queue, 3)].concat();
            assert!(if bound { all == [1, 2, 3] } else { all.is_empty() || all == [1] });
        });
    }
}

#[test]
fn an_item_that_is_published_in_the_front_is_seen_whole() {
    model(|| {
        let shared = Arc::new((with_front(1), Payload::default()));
        spawn(&shared, |(queue, payload), _| {
            queue.try_pop(|item| item == Word(7)).inspect(|_| payload.read())
        });
        shared.1.write();
        shared.0.update_each(|_| Word(7));
    });
}
