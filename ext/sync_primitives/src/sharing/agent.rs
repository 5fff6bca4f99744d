//! The threads that perform a home's requests.

use std::cell::Cell;

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::primitives::promise::Outcome;
use sync_core::primitives::queue::Popped;
use sync_core::wait::Deadline;

use super::request::Request;
use super::{Home, hurry};
use crate::park::Caller;
use crate::threads::{self, Cause};
use crate::vm::object::Obj;
use crate::vm::value::{Stored, clear_stack};
use crate::{Result, park, ractor, vm};

/// One to take the next request, and one to stand by while that request runs user code.
const MAX_IDLE: usize = 2;

impl Obj<Home> {
    /// Starts an agent unless one is idle. Call it in the home's own Ractor.
    #[cold]
    pub(super) fn ensure_agent(&self, ruby: &Ruby) -> Result<()> {
        if self.agents.with(|agents| agents.idle == 0) {
            vm::thread::spawn(ruby, self.as_value(), run)?;
            self.agents.with(|agents| {
                agents.count += 1;
                agents.idle += 1;
            });
        }
        Ok(())
    }

    /// Passes the GVL on if an agent needs only that to take a request. Call it in the home.
    #[cold]
    pub(super) fn give_way_to_agent(&self, ruby: &Ruby) -> Result<()> {
        if self.inbox.size() > 0 && self.agents.with(|agents| agents.idle > 0) {
            hurry::note_giving_way();
            vm::thread::pass(ruby)?;
        }
        Ok(())
    }

    /// Fails the waiting requests if the home has ended. Both a sender and a leaving agent call this
    /// after their own change, so one of them sees the other's.
    pub(super) fn ensure_served(&self, ruby: &Ruby, deadline: Deadline) -> Result<()> {
        while self.agents.with(|agents| agents.count == 0) && self.inbox.size() > 0 {
            if self.is_unaware(ruby)? {
                vm::summon::main_ractor(ruby);
                if deadline.has_passed() {
                    break;
                }
                park::nap(ruby)?;
                continue;
            }
            match self.next_request(ruby, Deadline::Now)? {
                Some(request) => request.abandon(ruby, Outcome::Cancelled)?,
                None => break,
            }
        }
        Ok(())
    }

    /// Whether a request would be served, or at least would get the main Ractor to start an agent.
    pub fn takes_requests(&self) -> bool {
        self.is_main || self.agents.with(|agents| agents.count > 0)
    }

    pub fn has_ended(&self, ruby: &Ruby) -> Result<bool> {
        Ok(self.agents.with(|agents| agents.count == 0) && !self.is_unaware(ruby)?)
    }

    /// Whether this is the main Ractor, alive, and has yet to learn that there is another. Its hook
    /// misses one that starts inside a TracePoint, as at a debugger's prompt.
    fn is_unaware(&self, ruby: &Ruby) -> Result<bool> {
        Ok(self.is_main
            && !self.agents.with(|agents| agents.ending)
            && !ractor::process_is_exiting(ruby)?)
    }

    /// Not inlined, so that the caller's frame keeps nothing of the request.
    #[inline(never)]
    fn serve_one(&self, ruby: &Ruby, set_idle: &dyn Fn(bool)) -> Result<()> {
        let Some(request) = self.next_request(ruby, Deadline::Never)? else { return Ok(()) };
        set_idle(false);
        if request.may_block() {
            // It may wait for a Ractor that needs this home. Without a spare it still runs.
            let _ = self.ensure_agent(ruby);
        }
        request.perform(ruby)?;
        if request.may_block() { threads::check_not_killed(ruby) } else { Ok(()) }
    }

    fn next_request(&self, ruby: &Ruby, deadline: Deadline) -> Result<Option<Obj<Request>>> {
        let popped = self.inbox.pop(|_| true, deadline, &mut Caller::idle(ruby))?;
        let Some(Popped::Item(request)) = popped else { return Ok(None) };
        Stored::from_word(request).published().map(|request| Obj::at(ruby, request)).transpose()
    }
}

fn run(ruby: &Ruby, home: Value) -> Result<()> {
    let home = Obj::<Home>::try_convert(home)?;
    let generation = sync_core::os::generation();
    // An action that forks leaves this thread in a child whose agents it is not part of.
    let count = |change: fn(&mut super::home::Agents)| {
        if generation == sync_core::os::generation() {
            home.agents.with(change);
        }
    };
    let idle = Cell::new(true);
    let set_idle = |now: bool| match (idle.replace(now), now) {
        (false, true) => count(|agents| agents.idle += 1),
        (true, false) => count(|agents| agents.idle -= 1),
        _ => {}
    };

    let serve = || {
        let _: Value = ruby.thread_current().funcall("name=", ("SyncPrimitives home",))?;
        loop {
            clear_stack();
            home.serve_one(ruby, &set_idle)?;
            if generation != sync_core::os::generation()
                || home.agents.with(|agents| agents.idle >= MAX_IDLE)
            {
                break;
            }
            set_idle(true);
        }
        Ok(())
    };
    hurry::set_agent(home.is_main);
    let result = threads::live(
        ruby,
        serve,
        |cause| {
            set_idle(false);
            match cause {
                Cause::Killed => threads::until_started(ruby, || home.ensure_agent(ruby)),
                Cause::RactorEnding => {
                    count(|agents| agents.ending = true);
                    Ok(())
                }
            }
        },
        || match home.at_end.get().filter(|_| home.agents.with(|agents| agents.ending)) {
            Some(at_end) => at_end(ruby),
            None => Ok(()),
        },
    );
    hurry::set_agent(false);
    set_idle(false);
    count(|agents| agents.count -= 1);
    home.ensure_served(ruby, Deadline::Never).and(result)
}
