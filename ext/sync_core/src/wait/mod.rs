//! Waiting, apart from what is waited for and from how a caller sleeps.
//!
//! A state machine lives in a [`Monitor`] and owns one or more [`WaitList`]s. It describes each of
//! its blocking calls as a [`Wait`]. The caller brings a [`Sleeper`]. [`Monitor::wait`] joins them.
//! [`select`] does so for several machines at once. The [`graph`] records who sleeps for what.

mod deadline;
pub mod graph;
mod list;
mod monitor;
mod select;
mod sleep;
mod spin;

pub use deadline::Deadline;
pub use list::{Listed, Signal, Ticket, WaitList, Wake, Waker, Wakeups};
pub use monitor::{Monitor, Wait, Waited};
pub use select::{Source, select};
pub use sleep::{Sleep, Sleeper};
