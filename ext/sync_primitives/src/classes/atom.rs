//! `SyncPrimitives::Atom`.

use magnus::prelude::*;
use magnus::{Float, Integer, Ruby, Value, function, method};
use sync_core::primitives::atom;

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Custody, Holder};
use crate::vm::hot::{Swap, define_swap};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::{Tracer, VaultCell};
use crate::vm::value::{Shareable, Stored, keep_alive};
use crate::{Result, args};

pub struct Atom {
    core: atom::Atom,
    custody: Custody,
}

data_type!(Atom, c"SyncPrimitives::Atom");

impl Atom {
    #[inline]
    fn load(&self) -> Stored {
        Stored::from_word(self.core.load())
    }

    /// Stores `new` if the value is the very object `old`, published or not.
    #[inline]
    fn replace(&self, old: Value, new: Stored) -> bool {
        let current = self.load();
        current.is(old) && self.core.compare_and_set(current.word(), new.word())
    }
}

impl Native for Atom {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.load());
        self.custody.trace(tracer);
    }

    fn vault(&self) -> Option<&VaultCell> {
        Some(self.custody.vault())
    }

    fn heap_bytes(&self) -> usize {
        self.core.heap_bytes()
    }
}

impl Holder for Atom {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn values(&self) -> Vec<Stored> {
        vec![self.load()]
    }

    fn refresh(&self, refresh: &dyn Fn(Stored) -> Stored) {
        let value = self.load();
        if refresh(value) != value {
            self.core.publish(value.word());
        }
    }
}

impl Swap for Atom {
    #[inline(never)]
    fn current(ruby: &Ruby, atom: &Obj<Self>) -> Result<Value> {
        loop {
            if let Some(value) = atom.get_or_request(ruby, atom.load())? {
                return Ok(value);
            }
        }
    }

    #[inline]
    fn current_quickly(&self, ruby: &Ruby) -> Option<Value> {
        self.custody.try_get(ruby, self.load())
    }

    #[inline]
    fn commit_quickly(&self, old: Value, new: Value) -> Option<bool> {
        Shareable::immediate(new).map(|new| self.replace(old, new.into()))
    }

    #[inline]
    fn commit(ruby: &Ruby, atom: &Obj<Self>, old: Value, new: Value) -> Result<bool> {
        let admitted = atom.admit(ruby, new)?;
        let stored = atom.replace(old, admitted);
        if stored {
            atom.now_holds(admitted);
        }
        keep_alive(new);
        Ok(stored)
    }
}

fn initialize(ruby: &Ruby, empty: Value, args: &[Value]) -> Result<()> {
    let value = args::optional(ruby, args)?.unwrap_or(ruby.qnil().as_value());
    let custody = Custody::new(ruby)?;
    let core = atom::Atom::new(custody.admit(ruby, value)?.word());
    Obj::initialize(empty, Atom { core, custody }).map(drop)
}

#[inline]
fn value(ruby: &Ruby, atom: Obj<Atom>) -> Result<Value> {
    atom.current_quickly(ruby).map_or_else(|| Atom::current(ruby, &atom), Ok)
}

fn set_value(ruby: &Ruby, atom: Obj<Atom>, new: Value) -> Result<Value> {
    let admitted = atom.admit(ruby, new)?;
    atom.core.store(admitted.word());
    atom.now_holds(admitted);
    Ok(new)
}

fn exchange(ruby: &Ruby, atom: Obj<Atom>, new: Value) -> Result<Value> {
    loop {
        let old = Atom::current(ruby, &atom)?;
        if Atom::commit(ruby, &atom, old, new)? {
            return Ok(old);
        }
    }
}

/// The stored value is only compared, never handed out, so it need not be shareable.
fn compare_and_set(ruby: &Ruby, atom: Obj<Atom>, expected: Value, new: Value) -> Result<bool> {
    loop {
        let current = atom.load();
        let old = match current.published().map(|old| old.get(ruby)) {
            _ if current.is(expected) => expected,
            Some(old) if is_same_number(old, expected) => old,
            _ => return Ok(false),
        };
        if Atom::commit(ruby, &atom, old, new)? {
            return Ok(true);
        }
    }
}

/// Numbers that Ruby keeps on the heap are frozen, and so always published.
fn is_same_number(a: Value, b: Value) -> bool {
    if let (Some(a), Some(b)) = (Float::from_value(a), Float::from_value(b)) {
        let (a, b) = (a.to_f64(), b.to_f64());
        return a == b || (a.is_nan() && b.is_nan());
    }
    Integer::from_value(a).is_some_and(|a| Some(a) == Integer::from_value(b))
}

fn wait_until(ruby: &Ruby, atom: Obj<Atom>, args: &[Value]) -> Result<bool> {
    let deadline = args::keyword_deadline(ruby, args)?;
    args::require_block(ruby, "wait_until")?;
    let test = || {
        let verdict: Value = ruby.yield_value(Atom::current(ruby, &atom)?)?;
        Ok(verdict.to_bool().then_some(()))
    };
    let met = atom.core.wait_until(deadline, &mut Caller::new(ruby), test)?;
    Ok(met.is_some())
}

/// For `inspect`: `[value]`, or nil if only the home may see it.
fn peek(ruby: &Ruby, atom: Obj<Atom>) -> Option<(Value,)> {
    atom.current_quickly(ruby).map(|value| (value,))
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open::<Atom>("Atom")?;
    class.define_method("initialize", method!(initialize, -1))?;
    class.define_method("value", method!(value, 0))?;
    class.define_method("value=", method!(set_value, 1))?;
    define_swap::<Atom>(class);
    class.define_method("exchange", method!(exchange, 1))?;
    class.define_method("compare_and_set", method!(compare_and_set, 2))?;
    class.define_method("wait_until", method!(wait_until, -1))?;
    classes.native.define_singleton_method("peek", function!(peek, 1))
}
