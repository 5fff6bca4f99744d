//! Sleeping as `Thread::Mutex#sleep` does.

use std::time::{Duration, Instant};

use magnus::rb_sys::{AsRawValue, FromRawValue, protect};
use magnus::{IntoValue, Ruby, Value};

use crate::Result;

/// A sleep that Ruby's `ConditionVariable` and `Thread#wakeup` can end. Keep it on the stack.
pub struct MutexSleep {
    /// Ruby sleeps in that way only for a Mutex, which a signal handler cannot lock.
    mutex: Option<magnus::Mutex>,
    seconds: Option<f64>,
    timeout: Value,
}

impl MutexSleep {
    /// Does all that could fail or let another thread run.
    pub fn prepare(ruby: &Ruby, timeout: Option<Value>) -> Result<Self> {
        let seconds = timeout.map(interval).transpose()?;
        let timeout = seconds.into_value_with(ruby);
        let mutex = ruby.mutex_new();
        Ok(Self { mutex: mutex.lock().is_ok().then_some(mutex), seconds, timeout })
    }

    /// The whole seconds that it slept, or nil if the time ran out.
    pub fn run(self, ruby: &Ruby) -> Result<Value> {
        let Some(mutex) = self.mutex else { return self.run_in_trap(ruby) };
        // SAFETY: it is a Mutex, and `protect` catches an interrupt.
        let slept =
            protect(|| unsafe { rb_sys::rb_mutex_sleep(mutex.as_raw(), self.timeout.as_raw()) });
        self.finish()?;
        // SAFETY: the call gave a value.
        slept.map(|raw| unsafe { Value::from_raw(raw) })
    }

    /// Unlocks the Mutex, which its thread would otherwise list until it is collected.
    pub fn finish(self) -> Result<()> {
        self.mutex.filter(|mutex| mutex.is_locked()).map_or(Ok(()), |mutex| mutex.unlock())
    }

    fn run_in_trap(&self, ruby: &Ruby) -> Result<Value> {
        let (start, limit) = (Instant::now(), self.seconds.map(Duration::from_secs_f64));
        limit.map_or_else(|| ruby.thread_sleep_forever(), |limit| ruby.thread_sleep(limit))?;
        let slept = Some(start.elapsed()).filter(|&slept| limit.is_none_or(|limit| slept < limit));
        Ok(slept.map(|slept| slept.as_secs()).into_value_with(ruby))
    }
}

/// Converts as `sleep` does, with the same errors.
fn interval(timeout: Value) -> Result<f64> {
    let mut seconds = 0.0;
    protect(|| {
        // SAFETY: it takes any value, and `protect` catches its errors.
        let time = unsafe { rb_sys::rb_time_interval(timeout.as_raw()) };
        seconds = time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
        rb_sys::Qnil.into()
    })?;
    Ok(seconds)
}
