//! The notifier, in both of its forms, and the alarm.
#![cfg(not(loom))]

use std::sync::Arc;
use std::time::{Duration, Instant};

use sync_core::os::Notifier;
use sync_core::os::alarm::Alarm;
use sync_core::wait::Deadline::{At, Never, Now};

fn notifiers() -> [Arc<Notifier>; 2] {
    [Notifier::new(), Notifier::portable()].map(|notifier| Arc::new(notifier.unwrap()))
}

#[test]
fn a_notifier_is_readable_until_it_is_drained_however_often_it_was_notified() {
    for notifier in notifiers() {
        assert!(!notifier.wait(Now));
        (0..100_000).for_each(|_| notifier.notify());
        assert!(notifier.wait(Now) && notifier.wait(Never));
        notifier.drain();
        assert!(!notifier.wait(Now));
    }
}

#[test]
fn a_notifier_is_waited_for_until_the_deadline() {
    for notifier in notifiers() {
        let time = Instant::now() + Duration::from_micros(1500);
        assert!(!notifier.wait(At(time)) && Instant::now() >= time);
    }
}

#[test]
fn an_alarm_wakes_on_time_though_a_later_one_was_set_first_and_not_once_it_is_dropped() {
    let [dropped, kept] = notifiers();
    let time = Instant::now() + Duration::from_millis(200);
    let _later = Alarm::set(time + Duration::from_secs(3600), dropped.clone()).unwrap();
    drop(Alarm::set(time, dropped.clone()).unwrap());
    let _alarm = Alarm::set(time, kept.clone()).unwrap();
    assert!(kept.wait(Never) && Instant::now() >= time);
    assert!(!dropped.wait(Now));
}
