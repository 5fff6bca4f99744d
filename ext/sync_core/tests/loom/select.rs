//! One waiter on several state machines.

use std::sync::Arc;

use sync_core::Word;
use sync_core::primitives::event::Event;
use sync_core::primitives::queue::{Popped, Queue};
use sync_core::wait::Deadline::{self, Never};
use sync_core::wait::{Sleeper, Waited, select};

use crate::support::{Late, Thread, model, spawn};

const ITEM: Word = Word(1);

fn queues() -> Arc<[Queue; 2]> {
    Arc::new([Queue::new(None), Queue::new(None)])
}

fn either<Z: Sleeper>(
    queues: &[Queue; 2],
    deadline: Deadline,
    sleeper: &mut Z,
) -> Waited<usize, Z> {
    let sources = queues.iter().map(|queue| queue.source(|_| true, |popped| popped)).collect();
    Ok(select(sources, deadline, sleeper)?.map(|(index, popped)| {
        assert_eq!(popped, Popped::Item(ITEM));
        index
    }))
}

#[test]
fn two_sources_that_become_ready_give_one_selector_one_item() {
    model(|| {
        let queues = queues();
        let (_, selector) = spawn(&queues, |it, me| either(it, Never, me));
        let (_, pusher) = spawn(&queues, |it, _| it[0].try_push(ITEM));
        queues[1].try_push(ITEM);
        pusher.join().unwrap();
        let winner = selector.join().unwrap().unwrap().unwrap();
        assert_eq!((queues[winner].size(), queues[1 - winner].size()), (0, 1));
        assert_eq!(queues[0].waiting() + queues[1].waiting(), 0);
    });
}

#[test]
fn a_selector_passes_on_the_signal_of_the_source_that_lost() {
    model(|| {
        let shared = Arc::new((Event::default(), Queue::new(None)));
        let (_, selector) = spawn(&shared, |(stop, queue), me| {
            let sources = vec![stop.source(), queue.source(|_| true, Some)];
            if select(sources, Never, me).unwrap().unwrap().0 == 1 {
                queue.try_push(ITEM);
            }
        });
        let (_, popper) = spawn(&shared, |(_, queue), me| queue.pop(|_| true, Never, me));
        shared.0.set();
        shared.1.try_push(ITEM);
        selector.join().unwrap();
        assert_eq!(popper.join().unwrap(), Ok(Some(Popped::Item(ITEM))));
    });
}

#[test]
fn a_selector_that_times_out_against_a_push_takes_the_item_or_leaves_it() {
    model(|| {
        let queues = queues();
        let (_, late) = spawn(&queues, |it, _| either(it, Late::deadline(), &mut Late::default()));
        queues[1].try_push(ITEM);
        let taken = usize::from(late.join().unwrap() == Ok(Some(1)));
        assert_eq!((taken + queues[1].size(), queues[0].waiting() + queues[1].waiting()), (1, 0));
    });
}

#[test]
fn a_selector_that_is_interrupted_against_a_push_strands_no_item() {
    for interrupt in [Thread::kill, Thread::trap] {
        model(move || {
            let queues = queues();
            let (victim, selector) = spawn(&queues, |it, me| {
                if either(it, Never, me).is_ok() {
                    it[1].try_push(ITEM);
                }
            });
            let (_, popper) = spawn(&queues, |it, me| {
                it[1].pop(|_| true, Never, me).unwrap();
                it[1].try_push(ITEM);
            });
            interrupt(&victim);
            queues[1].try_push(ITEM);
            selector.join().unwrap();
            popper.join().unwrap();
            assert_eq!((queues[1].size(), queues[0].waiting() + queues[1].waiting()), (1, 0));
        });
    }
}
