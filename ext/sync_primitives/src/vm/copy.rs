//! A native copy of plain Strings, Arrays and Hashes, which gives what Marshal would.
//!
//! The owner writes a value down as steps that refer to nothing of its own. Any Ractor builds a copy
//! from them.

use std::ffi::c_long;

use magnus::rb_sys::{AsRawId, AsRawValue, FromRawValue, protect};
use magnus::{RArray, Ruby, Value};
use rb_sys::{VALUE, ruby_fl_type as Flag, ruby_value_type as Type};
use rustc_hash::FxHashMap;

use super::flag::{self, is_flagged, is_frozen};
use super::graph::{self, Kind};
use super::layout::{lender, may_compare_by_identity};
use super::names::names;
use super::value::{Shareable, has_flag, heap_type, is_immediate};
use super::walk::{Found, Walk};
use crate::Result;

/// What is deeper is left to Marshal. It bounds the recursion of reading.
const MAX_DEPTH: usize = 100;

/// The text of a String this long is written once, however many of the values have it.
const LONG_TEXT: usize = 1024;

/// A Hash that is flagged for `ruby2_keywords`.
const HASH_IS_KEYWORDS: Flag = Flag::RUBY_FL_USER1;

#[derive(Clone, Copy)]
enum Step {
    Immediate(Shareable),
    /// The next of the references, as it is.
    Reference,
    String {
        start: usize,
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
    /// Where the text of each long String starts, by the address that the String had. It is a hint.
    long_texts: FxHashMap<VALUE, usize>,
}

/// How far a script has been read.
#[derive(Default)]
pub struct Position {
    step: usize,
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

    /// False, with nothing added, if it has a part that is not plain or that appears twice.
    pub fn write(&mut self, ruby: &Ruby, value: Value, references: RArray) -> Result<bool> {
        let (raw, before) = (value.as_raw(), (self.steps.len(), self.text.len(), references.len()));
        if graph::is_plain_string(value) {
            self.write_string(raw);
            return Ok(true);
        }
        // SAFETY: the closure is protected, and owns nothing.
        let written =
            unsafe { Walk::over(raw, |walk| self.write_parts(ruby, walk, references.as_raw())) }?;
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
                Step::String { start, length, encoding } => {
                    let bytes = self.text.as_ptr().add(start).cast();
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

/// Writing a value down.
impl Script {
    /// # Safety
    ///
    /// As for `build`.
    unsafe fn write_parts(&mut self, ruby: &Ruby, walk: &mut Walk, references: VALUE) -> bool {
        while let Some(part) = walk.next() {
            let kind = graph::kind_of(part);
            // SAFETY: by this function's contract. Each call is made on the type that it takes.
            let step = unsafe {
                if is_immediate(part) {
                    Step::Immediate(Shareable(part))
                } else if passes_as_it_is(part, walk) {
                    if !is_flagged(part) {
                        flag::share_leaf(part);
                    }
                    rb_sys::rb_ary_push(references, part);
                    Step::Reference
                } else if walk.depth() > MAX_DEPTH
                    || (kind == Kind::Hash && !is_ordinary_hash(ruby, part))
                    || !graph::is_plain(part, kind)
                    || !walk.note(part)
                {
                    return false;
                } else if kind == Kind::String {
                    self.write_string(part);
                    continue;
                } else {
                    let count = walk.enter(kind, |_| Found::Visit).unwrap_or(0);
                    if kind == Kind::Array { Step::Array(count) } else { Step::Hash(count / 2) }
                }
            };
            self.steps.push(step);
        }
        true
    }

    /// `raw` is a String.
    #[inline]
    fn write_string(&mut self, raw: VALUE) {
        // SAFETY: it is a String, and no call here lets it change.
        let (encoding, bytes) = unsafe {
            let length = rb_sys::RSTRING_LEN(raw) as usize;
            (
                rb_sys::rb_enc_get_index(raw),
                std::slice::from_raw_parts(rb_sys::RSTRING_PTR(raw).cast::<u8>(), length),
            )
        };
        let (mut start, length) = (self.text.len(), bytes.len());
        if length >= LONG_TEXT {
            let earlier = self.long_texts.entry(raw).or_insert(start);
            if self.text.get(*earlier..*earlier + length) == Some(bytes) {
                start = *earlier;
            }
            *earlier = start;
        }
        if start == self.text.len() {
            self.text.extend(bytes);
        }
        self.steps.push(Step::String { start, length, encoding });
    }
}

/// Whether the reader can be given this very object, which then has no parts. That goes for a Symbol
/// or a number. It also goes for a frozen String key, since a Hash would freeze its copy.
#[inline]
fn passes_as_it_is(raw: VALUE, walk: &Walk) -> bool {
    let numbers_and_symbols = [Type::RUBY_T_SYMBOL, Type::RUBY_T_FLOAT, Type::RUBY_T_BIGNUM];
    numbers_and_symbols.map(|kind| kind as VALUE).contains(&heap_type(raw))
        || (is_frozen(raw)
            && graph::kind_of(raw) == Kind::String
            && walk.is_at_key()
            && graph::is_plain(raw, Kind::String)
            && (is_flagged(raw) || lender(raw).is_none()))
}

/// # Safety
///
/// As for `Script::build`.
unsafe fn is_ordinary_hash(ruby: &Ruby, hash: VALUE) -> bool {
    let by_identity = names().compares_by_identity(ruby).as_raw();
    // SAFETY: by this function's contract.
    let ask = || unsafe { rb_sys::rb_funcallv(hash, by_identity, 0, std::ptr::null()) };
    graph::is_plain(hash, Kind::Hash)
        && !has_flag(hash, HASH_IS_KEYWORDS)
        && !(may_compare_by_identity(hash) && rb_sys::TEST(ask()))
}
