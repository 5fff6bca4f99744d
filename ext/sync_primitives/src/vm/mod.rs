//! Everything that touches the VM unsafely.
//!
//! A `&Ruby` or a `Value` proves that the caller holds its Ractor's GVL. The blocks here rely on
//! that, and say what else they need.

mod blockers;
pub mod call;
mod content;
pub mod copy;
pub mod examine;
pub mod faults;
pub mod flag;
pub mod fork;
pub mod frame;
pub mod graph;
pub mod holdings;
pub mod hot;
pub mod key;
pub mod layout;
pub mod life;
pub mod mutex_sleep;
pub mod names;
pub mod object;
pub mod pinned;
pub mod preempt;
pub mod ractor;
pub mod relink;
pub mod rescue;
pub mod share;
pub mod summon;
pub mod thread;
pub mod trace;
pub mod value;
mod vault;
mod walk;
