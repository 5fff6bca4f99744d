//! When a wait gives up, on the native monotonic clock.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deadline {
    Never,
    /// Do not block. It needs no reading of the clock.
    Now,
    At(Instant),
}

impl Deadline {
    /// `None` for NaN. A time too distant to represent is `Never`.
    pub fn after_seconds(seconds: f64) -> Option<Self> {
        if seconds.is_nan() {
            return None;
        }
        if seconds <= 0.0 {
            return Some(Self::Now);
        }
        let time = Duration::try_from_secs_f64(seconds)
            .ok()
            .and_then(|duration| Instant::now().checked_add(duration));
        Some(time.map_or(Self::Never, Self::At))
    }

    /// `None` for `Never`.
    pub fn remaining(self) -> Option<Duration> {
        match self {
            Self::Never => None,
            Self::Now => Some(Duration::ZERO),
            Self::At(time) => Some(time.saturating_duration_since(Instant::now())),
        }
    }

    pub fn has_passed(self) -> bool {
        self.remaining() == Some(Duration::ZERO)
    }
}
