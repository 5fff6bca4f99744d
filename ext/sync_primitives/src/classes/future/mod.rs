//! `SyncPrimitives::Future`.

mod catch_up;
mod follow;
mod job;
mod link;
mod methods;
mod nesting;
mod notify;
mod outcome;
mod select;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use sync_core::Word;
use sync_core::primitives::interrupt::Interrupt;
use sync_core::primitives::promise::{Outcome, Phase, Promise};

use crate::sharing::{Custody, Holder};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored};
pub use job::{Executor, Role, Schedule, register_executor};
use link::Link;
pub(super) use methods::define;
pub use nesting::before_wait;
pub use outcome::Place;

type This = Obj<Future>;

pub struct Future {
    /// Pending with the job's call, if it has one. Rejected with the exception itself if the home
    /// rejected it, and otherwise with a packed one. Its listeners are the futures derived from it.
    promise: Promise<Stored>,
    custody: Custody,
    origin: Origin,
    /// For `inspect` in a Ractor that may not look at the error.
    error_class: ShareableCell,
    /// The thread that runs its job or callback, for the graph of waits.
    runner: AtomicU64,
    pub interrupt: Interrupt,
}

/// What is to settle a future. The future keeps all that alive only until it has settled, so code
/// sees it unsettled first, and gets a value from here onto its stack before it calls Ruby.
enum Origin {
    Manual,
    Job { pool: Shareable, role: Role },
    Timed(Box<Schedule>),
    Derived(Box<Link>),
}

/// A shareable value that any Ractor may replace, or none.
#[derive(Default)]
struct ShareableCell(AtomicU64);

impl ShareableCell {
    fn get(&self) -> Option<Shareable> {
        Some(self.0.load(Acquire))
            .filter(|&word| word != 0)
            .and_then(|word| Stored::from_word(Word(word)).published())
    }

    fn set(&self, value: Shareable) {
        self.0.store(Stored::from(value).word().0, Release);
    }
}

data_type!(Future, c"SyncPrimitives::Future");

impl Native for Future {
    fn trace(&self, tracer: &Tracer) {
        let (phase, listeners) = self.promise.snapshot();
        self.custody.trace(tracer);
        tracer.visit_all(phase.content().into_iter().chain(listeners));
        match &self.origin {
            _ if matches!(phase, Phase::Settled(_)) => tracer.visit_all(self.error_class.get()),
            Origin::Manual => {}
            Origin::Job { pool, role } => tracer.visit_all([*pool].into_iter().chain(role.group())),
            Origin::Timed(schedule) => tracer.visit(schedule.pool),
            Origin::Derived(link) => link.trace(tracer),
        }
    }

    fn heap_bytes(&self) -> usize {
        self.promise.heap_bytes()
            + match &self.origin {
                Origin::Manual | Origin::Job { .. } => 0,
                Origin::Timed(_) => size_of::<Schedule>(),
                Origin::Derived(link) => link.heap_bytes(),
            }
    }
}

impl Holder for Future {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        Vec::from_iter(self.promise.content())
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        self.promise.update_result(refresh);
    }
}

impl Future {
    fn new(custody: Custody, call: Option<Stored>, origin: Origin) -> Self {
        let (error_class, runner) = (ShareableCell::default(), AtomicU64::new(0));
        Self {
            promise: Promise::new(call),
            custody,
            origin,
            error_class,
            runner,
            interrupt: Interrupt::default(),
        }
    }

    #[inline]
    pub fn outcome(&self) -> Option<Outcome<Stored>> {
        match self.promise.phase() {
            Phase::Settled(outcome) => Some(self.as_reported(outcome)),
            Phase::Pending(_) | Phase::Running => None,
        }
    }

    /// A fork cancels a timed job, as a shutdown does.
    #[inline]
    fn as_reported(&self, outcome: Outcome<Stored>) -> Outcome<Stored> {
        match (outcome, &self.origin) {
            (Outcome::Orphaned, Origin::Timed(_)) => Outcome::Cancelled,
            _ => outcome,
        }
    }
}
