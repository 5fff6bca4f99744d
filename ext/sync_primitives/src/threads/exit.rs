//! Ending a thread on Ruby 3.3 and 3.4 without freezing its Ractor.
//!
//! When an M:N thread ends there while another thread of its Ractor is ready to run and some other
//! Ractor is waiting for a native thread, the ready thread is never scheduled again. So the
//! library's threads end one at a time. Each lets the ready threads run, and holds back its
//! Ractor's wake-ups until it is dead.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::os::alarm::Alarm;
use sync_core::os::{AfterFork, Lock};
use sync_core::primitives::semaphore::Semaphore;
use sync_core::wait::{Deadline, Waker};

use crate::park::{Caller, Poller, ThreadKind, main_ractor_is_mn};
use crate::ractor;
use crate::vm::faults::THREAD_EXIT_CAN_FREEZE_RACTOR;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::ractor::Local;
use crate::vm::value::Held;
use crate::{Result, vm};

/// A leader resumes a follower, which leaves and resumes a successor, which goes back to sleep.
const PASSES: usize = 3;

/// The longest wait for a turn, which a fork can lose, or for a death, which a user's hook can delay.
const PATIENCE: Duration = Duration::from_secs(1);

/// A program often exits as soon as it has a Ractor's value, and the exit makes that Ractor's first
/// thread ready. Letting that pass costs nothing, since the first thread looks only once a second.
const LINGER: Duration = Duration::from_millis(100);

static DYING: LazyLock<Lock<Dying>> = LazyLock::new(|| Lock::new(Dying(Vec::new())));
static WATCHING_DEATHS: AtomicBool = AtomicBool::new(false);

/// Threads, each with a wake queue that its death or else the alarm will wake.
struct Dying(Vec<(Held, Waker, Alarm)>);

impl AfterFork for Dying {
    fn after_fork(&mut self) {
        std::mem::forget(std::mem::take(&mut self.0));
    }
}

pub fn init() {
    LazyLock::force(&DYING);
}

/// One Ractor's way out.
pub struct Exit {
    turn: Semaphore,
    has_lingered: AtomicBool,
}

data_type!(Exit, c"SyncPrimitives thread exit");

impl Native for Exit {}

impl Exit {
    pub fn current(ruby: &Ruby) -> Result<Obj<Self>> {
        ractor::local(ruby, Local::Exit, || {
            let exit = Self { turn: Semaphore::new(1), has_lingered: AtomicBool::new(false) };
            Obj::private(ruby, exit)
        })
    }

    /// A Ractor's first thread ends last, so it leaves no one ready.
    pub fn is_hazardous(ruby: &Ruby) -> Result<bool> {
        if !THREAD_EXIT_CAN_FREEZE_RACTOR
            || ThreadKind::current(ruby) != ThreadKind::Shared
            || ractor::is_on_main_thread(ruby)
        {
            return Ok(false);
        }
        let ractors: usize =
            ruby.class_object().const_get::<_, Value>("Ractor")?.funcall("count", ())?;
        Ok(ractors - usize::from(!main_ractor_is_mn()) > 1)
    }

    /// Call it with interrupts held off, as the thread's last call into Ruby.
    pub fn await_turn(&self, ruby: &Ruby, ractor_is_ending: bool) -> Result<()> {
        let deadline = Deadline::At(Instant::now() + PATIENCE);
        let turn = self.turn.acquire(1, deadline, &mut Caller::idle(ruby))?;
        let quiet = self.quieten(ruby, ractor_is_ending);
        self.turn.give_back(turn.map_or(0, |()| 1));
        quiet
    }

    fn quieten(&self, ruby: &Ruby, ractor_is_ending: bool) -> Result<()> {
        if ractor_is_ending && !self.has_lingered.swap(true, Relaxed) {
            ruby.thread_sleep(LINGER)?;
        }
        for _ in 0..PASSES {
            pause_until_death(ruby)?;
            let _: Value = ruby.class_thread().funcall("pass", ())?;
        }
        pause_until_death(ruby)
    }
}

/// The queue is looked up afresh each time, because it is replaced whenever all its sleepers leave.
fn pause_until_death(ruby: &Ruby) -> Result<()> {
    if !WATCHING_DEATHS.swap(true, Relaxed) {
        vm::thread::on_death(ruby, end_pauses)?;
    }
    if let Some(queue) = Poller::of_ractor(ruby)?.queue() {
        queue.pause();
        let (thread, queue): (_, Waker) = (Held::new(ruby.thread_current()), queue);
        match Alarm::set(Instant::now() + PATIENCE, queue.clone()) {
            Ok(alarm) => DYING.with(|dying| dying.0.push((thread, queue, alarm))),
            Err(_no_timer_thread) => queue.wake(),
        }
    }
    Ok(())
}

fn end_pauses(dead: Held) {
    while let Some((_, queue, _alarm)) = DYING.with(|dying| {
        let index = dying.0.iter().position(|(thread, ..)| *thread == dead)?;
        Some(dying.0.swap_remove(index))
    }) {
        queue.wake();
    }
}
