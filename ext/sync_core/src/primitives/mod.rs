//! The state machines. Those that hold values are generic over them, and never look inside.

pub mod atom;
pub mod barrier;
pub mod cache;
pub mod claim;
pub mod condition;
pub mod event;
mod fifo;
pub mod integer;
pub mod interrupt;
pub mod lane;
pub mod latch;
pub mod lock;
pub mod map;
pub mod once;
pub mod places;
pub mod pool;
pub mod promise;
pub mod queue;
pub mod semaphore;
