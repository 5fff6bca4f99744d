//! Following the future that a callback returns.
//!
//! In a loop such as `step(n).and_then { loop(n + 1) }`, each future follows the next, and each would
//! be kept by the next as its listener. So a future whose only listener is a follower hands that
//! follower on, and goes *dormant*: it listens to nothing, and can be collected. If someone does
//! look at a dormant future, it wakes and listens again.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use magnus::Ruby;

use super::{Place, This};
use crate::Result;
use crate::park::graph::hooks;
use crate::vm::call::as_ensure;
use crate::vm::names::names;

/// Who has taken an interest in a derived future.
#[derive(Default)]
pub(super) struct Interest(AtomicU8);

const NOBODY: u8 = 0;
const ONE_FOLLOWER: u8 = 1;
const DORMANT: u8 = 2;
const ANYONE: u8 = 3;

impl Interest {
    fn change(&self, from: u8, to: u8) -> bool {
        self.0.compare_exchange(from, to, AcqRel, Acquire).is_ok()
    }
}

impl This {
    /// Has this future, whose callback returned `next`, settle as that one does.
    pub(super) fn follow(&self, ruby: &Ruby, next: &This) -> Result<()> {
        self.set_followed(next);
        self.promise.suspend();
        let is_first = next.link().is_some_and(|link| link.interest.change(NOBODY, ONE_FOLLOWER));
        let caught_up = if is_first { next.catch_up_after_fork(ruby) } else { next.catch_up(ruby) };
        if let Err(error) = caught_up {
            return self.conclude(ruby, Place::Caller, Err(error));
        }
        let Some(follower) = next.outcome().is_none().then(|| self.go_dormant(ruby)).flatten()
        else {
            return self.listen_to_followed(ruby, next);
        };
        follower.set_followed(next);
        follower.notify_after(ruby, follower.listen_to_followed(ruby, next))
    }

    fn listen_to_followed(&self, ruby: &Ruby, next: &This) -> Result<()> {
        match self.try_listen(ruby, next) {
            Ok(true) if self.follows_itself() => {
                let message =
                    "deadlock; a future cannot follow itself, or a future that waits for it";
                self.conclude(ruby, Place::Caller, Err(names().deadlock.error(ruby, message)))
            }
            // A worker that waits for this future may now need a job of its own pool.
            Ok(true) => (hooks().relieve_pools)(ruby),
            Ok(false) => self.conclude_as(ruby, next, true),
            Err(error) => self.conclude(ruby, Place::Caller, Err(error)),
        }
    }

    /// Returns the follower that is to take its place. That one stays its listener too, in case
    /// someone settles this future by hand.
    fn go_dormant(&self, ruby: &Ruby) -> Option<This> {
        let follower = This::of(self.promise.only_listener()?.published()?)?;
        let can_move = follower.custody.owner(ruby).is_some()
            && follower.link()?.followed() == Some(self.shareable());
        (can_move && self.link()?.interest.change(ONE_FOLLOWER, DORMANT)).then_some(follower)
    }

    /// From now on it does not go dormant. If it is so already, it listens again.
    #[inline]
    pub(super) fn wake(&self, ruby: &Ruby) -> Result<()> {
        if self.note_interest() { self.wake_chain(ruby) } else { Ok(()) }
    }

    /// Whether it was dormant until this call.
    #[inline]
    fn note_interest(&self) -> bool {
        self.link().is_some_and(|link| {
            link.interest.0.load(Acquire) != ANYONE
                && link.interest.0.swap(ANYONE, AcqRel) == DORMANT
        })
    }

    /// The future that it follows may be dormant too. The last of them listens first.
    #[cold]
    fn wake_chain(&self, ruby: &Ruby) -> Result<()> {
        let (chain, mut result) = (ruby.ary_new_from_values(&[self.as_value()]), Ok(()));
        let mut next = self.only_source();
        while let Some(dormant) = next.filter(This::note_interest) {
            chain.push(dormant.as_value())?;
            next = dormant.only_source();
        }
        while let Some(future) = This::from_value(chain.pop()?) {
            let listen =
                || future.only_source().map_or(Ok(()), |it| future.listen_again(ruby, &it));
            result = as_ensure(ruby, listen).and(result);
        }
        result
    }

    fn listen_again(&self, ruby: &Ruby, source: &This) -> Result<()> {
        if self.try_listen(ruby, source)? { Ok(()) } else { self.fire_now(ruby, source) }
    }

    /// A circle through this future is no longer than the list of the futures that wait for it. So
    /// the search upstream keeps step with one downstream, and ends with the shorter of the two.
    fn follows_itself(&self) -> bool {
        let mut downstream = vec![self.shareable()];
        for upstream in std::iter::successors(self.only_source(), This::only_source) {
            if upstream.held() == self.held() {
                return true;
            }
            if upstream.link().is_none() {
                break;
            }
            let Some(future) = downstream.pop().and_then(This::of) else { break };
            downstream
                .extend(future.promise.snapshot().1.into_iter().filter_map(|it| it.published()));
        }
        false
    }
}
