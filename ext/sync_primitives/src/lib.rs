//! The Ruby binding of `sync_core`.
//!
//! - `classes` has one thin file a class.
//! - `park` is how a Ruby thread or fiber sleeps.
//! - `home` is how one Ractor has another share a value or run an action.
//! - `background` is the life of the library's own threads.
//! - `vm` holds all the `unsafe` code, behind safe functions.

mod args;
mod background;
mod classes;
mod clock;
mod home;
mod names;
mod park;
#[allow(unsafe_code)]
mod vm;

use magnus::{Error, Ruby};

type Result<T> = std::result::Result<T, Error>;

/// Builds every static here, on the main Ractor, so that no later call or fork finds one half built.
#[magnus::init]
fn init(ruby: &Ruby) -> Result<()> {
    sync_core::os::survive_forks();
    vm::ractor::init();
    park::init();
    background::init();

    let namespace = ruby.define_module("SyncPrimitives")?;
    let native = magnus::Module::define_module(namespace, "Native")?;
    clock::init(native)?;
    home::init(ruby, native)?;
    classes::define(ruby, namespace, native)?;
    names::init(ruby)
}
