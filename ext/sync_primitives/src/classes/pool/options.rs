//! Making a pool from its options, which are all checked before a worker starts.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use magnus::prelude::*;
use magnus::{RHash, Ruby, Symbol, Value};
use sync_core::primitives::pool::{self, Config};

use super::Pool;
use crate::sharing::{Action, Custody, share};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::keep_alive;
use crate::{Result, args, vm};

const MAX_SIZE: u64 = 10_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhenFull {
    Block,
    Raise,
    Discard,
    CallerRuns,
}

impl WhenFull {
    const ALL: [Self; 4] = [Self::Block, Self::Raise, Self::Discard, Self::CallerRuns];

    pub fn name(self) -> &'static str {
        ["block", "raise", "discard", "caller_runs"][self as usize]
    }
}

struct Options<'a>(&'a Ruby, RHash);

impl Options<'_> {
    fn given(&self, name: &str) -> Value {
        self.1.get(self.0.to_symbol(name)).unwrap_or(self.0.qnil().as_value())
    }

    fn optional(&self, name: &str) -> Option<Value> {
        Some(self.given(name)).filter(|value| !value.is_nil())
    }

    fn callable(&self, name: &str) -> Result<Option<Value>> {
        self.optional(name).map(|it| args::callable(self.0, name, it).map(|()| it)).transpose()
    }

    fn config(&self) -> Result<Config> {
        let ruby = self.0;
        let size = args::positive(ruby, "size", self.given("size"))?;
        if size > MAX_SIZE {
            return Err(args::argument_error(ruby, format!("size must be at most {MAX_SIZE}")));
        }
        let min_size = self
            .optional("min_size")
            .map_or(Ok(size), |it| args::count(ruby, "min_size", it, 0))?;
        if min_size > size {
            return Err(args::argument_error(
                ruby,
                format!("min_size must be at most size, which is {size}"),
            ));
        }
        let idle = self
            .optional("idle_timeout")
            .map(|it| args::seconds(ruby, "idle_timeout", it))
            .transpose()?;
        if idle.is_some_and(|seconds| seconds < 0.0) {
            return Err(args::argument_error(ruby, "idle_timeout must not be negative"));
        }
        Ok(Config {
            min_size: min_size as usize,
            max_size: size as usize,
            idle_timeout: idle
                .filter(|_| min_size < size)
                .and_then(|it| Duration::try_from_secs_f64(it).ok()),
            max_queue: self
                .optional("max_queue")
                .map(|it| args::positive(ruby, "max_queue", it))
                .transpose()?,
        })
    }

    fn when_full(&self) -> Result<WhenFull> {
        let name = Symbol::from_value(self.given("when_full")).map(Symbol::name).transpose()?;
        let found = WhenFull::ALL.into_iter().find(|policy| name.as_deref() == Some(policy.name()));
        let message = "when_full must be :block, :raise, :discard or :caller_runs";
        found.ok_or_else(|| args::argument_error(self.0, message))
    }
}

/// Ruby has checked the name.
pub(super) fn initialize(
    ruby: &Ruby,
    empty: Value,
    on_ractors: bool,
    options: RHash,
) -> Result<()> {
    let options = Options(ruby, options);
    let (config, when_full) = (options.config()?, options.when_full()?);
    let (on_error, mut around) = (options.callable("on_error")?, options.callable("around")?);
    if let Some(given) = around.filter(|_| on_ractors) {
        if vm::examine::examine(given)?.is_none() {
            around = Some(names().jobs.call(ruby, "isolate_around", (given,))?);
        }
    }
    let (custody, name) = (Custody::new(ruby)?, options.given("name"));
    if !on_ractors {
        custody.home(ruby)?.expect_requests(ruby)?;
    }
    let pool = Pool {
        core: pool::Pool::new(config),
        on_ractors,
        when_full,
        name: share(ruby, name)?,
        on_error: Action::new(ruby, on_error)?,
        around: around.map(|around| custody.admit(ruby, around)).transpose()?,
        custody,
        first_thread_is_spawning: AtomicBool::new(false),
        rescue: Default::default(),
        totals: Default::default(),
    };
    let this = Obj::initialize(empty, pool)?;
    on_error.into_iter().chain(around).chain([name]).for_each(keep_alive);
    this.start_workers(ruby).inspect_err(|_| {
        this.core.kill();
    })
}
