//! Taking and releasing a lock for the current fiber.

use magnus::prelude::*;
use magnus::{Error, Ruby};
use sync_core::primitives::lock::{Mode, Released, Request, Taken};
use sync_core::wait::Deadline;
use sync_core::wait::graph::Party;

use super::departed::{self, Watchful};
use super::{Lock, This};
use crate::park::Caller;
use crate::vm::call::as_ensure;
use crate::vm::holdings::{Holdings, Identity};
use crate::vm::names::names;
use crate::vm::object::Obj;
use crate::vm::value::real_class;
use crate::{Result, args, vm};

/// Which of the classes' acquiring calls it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Mutex,
    Monitor,
    Read,
    Write,
}

impl Kind {
    #[inline(always)]
    pub(super) fn mode(self) -> Mode {
        match self {
            Self::Mutex => Mode::Once,
            Self::Monitor | Self::Write => Mode::Write,
            Self::Read => Mode::Read,
        }
    }

    /// The error, in Ruby's own words, for a caller that does not hold the lock.
    #[cold]
    pub(super) fn not_held(self, ruby: &Ruby, is_locked: bool) -> Error {
        let message = match self {
            Self::Mutex if is_locked => {
                "Attempt to unlock a mutex which is locked by another thread/fiber"
            }
            Self::Mutex => "Attempt to unlock a mutex which is not locked",
            _ => "current fiber not owner",
        };
        args::thread_error(ruby, message)
    }
}

/// The current fiber, and the record of its Ractor's locks.
pub(super) struct Owner {
    holdings: Obj<Holdings>,
    identity: Identity,
}

impl Owner {
    pub(super) fn current(ruby: &Ruby) -> Result<Self> {
        departed::holdings(ruby).map(|holdings| Self::among(ruby, holdings))
    }

    #[inline(always)]
    fn among(ruby: &Ruby, holdings: Obj<Holdings>) -> Self {
        Self { identity: holdings.caller(ruby), holdings }
    }

    /// The record keeps the receipt until [`Owner::withdraw`], or the last release.
    #[inline(always)]
    fn request(&self, ruby: &Ruby, lock: &This, kind: Kind) -> Request {
        let receipt = self.holdings.add(ruby, lock.shareable(), self.identity);
        Request::new(self.identity.party(), kind.mode(), receipt)
    }

    #[inline(always)]
    fn withdraw(&self, ruby: &Ruby, receipt: usize) {
        self.holdings.remove(ruby, receipt);
    }

    /// Returns how many holds the release undid.
    #[inline(always)]
    fn settle(&self, ruby: &Ruby, kind: Kind, released: Released) -> Result<u64> {
        match released {
            Released::Last { receipt, depth } => {
                self.withdraw(ruby, receipt);
                Ok(depth)
            }
            Released::Partly => Ok(1),
            Released::NotHeld { is_locked } => Err(kind.not_held(ruby, is_locked)),
        }
    }
}

impl This {
    /// Takes the lock if that needs no waiting and no call into Ruby.
    #[inline(always)]
    pub(super) fn take_quickly(&self, ruby: &Ruby, kind: Kind) -> Option<Owner> {
        let owner = Owner::among(ruby, Holdings::existing(ruby)?);
        let request = owner.request(ruby, self, kind);
        let taken = self.core.try_acquire(request);
        if taken != Some(Taken::First) {
            owner.withdraw(ruby, request.receipt);
        }
        matches!(taken, Some(Taken::First | Taken::Again)).then_some(owner)
    }

    /// False on timeout.
    #[inline]
    pub(super) fn take(&self, ruby: &Ruby, kind: Kind, deadline: Deadline) -> Result<bool> {
        match self.take_times(ruby, kind, 1, deadline)? {
            Some(Taken::Recursive) => Err(deadlock(ruby, deadline, "recursive locking")),
            taken => Ok(taken.is_some()),
        }
    }

    /// It handles no interrupt once it has the lock, so the caller can always see to its release.
    pub(super) fn take_times(
        &self,
        ruby: &Ruby,
        kind: Kind,
        depth: u64,
        deadline: Deadline,
    ) -> Result<Option<Taken>> {
        let owner = Owner::current(ruby)?;
        let request = Request { depth, ..owner.request(ruby, self, kind) };
        let taken = match self.core.try_acquire(request) {
            None => self.wait(ruby, kind, request, deadline),
            taken => Ok(taken),
        };
        if !matches!(taken, Ok(Some(Taken::First))) {
            owner.withdraw(ruby, request.receipt);
        }
        taken
    }

    #[cold]
    fn wait(
        &self,
        ruby: &Ruby,
        kind: Kind,
        request: Request,
        deadline: Deadline,
    ) -> Result<Option<Taken>> {
        self.evict_departed(ruby)?;
        if deadline == Deadline::Now {
            return Ok(self.core.try_acquire(request));
        }
        let request = Request { blocks_thread: vm::thread::scheduler(ruby).is_none(), ..request };
        let is_sibling = |it: &Party| it.thread == request.party.thread && *it != request.party;
        if matches!(kind, Kind::Mutex | Kind::Monitor)
            && request.blocks_thread
            && deadline == Deadline::Never
            && self.core.holders().iter().any(is_sibling)
        {
            let reason = "lock already owned by another fiber belonging to the same thread";
            return Err(deadlock(ruby, deadline, reason));
        }
        let caller = Caller::behind(ruby, self.core.wanted(request.mode), self.title(kind));
        self.core.acquire(request, deadline, &mut Watchful { ruby, lock: self, caller })
    }

    /// Takes back a lock that was let go for a sleep. An interrupt is held until it has, because the
    /// caller's `ensure` clauses expect the lock. Only a deadlock leaves the caller without it.
    pub(super) fn retake<T>(
        &self,
        ruby: &Ruby,
        kind: Kind,
        depth: u64,
        mut result: Result<T>,
    ) -> Result<T> {
        let take = || self.take_times(ruby, kind, depth, Deadline::Never).map(drop);
        while let Err(error) = as_ensure(ruby, take) {
            // Each further try would fail in the same way.
            let is_final =
                is_deadlock(ruby, &error) || error.is_kind_of(ruby.exception_sys_stack_error());
            // A kill or a `throw` must finish its jump, so no exception replaces it.
            let is_jumping = matches!(&result, Err(first) if is_jump(first));
            if !is_jumping || is_jump(&error) {
                result = Err(error);
            }
            if is_final {
                break;
            }
        }
        result
    }

    /// The lock as `Kernel#to_s` shows it, which tells it from any other.
    pub(super) fn title(&self, kind: Kind) -> String {
        let part = match kind {
            Kind::Mutex | Kind::Monitor => "",
            Kind::Read => "the read lock of ",
            Kind::Write => "the write lock of ",
        };
        let class = real_class(self.as_value()).inspect();
        format!("{part}#<{class}:{:#018x}>", self.held().address())
    }
}

impl Lock {
    #[inline(always)]
    pub(super) fn give_back(&self, ruby: &Ruby, kind: Kind, owner: &Owner) -> Result<()> {
        owner.settle(ruby, kind, self.core.release(owner.identity.party(), kind.mode())).map(drop)
    }

    /// Returns how many times over the caller held it.
    pub(super) fn give_back_fully(&self, ruby: &Ruby, kind: Kind) -> Result<u64> {
        let owner = Owner::current(ruby)?;
        owner.settle(ruby, kind, self.core.release_fully(owner.identity.party()))
    }

    pub(super) fn is_owned(&self, ruby: &Ruby) -> bool {
        self.core.is_held_by(Identity::current(ruby).party())
    }
}

/// Only a wait with no timeout gets a `DeadlockError`.
#[cold]
fn deadlock(ruby: &Ruby, deadline: Deadline, reason: &str) -> Error {
    let message = format!("deadlock; {reason}");
    match deadline {
        Deadline::Never => names().deadlock.error(ruby, message),
        _ => Error::new(ruby.exception_thread_error(), message),
    }
}

pub(super) fn is_deadlock(ruby: &Ruby, error: &Error) -> bool {
    magnus::RClass::from_value(names().deadlock.get(ruby)).is_some_and(|it| error.is_kind_of(it))
}

fn is_jump(error: &Error) -> bool {
    matches!(error.error_type(), magnus::error::ErrorType::Jump(_))
}
