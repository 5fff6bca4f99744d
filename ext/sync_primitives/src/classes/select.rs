//! `SyncPrimitives.select`.

use magnus::prelude::*;
use magnus::{Error, RArray, Ruby, Value, function};
use sync_core::primitives::event::Event;
use sync_core::primitives::queue::Popped;
use sync_core::wait::{self, Source};

use super::Classes;
use super::future::Future;
use super::latch::Latch;
use super::queue::Queue;
use crate::park::Caller;
use crate::park::graph::Target;
use crate::vm::object::Obj;
use crate::vm::pinned;
use crate::vm::value::{Stored, real_class};
use crate::{Result, args};

/// These lie in a `Vec`, where the collector does not look, so the caller keeps them in place.
enum Selectable {
    Queue(Obj<Queue>),
    Future(Obj<Future>),
    Event(Obj<Event>),
    Latch(Obj<Latch>),
}

impl Selectable {
    fn new(ruby: &Ruby, value: Value) -> Result<Self> {
        let known = (Obj::from_value(value).map(Self::Queue))
            .or_else(|| Obj::from_value(value).map(Self::Event))
            .or_else(|| Obj::from_value(value).map(Self::Latch))
            .or_else(|| Obj::selectable(ruby, value).map(Self::Future));
        known.ok_or_else(|| {
            let message = format!(
                "a source must be an initialized BlockingQueue, Future, Event or \
                 AtomicCountDownLatch (given {})",
                real_class(value).inspect()
            );
            Error::new(ruby.exception_type_error(), message)
        })
    }

    fn source<'a>(&'a self, ruby: &'a Ruby) -> Result<Source<'a, Option<Popped>>> {
        Ok(match self {
            Self::Queue(queue) => queue.source(ruby),
            Self::Future(future) => future.source_for_select(ruby)?,
            Self::Event(event) => event.source(),
            Self::Latch(latch) => latch.source(ruby),
        })
    }

    fn as_future(&self) -> Option<&Obj<Future>> {
        if let Self::Future(future) = self { Some(future) } else { None }
    }
}

/// Anyone may end a select that has a source other than a future.
fn target(objects: &[Selectable]) -> Target {
    if objects.iter().all(|object| object.as_future().is_some()) {
        Obj::target_among(objects.iter().filter_map(Selectable::as_future))
    } else {
        Target::Signal
    }
}

fn select(ruby: &Ruby, args: &[Value]) -> Result<Option<RArray>> {
    let (values, timeout) = args::split_timeout(ruby, args)?;
    if values.is_empty() {
        return Err(args::argument_error(ruby, "select needs at least one source"));
    }
    pinned::with_arguments(values, || select_among(ruby, values, timeout))
}

fn select_among(ruby: &Ruby, values: &[Value], timeout: Option<Value>) -> Result<Option<RArray>> {
    let objects: Vec<_> =
        values.iter().map(|&value| Selectable::new(ruby, value)).collect::<Result<_>>()?;
    let deadline = args::deadline(ruby, timeout)?;
    loop {
        let sources = objects.iter().map(|object| object.source(ruby)).collect::<Result<_>>()?;
        let mut caller = Caller::needing(ruby, target(&objects));
        let Some((index, popped)) = wait::select(sources, deadline, &mut caller)? else {
            return Ok(None);
        };
        let item = match (&objects[index], popped) {
            (Selectable::Queue(queue), Some(Popped::Item(item))) => queue.try_get(ruby, item),
            (Selectable::Queue(queue), Some(Popped::Declined(item))) => {
                queue.get_or_request(ruby, Stored::from_word(item))?;
                continue;
            }
            _ => None,
        };
        let item = item.unwrap_or_else(|| ruby.qnil().as_value());
        return Ok(Some(ruby.ary_new_from_values(&[values[index], item])));
    }
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    classes.namespace.define_singleton_method("select", function!(select, -1))
}
