//! The native clock, for Ruby code that spreads one timeout over several waits. A test that stubs
//! `Process.clock_gettime` cannot stop it.

use std::sync::LazyLock;
use std::time::Instant;

use magnus::prelude::*;
use magnus::{RModule, Ruby, Value, function};

use crate::{Result, args};

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

fn clock() -> f64 {
    ORIGIN.elapsed().as_secs_f64()
}

/// Checks a timeout as every wait does, and gives it as a Float.
fn seconds(ruby: &Ruby, timeout: Option<Value>) -> Result<f64> {
    let left = args::deadline(ruby, timeout)?.remaining();
    Ok(left.map_or(f64::INFINITY, |left| left.as_secs_f64()))
}

pub fn init(native: RModule) -> Result<()> {
    LazyLock::force(&ORIGIN);
    native.define_singleton_method("clock", function!(clock, 0))?;
    native.define_singleton_method("seconds", function!(seconds, 1))
}
