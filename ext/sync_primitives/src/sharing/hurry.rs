//! Getting a busy main Ractor to serve its requests promptly.
//!
//! An agent needs the GVL, and Ruby lets each busy thread keep that for 100 ms. So while a request is
//! open, the timer thread has the running thread pass the GVL on at every tick. Once a request has
//! run for a while its agent passes the GVL on too, so a long request starves nobody.

use std::cell::Cell;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use sync_core::os::alarm::Alarm;
use sync_core::os::{AfterFork, Lock, generation};
use sync_core::wait::Wake;

use crate::park::main_ractor_is_mn;
use crate::vm::preempt;

/// A tick is a tenth of the newest request's age, within these bounds. So a request that lasts for
/// minutes costs the busy threads next to nothing.
const SHORTEST: Duration = Duration::from_micros(200);
const LONGEST: Duration = Duration::from_millis(10);

static STATE: LazyLock<Lock<State>> = LazyLock::new(|| Lock::new(State::default()));

// A function that uses these is never inlined. Its caller could otherwise keep their address across a
// wait, after which an M:N thread may be on another native thread, and the old one may have ended.
thread_local! {
    // Requests are hurried only where each Ruby thread has a native thread of its own.
    static IS_AGENT: Cell<bool> = const { Cell::new(false) };
    static HAS_GIVEN_WAY: Cell<bool> = const { Cell::new(false) };
}

#[derive(Default)]
struct State {
    open_requests: usize,
    /// How long it has been, by the ticks, since a request was opened.
    age: Duration,
    /// The length of the tick that is under way, and its number.
    tick: Option<Duration>,
    serial: u64,
    /// The VM is about to be freed.
    has_stopped: bool,
}

impl AfterFork for State {
    fn after_fork(&mut self) {
        *self = Self::default();
    }
}

pub(super) fn init() {
    LazyLock::force(&STATE);
    let on_exit = || STATE.with(|state| state.has_stopped = true);
    preempt::init(preempt::Hooks { is_spared, on_exit });
}

#[inline(never)]
fn is_spared() -> bool {
    let (is_wanted, is_young) =
        STATE.with(|state| (state.open_requests > 0, state.age < SHORTEST * 10));
    HAS_GIVEN_WAY.take() || !is_wanted || (IS_AGENT.get() && is_young)
}

/// For one of the main Ractor's threads, as it starts or stops being an agent.
#[inline(never)]
pub(super) fn set_agent(is_agent: bool) {
    IS_AGENT.set(is_agent);
}

/// For a thread that passes the GVL on by itself, and so needs no push at the next tick.
#[inline(never)]
pub(super) fn note_giving_way() {
    HAS_GIVEN_WAY.set(true);
}

/// An open request to the main Ractor, until it is dropped.
pub struct Hurry {
    generation: u32,
}

impl Hurry {
    pub fn start() -> Option<Self> {
        if !preempt::IS_SOUND || main_ractor_is_mn() {
            return None;
        }
        let tick = STATE.with(|state| {
            state.open_requests += 1;
            state.age = Duration::ZERO;
            (state.tick != Some(SHORTEST)).then(|| state.next_tick())
        });
        tick.into_iter().for_each(Tick::set);
        Some(Self { generation: generation() })
    }
}

impl Drop for Hurry {
    fn drop(&mut self) {
        STATE.with(|state| state.open_requests -= usize::from(self.generation == generation()));
    }
}

impl State {
    fn next_tick(&mut self) -> Tick {
        let length = (self.age / 10).clamp(SHORTEST, LONGEST);
        self.age += length;
        self.tick = Some(length);
        self.serial += 1;
        Tick { length, serial: self.serial }
    }
}

struct Tick {
    length: Duration,
    serial: u64,
}

impl Tick {
    /// With no timer thread to be had, requests just wait for their time slice.
    fn set(self) {
        match Alarm::set(Instant::now() + self.length, Arc::new(self)) {
            Ok(alarm) => std::mem::forget(alarm),
            Err(_) => STATE.with(|state| state.tick = None),
        }
    }
}

impl Wake for Tick {
    fn wake(&self) {
        let next = STATE.with(|state| {
            // A shorter tick has taken this one's place.
            if state.serial != self.serial {
                return None;
            }
            state.tick = None;
            (state.open_requests > 0 && !state.has_stopped).then(|| {
                preempt::main_ractor();
                state.next_tick()
            })
        });
        next.into_iter().for_each(Tick::set);
    }
}
