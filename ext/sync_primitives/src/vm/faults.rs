//! Which Ruby has which fault or trait. No other module asks for the version, except to find a
//! function that older Rubies lack. `docs/ruby-faults.md` shows the faults that users can meet.

const VERSION: (u32, u32) = (rb_sys::RUBY_API_VERSION_MAJOR, rb_sys::RUBY_API_VERSION_MINOR);

const fn since(major: u32, minor: u32) -> bool {
    VERSION.0 > major || (VERSION.0 == major && VERSION.1 >= minor)
}

/// Ractors other than the main one share a few native threads.
pub const HAS_MN_THREADS: bool = since(3, 3);

/// There is no timer thread, so nothing may be awake to pass a signal on to the main thread.
pub const SIGNALS_NEED_A_WAKER: bool = !since(3, 3);

/// An M:N thread that ends can leave a ready thread of its Ractor unscheduled for ever.
pub const THREAD_EXIT_CAN_FREEZE_RACTOR: bool = since(3, 3) && !since(4, 0);

/// The process can deadlock if it exits while a finished Ractor waits for its threads.
pub const EXIT_CAN_DEADLOCK_WITH_RACTOR_END: bool = since(4, 0);

/// Each Ractor has a heap, which it collects while the others run. Such a collection frees nothing
/// shareable, and Ruby has to be told of each object that becomes so.
pub const RACTORS_COLLECT_ALONE: bool = since(4, 1);

/// rb-sys does not know this Ruby, so each of its macros is a call into C.
pub const MACROS_ARE_CALLS: bool = since(4, 1);

/// `rb_ivar_count` gives 0 for a String, Array, Hash or native object once the instances of its class
/// have had too many shapes.
pub const VARIABLE_COUNT_CAN_BE_WRONG: bool = since(4, 0) && !since(4, 1);

/// The variables of a String, Array, Hash or Struct are in an object that has a shareable flag of
/// its own, and `rb_obj_set_shareable`, which would set it, is not exported.
pub const VARIABLE_TABLES_NEED_FLAGS: bool = since(4, 0) && !since(4, 1);

/// An object keeps its `object_id` among its variables. Making room for it later would move those
/// while other Ractors read them.
pub const OBJECT_ID_IS_A_VARIABLE: bool = since(4, 0);

/// Asking Ruby whether a frozen String or Array is shareable can give it a new buffer.
pub const ASKING_MOVES_BUFFERS: bool = since(4, 0);

/// A frozen IO counts as shareable.
pub const FROZEN_IO_IS_SHAREABLE: bool = !since(4, 1);

/// The collector skips the first frame of a thread that C started, and so can free a block that is
/// passed from it. That is mended in 3.2.8, 3.3.8 and 3.4.3, but one binary serves a whole series.
pub const FIRST_FRAME_CAN_GO_UNMARKED: bool = since(3, 2) && !since(4, 0);

/// A thread whose native thread could not be created stays in the ready queue, and its Ractor hangs
/// when that thread's turn comes.
pub const FAILED_THREAD_START_HANGS: bool = since(3, 3) && !since(3, 4);

/// `Timeout.timeout` ends its block with a `throw`, and not with an exception.
pub const TIMEOUT_THROWS: bool = !since(3, 3);

/// A thread that is killed or raises runs no hook as it ends.
pub const THREAD_END_CAN_GO_UNSEEN: bool = !since(3, 4);
