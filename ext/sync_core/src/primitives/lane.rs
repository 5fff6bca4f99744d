//! A run of items that one worker takes in order, and whose later half another may steal.

use crate::atomic::{AcqRel, Acquire, AtomicU32, AtomicU64, Release};

pub struct Lane {
    /// The next offset in the low half, and the end in the high half.
    range: AtomicU64,
    /// One more than the offset at which it began, or 0 while it has had no items.
    first: AtomicU32,
}

fn pack(next: u32, end: u32) -> u64 {
    u64::from(end) << 32 | u64::from(next)
}

fn unpack(range: u64) -> (u32, u32) {
    (range as u32, (range >> 32) as u32)
}

impl Lane {
    /// The offsets from 0 to `count`. With none, it is a lane to steal into.
    pub fn new(count: u32) -> Self {
        Self { range: AtomicU64::new(pack(0, count)), first: AtomicU32::new(count.min(1)) }
    }

    /// The next offset, unless that is `limit` or more.
    #[inline]
    pub fn take(&self, limit: i64) -> Option<u32> {
        let advance = |range| {
            let (next, end) = unpack(range);
            (next < end && i64::from(next) < limit).then_some(range + 1)
        };
        self.range.fetch_update(AcqRel, Acquire, advance).ok().map(|range| unpack(range).0)
    }

    /// Moves the later half of what `victim` has left into this lane, which is new and empty.
    pub fn steal(&self, victim: &Self) {
        let middle = |(next, end): (u32, u32)| next + (end - next) / 2;
        let split = |range| {
            let (next, end) = unpack(range);
            (next < end).then(|| pack(next, middle((next, end))))
        };
        if let Ok(before) = victim.range.fetch_update(AcqRel, Acquire, split).map(unpack) {
            self.first.store(middle(before) + 1, Release);
            self.range.store(pack(middle(before), before.1), Release);
        }
    }

    /// How many items have not been taken.
    pub fn left(&self) -> u32 {
        let (next, end) = unpack(self.range.load(Acquire));
        end - next
    }

    pub fn first(&self) -> Option<u32> {
        self.first.load(Acquire).checked_sub(1)
    }
}
