//! What the library keeps for each Ractor.
//!
//! The layers above each own one [`Part`] of it, so that none of them has to import another.

use std::sync::{LazyLock, OnceLock};

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::os::{AfterFork, Lock};

use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Held;
use crate::{Result, vm};

/// The main Ractor's, which that Ractor keeps alive.
static MAIN: OnceLock<Held> = OnceLock::new();

static FIRST_THREAD: LazyLock<Lock<FirstThread>> = LazyLock::new(|| Lock::new(FirstThread(None)));

/// The process's first thread, once there is a second Ractor. The main Ractor's [`Local`] pins it.
struct FirstThread(Option<Held>);

impl AfterFork for FirstThread {
    fn after_fork(&mut self) {
        self.0 = None;
    }
}

#[derive(Clone, Copy)]
pub enum Part {
    /// Where the Ractor's M:N threads sleep.
    Poller,
    /// The way out for the library's threads.
    Exit,
    /// The Ractor as the others see it.
    Home,
}

#[derive(Default)]
struct Local {
    parts: [OnceLock<Held>; 3],
    is_main: bool,
}

data_type!(Local, c"SyncPrimitives Ractor state");

impl Native for Local {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        let first_thread = self.is_main.then(first_thread).flatten();
        self.parts.iter().filter_map(OnceLock::get).copied().chain(first_thread).for_each(visit);
    }
}

pub fn init(ruby: &Ruby) -> Result<()> {
    LazyLock::force(&FIRST_THREAD);
    let main = create(ruby, true)?;
    MAIN.get_or_init(|| main.held());
    Ok(())
}

#[inline]
fn current(ruby: &Ruby) -> Result<Obj<Local>> {
    Obj::from_value(vm::ractor::local(ruby)).map_or_else(|| create(ruby, false), Ok)
}

#[cold]
fn create(ruby: &Ruby, is_main: bool) -> Result<Obj<Local>> {
    let local = Obj::hidden(ruby, Local { is_main, ..Local::default() })?;
    vm::ractor::set_local(local.as_value())?;
    Ok(local)
}

impl Part {
    /// The current Ractor's, if it has one yet. It calls nothing that can allocate or raise.
    #[inline]
    pub fn peek(self, ruby: &Ruby) -> Option<Held> {
        Obj::<Local>::from_value(vm::ractor::local(ruby))?.parts[self as usize].get().copied()
    }

    #[inline]
    pub fn get_or_create<T: Native>(
        self,
        ruby: &Ruby,
        create: impl FnOnce() -> Result<Obj<T>>,
    ) -> Result<Obj<T>> {
        let local = current(ruby)?;
        let cell = &local.parts[self as usize];
        if cell.get().is_none() {
            let part = create()?;
            cell.get_or_init(|| part.held());
            local.now_holds(part.as_value());
        }
        Obj::try_convert(cell.get().expect("it was just set").get(ruby))
    }
}

pub fn is_main(ruby: &Ruby) -> bool {
    MAIN.get() == Some(&Held::new(vm::ractor::local(ruby)))
}

/// Whether the caller is on the thread that its Ractor started with.
pub fn is_on_main_thread(ruby: &Ruby) -> bool {
    Held::new(ruby.thread_current()) == Held::new(ruby.thread_main())
}

/// The main Ractor calls this when it learns that there is another.
pub fn note_other_ractors(ruby: &Ruby) -> Result<()> {
    let (local, thread) = (current(ruby)?, ruby.thread_main());
    FIRST_THREAD.with(|first| first.0 = Some(Held::new(thread)));
    local.now_holds(thread);
    Ok(())
}

pub fn knows_of_other_ractors() -> bool {
    first_thread().is_some()
}

/// Whether the main Ractor has finished, and is killing the others. Any Ractor may ask, because
/// `alive?` only reads the thread's status.
pub fn process_is_exiting(ruby: &Ruby) -> Result<bool> {
    match first_thread() {
        Some(thread) => Ok(!thread.get(ruby).funcall::<_, _, Value>("alive?", ())?.to_bool()),
        None => Ok(false),
    }
}

fn first_thread() -> Option<Held> {
    FIRST_THREAD.with(|first| first.0)
}
