use std::sync::Arc;
use std::time::{Duration, Instant};

use loom::sync::atomic::{AtomicU8, Ordering::Relaxed};
use sync_core::primitives::interrupt::Interrupt;
use sync_core::primitives::lane::Lane;
use sync_core::primitives::pool::{Config, Milestone, Next, Pool, Room, Slot, Submitted};
use sync_core::wait::Deadline::Never;

use crate::support::{Late, Thread, model, spawn};

type Jobs = Pool<u8, ()>;

fn started<const SIZE: usize>(max_queue: Option<u64>) -> (Arc<Jobs>, [Slot; SIZE]) {
    let pool = Pool::new(Config::fixed(SIZE, max_queue));
    let slots =
        [(); SIZE].map(|()| pool.begin_spawn(0).then(|| pool.register(())).flatten().unwrap());
    (Arc::new(pool), slots)
}

/// The jobs that a worker ran before it left.
fn work(pool: &Jobs, slot: Slot, me: &mut Thread) -> Vec<u8> {
    let (mut jobs, start) = (Vec::new(), Instant::now());
    loop {
        match pool.next_job(slot, start, me) {
            Ok(Next::Run(job)) => jobs.push(job),
            Ok(Next::Retire) => break pool.retired(slot),
            Ok(Next::Spawn) => unreachable!("no model leaves room for a spare worker"),
            Ok(Next::Exit) | Err(_) => {
                pool.deregister(slot);
                break;
            }
        }
    }
    jobs
}

fn submit(pool: &Jobs, job: u8, me: &mut Thread) -> bool {
    pool.submit(job, Room::Bounded, 0, Never, me) == Ok(Some(Submitted::Accepted))
}

#[test]
fn a_job_submitted_against_shutdown_runs_once_or_is_refused() {
    model(|| {
        let (pool, [slot]) = started(Some(1));
        let (_, worker) = spawn(&pool, move |pool, me| work(pool, slot, me));
        let (_, submitter) =
            spawn(&pool, |pool, me| Vec::from_iter((1..3).filter(|&job| submit(pool, job, me))));
        pool.close();
        assert_eq!(pool.wait_for(Milestone::Ended, Never, &mut Thread::default()), Ok(Some(())));
        assert_eq!(pool.counts().workers, 0);
        assert_eq!(worker.join().unwrap(), submitter.join().unwrap());
    });
}

#[test]
fn a_job_submitted_against_kill_is_run_dropped_or_refused() {
    model(|| {
        let (pool, [slot]) = started(None);
        let (_, worker) = spawn(&pool, move |pool, me| work(pool, slot, me));
        let (_, submitter) = spawn(&pool, |pool, me| submit(pool, 1, me));
        pool.kill();
        let dropped = std::iter::from_fn(|| pool.drop_job(drop)).count();
        assert_eq!(dropped + worker.join().unwrap().len(), usize::from(submitter.join().unwrap()));
    });
}

#[test]
fn whoever_sees_a_killed_pool_end_finds_its_jobs_cancelled() {
    model(|| {
        let (pool, [slot]) = started(None);
        let me = &mut Thread::default();
        assert!(submit(&pool, 0b01, me));
        pool.schedule((Instant::now() + Duration::from_secs(86_400), 0), 0b10, true);
        pool.kill();
        pool.deregister(slot);
        let cancelled = Arc::new(AtomicU8::new(0));
        let droppers = [cancelled.clone(), cancelled.clone()].map(|cancelled| {
            spawn(&pool, move |pool, _| {
                std::iter::from_fn(|| pool.drop_job(|job| cancelled.fetch_or(job, Relaxed)))
                    .filter(|&(_, dequeued)| dequeued)
                    .count()
            })
        });
        assert_eq!(pool.wait_for(Milestone::Ended, Never, me), Ok(Some(())));
        assert_eq!(cancelled.load(Relaxed), 0b11);
        assert_eq!(droppers.map(|(_, it)| it.join().unwrap()).iter().sum::<usize>(), 1);
    });
}

#[test]
fn a_worker_that_is_killed_does_not_strand_the_job() {
    model(|| {
        let (pool, slots) = started::<2>(None);
        let workers = slots.map(|slot| spawn(&pool, move |pool, me| work(pool, slot, me)));
        let me = &mut Thread::default();
        assert!(submit(&pool, 1, me));
        workers[0].0.kill();
        assert_eq!(pool.wait_for(Milestone::Idle, Never, me), Ok(Some(())));
        pool.close();
        assert_eq!(workers.map(|(_, worker)| worker.join().unwrap()).concat(), [1]);
    });
}

#[test]
fn two_jobs_that_both_shut_the_pool_down_do_not_wait_for_each_other() {
    model(|| {
        let (pool, slots) = started::<2>(None);
        for slot in slots {
            spawn(&pool, move |pool, me| {
                pool.close();
                assert_eq!(pool.wait_for(Milestone::OthersEnded, Never, me), Ok(Some(())));
                pool.deregister(slot);
            });
        }
        assert_eq!(pool.wait_for(Milestone::Ended, Never, &mut Thread::default()), Ok(Some(())));
    });
}

#[test]
fn a_job_that_comes_as_the_last_worker_retires_is_run_by_it_or_gets_another() {
    model(|| {
        let config =
            Config { min_size: 0, idle_timeout: Some(Duration::ZERO), ..Config::fixed(1, None) };
        let pool: Arc<Jobs> = Arc::new(Pool::new(config));
        let slot = pool.begin_spawn(1).then(|| pool.register(())).flatten().unwrap();
        let (_, worker) = spawn(&pool, move |pool, me| work(pool, slot, me));
        let me = &mut Thread::default();
        let mut ran = Vec::new();
        if !submit(&pool, 1, me) {
            assert!(pool.begin_spawn(1) && submit(&pool, 1, me));
            ran = work(&pool, pool.register(()).unwrap(), me);
        }
        assert_eq!([ran, worker.join().unwrap()].concat(), [1]);
        assert_eq!(pool.wait_for(Milestone::Ended, Never, me), Ok(Some(())));
    });
}

#[test]
fn a_due_timer_wakes_a_worker_that_sleeps_until_a_later_one() {
    model(|| {
        let (pool, [slot]) = started(None);
        let now = Instant::now();
        pool.schedule((now + Duration::from_secs(86_400), 0), 1, false);
        let (_, worker) = spawn(&pool, move |pool, me| pool.next_job(slot, now, me));
        pool.schedule((now, 0), 2, false);
        assert_eq!(worker.join().unwrap(), Ok(Next::Run(2)));
    });
}

#[test]
fn a_timer_against_cancel_and_shutdown_is_run_or_dropped_at_most_once_and_holds_nothing_up() {
    for delay in [0, 86_400] {
        model(move || {
            let (pool, [slot]) = started(None);
            let key = (Instant::now() + Duration::from_secs(delay), 0);
            assert_eq!(pool.schedule(key, 1, false), Submitted::Accepted);
            let (_, worker) = spawn(&pool, move |pool, me| work(pool, slot, me));
            spawn(&pool, move |pool, _| pool.unschedule(key));
            pool.close();
            let dropped = std::iter::from_fn(|| pool.drop_job(drop)).count();
            assert_eq!(
                pool.wait_for(Milestone::Ended, Never, &mut Thread::default()),
                Ok(Some(()))
            );
            let ran = worker.join().unwrap().len();
            assert!(ran <= usize::from(delay == 0) && dropped <= usize::from(delay > 0));
        });
    }
}

#[test]
fn a_call_for_a_spare_against_its_leaving_is_answered_by_it_or_by_a_new_one() {
    model(|| {
        let (pool, [_]) = started(None);
        assert!(pool.call_spare());
        let slot = pool.register_spare(());
        let calls = pool.free_spare(slot);
        let (_, spare) = spawn(&pool, move |pool, _| {
            pool.await_call(slot, calls, true, Late::deadline(), &mut Late::default())
        });
        assert_eq!(Ok(!pool.call_spare()), spare.join().unwrap());
    });
}

#[test]
fn each_item_of_a_lane_goes_to_its_worker_or_to_the_thief() {
    model(|| {
        let lanes = Arc::new([Lane::new(3), Lane::new(0)]);
        let drain = |lane: &Lane| Vec::from_iter(std::iter::from_fn(|| lane.take(3)));
        let (_, worker) = spawn(&lanes, move |lanes, _| drain(&lanes[0]));
        lanes[1].steal(&lanes[0]);
        let stolen = drain(&lanes[1]);
        assert_eq!(lanes[1].first(), stolen.first().copied());
        assert_eq!([worker.join().unwrap(), stolen].concat(), [0, 1, 2]);
    });
}

#[test]
fn an_interrupt_against_the_end_of_its_job_never_reaches_the_next_job() {
    model(|| {
        // The flag stands for the thread's list of pending interrupts.
        let shared = Arc::new((Interrupt::default(), AtomicU8::new(0)));
        let cancellers = [(); 2].map(|()| {
            spawn(&shared, |(interrupt, pending), _| {
                interrupt.request();
                let raises = interrupt.begin_raise();
                if raises {
                    pending.store(1, Relaxed);
                    interrupt.end_raise();
                }
                raises
            })
        });
        let (interrupt, pending) = &*shared;
        if interrupt.close() {
            while interrupt.is_raising() {
                loom::thread::yield_now();
            }
            pending.store(0, Relaxed);
        }
        assert_ne!(cancellers.map(|(_, it)| it.join().unwrap()), [true, true]);
        assert_eq!(pending.load(Relaxed), 0);
    });
}
