//! The loop of one batch of `map` or `stream`.

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value};
use sync_core::primitives::integer::Integer;

use crate::Result;
use crate::sharing::{Parcel, share};
use crate::vm::call::call;
use crate::vm::object::Obj;
use crate::vm::share::freeze_to_share_later;

/// How many results wait on the stack, where the collector finds them, to be appended in one call.
const RUN: usize = 32;

/// Calls `job` with each item. `items` is an Array, or a parcel if the results are to cross Ractors.
/// They start at index `first`, and none from `limit` on is started. A failure lowers `limit` to its
/// own index.
pub(super) fn run(
    ruby: &Ruby,
    job: Value,
    items: Value,
    first: i64,
    limit: Obj<Integer>,
) -> Result<RArray> {
    let parcel = Obj::<Parcel>::from_value(items);
    let mut reader = parcel.as_ref().map(|parcel| parcel.reader());
    let count = parcel.as_ref().map_or_else(
        || Ok::<_, magnus::Error>(RArray::try_convert(items)?.len()),
        |it| Ok(it.size()),
    )?;
    let results = ruby.ary_new_capa(count);
    let (mut run, mut filled) = ([ruby.qnil().as_value(); RUN], 0);
    for index in (first..).take(count).take_while(|&index| index < limit.load()) {
        let result = match &mut reader {
            Some(reader) => reader
                .read(ruby)
                .and_then(|item| call(ruby, job, &[item]))
                .and_then(|result| settle(ruby, result)),
            None => {
                call(ruby, job, &[RArray::try_convert(items)?.entry((index - first) as isize)?])
            }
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
