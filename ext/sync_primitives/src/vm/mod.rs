//! Everything that touches the VM unsafely.
//!
//! A `&Ruby` or a `Value` proves that the caller holds its Ractor's GVL. The blocks here rely on
//! that, and say what else they need.

pub mod call;
mod content;
pub mod copy;
pub mod faults;
pub mod frame;
pub mod graph;
pub mod hot;
pub mod key;
pub mod layout;
pub mod names;
pub mod object;
pub mod ractor;
pub mod share;
pub mod summon;
pub mod thread;
pub mod trace;
pub mod value;
