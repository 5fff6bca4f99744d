//! The native methods of the pools.

use std::time::Duration;

use magnus::block::Proc;
use magnus::prelude::*;
use magnus::{RHash, Ruby, Symbol, Value, function, method};

use super::{Job, Pool, This, WhenFull, batch, group, interrupt, options, stats, stop, worker};
use crate::classes::future::{Executor, Future, Role, register_executor};
use crate::classes::{Classes, block};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::{Result, args, vm};

/// Later than any process will see, and near enough to add to any time.
const FAR_OFF: Duration = Duration::from_secs(100 * 365 * 86_400);

#[inline(always)]
fn push(ruby: &Ruby, this: This, job: Value) -> Result<Value> {
    if Proc::from_value(job).is_some() && this.calls_in_place(ruby) {
        let job = this.admit_job(ruby, job)?;
        if this.core.try_submit(Job::Callable(job)) {
            this.now_holds(job);
            return Ok(this.as_value());
        }
    }
    this.post(ruby, job, this.when_full, None).map(|_| this.as_value())
}

fn post(ruby: &Ruby, this: This, job: Value, timeout: Option<Value>) -> Result<bool> {
    this.post(ruby, job, this.when_full, timeout)
}

/// As `post`, but raises where that would wait for room.
fn post_without_blocking(ruby: &Ruby, this: This, job: Value) -> Result<bool> {
    let when_full = Some(this.when_full).filter(|&it| it != WhenFull::Block);
    this.post(ruby, job, when_full.unwrap_or(WhenFull::Raise), None)
}

/// Whether it has a `max_queue`, and its `when_full`.
fn queue_options(ruby: &Ruby, this: This) -> (bool, Symbol) {
    (this.core.config().max_queue.is_some(), ruby.to_symbol(this.when_full.name()))
}

/// The call and the `timeout:` of `submit(*args, **keywords, &block)`.
///
/// It makes no Hash unless it is given keywords. Ruby 3.3 keeps few pages for short-lived objects of
/// that size, so two for each job would start a collection about every thousand jobs.
#[inline]
pub(super) fn call_and_timeout(
    ruby: &Ruby,
    this: &This,
    args: &[Value],
) -> Result<(Value, Option<Value>)> {
    let (args, keywords, timeout) = match args {
        [rest @ .., keywords] if vm::call::keywords_given(ruby) => {
            let keywords: RHash = keywords.funcall("dup", ())?;
            let timeout = keywords.delete(Symbol::from(names().timeout(ruby)))?;
            (rest, Some(keywords).filter(|it| !it.is_empty()).map(|it| it.as_value()), timeout)
        }
        _ => (args, None, None),
    };
    let (job, args) = match (block(ruby)?, args) {
        (Some(block), args) => (block, args),
        (None, [job, args @ ..]) if !job.is_nil() => (*job, args),
        (None, _) => return Err(args::argument_error(ruby, "give either a job or a block")),
    };
    Ok((this.call_of(ruby, job, args, keywords)?, timeout))
}

fn submit(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    let (call, timeout) = call_and_timeout(ruby, &this, args)?;
    let deadline = args::optional_deadline(ruby, timeout)?;
    this.submit(
        ruby,
        Future::of_job(ruby, this.shareable(), call, Role::Single)?,
        this.when_full,
        deadline,
    )
}

/// For `map` and `stream`, which wait for room whatever `when_full` says.
fn submit_batch(ruby: &Ruby, this: This, batch: Value, timeout: Option<Value>) -> Result<Value> {
    let call = this.call_of(ruby, batch, &[], None)?;
    let future = Future::of_job(ruby, this.shareable(), call, Role::Batch)?;
    this.submit(ruby, future, WhenFull::Block, Some(args::deadline(ruby, timeout)?))
}

fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.max(0.0)).map_or(FAR_OFF, |duration| duration.min(FAR_OFF))
}

fn submit_after(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    let (&seconds, args) = args
        .split_first()
        .ok_or_else(|| args::argument_error(ruby, "submit_after needs seconds"))?;
    let delay = duration(args::seconds(ruby, "seconds", seconds)?);
    let (call, timeout) = call_and_timeout(ruby, &this, args)?;
    args::deadline(ruby, timeout)?;
    this.schedule(ruby, call, delay, None)
}

fn every(ruby: &Ruby, this: This, seconds: Value, run_now: bool, job: Value) -> Result<Value> {
    let interval = duration(args::seconds(ruby, "seconds, the interval,", seconds)?);
    if interval.is_zero() {
        return Err(args::argument_error(ruby, "seconds, the interval, must be positive"));
    }
    let call = this.call_of(ruby, job, &[], None)?;
    this.schedule(ruby, call, if run_now { Duration::ZERO } else { interval }, Some(interval))
}

fn size(ruby: &Ruby, this: This) -> Result<usize> {
    this.ensure_workers(ruby, 0).or_else(|error| crate::threads::unless_shortage(ruby, error))?;
    this.await_workers(ruby)?;
    Ok(this.core.counts().workers)
}

/// The CPUs that the affinity mask and the cgroup quota leave to this process.
fn usable_cpus() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub(in crate::classes) fn define(classes: &Classes) -> Result<()> {
    register_executor(Executor {
        unschedule: |pool, key| {
            This::of(pool).into_iter().for_each(|pool| pool.core.unschedule(key))
        },
        interrupt: |ruby, pool, future| This::at(ruby, pool)?.interrupt(ruby, future),
        count: |pool, outcome| This::of(pool).into_iter().for_each(|it| it.totals.count(outcome)),
    });
    classes.open::<Pool>("AtomicThreadPool")?;
    classes.open::<Pool>("RactorPool")?;
    classes.namespace.define_singleton_method("usable_cpus", function!(usable_cpus, 0))?;

    let pool = classes.namespace.define_module("Pool")?;
    pool.define_method("<<", method!(push, 1))?;
    pool.define_method("submit", method!(submit, -1))?;
    pool.define_method("submit_after", method!(submit_after, -1))?;
    pool.define_method("size", method!(size, 0))?;
    pool.define_method("max_size", method!(|this: This| this.core.config().max_size, 0))?;
    pool.define_method("idle_count", method!(|this: This| this.core.counts().idle, 0))?;
    pool.define_method("stats", method!(stats::stats, 0))?;
    pool.define_method("name", method!(|ruby: &Ruby, this: This| this.name.get(ruby), 0))?;
    pool.define_method("queue_size", method!(|this: This| this.core.counts().queued, 0))?;
    pool.define_method("active_count", method!(|this: This| this.core.counts().running, 0))?;
    pool.define_method("wait_idle", method!(stop::wait_idle, -1))?;
    pool.define_method("shutdown", method!(stop::shutdown, -1))?;
    pool.define_method("shutdown?", method!(|this: This| this.core.counts().closed, 0))?;
    pool.define_method("kill", method!(stop::kill, 0))?;

    let native = classes.native;
    native.define_singleton_method("initialize_pool", function!(options::initialize, 3))?;
    native.define_singleton_method("post", function!(post, 3))?;
    native.define_singleton_method("post_without_blocking", function!(post_without_blocking, 2))?;
    native.define_singleton_method("queue_options", function!(queue_options, 1))?;
    native.define_singleton_method("every", function!(every, 4))?;
    native.define_singleton_method("submit_batch", function!(submit_batch, 3))?;
    native.define_singleton_method("count_items", function!(stats::count_items, 3))?;
    batch::define(classes)?;
    group::define(classes)?;
    classes
        .namespace
        .define_singleton_method("check_interrupt", function!(interrupt::check_interrupt, 0))?;
    native.define_singleton_method(
        "end_job",
        function!(|ruby: &Ruby, it: Obj<Future>| interrupt::end_job(ruby, &it), 1),
    )?;
    native.define_singleton_method("wake_if_pending", function!(interrupt::wake_if_pending, 1))?;
    native.define_singleton_method("ending?", function!(crate::threads::is_ending, 0))?;
    native.define_singleton_method(
        "fit",
        function!(|ruby: &Ruby, this: This, job| this.fit(ruby, job), 2),
    )?;
    native.define_singleton_method(
        "calls_in_place?",
        function!(|ruby: &Ruby, this: This| this.calls_in_place(ruby), 1),
    )?;
    native.define_singleton_method("work", function!(worker::run, 2))
}
