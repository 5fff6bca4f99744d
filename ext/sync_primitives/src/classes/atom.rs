//! `SyncPrimitives::Atom`.

use magnus::prelude::*;
use magnus::{Float, Integer, Ruby, Value, function, method};

use super::Classes;
use crate::park::Caller;
use crate::sharing::{Custody, Holder};
use crate::vm::call::{Swap, define_swap};
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::{AtomicValue, Held};
use crate::{Result, args};

pub struct Atom {
    value: AtomicValue,
    custody: Custody,
}

data_type!(Atom, c"SyncPrimitives::Atom");

impl Native for Atom {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        visit(self.value.load());
        visit(self.custody.home());
    }

    fn heap_bytes(&self) -> usize {
        self.value.core().heap_bytes()
    }
}

impl Holder for Atom {
    fn custody(&self) -> &Custody {
        &self.custody
    }

    fn next_value(&self) -> Option<Held> {
        Some(self.value.load())
    }
}

impl Swap for Atom {
    #[inline(never)]
    fn current(ruby: &Ruby, atom: &Obj<Self>) -> Result<Value> {
        loop {
            let value = atom.value.load();
            if atom.claim(ruby, value)? {
                return Ok(value.get(ruby));
            }
        }
    }

    #[inline]
    fn current_quickly(&self, ruby: &Ruby) -> Option<Value> {
        let value = self.value.load();
        self.custody.visibility(ruby)(value).then(|| value.get(ruby))
    }

    #[inline]
    fn commit_quickly(&self, old: Value, new: Value) -> Option<bool> {
        Held::new(new).is_immediate().then(|| self.value.compare_and_set(old, new))
    }

    #[inline]
    fn commit(ruby: &Ruby, atom: &Obj<Self>, old: Value, new: Value) -> Result<bool> {
        atom.custody.admit(ruby, new)?;
        let stored = atom.value.compare_and_set(old, new);
        if stored {
            atom.now_holds(new);
        }
        Ok(stored)
    }
}

fn initialize(ruby: &Ruby, empty: Value, args: &[Value]) -> Result<()> {
    let value = args::optional(ruby, args)?.unwrap_or(ruby.qnil().as_value());
    let custody = Custody::new(ruby)?;
    custody.admit(ruby, value)?;
    Obj::initialize(empty, Atom { value: AtomicValue::new(value), custody }).map(drop)
}

#[inline]
fn value(ruby: &Ruby, atom: Obj<Atom>) -> Result<Value> {
    atom.current_quickly(ruby).map_or_else(|| Atom::current(ruby, &atom), Ok)
}

fn set_value(ruby: &Ruby, atom: Obj<Atom>, new: Value) -> Result<Value> {
    atom.custody.admit(ruby, new)?;
    atom.value.store(new);
    atom.now_holds(new);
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
        let old = atom.value.load().get(ruby);
        if !matches(old, expected) {
            return Ok(false);
        }
        if Atom::commit(ruby, &atom, old, new)? {
            return Ok(true);
        }
    }
}

/// Identity, except for numbers that Ruby may keep on the heap. They are always frozen.
fn matches(a: Value, b: Value) -> bool {
    if Held::new(a) == Held::new(b) {
        return true;
    }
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
    let met = atom.value.core().wait_until(deadline, &mut Caller(ruby), test)?;
    Ok(met.is_some())
}

/// For `inspect`: `[value]`, or nil if only the home may see it.
fn peek(ruby: &Ruby, atom: Obj<Atom>) -> Result<Option<(Value,)>> {
    let value = atom.value.load();
    Ok(atom.custody.is_visible(ruby, value)?.then(|| (value.get(ruby),)))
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
