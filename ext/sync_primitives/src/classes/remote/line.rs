//! The two-way line between a proxy's caller and its home, for a call that has a block.

use std::sync::Arc;

use magnus::prelude::*;
use magnus::{Ruby, Value, method};
use sync_core::os::generation;
use sync_core::primitives::claim::{Claim, Party};
use sync_core::primitives::queue::{Popped, Queue};

use crate::classes::Classes;
use crate::park::Caller;
use crate::sharing::share;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::Stored;
use crate::{Result, args};

pub struct Line {
    /// Indexed by whether the end is the home's.
    ends: [End; 2],
    /// In a forked child, nobody is at the other end.
    generation: u32,
}

struct End {
    inbox: Queue,
    /// Who is at this end, so that the graph knows whom the other end waits for.
    party: Arc<Claim>,
}

data_type!(Line, c"SyncPrimitives line");

impl Native for Line {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all(self.ends.iter().flat_map(|end| end.inbox.items()).map(Stored::from_word));
    }
}

impl Line {
    pub fn pick_up(&self, at_home: bool, party: Party) {
        self.ends[usize::from(at_home)].party.pass_to(party);
    }

    /// Either end still gets what was sent before.
    pub fn hang_up(&self) {
        self.ends.iter().for_each(|end| end.inbox.close());
    }
}

fn initialize(empty: Value) -> Result<()> {
    let end = || End { inbox: Queue::new(None), party: Claim::new(Party::default()) };
    Obj::initialize(empty, Line { ends: [end(), end()], generation: generation() }).map(drop)
}

fn say(ruby: &Ruby, line: Obj<Line>, from_home: bool, message: Value) -> Result<()> {
    let message = share(ruby, message)?;
    line.ends[usize::from(!from_home)].inbox.try_push(Stored::from(message).word());
    line.now_holds(message);
    Ok(())
}

/// nil once the other end has hung up.
fn hear(
    ruby: &Ruby,
    line: Obj<Line>,
    at_home: bool,
    timeout: Option<Value>,
) -> Result<Option<Value>> {
    if line.generation != generation() {
        return Ok(None);
    }
    let [own, other] = [at_home, !at_home].map(|end| &line.ends[usize::from(end)]);
    let what = if at_home { "the block of a RactorProxy's caller" } else { super::proxy::WHAT };
    let mut caller = Caller::behind(ruby, other.party.clone(), what);
    match own.inbox.pop(|_| true, args::deadline(ruby, timeout)?, &mut caller)? {
        Some(Popped::Item(it)) => Ok(Stored::from_word(it).published().map(|it| it.get(ruby))),
        Some(_) => Ok(None),
        None => Err(super::timed_out(ruby)),
    }
}

pub(super) fn define(classes: &Classes) -> Result<()> {
    let class = classes.open_private::<Line>("Line")?;
    class.define_method("initialize", method!(initialize, 0))?;
    class.define_method("say", method!(say, 2))?;
    class.define_method("hear", method!(hear, 2))
}
