//! How values and actions pass between Ractors.
//!
//! Only its own threads may touch a Ractor's unshareable objects. When another Ractor needs one
//! shared or called, it sends a request to the [`Home`], where an agent thread performs it.

mod action;
mod agent;
mod custody;
mod home;
mod request;

use magnus::prelude::*;
use magnus::{RModule, function};

use crate::{Result, vm};
pub use action::Action;
pub use custody::{Custody, Holder};
pub use home::Home;
pub use request::{Task, unpack};

pub fn init(native: RModule) -> Result<()> {
    native.define_singleton_method("ractor_starting", function!(home::ractor_starting, 0))?;
    native.define_singleton_method("class_name", function!(custody::class_name, 1))?;
    native.define_singleton_method("opaque?", function!(vm::value::is_opaque, 1))
}
