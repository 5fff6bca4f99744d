use std::sync::Arc;

use sync_core::primitives::pool::{Milestone, Pool, Slot, Submitted};
use sync_core::wait::Deadline::Never;

use crate::support::{Thread, model, spawn};

type Jobs = Pool<u8, ()>;

fn started<const SIZE: usize>(max_queue: Option<u64>) -> (Arc<Jobs>, [Slot; SIZE]) {
    let pool = Pool::new(SIZE, max_queue);
    let slots =
        [(); SIZE].map(|()| pool.begin_spawn().then(|| pool.register(())).flatten().unwrap());
    (Arc::new(pool), slots)
}

/// The jobs that a worker ran before it left.
fn work(pool: &Jobs, slot: Slot, me: &mut Thread) -> Vec<u8> {
    let jobs = std::iter::from_fn(|| pool.next_job(slot, me).ok().flatten()).collect();
    pool.deregister(slot);
    jobs
}

fn submit(pool: &Jobs, job: u8, me: &mut Thread) -> bool {
    pool.submit(job, Never, me) == Ok(Some(Submitted::Accepted))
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
        let dropped = std::iter::from_fn(|| pool.drop_job()).count();
        assert_eq!(dropped + worker.join().unwrap().len(), usize::from(submitter.join().unwrap()));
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
