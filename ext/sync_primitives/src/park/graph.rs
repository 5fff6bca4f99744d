//! The process's graph of waits, and what a sleeper does there on its way to sleep.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock, OnceLock};

use magnus::prelude::*;
use magnus::{Ruby, Value};
use sync_core::wait::Sleep;
use sync_core::wait::graph::{self, Graph, Party, Sleeper};

use super::ThreadKind;
use crate::Result;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::trace::Tracer;
use crate::vm::value::{Held, Shareable, keep_alive};

pub type Target = graph::Target<Shareable>;
pub type Entry = graph::Entry<'static, Shareable>;

pub static GRAPH: LazyLock<Graph<Shareable>> = LazyLock::new(Graph::default);
static ROOT: OnceLock<Shareable> = OnceLock::new();
static HOOKS: OnceLock<Hooks> = OnceLock::new();

/// What a sleeper needs from the classes, which are built on this module.
pub struct Hooks {
    /// The object that stands for the current Ractor in the graph.
    pub ractor: fn(&Ruby) -> Result<Shareable>,
    /// Runs the callbacks that the caller has put off.
    pub before_wait: fn(&Ruby) -> Result<()>,
    /// Raises the interrupt of the caller's job, if that has been asked to stop.
    pub check_interrupt: fn(&Ruby) -> Result<()>,
    /// Gets every stuck pool going.
    pub relieve_pools: fn(&Ruby) -> Result<()>,
    /// Describes the current Ractor's threads to whoever has asked.
    pub answer_reports: fn(&Ruby) -> Result<()>,
}

/// Keeps alive what the graph refers to. A fiber can be collected while it is in the graph, so its
/// stack is not enough.
struct Root;

data_type!(Root, c"SyncPrimitives graph of waits");

impl Native for Root {
    fn trace(&self, tracer: &Tracer) {
        tracer.visit_all(GRAPH.handles());
    }
}

pub fn init(ruby: &Ruby, hooks: Hooks) -> Result<()> {
    let root = Obj::internal(ruby, Root)?;
    ruby.gc_register_mark_object(root.as_value());
    ROOT.get_or_init(|| root.shareable());
    HOOKS.get_or_init(|| hooks);
    Ok(())
}

pub fn hooks() -> &'static Hooks {
    HOOKS.get().expect("the extension is initialized")
}

/// The graph's write barrier.
pub fn now_holds(handles: impl IntoIterator<Item = Shareable>) {
    let root = ROOT.get().copied().and_then(Obj::<Root>::of).expect("the extension is initialized");
    handles.into_iter().for_each(|handle| root.now_holds(handle));
}

/// Runs `body` with the caller's identity, which stays in place meanwhile.
#[inline]
pub fn as_party<R>(ruby: &Ruby, body: impl FnOnce(Party) -> R) -> R {
    let (thread, fiber) = (ruby.thread_current(), ruby.fiber_current());
    let result =
        body(Party { thread: Held::new(thread).address(), fiber: Held::new(fiber).address() });
    keep_alive(thread);
    keep_alive(fiber);
    result
}

pub(super) fn sleeper(
    ruby: &Ruby,
    party: Party,
    target: Target,
    what: Option<Cow<'static, str>>,
) -> Result<Sleeper<Shareable>> {
    // With no scheduler, no other fiber of the thread can run either.
    let blocks_thread = crate::vm::thread::scheduler(ruby).is_none();
    let names = what
        .map(|what| Ok::<_, magnus::Error>(Arc::new((name_of_caller(ruby)?, what.into()))))
        .transpose()?;
    Ok(Sleeper { party, blocks_thread, ractor: (hooks().ractor)(ruby)?, target, names })
}

/// A thread's name is not among its variables, and only a call can read it.
fn name_of_caller(ruby: &Ruby) -> Result<String> {
    let thread = ruby.thread_current();
    let name: Value = thread.funcall("name", ())?;
    Ok(match () {
        () if !name.is_nil() => format!("thread {}", name.inspect()),
        () if ThreadKind::current(ruby) == ThreadKind::First => "the main thread".into(),
        () => format!("thread {:#018x}", Held::new(thread).address()),
    })
}

/// Records the sleep, or raises `DeadlockError`.
pub(super) fn enter(ruby: &Ruby, sleeper: Sleeper<Shareable>, sleep: &Sleep<'_>) -> Result<Entry> {
    let handles = sleeper.handles();
    let entry = GRAPH.enter(sleeper, sleep);
    now_holds(handles);
    entry.map_err(|circle| names().deadlock.error(ruby, format!("deadlock; {circle}")))
}
