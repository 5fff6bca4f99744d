//! Bounding the garbage that only a global collection frees.
//!
//! Where each Ractor collects alone, a dead shareable object, with all that it holds, waits for a
//! global collection. Ruby starts one by the number of such objects and not by their size. So when
//! memory has grown through a Ractor's own collections, the library starts one.

use magnus::prelude::*;
use magnus::{Fixnum, Ruby, Value};

use crate::vm::faults::RACTORS_COLLECT_ALONE;
use crate::vm::ractor::Local;
use crate::{Result, ractor};

const MIN_GROWTH: usize = 32 << 20;

/// A larger heap takes longer to collect, so it may grow further first.
const GROWTH_PER_OBJECT: usize = 64;

/// Call it before keeping a value that may be large. It looks once after each collection.
#[inline]
pub fn collect_if_due(ruby: &Ruby) -> Result<()> {
    if !RACTORS_COLLECT_ALONE {
        return Ok(());
    }
    let seen = Fixnum::from_value(Local::Collections.get(ruby)).map(Fixnum::to_i64);
    if seen == Some(ruby.gc_count() as i64) { Ok(()) } else { look(ruby) }
}

#[cold]
fn look(ruby: &Ruby) -> Result<()> {
    let note = || Local::Collections.set(ruby.integer_from_u64(ruby.gc_count() as u64));
    note()?;
    if ractor::is_one_of_several(ruby) && has_grown(ruby).unwrap_or(false) {
        ruby.gc_start();
    }
    note()
}

/// It fails under a collector that keeps other statistics.
fn has_grown(ruby: &Ruby) -> Result<bool> {
    let allowed = MIN_GROWTH.max(ruby.gc_stat("old_objects")? * GROWTH_PER_OBJECT);
    if ruby.gc_stat("oldmalloc_increase_bytes")? > allowed {
        return Ok(true);
    }
    // A full collection of this Ractor alone resets that figure.
    let reason: Value =
        ruby.module_gc().funcall("latest_gc_info", (ruby.to_symbol("major_by"),))?;
    reason.equal(ruby.to_symbol("oldmalloc"))
}
