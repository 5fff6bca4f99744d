//! The bell, in both of its forms, and the alarm.
#![cfg(not(loom))]

use std::sync::Arc;
use std::time::{Duration, Instant};

use sync_core::os::Bell;
use sync_core::os::alarm::Alarm;
use sync_core::wait::Deadline::{At, Never, Now};

fn bells() -> [Arc<Bell>; 2] {
    [Bell::new(), Bell::portable()].map(|bell| Arc::new(bell.unwrap()))
}

#[test]
fn a_bell_rings_until_it_is_silenced_however_often_it_was_rung() {
    for bell in bells() {
        assert!(!bell.listen(Now));
        (0..100_000).for_each(|_| bell.ring());
        assert!(bell.listen(Now) && bell.listen(Never));
        bell.silence();
        assert!(!bell.listen(Now));
    }
}

#[test]
fn a_bell_is_listened_to_until_the_deadline() {
    for bell in bells() {
        let time = Instant::now() + Duration::from_micros(1500);
        assert!(!bell.listen(At(time)) && Instant::now() >= time);
    }
}

#[test]
fn an_alarm_wakes_on_time_though_a_later_one_was_set_first_and_not_once_it_is_dropped() {
    let [dropped, kept] = bells();
    let time = Instant::now() + Duration::from_millis(200);
    let _later = Alarm::set(time + Duration::from_secs(3600), dropped.clone()).unwrap();
    drop(Alarm::set(time, dropped.clone()).unwrap());
    let _alarm = Alarm::set(time, kept.clone()).unwrap();
    assert!(kept.listen(Never) && Instant::now() >= time);
    assert!(!dropped.listen(Now));
}
