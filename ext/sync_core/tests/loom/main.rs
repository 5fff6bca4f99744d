//! Loom models of the real state machines and the real wait function: `rake test:loom`.
//!
//! A lost wake-up shows as a deadlock, and a missing memory ordering as a race on a `Payload`.
#![cfg(loom)]
#![expect(clippy::arc_with_non_send_sync, reason = "loom itself checks each use of a Payload")]

mod barrier;
mod cache;
mod flags;
mod graph;
mod lock;
mod map;
mod places;
mod pool;
mod publishing;
mod queue;
mod select;
mod semaphore;
mod support;
