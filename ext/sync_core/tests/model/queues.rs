//! The machines that hold items.

use std::collections::VecDeque;

use sync_core::Word;
use sync_core::primitives::pool::{Config, Counts, Milestone, Next, Pool, Room, Submitted};
use sync_core::primitives::queue::{Popped, Pushed, Queue};
use sync_core::wait::Deadline::Now;

use crate::support::{Awake, check};

#[test]
fn queue() {
    check(12, |steps| {
        let queue = Queue::new(None);
        let (mut items, mut max, mut closed) = (VecDeque::new(), u64::MAX, false);
        let mut fresh = (0..).map(Word);
        for (operation, n) in steps {
            match operation {
                0 if n == 1 => {
                    queue.close();
                    closed = true;
                }
                0 => {
                    queue.clear();
                    items.clear();
                }
                1 => {
                    queue.set_max(n);
                    max = n;
                }
                2..=4 => {
                    let expected = match items.front() {
                        Some(&first) if n == 1 => Some(Popped::Declined(first)),
                        Some(_) => items.pop_front().map(Popped::Item),
                        None => closed.then_some(Popped::Closed),
                    };
                    assert_eq!(queue.pop(|_| n != 1, Now, &mut Awake), Ok(expected));
                }
                5 => {
                    for _ in 0..n * 50 {
                        assert_eq!(queue.try_pop(|_| true), items.pop_front());
                    }
                }
                _ => {
                    for item in fresh.by_ref().take(if operation == 6 { 150 } else { 1 }) {
                        let fits = !closed && (items.len() as u64) < max;
                        let expected = if closed {
                            Some(Pushed::Closed)
                        } else {
                            fits.then_some(Pushed::Done)
                        };
                        assert_eq!(queue.push(item, Now, &mut Awake), Ok(expected));
                        items.extend(fits.then_some(item));
                    }
                }
            }
            let seen = VecDeque::from(queue.items());
            assert_eq!((&seen, queue.size(), queue.is_closed()), (&items, items.len(), closed));
        }
    });
}

#[test]
fn pool() {
    check(12, |steps| {
        let pool = Pool::new(Config::fixed(2, Some(3)));
        let (mut queue, mut workers, mut closed) = (VecDeque::new(), Vec::new(), false);
        for (job, (operation, n)) in steps.into_iter().enumerate() {
            let chosen = n as usize % workers.len().max(1);
            match operation {
                0 if n == 1 => {
                    pool.close();
                    closed = true;
                }
                0..=3 => {
                    let has_work = !closed || !queue.is_empty();
                    assert_eq!(pool.begin_spawn(0), has_work && workers.len() < 2);
                    workers.extend(pool.register(()).map(|slot| (slot, None)));
                }
                4 if !workers.is_empty() => {
                    let (slot, job) = workers.remove(chosen);
                    assert_eq!(pool.job(slot), job);
                    pool.deregister(slot);
                }
                5..=7 if !workers.is_empty() && (closed || !queue.is_empty()) => {
                    let (slot, job) = &mut workers[chosen];
                    *job = queue.pop_front();
                    let next = pool.next_job(*slot, std::time::Instant::now(), &mut Awake);
                    assert_eq!(next, Ok(job.map_or(Next::Exit, Next::Run)));
                }
                _ => {
                    let expected = match () {
                        () if closed => Some(Submitted::Closed),
                        () if workers.len() < 2 => Some(Submitted::NeedsWorker),
                        () => (queue.len() < 3).then_some(Submitted::Accepted),
                    };
                    assert_eq!(pool.submit(job, Room::Bounded, 0, Now, &mut Awake), Ok(expected));
                    queue.extend((expected == Some(Submitted::Accepted)).then_some(job));
                }
            }
            let running = workers.iter().filter(|(_, job)| job.is_some()).count();
            let (counts, idle) = (pool.counts(), workers.len() - running);
            let (workers_now, queued) = (workers.len(), queue.len());
            assert_eq!(
                counts,
                Counts { workers: workers_now, queued, idle, running, closed, ..counts }
            );
            let reached = |goal| pool.wait_for(goal, Now, &mut Awake) == Ok(Some(()));
            assert_eq!(reached(Milestone::Idle), running + queue.len() == 0);
            assert_eq!(reached(Milestone::Ended), workers.len() + queue.len() == 0);
        }
    });
}
