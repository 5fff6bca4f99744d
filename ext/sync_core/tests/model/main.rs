//! Random sequences of operations, on each state machine and on a plain model of it.
#![cfg(not(loom))]

mod cache;
mod counters;
mod lock;
mod queues;
mod support;
mod turns;
