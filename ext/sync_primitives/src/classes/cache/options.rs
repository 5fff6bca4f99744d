//! The keywords of the cache's methods, checked before anything changes.

use magnus::prelude::*;
use magnus::{RHash, Ruby, Symbol, Value};
use sync_core::wait::Deadline;

use super::Cache;
use crate::vm::names::names;
use crate::{Result, args, vm};

#[derive(Clone, Copy)]
pub struct Options {
    pub lifetime: u64,
    pub deadline: Deadline,
}

/// `expires_in` in nanoseconds. One that is too long to count, such as infinity, is for ever.
pub fn lifetime(ruby: &Ruby, expires_in: Value) -> Result<u64> {
    let seconds = args::seconds(ruby, "expires_in", expires_in)?;
    if seconds < 0.0 {
        return Err(args::argument_error(ruby, "expires_in must not be negative"));
    }
    Ok((seconds * 1e9).ceil() as u64)
}

impl Cache {
    /// The `N` arguments and the options of a method that takes `expires_in:`, and `timeout:` if it `waits`.
    #[inline(always)]
    pub(super) fn arguments<const N: usize>(
        &self,
        ruby: &Ruby,
        args: &[Value],
        waits: bool,
    ) -> Result<([Value; N], Options)> {
        let defaults = Options { lifetime: self.lifetime, deadline: Deadline::Never };
        // With no more than these, the last is a key or a value even if it is a Hash of keywords.
        let options = match args {
            _ if args.len() == N => defaults,
            [rest @ .., keywords] if vm::call::keywords_given(ruby) => {
                args::arity(ruby, rest, N, N)?;
                parse(ruby, RHash::try_convert(*keywords)?, defaults, waits)?
            }
            _ => args::arity(ruby, args, N, N).map(|()| defaults)?,
        };
        Ok((std::array::from_fn(|index| args[index]), options))
    }
}

fn parse(ruby: &Ruby, keywords: RHash, defaults: Options, waits: bool) -> Result<Options> {
    let known = [names().expires_in(ruby), names().timeout(ruby)].map(Symbol::from);
    let expires_in = keywords.get(known[0]);
    let may_have_more = waits && keywords.len() > usize::from(expires_in.is_some());
    let timeout = may_have_more.then(|| keywords.get(known[1])).flatten();
    if keywords.len() > expires_in.iter().chain(&timeout).count() {
        let others: Value = keywords.funcall("except", &known[..=usize::from(waits)])?;
        let (name, _): (Value, Value) = others.funcall("first", ())?;
        return Err(args::argument_error(ruby, format!("unknown keyword: {}", name.inspect())));
    }
    let expires_in = expires_in.filter(|seconds| !seconds.is_nil());
    Ok(Options {
        lifetime: expires_in.map_or(Ok(defaults.lifetime), |seconds| lifetime(ruby, seconds))?,
        deadline: args::deadline(ruby, timeout)?,
    })
}
