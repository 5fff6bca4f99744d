//! The one walk over a user's value. It only reads, does not recurse, and stops when its caller does.
//!
//! Ruby's own walks will not do. They recurse without a bound, and from 4.0 they give a String or
//! Array a new buffer while its owner may be using the old one.
//!
//! A caller takes each part from [`Walk::next`], and chooses whether to [`Walk::enter`] it. The order
//! is depth first. Every part that the walk holds is pinned, so the caller may run Ruby code.

use magnus::rb_sys::protect;
use rb_sys::VALUE;
use rustc_hash::FxHashMap;

use super::graph::{self, Kind};
use super::pinned::Pinned;
use crate::Result;

/// Up to this many parts, a search of the list is quicker than a table.
const SEARCHED: usize = 24;

pub(super) struct Walk {
    /// Parts that have yet to be given out, the next one last.
    pending: Pinned,
    /// The parts that the caller has noted, in order.
    noted: Pinned,
    /// The index of each part in `noted`, once there are too many to search.
    indices: FxHashMap<VALUE, usize>,
    /// The parts that the walk is inside, the outermost first.
    path: Vec<Frame>,
    met_cycle: bool,
}

struct Frame {
    /// The part's index in `noted`.
    index: usize,
    /// How many parts were pending when it was entered.
    floor: usize,
}

/// What to do with a part that has just been found inside another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Found {
    Visit,
    Skip,
    Stop,
}

impl Walk {
    /// Gives `body` a walk that starts at `root`. Ruby may raise inside it.
    ///
    /// # Safety
    ///
    /// `root` is a value of the current Ractor. An exception jumps over `body`, so that owns nothing.
    #[inline(always)]
    pub unsafe fn over<R>(root: VALUE, body: impl FnOnce(&mut Self) -> R) -> Result<R> {
        let mut walk = Self {
            pending: Pinned::new(),
            noted: Pinned::new(),
            indices: FxHashMap::default(),
            path: Vec::new(),
            met_cycle: false,
        };
        let mut result = None;
        protect(|| {
            // SAFETY: this closure is protected, and what the walk owns is outside it.
            unsafe { walk.pending.push(root) };
            result = Some(body(&mut walk));
            root
        })?;
        Ok(result.expect("the body returned"))
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<VALUE> {
        while self.path.last().is_some_and(|frame| frame.floor == self.pending.len()) {
            self.path.pop();
        }
        self.pending.pop()
    }

    /// Notes the part that `next` gave. False if it was noted before.
    #[inline]
    pub fn note(&mut self, part: VALUE) -> bool {
        let count = self.noted.len();
        let earlier = if count < SEARCHED {
            self.noted.iter().position(|&it| it == part)
        } else {
            if self.indices.is_empty() {
                self.indices.reserve(count * 2);
                self.indices.extend(self.noted.iter().copied().zip(0..));
            }
            Some(*self.indices.entry(part).or_insert(count)).filter(|&index| index != count)
        };
        match earlier {
            Some(index) => self.met_cycle |= self.is_inside(index),
            None => self.note_leaf(part),
        }
        earlier.is_none()
    }

    /// As `note`, for a part that is not to be entered, and may as well be noted twice.
    #[inline(always)]
    pub fn note_leaf(&mut self, part: VALUE) {
        // SAFETY: a walk is only used inside `over`, and `part` is one of its values.
        unsafe { self.noted.push(part) };
    }

    /// Reads the parts of the one that was noted last. Those that `screen` lets through come next,
    /// in order. It gives how many those are, or `None` if `screen` stopped the walk. `screen` must
    /// call nothing in Ruby.
    #[inline]
    pub fn enter(&mut self, kind: Kind, mut screen: impl FnMut(VALUE) -> Found) -> Option<usize> {
        let (index, floor) = (self.noted.len() - 1, self.pending.len());
        self.path.push(Frame { index, floor });
        // SAFETY: a walk is only used inside `over`, and the parts of a live value are live.
        let finished = unsafe {
            if kind.is_read_by_collector() {
                self.pending.make_long();
            }
            graph::each_part(self.noted[index], kind, |part| {
                let found = screen(part);
                if found == Found::Visit {
                    self.pending.push(part);
                }
                found != Found::Stop
            })
        };
        self.pending[floor..].reverse();
        finished.then(|| self.pending.len() - floor)
    }

    /// How many parts the walk is inside.
    #[inline]
    pub fn depth(&self) -> usize {
        self.path.len()
    }

    /// Whether the part that `next` gave is a key of a plain Hash, all of whose parts are visited.
    #[inline]
    pub fn is_at_key(&self) -> bool {
        self.path.last().is_some_and(|frame| {
            graph::kind_of(self.noted[frame.index]) == Kind::Hash
                && (self.pending.len() - frame.floor) % 2 == 1
        })
    }

    pub fn noted(&self) -> &[VALUE] {
        &self.noted
    }

    /// The parts that the walk is inside.
    pub fn path(&self) -> impl Iterator<Item = VALUE> {
        self.path.iter().map(|frame| self.noted[frame.index])
    }

    /// Ends the walk, and keeps as noted only the parts that it had seen the whole of. After a cycle
    /// that is none, since any of them may lead back to an unfinished one.
    pub fn keep_finished(&mut self) {
        let mut kept = 0;
        for index in 0..if self.met_cycle { 0 } else { self.noted.len() } {
            if !self.is_inside(index) {
                self.noted[kept] = self.noted[index];
                kept += 1;
            }
        }
        self.noted.truncate(kept);
        self.pending.truncate(0);
        self.path.clear();
    }

    fn is_inside(&self, index: usize) -> bool {
        self.path.binary_search_by_key(&index, |frame| frame.index).is_ok()
    }
}
