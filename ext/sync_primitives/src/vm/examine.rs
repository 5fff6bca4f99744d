//! Finding out whether a value of the current Ractor is deeply frozen, and flagging it if so.
//!
//! This is `Ractor.shareable?`, but it moves no buffer, and takes a value of any depth.

use magnus::rb_sys::{AsRawValue, protect};
use magnus::{Ruby, Value};
use rb_sys::VALUE;

use super::blockers::Blockers;
use super::faults::{ASKING_MOVES_BUFFERS, FROZEN_IO_IS_SHAREABLE, RACTORS_COLLECT_ALONE};
use super::flag::{self, is_flagged, is_frozen, rb_ractor_shareable_p_continue};
use super::graph::{self, Kind};
use super::layout::lender;
use super::pinned::Pinned;
use super::value::Shareable;
use super::walk::{Found, Walk};
use crate::Result;

/// How many references a glance follows.
const GLANCE: usize = 1000;

pub enum Verdict {
    Shareable(Shareable),
    Unshareable,
    /// It is frozen as far as the glance went.
    TooLarge,
}

/// Looks at a bounded number of the value's parts.
#[inline]
pub fn glance(value: Value) -> Result<Verdict> {
    match Shareable::known(value) {
        Some(shareable) => Ok(Verdict::Shareable(shareable)),
        None if blocks(value.as_raw()) => Ok(Verdict::Unshareable),
        None => look(value, GLANCE, None),
    }
}

/// Looks as far as it takes. A part that is found shareable is never looked at again, and one that
/// is not is remembered until the next collection.
#[inline]
pub fn examine(value: Value) -> Result<Option<Shareable>> {
    if let Verdict::TooLarge = glance(value)? {
        look(value, usize::MAX, Some(&*Blockers::current(&Ruby::get_with(value))?))?;
    }
    Ok(Shareable::known(value))
}

/// Examines what a Proc or Method has captured. Ruby is about to ask the same of each, in its own way.
pub fn examine_captures(callable: Value) -> Result<()> {
    if !ASKING_MOVES_BUFFERS || graph::kind(callable) != Kind::Opaque {
        return Ok(());
    }
    let mut found = Pinned::new();
    // SAFETY: the closure is protected and owns nothing. Once the list is long, a push calls no Ruby.
    protect(|| unsafe {
        let found = found.make_long();
        found.push(callable.as_raw());
        for index in 0.. {
            let Some(&holder) = found.get(index) else { break };
            if index == 0 || graph::is_environment(holder) {
                graph::each_marked(holder, |part| {
                    let is_wanted =
                        graph::is_environment(part) || graph::is_visible(part) && is_frozen(part);
                    found.extend(
                        (is_wanted && !is_flagged(part) && !found.contains(&part)).then_some(part),
                    );
                    true
                });
            }
        }
        callable.as_raw()
    })?;
    let mut captures = found.iter().skip(1).filter(|&&raw| graph::is_visible(raw));
    captures.try_for_each(|&raw| {
        // SAFETY: each is a pinned value.
        examine(unsafe { magnus::rb_sys::FromRawValue::from_raw(raw) }).map(drop)
    })
}

/// Whether `target` is among the unshareable parts of `value`.
pub fn reaches(value: Value, target: Value) -> Result<bool> {
    let screen = |part| if is_settled(part) { Found::Skip } else { Found::Visit };
    // SAFETY: the closure owns nothing.
    unsafe {
        Walk::over(value.as_raw(), |walk| {
            while let Some(part) = walk.next() {
                if part == target.as_raw() {
                    return true;
                }
                if !is_settled(part) && !graph::is_plain(part, Kind::String) && walk.note(part) {
                    walk.enter(graph::kind_of(part), screen);
                }
            }
            false
        })
    }
}

/// Whether a walk can pass it by.
#[inline(always)]
pub(super) fn is_settled(raw: VALUE) -> bool {
    is_flagged(raw) || matches!(graph::kind_of(raw), Kind::Shareable | Kind::Internal)
}

/// Whether this object, which is not flagged, keeps whatever refers to it from being shareable.
#[inline]
fn blocks(raw: VALUE) -> bool {
    match graph::kind_of(raw) {
        Kind::Shareable | Kind::Internal => false,
        Kind::Io if !FROZEN_IO_IS_SHAREABLE => true,
        _ => !is_frozen(raw),
    }
}

#[inline(never)]
fn look(value: Value, mut budget: usize, blockers: Option<&Blockers>) -> Result<Verdict> {
    let root = value.as_raw();
    let mut blocker = None;
    // SAFETY: each closure is protected and owns nothing. No Ruby code runs between the walk and the
    // flags, so what the walk saw still holds.
    unsafe {
        if graph::is_plain_string(value) && lender(root).is_none() {
            return protect(|| {
                flag::share_leaf(root);
                root
            })
            .map(|raw| Verdict::Shareable(Shareable(raw)));
        }
        Walk::over(root, |walk| {
            let (mut depth, mut stopped) = (0, false);
            while let Some(part) = walk.next() {
                if !walk.note(part) {
                    continue;
                }
                let kind = graph::kind_of(part);
                blocker = blockers.and_then(|known| {
                    known.of(part, |it| {
                        blocks(it) || graph::kind_of(it) == Kind::Opaque && !is_flagged(it)
                    })
                });
                if matches!(kind, Kind::Opaque | Kind::Shareable) && !ask_ruby(part) {
                    blocker = Some(part);
                }
                budget = budget.saturating_sub(unstoppable_work(part, kind));
                let is_open = blocker.is_none() && budget > 0;
                let screen = |inner| {
                    budget = budget.saturating_sub(1);
                    if !is_open || budget == 0 {
                        Found::Stop
                    } else if is_settled(inner) {
                        Found::Skip
                    } else if blocks(inner) {
                        blocker = Some(inner);
                        Found::Stop
                    } else {
                        Found::Visit
                    }
                };
                let kind = if is_open { kind } else { Kind::Internal };
                stopped = walk.enter(kind, screen).is_none() || !is_open;
                depth = depth.max(walk.depth());
                if stopped {
                    break;
                }
            }
            if stopped {
                let Some((blockers, blocker)) = blockers.zip(blocker) else { return };
                blockers.record(walk.path(), blocker);
                walk.keep_finished();
            }
            flag::flag_all(walk.noted(), depth);
            walk.noted().iter().for_each(|&raw| flag::flag_variable_table(raw));
        })?;
    }
    Ok(match Shareable::known(value) {
        Some(shareable) => Verdict::Shareable(shareable),
        None if blocker.is_some() => Verdict::Unshareable,
        None => Verdict::TooLarge,
    })
}

/// About how many references must be read to get past this part, with no way to stop early.
#[inline]
fn unstoppable_work(raw: VALUE, kind: Kind) -> usize {
    match kind {
        // Securing a lender reads each of its elements.
        Kind::Array if RACTORS_COLLECT_ALONE => {
            let lender = lender(raw).filter(|&it| !is_flagged(it));
            // SAFETY: an Array borrows only from an Array.
            lender.map_or(0, |it| unsafe { rb_sys::RARRAY_LEN(it) } as usize)
        }
        // A mark function, such as a Set's, always runs to its end.
        Kind::Native => super::layout::native_bytes(raw) / size_of::<[VALUE; 4]>(),
        _ => 0,
    }
}

/// For a class, which Ruby may flag late, or a frozen Method. Ruby is not let go on to their parts.
///
/// # Safety
///
/// It may raise, so it runs under `protect` with no frame between that owns anything.
unsafe fn ask_ruby(raw: VALUE) -> bool {
    // SAFETY: by this function's contract.
    (is_settled(raw) || graph::each_marked(raw, is_settled))
        && unsafe { rb_ractor_shareable_p_continue(raw) }
}
