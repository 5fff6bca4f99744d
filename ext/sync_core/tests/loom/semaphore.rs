use std::sync::Arc;

use sync_core::primitives::semaphore::Semaphore;
use sync_core::wait::Deadline::Never;

use crate::support::{Late, Thread, model, spawn};

#[test]
fn a_timeout_against_a_release_loses_no_permit() {
    model(|| {
        let semaphore = Arc::new(Semaphore::new(0));
        let (_, late) =
            spawn(&semaphore, |it, _| it.acquire(1, Late::deadline(), &mut Late::default()));
        semaphore.release(1);
        let taken = u64::from(late.join().unwrap() == Ok(Some(())));
        assert_eq!((taken + semaphore.available(), semaphore.waiting()), (1, 0));
    });
}

#[test]
fn an_interrupt_against_a_release_passes_the_permit_on() {
    for interrupt in [Thread::kill, Thread::trap] {
        model(move || {
            let semaphore = Arc::new(Semaphore::new(0));
            let borrow =
                |it: &Semaphore, me: &mut Thread| it.acquire(1, Never, me).map(|_| it.give_back(1));
            let (victim, first) = spawn(&semaphore, borrow);
            let (_, second) = spawn(&semaphore, borrow);
            interrupt(&victim);
            semaphore.release(1);
            let _either_way = first.join().unwrap();
            assert_eq!(second.join().unwrap(), Ok(()));
            assert_eq!((semaphore.available(), semaphore.waiting()), (1, 0));
        });
    }
}

#[test]
fn a_large_request_that_gives_up_unblocks_a_small_one() {
    model(|| {
        let semaphore = Arc::new(Semaphore::new(1));
        spawn(&semaphore, |it, _| it.acquire(2, Late::deadline(), &mut Late::default()));
        assert_eq!(semaphore.acquire(1, Never, &mut Thread::default()), Ok(Some(())));
    });
}
