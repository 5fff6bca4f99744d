//! [`Lock`] as loom sees it: a plain mutex in a process that never forks.

use super::{AfterFork, Priority};

pub struct Lock<T>(loom::sync::Mutex<T>);

pub type OuterLock<T> = Lock<T>;

impl<T: AfterFork> Lock<T> {
    pub fn new(data: T) -> Self {
        Self(loom::sync::Mutex::new(data))
    }

    pub fn with<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut self.0.lock().unwrap())
    }

    pub fn with_priority<R>(&self, _: Priority, section: impl FnOnce(&mut T) -> R) -> R {
        self.with(section)
    }
}

pub fn generation() -> u32 {
    0
}

pub fn survive_forks() {
    super::alarm::prepare();
}
