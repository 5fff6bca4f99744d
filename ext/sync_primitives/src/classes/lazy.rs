//! `SyncPrimitives::Lazy`.

use magnus::prelude::*;
use magnus::{Ruby, Value, method};
use sync_core::primitives::claim::Claim;
use sync_core::primitives::once::Once;
use sync_core::wait::Deadline;

use super::Classes;
use crate::sharing::{Action, Custody, Holder, Task, claims};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored, keep_alive};
use crate::{Result, args};

type This = Obj<Lazy>;

pub struct Lazy {
    core: Once,
    custody: Custody,
    action: Option<Box<Action>>,
}

data_type!(Lazy, c"SyncPrimitives::Lazy");

impl Native for Lazy {
    fn trace(&self, tracer: &Tracer) {
        self.custody.trace(tracer);
        tracer.visit_all(self.stored());
        Action::trace(self.action.as_deref(), tracer);
    }

    fn heap_bytes(&self) -> usize {
        Action::heap_bytes(self.action.as_deref())
    }
}

impl Holder for Lazy {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        Vec::from_iter(self.stored())
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        if let Some(value) = self.stored().filter(|&value| refresh(value) != value) {
            self.core.publish(value.word());
        }
    }
}

impl Lazy {
    #[inline]
    fn stored(&self) -> Option<Stored> {
        self.core.get().map(Stored::from_word)
    }
}

const COMPUTE: Task =
    Task::blocking(|ruby, lazy, _| This::try_convert(lazy)?.compute(ruby).map(|()| Shareable::NIL));

impl This {
    #[inline(never)]
    fn force(&self, ruby: &Ruby, deadline: Deadline) -> Result<Value> {
        loop {
            match (self.stored(), self.core.claim(), &self.action) {
                (Some(value), ..) => {
                    if let Some(value) = self.get_or_request(ruby, value)? {
                        return Ok(value);
                    }
                }
                (None, Some(claim), _) => {
                    drop(claims::wait(ruby, &claim, "a Lazy".into(), deadline)?)
                }
                (None, None, action) => {
                    let action = action.as_ref().expect("it was made with a block");
                    action.trigger_until(
                        ruby,
                        COMPUTE,
                        self.shareable(),
                        Shareable::NIL,
                        deadline,
                    )?;
                }
            }
        }
    }

    /// Runs the block, unless another caller has begun to.
    fn compute(&self, ruby: &Ruby) -> Result<()> {
        claims::as_party(ruby, |caller| {
            let claim = Claim::new(caller);
            let Some(action) = self.action.as_ref().filter(|_| self.core.begin(&claim)) else {
                return Ok(());
            };
            let computed = action
                .call(ruby, ())
                .and_then(|value| Ok((self.custody.admit(ruby, value)?, value)));
            self.core.finish(&claim, computed.as_ref().ok().map(|(stored, _)| stored.word()));
            let (stored, value) = computed?;
            self.now_holds(stored);
            keep_alive(value);
            action.release();
            Ok(())
        })
    }
}

fn initialize(ruby: &Ruby, empty: Value) -> Result<()> {
    args::require_block(ruby, "Lazy.new")?;
    let block = super::block(ruby)?;
    let lazy = Lazy {
        core: Once::default(),
        custody: Custody::new(ruby)?,
        action: Action::new(ruby, block)?,
    };
    Obj::initialize(empty, lazy)?;
    block.into_iter().for_each(keep_alive);
    Ok(())
}

#[inline(always)]
fn value(ruby: &Ruby, lazy: This, args: &[Value]) -> Result<Value> {
    match lazy.stored().and_then(|value| lazy.custody.try_get(ruby, value)) {
        Some(value) if args.is_empty() => Ok(value),
        _ => lazy.force(ruby, args::keyword_deadline(ruby, args)?),
    }
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Lazy>("Lazy")?;
    class.define_method("initialize", method!(initialize, 0))?;
    class.define_method("value", method!(value, -1))?;
    class.define_method("ready?", method!(|lazy: This| lazy.stored().is_some(), 0))
}
