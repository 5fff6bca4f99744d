//! The monotonic clock as a number, for stamping each job of a busy queue.

/// Nanoseconds since some moment in the past.
pub fn precise() -> u64 {
    read(libc::CLOCK_MONOTONIC)
}

/// As [`precise`], but up to a few milliseconds behind it, and several times as quick to read.
#[inline]
pub fn coarse() -> u64 {
    #[cfg(target_os = "linux")]
    return read(libc::CLOCK_MONOTONIC_COARSE);
    #[cfg(not(target_os = "linux"))]
    precise()
}

#[inline]
fn read(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a `timespec`, which the call only writes.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
