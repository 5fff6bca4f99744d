//! A seeded runner, and a way to keep real waiters asleep while a sequence goes on.

use std::convert::Infallible;
use std::sync::mpsc;
use std::thread::Scope;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use sync_core::wait::{Sleep, Sleeper};

/// An operation's number, and a small argument for it.
pub type Step = (u8, u64);

/// Checks 256 sequences over `operations` kinds of step. `SEED` picks other sequences.
pub fn check(operations: u8, test: impl Fn(Vec<Step>)) {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().expect("SEED is a number"));
    let config =
        Config { rng_seed: RngSeed::Fixed(seed), failure_persistence: None, ..Config::default() };
    let steps = prop::collection::vec((0..operations, 1..4u64), 0..40);
    let result = TestRunner::new(config).run(&steps, |steps| {
        test(steps);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("with SEED={seed}: {failure}"));
}

/// For calls that must not block.
pub struct Awake;

impl Sleeper for Awake {
    type Error = Infallible;

    fn sleep(&mut self, _: &Sleep<'_>) -> Result<(), Infallible> {
        panic!("it blocked");
    }

    fn is_interrupted(&self) -> bool {
        false
    }

    fn handle_interrupts(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// A sleeper that runs only when the test says so, which makes a sequence deterministic.
pub struct Puppet {
    report: mpsc::Sender<()>,
    /// A message lets it look again. A closed channel interrupts it.
    orders: mpsc::Receiver<()>,
}

impl Sleeper for Puppet {
    type Error = ();

    fn sleep(&mut self, sleep: &Sleep<'_>) -> Result<(), ()> {
        loop {
            self.report.send(()).map_err(drop)?;
            self.orders.recv().map_err(drop)?;
            if sleep.is_over() {
                return Ok(());
            }
        }
    }

    fn is_interrupted(&self) -> bool {
        false
    }

    fn handle_interrupts(&mut self) -> Result<(), ()> {
        Ok(())
    }
}

/// A call that may be asleep on a thread of its own.
pub struct Call<'scope, T> {
    reports: mpsc::Receiver<()>,
    orders: mpsc::Sender<()>,
    thread: std::thread::ScopedJoinHandle<'scope, T>,
    asleep: bool,
}

impl<'scope, T: Send + 'scope> Call<'scope, T> {
    /// Returns once the call has ended or is asleep.
    pub fn start(
        scope: &'scope Scope<'scope, '_>,
        call: impl FnOnce(&mut Puppet) -> T + Send + 'scope,
    ) -> Self {
        let ((report, reports), (order, orders)) = (mpsc::channel(), mpsc::channel());
        let thread = scope.spawn(move || call(&mut Puppet { report, orders }));
        Self { asleep: reports.recv().is_ok(), reports, orders: order, thread }
    }

    /// Lets it act on any signal, and says whether it is still asleep after that.
    pub fn is_asleep(&mut self) -> bool {
        self.asleep = self.asleep && self.orders.send(()).is_ok() && self.reports.recv().is_ok();
        self.asleep
    }

    /// Its result, after an interrupt if it is still asleep.
    pub fn finish(mut self) -> T {
        self.is_asleep();
        drop(self.orders);
        self.thread.join().unwrap()
    }
}
