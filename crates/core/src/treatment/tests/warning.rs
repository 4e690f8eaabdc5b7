//! The warning that the low limit is near, and the falls that are only information.

use super::*;
use crate::message::Priority;

fn at(systolic: f64) -> Pulse {
    Some((systolic, systolic - 50.0, 72.0))
}

fn limits(limits: Value) -> Value {
    json!({"command": "limits", "limits": limits})
}

#[test]
fn a_fall_is_information_until_it_heads_for_the_low_limit() {
    let mut run = Run::new("pressure_mmhg", "");
    run.feel(40, at(150.0)).feel(80, at(125.0));
    assert_eq!(run.standing(AlertKind::PressureFall).unwrap().priority, Priority::Low);
    assert!(run.chair.alerts().iter().all(|alert| alert.priority == Priority::Low));
    let near = run.restart(1).feel(80, at(108.0)).standing(AlertKind::NadirNear).unwrap();
    assert_eq!((near.priority, &*near.message), (Priority::Medium, "Systolic nearing 90"));
    assert!(run.feel(60, at(150.0)).standing(AlertKind::NadirNear).is_some());
}

#[test]
fn a_steady_pressure_warns_only_within_the_margin_of_the_patients_limit() {
    for (systolic, own, words) in [
        (108.0, json!({}), None),
        (96.0, json!({}), Some("Systolic nearing 90")),
        (96.0, json!({"nadir90": 80}), None),
        (108.0, json!({"nadir90": 102}), Some("Systolic nearing 102")),
        (108.0, json!({"nadir_near": 25}), Some("Systolic nearing 90")),
        (84.0, json!({}), None),
    ] {
        let mut run = Run::new("pressure_mmhg", "[alerts.nadir_near]\nhold_s = 10");
        assert!(run.feel(8, at(systolic)).say(limits(own)).accepted);
        let near = run.feel(20, at(systolic)).standing(AlertKind::NadirNear);
        assert_eq!(near.map(|alert| alert.message).as_deref(), words, "{systolic}");
    }
}

#[test]
fn a_cuff_reading_near_the_limit_warns_at_once_and_voiding_it_withdraws_that() {
    for (first, then, words) in [
        (140, 96, "Systolic nearing 90 (cuff 96/60)"),
        (170, 106, "Systolic nearing 100 (cuff 106/60)"),
    ] {
        let mut run = Run::new("bcg", "");
        run.say(cuff(first, 80));
        run.unplug(15).say(cuff(then, 60));
        assert_eq!(run.unplug(1).standing(AlertKind::NadirNear).unwrap().message, words);
        run.say(json!({"command": "void"}));
        assert!(run.unplug(1).standing(AlertKind::NadirNear).is_none());
    }
}

#[test]
fn a_fall_whose_limit_somebody_has_set_calls_them() {
    for (table, own, priority) in [
        ("", json!({}), Priority::Low),
        ("limit = 25", json!({}), Priority::Medium),
        ("", json!({"pressure_fall": 25}), Priority::Medium),
        ("priority = 'low'", json!({"pressure_fall": 25}), Priority::Low),
    ] {
        let mut run = Run::new("bcg", &format!("[alerts.pressure_fall]\n{table}"));
        run.say(cuff(150, 80));
        assert!(run.say(limits(own)).accepted);
        run.unplug(15).say(cuff(120, 70));
        assert_eq!(run.unplug(1).standing(AlertKind::PressureFall).unwrap().priority, priority);
    }
}
