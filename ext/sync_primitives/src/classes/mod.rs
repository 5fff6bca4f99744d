//! One file a class: it converts arguments, calls the core and converts the result. The methods are
//! documented in `lib/sync_primitives/`.

mod atom;
mod barrier;
mod boolean;
mod cache;
mod condition;
mod event;
mod future;
mod integer;
mod latch;
mod lazy;
mod lock;
mod map;
mod pool;
mod queue;
mod remote;
mod report;
mod resources;
mod select;
mod semaphore;

use magnus::prelude::*;
use magnus::{RClass, RModule, Ruby, Value};

use crate::Result;
use crate::vm::object::{Native, Obj};

pub fn define(ruby: &Ruby, namespace: RModule, native: RModule) -> Result<()> {
    let classes = Classes { ruby, namespace, native };
    atom::define(&classes)?;
    barrier::define(&classes)?;
    boolean::define(&classes)?;
    cache::define(&classes)?;
    condition::define(&classes)?;
    event::define(&classes)?;
    future::define(&classes)?;
    integer::define(&classes)?;
    latch::define(&classes)?;
    lazy::define(&classes)?;
    lock::define(&classes)?;
    map::define(&classes)?;
    pool::define(&classes)?;
    queue::define(&classes)?;
    remote::define(&classes)?;
    resources::define(&classes)?;
    report::define(&classes)?;
    select::define(&classes)?;
    semaphore::define(&classes)
}

struct Classes<'a> {
    ruby: &'a Ruby,
    namespace: RModule,
    /// The private module of functions that only the library's Ruby code calls.
    native: RModule,
}

impl Classes<'_> {
    /// Opens the class whose instances hold a `T`.
    fn open<T: Native>(&self, name: &str) -> Result<RClass> {
        let class = self.namespace.define_class(name, self.ruby.class_object())?;
        Obj::<T>::allocate_for(class);
        Ok(class)
    }

    /// As `open`, for a class that only the library's Ruby code uses.
    fn open_private<T: Native>(&self, name: &str) -> Result<RClass> {
        Classes { namespace: self.native, ..*self }.open::<T>(name)
    }
}

/// The running method's block, if it has one.
fn block(ruby: &Ruby) -> Result<Option<Value>> {
    let block = ruby.block_given().then(|| ruby.block_proc()).transpose()?;
    Ok(block.map(|block| block.as_value()))
}
