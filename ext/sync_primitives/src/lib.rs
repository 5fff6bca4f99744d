//! The Ruby binding of `sync_core`.
//!
//! Imports run one way, down this list:
//!
//! - `classes` has one thin file a class.
//! - `sharing` is how one Ractor has another share a value or run an action.
//! - `threads` is the life of the library's own threads.
//! - `park` is how a Ruby thread or fiber sleeps.
//! - `ractor` is what the library keeps for each Ractor.
//! - `vm` holds all the `unsafe` code behind safe functions, and names Ruby's faults.

mod args;
mod classes;
mod clock;
mod park;
mod ractor;
mod sharing;
mod threads;
#[allow(unsafe_code)]
mod vm;

use magnus::{Error, Ruby};

type Result<T> = std::result::Result<T, Error>;

/// Builds every static here, on the main Ractor, so that no later call or fork finds one half built.
#[magnus::init]
fn init(ruby: &Ruby) -> Result<()> {
    sync_core::os::survive_forks();
    vm::ractor::init();
    vm::flag::init();
    vm::layout::init(ruby)?;
    ractor::init(ruby)?;
    park::init(ruby)?;
    threads::init();

    let namespace = ruby.define_module("SyncPrimitives")?;
    let native = magnus::Module::define_module(namespace, "Native")?;
    vm::frame::init(native)?;
    clock::init(native)?;
    park::define(native)?;
    sharing::init(ruby, native)?;
    classes::define(ruby, namespace, native)?;
    vm::names::init(ruby)
}
