//! Values on their way to another Ractor, which is to get copies of its own.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value};

use super::{pacing, share};
use crate::vm::copy::{Position, Script};
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::Shareable;
use crate::{Result, vm};

pub struct Parcel {
    size: usize,
    script: Script,
    /// An Array of what the script refers to.
    references: Shareable,
    /// The indices of the values that Ruby code packed, in order.
    packed: Vec<usize>,
}

data_type!(Parcel, c"SyncPrimitives parcel");

impl Native for Parcel {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit(self.references);
    }

    fn heap_bytes(&self) -> usize {
        self.script.heap_bytes() + self.packed.capacity() * size_of::<usize>()
    }
}

/// A shareable value goes as it is. No other is frozen or changed.
pub fn pack_values(ruby: &Ruby, values: RArray) -> Result<Value> {
    pacing::collect_if_due(ruby)?;
    let (mut script, mut packed) = (Script::default(), Vec::new());
    let (size, references) = (values.len(), ruby.ary_new());
    for index in 0..size {
        let value = values.entry(index as isize)?;
        if let Some(shareable) = vm::examine::examine(value)? {
            script.write_shareable(ruby, shareable, references)?;
        } else if !script.write(ruby, value, references)? {
            let fallback = share(ruby, names().copy.call(ruby, "pack", (value,))?)?;
            script.write_shareable(ruby, fallback, references)?;
            packed.push(index);
        }
    }
    let parcel = Parcel { size, script, references: share(ruby, references.as_value())?, packed };
    let parcel = Obj::new_with(names().parcel.get(ruby), || Ok(parcel))?;
    vm::value::keep_alive(references);
    ruby.gc_adjust_memory_usage(parcel.heap_bytes() as isize);
    Ok(parcel.as_value())
}

pub fn unpack_values(ruby: &Ruby, parcel: Obj<Parcel>) -> Result<RArray> {
    let (mut reader, values) = (parcel.reader(), ruby.ary_new_capa(parcel.size));
    (0..parcel.size).try_for_each(|_| values.push(reader.read(ruby)?)).map(|()| values)
}

impl Parcel {
    pub fn reader(&self) -> Reader<'_> {
        Reader { parcel: self, index: 0, packed: &self.packed, position: Position::default() }
    }
}

pub struct Reader<'a> {
    parcel: &'a Parcel,
    index: usize,
    packed: &'a [usize],
    position: Position,
}

impl Reader<'_> {
    /// As `read`, for the value at `index`, which has not been passed yet.
    #[inline]
    pub fn read_at(&mut self, ruby: &Ruby, index: usize) -> Result<Value> {
        while self.index < index {
            self.read(ruby)?;
        }
        self.read(ruby)
    }

    /// A copy of the next value. After an error there is no next.
    #[inline]
    pub fn read(&mut self, ruby: &Ruby) -> Result<Value> {
        let references = RArray::try_convert(self.parcel.references.get(ruby))?;
        let value = self.parcel.script.read(ruby, &mut self.position, references)?;
        self.index += 1;
        match self.packed {
            [index, rest @ ..] if *index + 1 == self.index => {
                self.packed = rest;
                names().copy.call(ruby, "unpack", (value,))
            }
            _ => Ok(value),
        }
    }
}
