//! The native methods of the three locks.

use magnus::prelude::*;
use magnus::{Error, IntoValue, RClass, Ruby, Value, function, method};
use sync_core::primitives::lock::Taken;
use sync_core::wait::Deadline;

use super::acquire::{Kind, Owner, is_deadlock};
use super::{Lock, This, condition, departed};
use crate::classes::Classes;
use crate::vm::call::current_exception;
use crate::vm::hot::{Bracket, define_bracket};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::{Result, args};

fn initialize(empty: Value) -> Result<()> {
    Obj::initialize(empty, Lock::default()).map(drop)
}

/// The block form of one [`Kind`].
struct Holding<const KIND: usize>;

impl<const KIND: usize> Holding<KIND> {
    const KIND: Kind = [Kind::Mutex, Kind::Monitor, Kind::Read, Kind::Write][KIND];
}

impl<const KIND: usize> Bracket for Holding<KIND> {
    type Receiver = Lock;
    type Pass = Owner;

    #[inline(always)]
    fn enter_quickly(ruby: &Ruby, this: &This) -> Option<Owner> {
        this.take_quickly(ruby, Self::KIND)
    }

    fn enter(ruby: &Ruby, this: &This, args: &[Value]) -> Result<Owner> {
        enter_block(ruby, this, Self::KIND, args)
    }

    #[inline(always)]
    fn leave(ruby: &Ruby, this: &Lock, owner: &Owner) -> Result<()> {
        this.give_back(ruby, Self::KIND, owner).or_else(|error| unless_deadlocked(ruby, error))
    }
}

fn enter_block(ruby: &Ruby, this: &This, kind: Kind, args: &[Value]) -> Result<Owner> {
    let deadline = args::keyword_deadline(ruby, args)?;
    match kind {
        _ if ruby.block_given() => {}
        Kind::Mutex => return Err(args::thread_error(ruby, "must be called with a block")),
        Kind::Monitor => {
            return Err(Error::new(ruby.exception_local_jump_error(), "no block given (yield)"));
        }
        Kind::Read => args::require_block(ruby, "with_read_lock")?,
        Kind::Write => args::require_block(ruby, "with_write_lock")?,
    }
    if this.take(ruby, kind, deadline)? {
        return Owner::current(ruby);
    }
    Err(names().timed_out.error(ruby, "the lock was not free in time"))
}

/// A sleep that could not take its lock back has raised `DeadlockError`, which says more than the
/// failure to unlock would.
#[cold]
fn unless_deadlocked(ruby: &Ruby, error: Error) -> Result<()> {
    let pending = current_exception(ruby).map(Error::from);
    if pending.is_some_and(|pending| is_deadlock(ruby, &pending)) { Ok(()) } else { Err(error) }
}

fn lock(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    let taken = this.take(ruby, Kind::Mutex, args::keyword_deadline(ruby, args)?)?;
    Ok(if taken { this.as_value() } else { false.into_value_with(ruby) })
}

/// `Monitor#enter` gives nil, which a caller that gave a timeout could not tell from failure.
fn enter(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<bool>> {
    let taken = this.take(ruby, Kind::Monitor, args::keyword_deadline(ruby, args)?)?;
    Ok((!args.is_empty()).then_some(taken))
}

fn try_take(ruby: &Ruby, this: &This, kind: Kind, args: &[Value]) -> Result<bool> {
    let deadline =
        if args.is_empty() { Deadline::Now } else { args::keyword_deadline(ruby, args)? };
    Ok(this.take_times(ruby, kind, 1, deadline)?.is_some_and(|it| it != Taken::Recursive))
}

fn try_lock(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    try_take(ruby, &this, Kind::Mutex, args)
}

fn try_enter(ruby: &Ruby, this: This, args: &[Value]) -> Result<bool> {
    try_take(ruby, &this, Kind::Monitor, args)
}

fn unlock(ruby: &Ruby, this: This) -> Result<Value> {
    this.give_back(ruby, Kind::Mutex, &Owner::current(ruby)?).map(|()| this.as_value())
}

fn exit(ruby: &Ruby, this: This) -> Result<()> {
    this.give_back(ruby, Kind::Monitor, &Owner::current(ruby)?)
}

fn sleep(ruby: &Ruby, this: This, args: &[Value]) -> Result<Value> {
    condition::sleep(ruby, &this, Kind::Mutex, args::optional(ruby, args)?)
}

fn sleep_outside_monitor(ruby: &Ruby, this: This, timeout: Value) -> Result<Value> {
    condition::sleep(ruby, &this, Kind::Monitor, Some(timeout))
}

/// How many only read, whether one writes, and how many wait.
fn usage(ruby: &Ruby, this: This) -> Result<(usize, bool, usize)> {
    this.evict_departed(ruby)?;
    let (readers, has_writer) = this.core.usage();
    Ok((readers, has_writer, this.core.waiting()))
}

fn is_locked(ruby: &Ruby, this: This) -> Result<bool> {
    usage(ruby, this).map(|(_, has_writer, _)| has_writer)
}

fn is_owned(ruby: &Ruby, this: This) -> bool {
    this.is_owned(ruby)
}

fn open(classes: &Classes, name: &str) -> Result<RClass> {
    let class = classes.open::<Lock>(name)?;
    class.define_method("initialize", method!(initialize, 0)).map(|()| class)
}

pub(in crate::classes) fn define(classes: &Classes) -> Result<()> {
    departed::init(classes.ruby);

    let mutex = open(classes, "AtomicMutex")?;
    define_bracket::<Holding<{ Kind::Mutex as usize }>>(mutex, c"synchronize");
    mutex.define_method("lock", method!(lock, -1))?;
    mutex.define_method("try_lock", method!(try_lock, -1))?;
    mutex.define_method("unlock", method!(unlock, 0))?;
    mutex.define_method("sleep", method!(sleep, -1))?;
    mutex.define_method("locked?", method!(is_locked, 0))?;
    mutex.define_method("owned?", method!(is_owned, 0))?;

    let monitor = open(classes, "AtomicMonitor")?;
    define_bracket::<Holding<{ Kind::Monitor as usize }>>(monitor, c"synchronize");
    monitor.define_method("enter", method!(enter, -1))?;
    monitor.define_method("try_enter", method!(try_enter, -1))?;
    monitor.define_method("exit", method!(exit, 0))?;
    monitor.define_method("mon_locked?", method!(is_locked, 0))?;
    monitor.define_method("mon_owned?", method!(is_owned, 0))?;
    monitor.define_method("mon_check_owner", method!(condition::check_owner, 0))?;
    condition::define(classes.ruby, monitor)?;

    let read_write = open(classes, "AtomicReadWriteLock")?;
    define_bracket::<Holding<{ Kind::Read as usize }>>(read_write, c"with_read_lock");
    define_bracket::<Holding<{ Kind::Write as usize }>>(read_write, c"with_write_lock");

    let native = classes.native;
    native.define_singleton_method("lock_usage", function!(usage, 1))?;
    native.define_singleton_method("sleep_outside_monitor", function!(sleep_outside_monitor, 2))
}
