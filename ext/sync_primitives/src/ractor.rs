//! Which Ractor and thread the caller is, and what is known of the others.

use std::sync::LazyLock;

use magnus::Ruby;
use magnus::prelude::*;
use sync_core::os::{AfterFork, Lock};

use crate::Result;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj};
use crate::vm::ractor::Local;
use crate::vm::value::Held;

static FIRST_THREAD: LazyLock<Lock<FirstThread>> = LazyLock::new(|| Lock::new(FirstThread(None)));

/// The process's first thread, once there is a second Ractor.
struct FirstThread(Option<Held>);

impl AfterFork for FirstThread {
    fn after_fork(&mut self) {
        self.0 = None;
    }
}

pub fn init(ruby: &Ruby) -> Result<()> {
    LazyLock::force(&FIRST_THREAD);
    Local::IsMain.set(ruby.qtrue())
}

/// The current Ractor's object under `key`.
#[inline]
pub fn local<T: Native>(
    ruby: &Ruby,
    key: Local,
    create: impl FnOnce() -> Result<Obj<T>>,
) -> Result<Obj<T>> {
    if let Some(object) = Obj::from_value(key.get(ruby)) {
        return Ok(object);
    }
    let object = create()?;
    key.set(object.as_value())?;
    if is_main(ruby) {
        // Before 4.0, a child that another Ractor forks is given these and does not mark them.
        ruby.gc_register_mark_object(object.as_value());
    }
    Ok(object)
}

#[inline]
pub fn is_main(ruby: &Ruby) -> bool {
    Local::IsMain.get(ruby).to_bool()
}

/// Whether the caller is on the thread that its Ractor started with.
pub fn is_on_main_thread(ruby: &Ruby) -> bool {
    Held::new(ruby.thread_current()) == Held::new(ruby.thread_main())
}

/// The main Ractor calls this when it learns that there is another.
pub fn note_other_ractors(ruby: &Ruby) -> Result<()> {
    Local::FirstThread.set(ruby.thread_main())?;
    FIRST_THREAD.with(|first| first.0 = Some(Held::new(ruby.thread_main())));
    Ok(())
}

/// Whether the process has had more than one Ractor, as far as the caller knows.
pub fn is_one_of_several(ruby: &Ruby) -> bool {
    !is_main(ruby) || FIRST_THREAD.with(|first| first.0.is_some())
}

/// Whether the main Ractor has finished, and is killing the others. Any Ractor may ask: the main one
/// pins the thread, and `alive?` only reads its status.
pub fn process_is_exiting(ruby: &Ruby) -> Result<bool> {
    let first = match is_main(ruby) {
        true => Some(Held::new(ruby.thread_main())),
        false => FIRST_THREAD.with(|first| first.0),
    };
    let is_alive = |thread: Held| thread.get(ruby).funcall(names().is_alive(ruby), ());
    Ok(first.map(is_alive).transpose()? == Some(false))
}
