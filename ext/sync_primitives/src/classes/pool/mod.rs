//! `SyncPrimitives::AtomicThreadPool` and `SyncPrimitives::RactorPool`, which differ only in where
//! a worker runs, and so in which jobs it may be given.

mod spawn;
mod worker;

use std::sync::atomic::AtomicBool;

use magnus::block::Proc;
use magnus::prelude::*;
use magnus::{RArray, Ruby, Value, function, method};
use sync_core::primitives::pool::{self, Milestone, Submitted};
use sync_core::wait::Deadline;

use super::Classes;
use super::future::Future;
use crate::park::Caller;
use crate::sharing::{Action, Custody, share};
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::{Tracer, VaultCell};
use crate::vm::value::{Held, Shareable, Stored};
use crate::{Result, args, vm};

const MAX_SIZE: u64 = 10_000;

type This = Obj<Pool>;

pub struct Pool {
    core: pool::Pool<Job, Worker>,
    /// Whether each worker has a Ractor of its own. Otherwise they are threads of the home.
    on_ractors: bool,
    /// A frozen String, or nil.
    name: Shareable,
    custody: Custody,
    on_error: Option<Box<Action>>,
    /// Set while the thread that runs signal handlers is starting a worker's Ractor.
    first_thread_is_spawning: AtomicBool,
}

#[derive(Clone, Copy)]
enum Job {
    Callable(Stored),
    Future(Shareable),
}

#[derive(Clone, Copy)]
struct Worker {
    /// Its own stack pins it while it is registered. Another Ractor only compares it.
    thread: Held,
    home: Shareable,
}

impl Job {
    fn stored(self) -> Stored {
        match self {
            Self::Callable(callable) => callable,
            Self::Future(future) => future.into(),
        }
    }

    fn future(self, ruby: &Ruby) -> Option<Obj<Future>> {
        match self {
            Self::Callable(_) => None,
            Self::Future(future) => Obj::from_value(future.get(ruby)),
        }
    }

    /// Gives the job up. False if it was a future that had settled already.
    fn abandon(self, ruby: &Ruby) -> bool {
        self.future(ruby).is_none_or(|future| future.abandon())
    }
}

data_type!(Pool, c"SyncPrimitives pool");

impl Native for Pool {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.name);
        self.custody.trace(tracer);
        Action::trace(self.on_error.as_deref(), tracer);
        tracer.visit_all(self.core.jobs().into_iter().map(Job::stored));
        tracer.visit_all(self.core.workers().map(|entry| entry.worker.home));
    }

    fn vault(&self) -> Option<&VaultCell> {
        Some(self.custody.vault())
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes() + Action::heap_bytes(self.on_error.as_deref())
    }
}

impl This {
    /// For a job that is [`fit`](Self::fit). Unlike a value, it is never asked for, so it stays as it is.
    #[inline]
    fn admit_job(&self, ruby: &Ruby, job: Value) -> Result<Stored> {
        match self.custody.owner(ruby).filter(|_| Shareable::known(job).is_none()) {
            Some(owner) => self.open_vault(ruby).map(|()| Stored::unpublished(owner, job)),
            None => share(ruby, job).map(Stored::from),
        }
    }

    /// `job`, or an isolated copy of it, fit for this pool's workers to call.
    #[inline]
    fn fit(&self, ruby: &Ruby, job: Value) -> Result<Value> {
        args::callable(ruby, "job", job)?;
        if self.calls_in_place(ruby) || vm::share::examine(job)?.is_some() {
            return Ok(job);
        }
        names().jobs.call(ruby, if self.on_ractors { "isolate" } else { "refuse_foreign" }, (job,))
    }

    /// Whether the workers are threads of the current Ractor.
    #[inline]
    fn calls_in_place(&self, ruby: &Ruby) -> bool {
        !self.on_ractors && self.custody.owner(ruby).is_some()
    }

    fn post(&self, ruby: &Ruby, job: Value, deadline: Deadline) -> Result<bool> {
        let job = self.fit(ruby, job)?;
        let queued = self.enqueue(ruby, Job::Callable(self.admit_job(ruby, job)?), deadline);
        vm::value::keep_alive(job);
        queued
    }

    /// False if there was no room in time.
    #[inline]
    fn enqueue(&self, ruby: &Ruby, job: Job, deadline: Deadline) -> Result<bool> {
        loop {
            match self.core.submit(job, deadline, &mut Caller(ruby))? {
                Some(Submitted::Accepted) => {
                    self.now_holds(job.stored());
                    return Ok(true);
                }
                Some(Submitted::NeedsWorker) => self.refill(ruby)?,
                Some(Submitted::Closed) => {
                    return Err(names().shut_down.error(ruby, "cannot queue work after shutdown"));
                }
                None => return Ok(false),
            }
        }
    }

    /// Whether a worker is waiting for the caller: it is in a job, or in `on_error`.
    fn is_called_from_inside(&self, ruby: &Ruby) -> bool {
        let thread = Held::new(ruby.thread_current());
        self.core.workers().any(|entry| entry.worker.thread == thread)
            || Action::encloses_caller(self.on_error.as_deref(), ruby)
    }

    fn wait_for(&self, ruby: &Ruby, milestone: Milestone, deadline: Deadline) -> Result<bool> {
        self.forget_interrupted_spawn(ruby);
        if self.core.counts().queued > 0 {
            // Replacing a worker can fail. Without this, nobody might be left to finish the queue.
            self.refill(ruby)?;
        }
        Ok(self.core.wait_for(milestone, deadline, &mut Caller(ruby))?.is_some())
    }
}

/// `options` are the size, name, `on_error` and `max_queue`. Ruby has checked the name.
fn initialize(
    ruby: &Ruby,
    empty: Value,
    on_ractors: bool,
    options: (Value, Value, Option<Value>, Option<Value>),
) -> Result<()> {
    let (size, name, on_error, max_queue) = options;
    let size = args::positive(ruby, "size", size)?;
    if size > MAX_SIZE {
        return Err(args::argument_error(ruby, format!("size must be at most {MAX_SIZE}")));
    }
    let max_queue = max_queue.map(|max| args::positive(ruby, "max_queue", max)).transpose()?;
    on_error.map(|on_error| args::callable(ruby, "on_error", on_error)).transpose()?;
    let custody = Custody::new(ruby)?;
    if !on_ractors {
        custody.home(ruby)?.expect_requests(ruby)?;
    }
    let pool = Pool {
        core: pool::Pool::new(size as usize, max_queue),
        on_ractors,
        name: share(ruby, name)?,
        custody,
        on_error: Action::new(ruby, on_error)?,
        first_thread_is_spawning: AtomicBool::new(false),
    };
    let this = Obj::initialize(empty, pool)?;
    on_error.into_iter().chain([name]).for_each(vm::value::keep_alive);
    this.refill(ruby).inspect_err(|_| {
        this.abandon(ruby);
    })
}

#[inline(always)]
fn push(ruby: &Ruby, this: This, job: Value) -> Result<Value> {
    if Proc::from_value(job).is_some() && this.calls_in_place(ruby) {
        let job = this.admit_job(ruby, job)?;
        if this.core.try_submit(Job::Callable(job)) {
            this.now_holds(job);
            return Ok(this.as_value());
        }
    }
    push_in_full(ruby, this, job)
}

#[inline(never)]
fn push_in_full(ruby: &Ruby, this: This, job: Value) -> Result<Value> {
    this.post(ruby, job, Deadline::Never)?;
    Ok(this.as_value())
}

fn post(ruby: &Ruby, this: This, job: Value, timeout: Option<Value>) -> Result<bool> {
    let deadline = args::deadline(ruby, timeout)?;
    this.post(ruby, job, deadline)
}

/// `call` is a new Array of the job and its arguments, which must be fit for the workers already.
fn submit(ruby: &Ruby, this: This, call: RArray, timeout: Option<Value>) -> Result<Value> {
    let deadline = args::deadline(ruby, timeout)?;
    call.store(0, this.fit(ruby, call.entry(0)?)?)?;
    if !this.calls_in_place(ruby) {
        share(ruby, call.as_value())?;
    }
    let future = Future::of_job(ruby, call)?;
    if this.enqueue(ruby, Job::Future(future.shareable()), deadline)? {
        return Ok(future.as_value());
    }
    Err(names().timed_out.error(ruby, "the pool's queue had no room in time"))
}

fn size(ruby: &Ruby, this: This) -> Result<usize> {
    this.refill(ruby)?;
    Ok(this.core.counts().workers)
}

fn wait_idle(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    let deadline = args::keyword_deadline(ruby, args)?;
    if deadline == Deadline::Never && this.is_called_from_inside(ruby) {
        return Err(args::thread_error(
            ruby,
            "deadlock; a job cannot wait for its own pool to be idle",
        ));
    }
    this.wait_for(ruby, Milestone::Idle, deadline)
}

fn shutdown(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    let deadline = args::keyword_deadline(ruby, args)?;
    this.core.close();
    let inside = this.is_called_from_inside(ruby);
    this.wait_for(ruby, if inside { Milestone::OthersEnded } else { Milestone::Ended }, deadline)
}

/// For `inspect`, which must not start workers as `size` does.
fn describe(ruby: &Ruby, this: This) -> (Value, usize) {
    (this.name.get(ruby), this.core.counts().workers)
}

/// The CPUs that the affinity mask and the cgroup quota leave to this process.
fn usable_cpus() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    classes.open::<Pool>("AtomicThreadPool")?;
    classes.open::<Pool>("RactorPool")?;

    let pool = classes.namespace.define_module("Pool")?;
    pool.define_method("<<", method!(push, 1))?;
    pool.define_method("size", method!(size, 0))?;
    pool.define_method("queue_size", method!(|this: This| this.core.counts().queued, 0))?;
    pool.define_method("active_count", method!(|this: This| this.core.counts().running, 0))?;
    pool.define_method("wait_idle", method!(wait_idle, -1))?;
    pool.define_method("shutdown", method!(shutdown, -1))?;
    pool.define_method("shutdown?", method!(|this: This| this.core.counts().closed, 0))?;
    pool.define_method("kill", method!(spawn::kill, 0))?;

    let native = classes.native;
    native.define_singleton_method("initialize_pool", function!(initialize, 3))?;
    native.define_singleton_method("post", function!(post, 3))?;
    native.define_singleton_method("submit", function!(submit, 3))?;
    native.define_singleton_method(
        "admit",
        function!(|ruby: &Ruby, this: This, job| this.fit(ruby, job), 2),
    )?;
    native.define_singleton_method(
        "calls_in_place?",
        function!(|ruby: &Ruby, this: This| this.calls_in_place(ruby), 1),
    )?;
    native.define_singleton_method("describe", function!(describe, 1))?;
    native.define_singleton_method("usable_cpus", function!(usable_cpus, 0))?;
    native.define_singleton_method("work", function!(worker::run, 1))
}
