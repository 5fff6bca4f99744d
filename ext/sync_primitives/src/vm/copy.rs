//! A native copy of plain Strings, Arrays and Hashes, which gives what Marshal would.
//!
//! The owner writes a value down as steps that refer to nothing of its own. Any Ractor builds a copy
//! from them.

use std::ffi::c_long;

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{RArray, Ruby, Value};
use rb_sys::{VALUE, ruby_fl_type as Flag, ruby_value_type as Type};

use super::graph::{self, Kind};
use super::value::{Shareable, has_flag, heap_type, is_immediate};
use super::{names::names, share};
use crate::Result;

/// What is deeper is left to Marshal. It bounds the recursion of writing and of reading.
const MAX_DEPTH: u32 = 100;

/// A Hash that is flagged for `ruby2_keywords`, and one that is large or compares by identity.
const HASH_IS_KEYWORDS: Flag = Flag::RUBY_FL_USER1;
const HASH_HAS_TABLE: Flag = Flag::RUBY_FL_USER3;

#[derive(Clone, Copy)]
enum Step {
    Immediate(Shareable),
    /// The next of the references, as it is.
    Reference,
    String {
        length: usize,
        encoding: i32,
    },
    Array(usize),
    Hash(usize),
}

#[derive(Default)]
pub struct Script {
    steps: Vec<Step>,
    text: Vec<u8>,
}

/// How far a script has been read.
#[derive(Default)]
pub struct Position {
    step: usize,
    text: usize,
    reference: c_long,
}

impl Script {
    pub fn heap_bytes(&self) -> usize {
        self.steps.capacity() * size_of::<Step>() + self.text.capacity()
    }

    /// Adds a value that the reader gets as it is.
    pub fn write_shareable(
        &mut self,
        ruby: &Ruby,
        value: Shareable,
        references: RArray,
    ) -> Result<()> {
        if is_immediate(value.0) {
            self.steps.push(Step::Immediate(value));
            return Ok(());
        }
        self.steps.push(Step::Reference);
        references.push(value.get(ruby))
    }

    /// False, with nothing added, if it has a part that is not plain or that appears twice. `seen`
    /// is scratch space.
    pub fn write(
        &mut self,
        ruby: &Ruby,
        value: Value,
        references: RArray,
        seen: &mut Vec<VALUE>,
    ) -> Result<bool> {
        let before = (self.steps.len(), self.text.len(), references.len(), ruby.gc_count());
        seen.clear();
        let mut writer = Writer { ruby, script: self, references: references.as_raw(), seen };
        let mut written = false;
        protect(|| {
            // SAFETY: this closure is protected, and neither it nor the writer owns anything.
            written = unsafe { writer.write(value.as_raw(), 0) };
            value.as_raw()
        })?;
        // A collection can move a part, which would then not be known the second time.
        written &= seen.len() < 2 || (ruby.gc_count() == before.3 && is_distinct(seen));
        if !written {
            self.steps.truncate(before.0);
            self.text.truncate(before.1);
            (before.2..references.len()).try_for_each(|_| references.pop::<Value>().map(drop))?;
        }
        Ok(written)
    }

    /// The next value. `references` are those that it was written with.
    #[inline]
    pub fn read(&self, ruby: &Ruby, position: &mut Position, references: RArray) -> Result<Value> {
        if let Some(Step::Immediate(value)) = self.steps.get(position.step) {
            position.step += 1;
            return Ok(value.get(ruby));
        }
        // SAFETY: the closure is protected and owns nothing, and `build` gives a value.
        unsafe {
            protect(|| self.build(position, references.as_raw())).map(|raw| Value::from_raw(raw))
        }
    }

    /// # Safety
    ///
    /// It may raise, so it runs under `protect` with no frame between that owns anything.
    unsafe fn build(&self, position: &mut Position, references: VALUE) -> VALUE {
        let step =
            self.steps.get(position.step).copied().unwrap_or(Step::Immediate(Shareable::NIL));
        position.step += 1;
        // SAFETY: the text and the counts are as they were written, the encoding's index was a
        // String's, and each new object is on the stack while its parts are made.
        unsafe {
            match step {
                Step::Immediate(value) => value.0,
                Step::Reference => {
                    position.reference += 1;
                    rb_sys::rb_ary_entry(references, position.reference - 1)
                }
                Step::String { length, encoding } => {
                    let bytes = self.text.as_ptr().add(position.text).cast();
                    position.text += length;
                    rb_sys::rb_enc_str_new(bytes, length as _, rb_sys::rb_enc_from_index(encoding))
                }
                Step::Array(length) => (0..length)
                    .fold(rb_sys::rb_ary_new_capa(length as _), |array, _| {
                        rb_sys::rb_ary_push(array, self.build(position, references))
                    }),
                Step::Hash(size) => (0..size).fold(rb_sys::rb_hash_new(), |hash, _| {
                    let key = self.build(position, references);
                    rb_sys::rb_hash_aset(hash, key, self.build(position, references));
                    hash
                }),
            }
        }
    }
}

fn is_distinct(seen: &mut [VALUE]) -> bool {
    seen.sort_unstable();
    seen.windows(2).all(|pair| pair[0] != pair[1])
}

struct Writer<'a> {
    ruby: &'a Ruby,
    script: &'a mut Script,
    references: VALUE,
    seen: &'a mut Vec<VALUE>,
}

impl Writer<'_> {
    /// # Safety
    ///
    /// As for `Script::build`.
    unsafe fn write(&mut self, raw: VALUE, depth: u32) -> bool {
        if is_immediate(raw) {
            self.script.steps.push(Step::Immediate(Shareable(raw)));
            return true;
        }
        // SAFETY: `raw` is a value or a part of one, and each call is made on the type that it takes.
        unsafe {
            let value = Value::from_raw(raw);
            let kind = graph::kind(value);
            let same_everywhere = [Type::RUBY_T_SYMBOL, Type::RUBY_T_FLOAT, Type::RUBY_T_BIGNUM];
            if same_everywhere.map(|kind| kind as VALUE).contains(&heap_type(raw)) {
                return self.refer_to(share::known_or_examined(raw));
            }
            if depth > MAX_DEPTH || !graph::is_plain(value, kind) || !self.note(raw) {
                return false;
            }
            if kind == Kind::String {
                let length = rb_sys::RSTRING_LEN(raw) as usize;
                self.script.text.extend(std::slice::from_raw_parts(
                    rb_sys::RSTRING_PTR(raw).cast::<u8>(),
                    length,
                ));
                self.script
                    .steps
                    .push(Step::String { length, encoding: rb_sys::rb_enc_get_index(raw) });
                return true;
            }
            // Counted as they are written, since another thread may change them during a call.
            let (start, mut count) = (self.script.steps.len(), 0);
            self.script.steps.push(Step::Reference);
            let written = if kind == Kind::Array {
                graph::each_element(raw, |element| {
                    count += 1;
                    self.write(element, depth + 1)
                })
            } else {
                self.is_ordinary_hash(raw)
                    && graph::each_pair(raw, &mut |key, value| {
                        count += 1;
                        self.write_key(key, depth + 1) && self.write(value, depth + 1)
                    })
            };
            self.script.steps[start] =
                if kind == Kind::Array { Step::Array(count) } else { Step::Hash(count) };
            written
        }
    }

    /// A Hash freezes its own copy of a String key, so one that is frozen already can be given as it is.
    unsafe fn write_key(&mut self, raw: VALUE, depth: u32) -> bool {
        // SAFETY: as for `write`.
        unsafe {
            let is_text = graph::is_plain_string(Value::from_raw(raw));
            match is_text.then(|| share::known_or_examined(raw)).flatten() {
                None => self.write(raw, depth),
                shareable => self.refer_to(shareable),
            }
        }
    }

    unsafe fn refer_to(&mut self, value: Option<Shareable>) -> bool {
        self.script.steps.push(Step::Reference);
        // SAFETY: as for `write`.
        value.map(|value| unsafe { rb_sys::rb_ary_push(self.references, value.0) }).is_some()
    }

    unsafe fn is_ordinary_hash(&self, hash: VALUE) -> bool {
        let by_identity = magnus::rb_sys::AsRawId::as_raw(names().compares_by_identity(self.ruby));
        // SAFETY: as for `write`.
        let ask = || unsafe { rb_sys::rb_funcallv(hash, by_identity, 0, std::ptr::null()) };
        !has_flag(hash, HASH_IS_KEYWORDS)
            && (!has_flag(hash, HASH_HAS_TABLE) || !rb_sys::TEST(ask()))
    }

    /// False if some part has appeared twice. It looks now and then, so that parts which appear very
    /// many times cost little.
    fn note(&mut self, raw: VALUE) -> bool {
        self.seen.push(raw);
        self.seen.len() < 1024 || !self.seen.len().is_power_of_two() || is_distinct(self.seen)
    }
}
