//! How values and actions pass between Ractors.
//!
//! Only its owner touches an unshared value. A holder records which of its values are published,
//! and that record is all that another Ractor reads. For the rest it sends a request to the
//! holder's [`Home`], where an agent thread performs it.

mod action;
mod agent;
pub mod claims;
mod custody;
mod holder;
mod home;
mod hurry;
pub mod pacing;
mod parcel;
mod request;
mod resident;

use magnus::prelude::*;
use magnus::{RModule, Ruby, Value, function};

use crate::Result;
use crate::vm::examine::{examine, examine_captures};
use crate::vm::graph;
use crate::vm::names::names;
use crate::vm::rescue::rescue;
use crate::vm::value::Shareable;
use crate::vm::{relink, share};
pub use action::Action;
pub use custody::Custody;
pub use holder::Holder;
pub use home::{Home, ractor_starting};
pub use parcel::{Parcel, pack_values, unpack_values};
pub use request::{Reply, Request, Task, pack, unpack};
pub use resident::Resident;

pub fn init(ruby: &Ruby, native: RModule) -> Result<()> {
    crate::vm::object::Obj::<Parcel>::allocate_for(
        native.define_class("Parcel", ruby.class_object())?,
    );
    native.define_singleton_method("pack", function!(pack_values, 1))?;
    native.define_singleton_method("unpack", function!(unpack_values, 1))?;
    hurry::init();
    Home::init(ruby)?;
    crate::vm::summon::init(ractor_starting);
    native.define_singleton_method("ractor_starting", function!(ractor_starting, 0))?;
    native.define_singleton_method("class_name", function!(class_name, 1))?;
    native.define_singleton_method(
        "share",
        function!(|ruby: &Ruby, value| share(ruby, value).map(|_| value), 1),
    )?;
    native.define_singleton_method(
        "shareable?",
        function!(|value| Ok::<_, magnus::Error>(examine(value)?.is_some()), 1),
    )?;
    native.define_singleton_method("check_sharing", function!(share::check, 1))?;
    native.define_singleton_method("examine_captures", function!(examine_captures, 1))?;
    native.define_singleton_method("replace_parts", function!(relink::replace_parts, 2))?;
    native.define_singleton_method("clone_of", function!(relink::clone, 1))?;
    native.define_singleton_method("while_thawed", function!(relink::while_thawed, 1))?;
    native.define_singleton_method("freeze_only", function!(|value: Value| value.freeze(), 1))?;
    native.define_singleton_method("reaches?", function!(crate::vm::examine::reaches, 2))?;
    native.define_singleton_method("real_class", function!(crate::vm::value::real_class, 1))?;
    native.define_singleton_method("parts", function!(graph::parts, 1))?;
    native.define_singleton_method("variables", function!(graph::variables, 1))?;
    native.define_singleton_method("set_variable", function!(graph::set_variable, 3))
}

/// Makes a value of the current Ractor shareable, or raises `Ractor::IsolationError`. It freezes no
/// IO, and a failure leaves the Arrays and Hashes round the cause unfrozen.
#[inline]
pub fn share(ruby: &Ruby, value: Value) -> Result<Shareable> {
    #[inline(never)]
    fn share_unflagged(ruby: &Ruby, value: Value) -> Result<Shareable> {
        pacing::collect_if_due(ruby)?;
        share::share(ruby, value).map_err(|error| {
            let refuse = |reason| names().sharing.call::<Value>(ruby, "refuse", (value, reason));
            rescue(error).and_then(refuse).expect_err("it always raises")
        })
    }

    Shareable::known(value).map_or_else(|| share_unflagged(ruby, value), Ok)
}

/// It calls no method of `value`, which may be a BasicObject.
fn class_name(value: Value) -> String {
    value.class().inspect()
}
