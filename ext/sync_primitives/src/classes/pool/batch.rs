//! The loop of one batch of `map` or `stream`.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value, function, method};
use sync_core::primitives::integer::Integer;
use sync_core::primitives::lane::Lane;

use crate::Result;
use crate::classes::Classes;
use crate::sharing::{Parcel, share};
use crate::vm::call::call;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::share::freeze_to_share_later;

/// How many results wait on the stack, where the collector finds them, to be appended in one call.
const RUN: usize = 32;

data_type!(Lane, c"SyncPrimitives lane");

impl Native for Lane {}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open_private::<Lane>("Lane")?;
    class.define_method(
        "initialize",
        method!(|empty, count| Obj::initialize(empty, Lane::new(count)).map(drop), 1),
    )?;
    class.define_method("left", method!(|lane: Obj<Lane>| lane.left(), 0))?;
    class.define_method("first", method!(|lane: Obj<Lane>| lane.first(), 0))?;
    class.define_method(
        "steal",
        method!(|lane: Obj<Lane>, other: Obj<Lane>| lane.steal(&other), 1),
    )?;
    classes.native.define_singleton_method("run_batch", function!(run, 5))
}

/// Calls `job` with items, and returns the results in order. `items` is an Array, or a parcel if the
/// results are to cross Ractors. Its first has the index `base`.
///
/// The items to run are those at the offsets in `lane`, of which another batch may take the later ones at any
/// time. None from `limit` on is started, and a failure lowers `limit` to its own index.
fn run(
    ruby: &Ruby,
    job: Value,
    items: Value,
    base: i64,
    lane: Obj<Lane>,
    limit: Obj<Integer>,
) -> Result<RArray> {
    let parcel = Obj::<Parcel>::from_value(items);
    let mut reader = parcel.as_ref().map(|parcel| parcel.reader());
    let results = ruby.ary_new_capa(lane.left() as usize);
    let (mut run, mut filled) = ([ruby.qnil().as_value(); RUN], 0);
    while let Some(offset) = lane.take(limit.load() - base) {
        let index = base + i64::from(offset);
        let result = match &mut reader {
            Some(reader) => reader
                .read_at(ruby, offset as usize)
                .and_then(|item| call(ruby, job, &[item]))
                .and_then(|result| settle(ruby, result)),
            None => call(ruby, job, &[RArray::try_convert(items)?.entry(offset as isize)?]),
        };
        run[filled] = result.inspect_err(|_| {
            limit.update(|limit| Some(limit.min(index)));
        })?;
        filled = (filled + 1) % RUN;
        if filled == 0 {
            results.cat(&run)?;
        }
    }
    results.cat(&run[..filled])?;
    if parcel.is_some() {
        results.freeze();
        share(ruby, results.as_value())?;
    }
    Ok(results)
}

/// Each result is frozen before the next job runs, and one that cannot be shared fails its own item.
#[inline]
fn settle(ruby: &Ruby, result: Value) -> Result<Value> {
    if !freeze_to_share_later(result)? {
        share(ruby, result)?;
    }
    Ok(result)
}
