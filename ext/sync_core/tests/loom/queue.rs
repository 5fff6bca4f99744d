use std::sync::Arc;

use sync_core::primitives::queue::{Popped, Pushed, Queue};
use sync_core::wait::Deadline::{self, Never};
use sync_core::wait::Sleeper;

use crate::support::{Late, Thread, model, spawn};

fn pop(queue: &Queue<u8>, deadline: Deadline, sleeper: &mut impl Sleeper) -> Option<u8> {
    match queue.pop(|_| true, deadline, sleeper) {
        Ok(Some(Popped::Item(item))) => Some(item),
        _ => None,
    }
}

fn push(queue: &Queue<u8>, item: u8, me: &mut Thread) -> bool {
    queue.push(item, Never, me) == Ok(Some(Pushed::Done))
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
