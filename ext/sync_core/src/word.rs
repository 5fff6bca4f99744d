//! A stored value, with the record of whether it is published.
//!
//! Only a value's owner may look at an unpublished value. The record is a bit of the word itself, so
//! no reader can pair one value with another's record.

const UNPUBLISHED: u64 = 1 << 63;

/// Set in every immediate that can have the top bit, and clear in an address.
const IMMEDIATE: u64 = 0b111;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Word(pub u64);

impl Word {
    /// No value at all.
    pub const VACANT: Self = Self(UNPUBLISHED);

    #[inline]
    pub fn occupied(self) -> Option<Self> {
        (self != Self::VACANT).then_some(self)
    }

    /// `address` is aligned to eight bytes, and its top bit is clear.
    #[inline]
    pub fn unpublished(address: u64) -> Self {
        Self(address | UNPUBLISHED)
    }

    #[inline]
    pub fn is_published(self) -> bool {
        self.0 & (UNPUBLISHED | IMMEDIATE) != UNPUBLISHED
    }

    /// The same value, published.
    #[inline]
    pub fn published(self) -> Self {
        if self.is_published() { self } else { Self(self.0 & !UNPUBLISHED) }
    }
}
