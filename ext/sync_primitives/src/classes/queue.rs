//! `SyncPrimitives::BlockingQueue`. Its errors are those of Ruby 3.4's queues, word for word.

use magnus::prelude::*;
use magnus::{Error, Ruby, Value, function, method};
use sync_core::Word;
use sync_core::primitives::queue::{self, Popped, Pushed};
use sync_core::wait::{Deadline, Source};

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Custody, Holder};
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::{Tracer, VaultCell};
use crate::vm::value::{Shareable, Stored};
use crate::{Result, args};

type This = Obj<Queue>;

pub struct Queue {
    core: queue::Queue,
    custody: Custody,
}

data_type!(Queue, c"SyncPrimitives::BlockingQueue");

impl Native for Queue {
    fn trace(&self, tracer: &Tracer) {
        self.custody.trace(tracer);
        tracer.visit_all(self.values());
    }

    fn vault(&self) -> Option<&VaultCell> {
        Some(self.custody.vault())
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes()
    }
}

impl Holder for Queue {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        self.core.items().into_iter().map(Stored::from_word).collect()
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        self.core.update_each(|item| refresh(Stored::from_word(item)).word());
    }
}

impl Queue {
    #[inline(always)]
    pub(super) fn try_get(&self, ruby: &Ruby, item: Word) -> Option<Value> {
        self.custody.try_get(ruby, Stored::from_word(item))
    }

    #[inline(always)]
    fn may_take(&self, ruby: &Ruby) -> impl Fn(Word) -> bool {
        |item| self.try_get(ruby, item).is_some()
    }

    pub(super) fn source<'a>(&'a self, ruby: &'a Ruby) -> Source<'a, Option<Popped>> {
        self.core.source(self.may_take(ruby), Some)
    }
}

/// Items go in afterwards, one by one: nothing would mark or pin them in a queue not yet wrapped.
fn initialize(ruby: &Ruby, empty: Value, max: Option<Value>) -> Result<()> {
    let max = max.map(|max| args::positive(ruby, "max", max)).transpose()?;
    let (core, custody) = (queue::Queue::new(max), Custody::new(ruby)?);
    Obj::initialize(empty, Queue { core, custody }).map(drop)
}

/// The deadline of a call that takes `non_block` and `timeout:`, and whether `non_block` is on.
#[inline]
fn patience(
    ruby: &Ruby,
    non_block: Option<&Value>,
    timeout: Option<Value>,
) -> Result<(Deadline, bool)> {
    if !non_block.is_some_and(|flag| flag.to_bool()) {
        return Ok((args::plain_deadline(ruby, timeout)?, false));
    }
    if timeout.is_some_and(|timeout| timeout.to_bool()) {
        return Err(args::argument_error(ruby, "can't set a timeout if non_block is enabled"));
    }
    Ok((Deadline::Now, true))
}

#[inline(always)]
fn push(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    if let [item] = *args {
        match Shareable::known(item) {
            Some(item) if this.core.try_push(Stored::from(item).word()) => {
                this.now_holds(item);
                return Ok(Some(this.as_value()));
            }
            _ => {}
        }
    }
    push_in_full(ruby, this, args)
}

#[inline(never)]
fn push_in_full(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    // A lone argument is the item even if it is a Hash of keywords.
    let (args, timeout) =
        if args.len() == 1 { (args, None) } else { args::split_timeout(ruby, args)? };
    args::arity(ruby, args, 1, 2)?;
    let (deadline, non_block) = patience(ruby, args.get(1), timeout)?;
    let item = this.admit(ruby, args[0])?;
    match this.core.push(item.word(), deadline, &mut Caller::new(ruby))? {
        Some(Pushed::Done) => {
            this.now_holds(item);
            Ok(Some(this.as_value()))
        }
        Some(Pushed::Closed) if deadline != Deadline::Now || !this.core.is_full() => {
            Err(closed(ruby))
        }
        _ if non_block => Err(args::thread_error(ruby, "queue full")),
        _ => Ok(None),
    }
}

/// For `initialize`, which must not call a subclass's `push`.
fn push_item(ruby: &Ruby, this: This, item: Value) -> Result<Option<Value>> {
    push(ruby, this, &[item])
}

#[inline(always)]
fn pop(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    if args.is_empty() {
        if let Some(item) = this.core.try_pop(this.may_take(ruby)) {
            return Ok(this.try_get(ruby, item));
        }
    }
    pop_in_full(ruby, this, args)
}

#[inline(never)]
fn pop_in_full(ruby: &Ruby, this: This, args: &[Value]) -> Result<Option<Value>> {
    let (args, timeout) = args::split_timeout(ruby, args)?;
    args::arity(ruby, args, 0, 1)?;
    let (deadline, non_block) = patience(ruby, args.first(), timeout)?;
    loop {
        match this.core.pop(this.may_take(ruby), deadline, &mut Caller::new(ruby))? {
            Some(Popped::Item(item)) => return Ok(this.try_get(ruby, item)),
            Some(Popped::Declined(item)) => {
                this.get_or_request(ruby, Stored::from_word(item))?;
            }
            _ if non_block => return Err(args::thread_error(ruby, "queue empty")),
            _ => return Ok(None),
        }
    }
}

fn closed(ruby: &Ruby) -> Error {
    names().closed_queue.error(ruby, "queue closed")
}

fn close(this: This) -> Value {
    this.core.close();
    this.as_value()
}

fn clear(this: This) -> Value {
    this.core.clear();
    this.as_value()
}

fn set_max(ruby: &Ruby, this: This, max: Value) -> Result<()> {
    this.core.set_max(args::positive(ruby, "max", max)?);
    Ok(())
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Queue>("BlockingQueue")?;
    class.define_method("push", method!(push, -1))?;
    class.define_method("pop", method!(pop, -1))?;
    class.define_method("close", method!(close, 0))?;
    class.define_method("clear", method!(clear, 0))?;
    class.define_method("closed?", method!(|this: This| this.core.is_closed(), 0))?;
    class.define_method("empty?", method!(|this: This| this.core.size() == 0, 0))?;
    class.define_method("length", method!(|this: This| this.core.size(), 0))?;
    class.define_method("num_waiting", method!(|this: This| this.core.waiting(), 0))?;
    class.define_method("max", method!(|this: This| this.core.max(), 0))?;
    classes.native.define_singleton_method("initialize_queue", function!(initialize, 2))?;
    classes.native.define_singleton_method("push", function!(push_item, 2))?;
    classes.native.define_singleton_method("set_max", function!(set_max, 2))
}
