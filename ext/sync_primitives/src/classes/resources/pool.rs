//! `SyncPrimitives::ResourcePool`. The core's `Places` says who may have which place, and each
//! Ractor keeps its own resources in its `Stock`.

use std::time::Duration;

use magnus::error::{ErrorType, Tag};
use magnus::prelude::*;
use magnus::{Error, Ruby, Value, function, method};
use sync_core::Word;
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::places::{Checkin, Checkout, Place, Places};
use sync_core::wait::Deadline;

use super::stock::{Item, Stock};
use crate::classes::Classes;
use crate::park::Caller;
use crate::sharing::{Home, Request, Task, share};
use crate::vm::call::{as_ensure, ensure_each};
use crate::vm::faults::TIMEOUT_THROWS;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Held, Shareable, Stored, keep_alive};
use crate::{Result, args, ractor, vm};

type This = Obj<ResourcePool>;

pub struct ResourcePool {
    places: Places,
    timeout: f64,
    first_maker: Shareable,
    /// The `Maker` in use. A block given to `shutdown` makes it one that closes in another way.
    maker: Lock<Maker>,
}

struct Maker(Shareable);

impl AfterFork for Maker {
    fn after_fork(&mut self) {}
}

data_type!(ResourcePool, c"SyncPrimitives::ResourcePool");

impl Native for ResourcePool {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all([self.first_maker, self.maker()]);
        tracer.visit_all(self.places.ractors().into_iter().filter_map(home_at));
    }
}

/// The core knows a Ractor by the address of its home.
fn home_at(ractor: u64) -> Option<Shareable> {
    Stored::from_word(Word(ractor)).published()
}

/// Has a Ractor close one of its resources. The argument is the place's number and the `Maker`.
const CLOSE: Task = Task {
    finish: |pool, order| {
        let number = magnus::RArray::from_value(order).and_then(|order| order.entry(0).ok());
        This::from_value(pool)
            .zip(number)
            .into_iter()
            .for_each(|(it, number)| it.places.free(number));
    },
    ..Task::blocking(|ruby, pool, order| {
        let (number, maker) = magnus::TryConvert::try_convert(order)?;
        This::try_convert(pool)?.close_here(ruby, number, maker).map(|()| Shareable::NIL)
    })
};

impl ResourcePool {
    fn maker(&self) -> Shareable {
        self.maker.with(|maker| maker.0)
    }

    #[inline]
    fn deadline(&self) -> Deadline {
        Deadline::after_seconds(self.timeout).unwrap_or(Deadline::Never)
    }
}

impl This {
    /// Lends the current fiber a resource. If this fails, it has lent nothing.
    #[inline]
    fn check_out(&self, ruby: &Ruby, borrower: Held, args: &[Value]) -> Result<Value> {
        let fiber = borrower.address();
        let (rest, timeout) = args::split_timeout(ruby, args)?;
        args::arity(ruby, rest, 0, 0)?;
        // A timeout of nil is for ever, and none at all is the pool's.
        let mut deadline = (!args.is_empty()).then(|| args::deadline(ruby, timeout)).transpose()?;
        let (home, stock) = (Home::current(ruby)?, Stock::current(ruby)?);
        // The first try needs no reading of the clock.
        let mut patience = Deadline::Now;
        let place = loop {
            match self.places.check_out(
                fiber,
                home.held().address(),
                patience,
                &mut Caller::new(ruby),
            )? {
                Some(Checkout::Lent(place)) => break place,
                Some(Checkout::MakeRoom(place)) => {
                    drop(self.close(ruby, place, self.maker().get(ruby))?)
                }
                Some(Checkout::Stopped) => return Err(stopped(ruby)),
                None if Some(patience) == deadline => return Err(self.timed_out(ruby)),
                None => patience = *deadline.get_or_insert_with(|| self.deadline()),
            }
        };
        let key = (self.shareable(), place.number);
        let item = stock.get(key).map_or_else(|| self.make(ruby, borrower, place, &home), Ok)?;
        if item.borrower != borrower {
            stock.put(key, Item { borrower, ..item });
        }
        Ok(item.resource.get(ruby))
    }

    #[cold]
    fn make(&self, ruby: &Ruby, borrower: Held, place: Place, home: &Obj<Home>) -> Result<Item> {
        self.now_holds(home.shareable());
        let (stock, key) = (Stock::current(ruby)?, (self.shareable(), place.number));
        let maker = self.maker().get(ruby);
        let made: Result<Value> =
            prepare_ractor(ruby, home).and_then(|()| maker.funcall("make", ()));
        // A signal handler that borrowed meanwhile had the same place, and has filled it.
        if let Some(first) = stock.get(key) {
            let closed = made.and_then(|second| super::close(ruby, maker, second));
            return closed
                .map(|()| first)
                .or_else(|error| self.check_in(ruby, borrower.address(), false).and(Err(error)));
        }
        let resource = made.inspect_err(|_| self.places.cancel_loan(borrower.address()))?;
        let item = Item { resource: Held::new(resource), borrower, closer: None };
        stock.put(key, item);
        keep_alive(resource);
        Ok(item)
    }

    /// False if the fiber has no resource.
    #[inline]
    fn check_in(&self, ruby: &Ruby, fiber: u64, force: bool) -> Result<bool> {
        match self.places.check_in(fiber, force) {
            Checkin::Done => Ok(true),
            Checkin::NotLent => Ok(false),
            Checkin::Close(place) => {
                as_ensure(ruby, || self.close(ruby, place, self.maker().get(ruby)).map(drop))
                    .map(|()| true)
            }
        }
    }

    /// Has the place's Ractor close its resource, and frees the place whatever happens. It gives the
    /// request if that Ractor is another.
    fn close(&self, ruby: &Ruby, place: Place, maker: Value) -> Result<Option<Obj<Request>>> {
        let posted = (|| {
            if place.ractor == Home::current(ruby)?.held().address() {
                return self.close_here(ruby, place.number, maker).map(|()| None);
            }
            // A Ractor that has ended has freed its places, and its home may have been collected.
            let home =
                home_at(place.ractor).filter(|_| self.places.ractors().contains(&place.ractor));
            let Some(home) = home.and_then(Obj::<Home>::of) else { return Ok(None) };
            let order =
                ruby.ary_new_from_values(&[ruby.integer_from_u64(place.number).as_value(), maker]);
            let order = share(ruby, order.as_value())?;
            home.post(ruby, CLOSE, self.shareable(), order, Deadline::Never).map(Some)
        })();
        if !matches!(posted, Ok(Some(_))) {
            self.places.free(place.number);
        }
        posted
    }

    fn close_here(&self, ruby: &Ruby, number: u64, maker: Value) -> Result<()> {
        Stock::current(ruby)?.close((self.shareable(), number), |item| {
            let closer = item.closer.map_or(maker, |it| it.get(ruby));
            super::close(ruby, closer, item.resource.get(ruby))
        })
    }

    /// Closes each whatever happens to the others, and waits for other Ractors to do theirs.
    fn close_all(&self, ruby: &Ruby, places: Vec<Place>, maker: Value) -> Result<()> {
        let deadline = self.deadline();
        // A caller that was interrupted waits no more.
        let mut waits = true;
        ensure_each(ruby, places, |place| {
            let closed = self.close(ruby, place, maker).and_then(|request| match request {
                Some(it) if waits => it.wait(ruby, "a resource to be closed", deadline).map(drop),
                _ => Ok(()),
            });
            closed.inspect_err(|_| waits = false)
        })
    }

    #[cold]
    fn timed_out(&self, ruby: &Ruby) -> Error {
        let [size, ..] = self.places.counts();
        names()
            .timed_out
            .error(ruby, format!("none of the pool's {size} resources was free in time"))
    }
}

fn stopped(ruby: &Ruby) -> Error {
    names().stopped.error(ruby, "the resource pool was shut down")
}

/// A Ractor that holds resources must answer other Ractors, and close them as it ends. Its first thread
/// does that if it finishes normally, and its agent does in any case.
fn prepare_ractor(ruby: &Ruby, home: &Obj<Home>) -> Result<()> {
    home.expect_requests(ruby)?;
    if !ractor::is_main(ruby) && home.at_end.set(close_all_resources).is_ok() {
        vm::thread::at_end(Some(ruby.thread_main().as_value()), |ruby| {
            _ = close_idle_resources(ruby)
        })?;
    }
    Ok(())
}

/// For a Ractor that is about to end. Its end would kill an agent that is closing a resource to make
/// room, so it waits for that too.
pub fn close_idle_resources(ruby: &Ruby) -> Result<()> {
    each_pool(ruby, |pool, ractor| {
        let idle = pool.places.retire(|place, _| place.ractor == ractor);
        pool.close_all(ruby, idle, pool.maker().get(ruby))?;
        pool.places.wait_until_closed(ractor, pool.deadline(), &mut Caller::new(ruby)).map(drop)
    })
}

/// For the agent of a Ractor that has ended: closes whatever is left, lent or not.
fn close_all_resources(ruby: &Ruby) -> Result<()> {
    each_pool(ruby, |pool, ractor| {
        let mut places = pool.places.retire(|place, _| place.ractor == ractor);
        places.extend(pool.places.recall(ractor));
        // Another Ractor may have asked for one to be closed, too late to be served.
        let keys = Stock::current(ruby)?.keys().into_iter();
        let left = keys.filter(|key| key.0 == pool.shareable());
        places.extend(left.map(|(_, number)| Place { number, ractor }));
        places.sort_unstable_by_key(|place| place.number);
        places.dedup();
        pool.close_all(ruby, places, pool.maker().get(ruby))
    })
}

/// Gives `visit` each pool that has a resource in the current Ractor, and that Ractor's number.
fn each_pool(ruby: &Ruby, visit: impl Fn(&This, u64) -> Result<()>) -> Result<()> {
    let ractor = Home::current(ruby)?.held().address();
    let pools = ruby.ary_new_from_values(&Stock::current(ruby)?.pools(ruby));
    let pools = pools.into_iter().filter_map(This::from_value);
    ensure_each(ruby, pools, |pool| visit(&pool, ractor))
}

/// Whether a block that ended so may have left its resource half way through a reply.
#[cold]
fn may_be_torn(ruby: &Ruby, error: &Error) -> bool {
    match (error.error_type(), error.value()) {
        (ErrorType::Jump(Tag::Throw), _) => TIMEOUT_THROWS,
        (ErrorType::Jump(tag), _) => matches!(tag, Tag::Fatal),
        (_, Some(exception)) if exception.is_kind_of(ruby.exception_standard_error()) => {
            // Async's timeout is a StandardError.
            vm::value::class_is_named(exception, c"Async::TimeoutError")
        }
        _ => true,
    }
}

/// No interrupt is checked between lending the resource and yielding, so it always comes back.
fn with(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    args::require_block(ruby, "with")?;
    let fiber = ruby.fiber_current();
    let borrower = Held::new(fiber).address();
    let result = ruby.yield_values((this.check_out(ruby, Held::new(fiber), args)?,));
    if result.as_ref().is_err_and(|error| may_be_torn(ruby, error)) {
        this.places.spoil(borrower);
    }
    let returned = this.check_in(ruby, borrower, false);
    keep_alive(fiber);
    returned.and(result)
}

fn checkout(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    let fiber = ruby.fiber_current();
    this.check_out(ruby, Held::new(fiber), args).inspect(|_| keep_alive(fiber))
}

fn checkin(ruby: &Ruby, this: This, force: bool) -> Result<()> {
    if this.check_in(ruby, Held::new(ruby.fiber_current()).address(), force)? || force {
        return Ok(());
    }
    Err(args::thread_error(ruby, "this fiber has no resource checked out"))
}

fn discard(ruby: &Ruby, this: This, closer: Option<Value>) -> Result<()> {
    let (fiber, stock) = (Held::new(ruby.fiber_current()).address(), Stock::current(ruby)?);
    this.places.spoil(fiber);
    let key = this.places.loan(fiber).map(|place| (this.shareable(), place.number));
    if let Some((key, item)) = key.and_then(|key| Some((key, stock.get(key)?))) {
        stock.put(key, Item { closer: closer.map(Held::new), ..item });
    }
    Ok(())
}

/// Closes the resources that have been idle for `seconds`. With `stop`, that is for good.
fn close_idle(ruby: &Ruby, this: This, maker: Value, seconds: f64, stop: bool) -> Result<()> {
    let shared = share(ruby, maker)?;
    if stop {
        this.places.stop();
        this.maker.with(|maker| maker.0 = shared);
        this.now_holds(shared);
    } else if this.places.is_stopped() {
        return Err(stopped(ruby));
    }
    let is_due = |_, idle: Duration| idle.as_secs_f64() >= seconds;
    this.close_all(ruby, this.places.retire(is_due), maker)
}

fn reopen(this: This) {
    this.maker.with(|maker| maker.0 = this.first_maker);
    this.places.restart();
}

fn initialize(ruby: &Ruby, empty: Value, maker: Value, size: Value, timeout: f64) -> Result<()> {
    let places = Places::new(args::positive(ruby, "size", size)? as usize);
    let first_maker = share(ruby, maker)?;
    let pool = ResourcePool { places, timeout, first_maker, maker: Lock::new(Maker(first_maker)) };
    Obj::initialize(empty, pool).map(|_| keep_alive(maker))
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<ResourcePool>("ResourcePool")?;
    class.define_method("with", method!(with, -1))?;
    class.define_method("checkout", method!(checkout, -1))?;
    class.define_method("size", method!(|it: This| it.places.counts()[0], 0))?;
    class.define_method("available", method!(|it: This| it.places.counts()[1], 0))?;
    class.define_method("idle", method!(|it: This| it.places.counts()[2], 0))?;
    let native = classes.native;
    native.define_singleton_method("initialize_resources", function!(initialize, 4))?;
    native.define_singleton_method(
        "maker_of",
        function!(|ruby: &Ruby, it: This| it.maker().get(ruby), 1),
    )?;
    native.define_singleton_method("checkin", function!(checkin, 2))?;
    native.define_singleton_method("reopen", function!(reopen, 1))?;
    native.define_singleton_method("discard", function!(discard, 2))?;
    native.define_singleton_method("close_idle", function!(close_idle, 4))
}
