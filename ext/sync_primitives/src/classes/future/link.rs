//! Futures that are derived from others. Each is itself the listener on its sources.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicUsize};

use magnus::prelude::*;
use magnus::{RArray, Ruby, Value};
use sync_core::os::{AfterFork, Lock, generation};
use sync_core::primitives::promise::Outcome;
use sync_core::wait::Deadline;

use super::follow::Interest;
use super::{Future, Origin, Place, ShareableCell, This};
use crate::sharing::{Action, Custody};
use crate::vm::call::call;
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::trace::Tracer;
use crate::vm::value::{Shareable, Stored, keep_alive};
use crate::{Result, threads};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Callback {
    /// Is given the future, and nobody reads its result.
    OnSettled,
    /// Is given the value.
    AndThen,
    /// Is given the error.
    Recover,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gather {
    All,
    Any,
    /// Lists its sources as they settle, and never settles unless it is cancelled.
    Each,
}

pub struct Link {
    kind: Kind,
    /// The process that last made sure that it had heard from its sources.
    generation: AtomicU32,
    pub(super) interest: Interest,
}

enum Kind {
    Callback {
        callback: Callback,
        block: Stored,
        source: Shareable,
        /// The future that the block returned.
        followed: ShareableCell,
    },
    Gather {
        gather: Gather,
        sources: Box<[Shareable]>,
        /// How many of the first sources are known to leave the outcome open. For `Each`, how many
        /// have been listed.
        progress: AtomicUsize,
        /// How many of the first sources of `Each` are known to have settled.
        passed: AtomicUsize,
        /// Those that `Each` has listed, and the first to fail for `Any`.
        settled: Lock<Settled>,
    },
}

struct Settled(VecDeque<Shareable>);

impl AfterFork for Settled {
    fn after_fork(&mut self) {}
}

impl Link {
    pub(super) fn trace(&self, tracer: &Tracer) {
        match &self.kind {
            Kind::Callback { block, source, followed, .. } => {
                tracer.visit(*block);
                tracer.visit_all([*source].into_iter().chain(followed.get()));
            }
            Kind::Gather { sources, .. } => tracer.visit_all(sources.iter().copied()),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + match &self.kind {
                Kind::Callback { .. } => 0,
                Kind::Gather { sources, .. } => size_of_val(&**sources),
            }
    }

    /// The `index`th of those that it may still be waiting for.
    pub(super) fn source(&self, index: usize) -> Option<Shareable> {
        match &self.kind {
            Kind::Callback { source, followed, .. } => {
                followed.get().or(Some(*source)).filter(|_| index == 0)
            }
            Kind::Gather { sources, .. } => sources.get(index).copied(),
        }
    }

    pub(super) fn followed(&self) -> Option<Shareable> {
        match &self.kind {
            Kind::Callback { followed, .. } => followed.get(),
            Kind::Gather { .. } => None,
        }
    }

    pub(super) fn may_hear_twice(&self) -> bool {
        !matches!(self.kind, Kind::Gather { gather: Gather::Each, .. })
    }

    #[inline]
    pub(super) fn is_stale(&self) -> bool {
        self.generation.load(Relaxed) != generation()
    }

    /// Whether it was stale until this call.
    pub(super) fn refresh(&self) -> bool {
        self.generation.swap(generation(), Relaxed) != generation()
    }

    /// Where to start on those: the sources before it have settled.
    pub(super) fn first_open(&self) -> usize {
        match &self.kind {
            Kind::Gather { gather: Gather::All | Gather::Any, progress, .. } => {
                progress.load(Acquire)
            }
            _ => 0,
        }
    }

    /// As `first_open`, for a search that has no use for any source that has settled.
    pub(super) fn first_unsettled(&self) -> usize {
        let Kind::Gather { gather: Gather::Each, sources, passed, .. } = &self.kind else {
            return self.first_open();
        };
        let start = passed.load(Relaxed);
        let rest = sources[start..].iter().filter_map(|&source| This::of(source));
        let first = start + rest.take_while(|source| source.outcome().is_some()).count();
        passed.store(first, Relaxed);
        first
    }
}

impl Future {
    /// `kind` is made only once the object exists, because making that could move the sources.
    fn derived(ruby: &Ruby, custody: Custody, kind: impl FnOnce() -> Result<Kind>) -> Result<This> {
        Obj::new_with(names().future.get(ruby), || {
            let link = Link {
                kind: kind()?,
                generation: AtomicU32::new(generation()),
                interest: Interest::default(),
            };
            Ok(Self::new(custody, None, Origin::Derived(Box::new(link))))
        })
    }

    pub(super) fn with_callback(
        ruby: &Ruby,
        source: &This,
        callback: Callback,
        block: Value,
    ) -> Result<This> {
        let custody = Custody::new(ruby)?;
        let (stored, followed) = (custody.admit(ruby, block)?, ShareableCell::default());
        let kind = Kind::Callback { callback, block: stored, source: source.shareable(), followed };
        let future = Self::derived(ruby, custody, || Ok(kind))?;
        keep_alive(block);
        future.listen_to(ruby, source).map(|()| future)
    }

    /// `futures` is an Array that nothing else changes.
    pub(super) fn gathering(ruby: &Ruby, gather: Gather, futures: RArray) -> Result<This> {
        let custody = Custody::new(ruby)?;
        let source = |index| This::try_convert(futures.entry(index as isize)?);
        let future = Self::derived(ruby, custody, || {
            let sources = (0..futures.len()).map(|index| Ok(source(index)?.shareable()));
            let (progress, settled) = (AtomicUsize::new(0), Lock::new(Settled(VecDeque::new())));
            let (sources, passed) = (sources.collect::<Result<_>>()?, AtomicUsize::new(0));
            Ok(Kind::Gather { gather, sources, progress, passed, settled })
        })?;
        if gather == Gather::All && futures.is_empty() {
            future.set_value(ruby, ruby.ary_new().as_value())?;
        }
        for index in (0..futures.len()).take_while(|_| future.outcome().is_none()) {
            future.listen_to(ruby, &source(index)?)?;
        }
        keep_alive(futures);
        Ok(future)
    }
}

impl This {
    pub(super) fn link(&self) -> Option<&Link> {
        match &self.origin {
            Origin::Derived(link) => Some(link),
            _ => None,
        }
    }

    /// The one future that a callback's future waits for, until it settles.
    pub(super) fn only_source(&self) -> Option<This> {
        let link = self.link().filter(|link| matches!(link.kind, Kind::Callback { .. }))?;
        This::of(link.source(0).filter(|_| self.outcome().is_none())?)
    }

    pub(super) fn set_followed(&self, next: &This) {
        if let Some(Link { kind: Kind::Callback { followed, .. }, .. }) = self.link() {
            followed.set(next.shareable());
            self.now_holds(next.shareable());
        }
    }

    /// Call it straight after settling.
    #[inline]
    pub(super) fn unlisten(&self) {
        let Some(link) = self.link() else { return };
        for source in (link.first_open()..).map_while(|index| This::of(link.source(index)?)) {
            source.promise.unlisten(self.shareable().into());
        }
    }

    /// Becomes a listener of `source`, and says so, unless that has settled.
    pub(super) fn try_listen(&self, ruby: &Ruby, source: &This) -> Result<bool> {
        if source.outcome().is_some() {
            return Ok(false);
        }
        // `Each` takes no step, so it needs no thread in its Ractor.
        if self.link().is_some_and(Link::may_hear_twice) {
            self.custody.home(ruby)?.expect_requests(ruby)?;
        }
        let listener = Stored::from(self.shareable());
        let listening = source.promise.listen(listener);
        source.now_holds(listener);
        // Whoever settled it meanwhile may have looked for it too soon.
        if self.outcome().is_some() {
            source.promise.unlisten(listener);
        }
        Ok(listening)
    }

    fn listen_to(&self, ruby: &Ruby, source: &This) -> Result<()> {
        source.catch_up(ruby)?;
        if self.try_listen(ruby, source)? { Ok(()) } else { self.fire(ruby, source) }
    }

    /// Takes in that `source` has settled, as far as any Ractor can. True if there is now a step for
    /// its own Ractor to take. Hearing of a source twice does no harm, except to `Each`.
    pub(super) fn hear(&self, source: &This) -> bool {
        let Some(link) = self.link().filter(|_| self.outcome().is_none()) else { return false };
        let Kind::Gather { gather, sources, progress, settled, .. } = &link.kind else {
            return true;
        };
        if *gather == Gather::Each {
            settled.with(|settled| settled.0.push_back(source.shareable()));
            progress.fetch_add(1, AcqRel);
            self.nudge();
            return false;
        }
        let leaves_open = |source: &This| {
            source
                .outcome()
                .map(|it| matches!(it, Outcome::Fulfilled(_)) == (*gather == Gather::All))
        };
        if leaves_open(source) == Some(false) {
            return true;
        }
        if *gather == Gather::Any {
            settled
                .with(|Settled(first)| first.extend(first.is_empty().then(|| source.shareable())));
        }
        let start = progress.load(Acquire);
        let rest = sources[start..].iter().filter_map(|&source| Obj::of(source));
        let passed = start + rest.take_while(|source| leaves_open(source) == Some(true)).count();
        progress.fetch_max(passed, AcqRel).max(passed) == sources.len()
    }

    /// Takes that step, which may settle it, and leaves its listeners to the caller. It runs in
    /// another Ractor only if its own has ended. An error is one that the caller must pass on.
    pub(super) fn step(&self, ruby: &Ruby, source: &This) -> Result<()> {
        let Some(link) = self.link().filter(|_| self.outcome().is_none()) else { return Ok(()) };
        let is_fulfilled = matches!(source.outcome(), Some(Outcome::Fulfilled(_)));
        match &link.kind {
            Kind::Callback { callback, block, source: first, followed } => match followed.get() {
                None => self.call_back(ruby, source, *callback, *block),
                Some(next) if next != *first && *first == source.shareable() => Ok(()),
                Some(_) => self.conclude_as(ruby, source, true),
            },
            Kind::Gather { gather: Gather::All, sources, .. } if is_fulfilled => {
                self.conclude(ruby, Place::Caller, self.values_of(ruby, sources))
            }
            Kind::Gather { gather: Gather::Any, settled, .. } if !is_fulfilled => {
                let first = settled.with(|settled| settled.0.front().copied()).and_then(This::of);
                self.conclude_as(ruby, first.as_ref().unwrap_or(source), false)
            }
            Kind::Gather { .. } => self.conclude_as(ruby, source, false),
        }
    }

    fn call_back(
        &self,
        ruby: &Ruby,
        source: &This,
        callback: Callback,
        block: Stored,
    ) -> Result<()> {
        let block = self.custody.owner(ruby).map(|owner| block.get(owner));
        let is_wanted = match (callback, source.outcome()) {
            (Callback::OnSettled, _) | (Callback::AndThen, Some(Outcome::Fulfilled(_))) => true,
            (Callback::Recover, outcome) => {
                matches!(outcome, Some(Outcome::Rejected(_) | Outcome::Orphaned))
            }
            (Callback::AndThen, _) => false,
        };
        if !is_wanted {
            return self.conclude_as(ruby, source, true);
        }
        if !self.promise.begin() {
            return Ok(());
        }
        self.note_runner(ruby);
        let result = threads::is_ending(ruby)
            .and_then(|ending| block.filter(|_| !ending).ok_or_else(|| Action::home_ended(ruby)))
            .and_then(|block| match callback {
                Callback::OnSettled => {
                    names().jobs.call(ruby, "observe", (block, source.as_value()))
                }
                Callback::AndThen => call(ruby, block, &[source.result(ruby)?]),
                Callback::Recover => {
                    call(ruby, block, source.error(ruby)?.map(|it| it.as_value()).as_slice())
                }
            });
        let next = result.as_ref().ok().and_then(|&result| This::from_value(result));
        match next.filter(|next| !next.is_timer()) {
            Some(next) => self.follow(ruby, &next),
            None => self.conclude(ruby, Place::Caller, result.map(Some)),
        }
    }

    /// `None` if this is settled meanwhile, and so no longer keeps the sources alive.
    fn values_of(&self, ruby: &Ruby, sources: &[Shareable]) -> Result<Option<Value>> {
        let values = ruby.ary_new_capa(sources.len());
        for &source in sources {
            let Some(source) = self.outcome().is_none().then(|| This::of(source)).flatten() else {
                return Ok(None);
            };
            values.push(source.result(ruby)?)?;
        }
        Ok(Some(values.as_value()))
    }

    /// For `Each`: the next source to settle, given how many the caller has had. `None` on timeout.
    pub(super) fn next_settled(
        &self,
        ruby: &Ruby,
        taken: usize,
        deadline: Deadline,
    ) -> Result<Option<Value>> {
        let Some(Kind::Gather { progress, settled, .. }) = self.link().map(|link| &link.kind)
        else {
            return Ok(None);
        };
        self.wait_until(ruby, deadline, &|| progress.load(Acquire) > taken)?;
        let next =
            settled.with(|settled| settled.0.pop_front()).filter(|_| self.outcome().is_none());
        Ok(next.map(|next| next.get(ruby)))
    }
}
