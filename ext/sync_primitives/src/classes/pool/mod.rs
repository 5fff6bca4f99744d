//! `SyncPrimitives::AtomicThreadPool` and `SyncPrimitives::RactorPool`, which differ only in where
//! a worker runs, and so in which jobs it may be given.

mod batch;
mod execute;
mod group;
mod interrupt;
mod methods;
mod options;
mod spare;
mod spawn;
mod stats;
mod stop;
mod submit;
mod worker;

use std::sync::atomic::{AtomicBool, AtomicU32};

use magnus::Ruby;
use sync_core::primitives::pool;

use super::future::Future;
use crate::sharing::{Action, Custody};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::{Tracer, VaultCell};
use crate::vm::value::{Held, Shareable, Stored};
pub use interrupt::check_interrupt;
pub(super) use methods::define;
use options::WhenFull;
pub use spare::relieve_pools;

type This = Obj<Pool>;

pub struct Pool {
    core: pool::Pool<Job, Worker>,
    /// Whether each worker has a Ractor of its own. Otherwise they are threads of the home.
    on_ractors: bool,
    when_full: WhenFull,
    /// A frozen String, or nil.
    name: Shareable,
    custody: Custody,
    on_error: Option<Box<Action>>,
    around: Option<Stored>,
    /// Set while the thread that runs signal handlers is starting a worker's Ractor.
    first_thread_is_spawning: AtomicBool,
    /// While some thread is trying again and again to start a worker for jobs that have none, one
    /// more than the process's generation.
    rescue: AtomicU32,
    totals: stats::Totals,
}

#[derive(Clone, Copy, PartialEq)]
enum Job {
    Callable(Stored),
    /// A future or a timer.
    Future(Shareable),
}

#[derive(Clone, Copy)]
struct Worker {
    /// Its own stack pins it while it is registered. Another Ractor only compares it.
    thread: Held,
    home: Shareable,
}

impl Job {
    #[inline]
    fn stored(self) -> Stored {
        match self {
            Self::Callable(callable) => callable,
            Self::Future(future) => future.into(),
        }
    }

    fn future(self) -> Option<Obj<Future>> {
        match self {
            Self::Callable(_) => None,
            Self::Future(future) => Obj::of(future),
        }
    }
}

data_type!(Pool, c"SyncPrimitives pool");

impl Native for Pool {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.name);
        self.custody.trace(tracer);
        Action::trace(self.on_error.as_deref(), tracer);
        tracer.visit_all(self.core.jobs().into_iter().map(Job::stored).chain(self.around));
        tracer.visit_all(self.core.workers().into_iter().map(|entry| entry.worker.home));
    }

    fn vault(&self) -> Option<&VaultCell> {
        Some(self.custody.vault())
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes() + Action::heap_bytes(self.on_error.as_deref())
    }
}

impl This {
    /// The caller's slot, if it is one of this pool's workers.
    fn own_slot(&self, ruby: &Ruby) -> Option<pool::Slot> {
        let thread = Held::new(ruby.thread_current());
        self.core.workers().into_iter().find(|it| it.worker.thread == thread).map(|it| it.slot)
    }

    /// The thread, the home and the title of each worker that has a job.
    pub fn busy_workers(&self) -> Vec<(Held, Shareable, String)> {
        let busy = self.core.workers().into_iter().filter(|entry| entry.job.is_some());
        busy.map(|entry| (entry.worker.thread, entry.worker.home, self.title(entry.slot))).collect()
    }
}

impl Pool {
    /// Whether the workers are threads of the current Ractor.
    #[inline]
    fn calls_in_place(&self, ruby: &Ruby) -> bool {
        !self.on_ractors && self.custody.owner(ruby).is_some()
    }
}
