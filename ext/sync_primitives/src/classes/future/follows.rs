//! Telling waiting workers that a derived future has come to depend on another.
//!
//! A worker looks upstream for its own pool's jobs before it sleeps. A block that returns a future
//! can put one there afterwards, so each such follow has those workers look again.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use magnus::Ruby;
use sync_core::os::{AfterFork, Lock};

use super::This;
use crate::Result;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::Shareable;

static FOLLOWS: AtomicU64 = AtomicU64::new(0);
static WATCHED: OnceLock<Shareable> = OnceLock::new();

/// The derived futures that workers wait for.
struct Watched(Lock<Futures>);

struct Futures(Vec<Shareable>);

impl AfterFork for Futures {
    fn after_fork(&mut self) {
        self.0.clear();
    }
}

data_type!(Watched, c"SyncPrimitives watched futures");

impl Native for Watched {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all(self.0.with(|futures| futures.0.clone()));
    }
}

pub(super) fn init(ruby: &Ruby) -> Result<()> {
    let watched = Obj::internal(ruby, Watched(Lock::new(Futures(Vec::new()))))?;
    ruby.gc_register_mark_object(watched.as_value());
    WATCHED.get_or_init(|| watched.shareable());
    Ok(())
}

fn watched() -> Obj<Watched> {
    WATCHED.get().copied().and_then(Obj::of).expect("the extension is initialized")
}

/// How many follows there have been. It takes no lock.
pub fn follows() -> u64 {
    FOLLOWS.load(Acquire)
}

/// Call it after a follow.
pub(super) fn announce() {
    FOLLOWS.fetch_add(1, AcqRel);
    let futures = watched().0.with(|futures| futures.0.clone());
    futures.into_iter().filter_map(This::of).for_each(|future| future.nudge());
}

impl This {
    /// While `wait` runs, each follow nudges this future, if it is a derived one.
    pub fn watching_follows<R>(&self, wait: impl FnOnce() -> R) -> R {
        if self.link().is_none() {
            return wait();
        }
        let (watched, own) = (watched(), self.shareable());
        watched.0.with(|futures| futures.0.push(own));
        watched.now_holds(own);
        let result = wait();
        watched.0.with(|Futures(all)| {
            all.iter().position(|&it| it == own).map(|index| all.swap_remove(index))
        });
        result
    }
}
