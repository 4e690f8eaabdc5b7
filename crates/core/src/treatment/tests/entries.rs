//! Cuff readings as measurements, a patient's own limits, and entries that are taken back.

use super::*;
use crate::message::Priority;

fn void(entry: u32) -> Value {
    json!({"command": "void", "entry": entry})
}

fn kinds(run: &Run) -> Vec<AlertKind> {
    run.chair.alerts().iter().map(|alert| alert.alert).collect()
}

#[test]
fn a_low_cuff_reading_stands_against_a_calibrated_line_until_the_next_one() {
    let mut run = Run::new("pressure_mmhg", "[alerts.pressure_fall]\nenabled = false");
    run.feel(20, NORMAL).say(cuff(80, 50));
    let alert = run.feel(1, NORMAL).chair.alerts().remove(0);
    assert_eq!(
        (alert.priority, &*alert.message),
        (Priority::High, "Systolic under 90 (cuff 80/50)")
    );
    run.say(json!({"command": "acknowledge"}));
    assert_eq!(kinds(run.feel(200, NORMAL)), [AlertKind::Nadir90, AlertKind::CuffMismatch]);
    let Vitals { cuff_systolic_mmhg, cuff_age_s, calibration_age_s, .. } = run.last;
    assert_eq!((cuff_systolic_mmhg, cuff_age_s, calibration_age_s), (Some(80.0), Some(201), None));
    run.say(cuff(124, 74));
    assert_eq!(kinds(run.feel(25, NORMAL)), []);
}

#[test]
fn a_reading_past_a_limit_that_the_tonometer_has_since_left_asks_for_another() {
    let mut run = Run::new("pressure_raw", "");
    run.feel(10, Some((88.0, 50.0, 72.0))).say(cuff(88, 50));
    run.feel(2, Some((88.0, 50.0, 72.0))).say(json!({"command": "acknowledge"}));
    run.feel(100, Some((105.0, 60.0, 72.0)));
    assert_eq!(kinds(&run), [AlertKind::CuffStale]);
    assert_eq!(run.last.calibration_age_s, Some(101));
}

#[test]
fn a_slow_fall_of_a_raw_tonometer_asks_for_a_cuff() {
    let mut run = Run::new("pressure_raw", "");
    run.say(cuff(130, 75));
    assert_eq!(kinds(run.feel(290, NORMAL)), []);
    let asked = run.feel(40, Some((113.0, 68.0, 72.0))).standing(AlertKind::CuffStale).unwrap();
    assert_eq!(asked.message, "A fall, or drift: take a cuff reading");
    assert_eq!(run.unplug(10).life(AlertKind::CuffStale), [AlertState::Raised]);
}

#[test]
fn a_chair_with_only_a_cuff_judges_each_reading_and_keeps_its_treatment() {
    let mut run = Run::new("bcg", "");
    run.chair.setup.sensors = Sensors { has_cuff: true, ..Sensors::default() };
    run.say(cuff(150, 85));
    assert_eq!(kinds(run.unplug(1700)), []);
    assert_eq!(kinds(run.unplug(200)), [AlertKind::CuffStale]);
    run.say(cuff(122, 70));
    assert_eq!(kinds(run.unplug(600)), [AlertKind::PressureFall]);
    run.say(cuff(230, 126));
    assert_eq!(kinds(run.unplug(310)), [AlertKind::SystolicHigh, AlertKind::DiastolicHigh]);
    assert!(run.unplug(7200).chair.treatment().is_none());
}

#[test]
fn voiding_a_cuff_reading_puts_back_the_scale_the_baseline_and_the_alerts() {
    // The baseline is being measured at the first time, and is complete at the second.
    for mistyped_s in [12, 90] {
        let mut run = Run::new("pressure_raw", "");
        run.say(cuff(130, 75));
        run.feel(mistyped_s, NORMAL).say(cuff(80, 50));
        assert!(kinds(run.feel(70, NORMAL)).starts_with(&[AlertKind::Nadir90]));
        assert!(run.restart(1).say(void(2)).accepted);
        assert_eq!(kinds(run.feel(80, NORMAL)), []);
        assert_eq!(run.last.cuff_systolic_mmhg, Some(130.0));
        assert!((run.last.systolic_mmhg.unwrap() - 130.0).abs() < 1.0);
        assert!(run.last.systolic_change_mmhg.unwrap().abs() < 1.0);
        assert!(run.last.stroke_volume_change_pct.unwrap().abs() < 3.0);
        assert!(run.events().contains(&Event::Void { entry: 2, text: "Cuff 80/50 mmHg".into() }));
        assert!(run.feel(11, NORMAL).say(void(2)).reason.unwrap().contains("voided already"));
    }
}

#[test]
fn voiding_an_earlier_entry_leaves_the_later_ones_and_replays_exactly() {
    let mut run = Run::new("pressure_mmhg", "[patient]\nage_y = 70");
    run.feel(10, NORMAL);
    for command in [
        json!({"command": "patient", "age_y": 20, "pseudonym": "A"}),
        json!({"command": "pwv", "pwv_m_s": 20}),
        json!({"command": "patient", "weight_kg": 60}),
        json!({"command": "ultrafiltration", "rate_ml_h": 4000}),
        void(1),
        void(2),
        json!({"command": "void"}),
    ] {
        assert!(run.feel(3, NORMAL).say(command.clone()).accepted, "{command}");
    }
    let treatment = json!(run.feel(3, NORMAL).chair.treatment());
    let fields =
        ["pseudonym", "age_y", "weight_kg", "ultrafiltration_ml_h"].map(|name| &treatment[name]);
    assert_eq!(json!(fields), json!(["A", 70.0, 60.0, null]));
    assert_eq!(run.last.pwv_source, Some(crate::message::PwvSource::Age));
    assert!(run.say(void(9)).reason.unwrap().contains("no entry 9"));

    let (settings, _) = (run.chair.setup.settings.clone(), run.events());
    let mut monitor = Monitor::new(settings.clone());
    let replayed = run.entries.iter().filter_map(|entry| match entry {
        Entry::Tape(_, tape) => Some(monitor.play(tape.unpacked()).vitals.stroke_volume_ml),
        _ => None,
    });
    assert_eq!(replayed.collect::<Vec<_>>().last(), Some(&run.last.stroke_volume_ml));
}

#[test]
fn a_patients_own_limits_hold_for_their_treatment_alone() {
    let mut run = Run::new("pressure_mmhg", "[alerts.pulse_low]\nenabled = false");
    let limits = |limits: Value| json!({"command": "limits", "limits": limits});
    let low = Some((86.0, 50.0, 72.0));
    run.feel(8, low);
    for (wrong, reason) in [
        (json!({"nadir90": 9}), "`nadir90` must be from 60 to 130"),
        (json!({"pulse_lost": 9}), "no alert with a limit"),
        (json!({"systolic": 90}), "`systolic` is no alert"),
        (json!({"pulse_low": 50}), "switched off"),
    ] {
        assert!(run.say(limits(wrong)).reason.unwrap().contains(reason), "{reason}");
    }
    assert!(run.say(limits(json!({"nadir90": 80, "systolic_high": 140}))).accepted);
    assert_eq!(kinds(run.restart(1).feel(30, low)), []);
    let high = run.feel(50, Some((150.0, 80.0, 72.0))).standing(AlertKind::SystolicHigh);
    assert_eq!(high.unwrap().message, "Systolic over 140");
    run.say(json!({"command": "start"}));
    assert_eq!(kinds(run.feel(25, low)), [AlertKind::Nadir90]);
}

#[test]
fn a_state_of_the_first_release_keeps_its_cuff_readings() {
    let mut run = Run::new("pressure_mmhg", "");
    let mut state = json!(run.feel(10, NORMAL).chair.state());
    let running = state["running"].as_object_mut().unwrap();
    running
        .retain(|name, _| !["cuffs", "entries", "is_revised", "paused_until_s"].contains(&&**name));
    running.extend([
        ("last_cuff".into(), json!(["96/60", 9])),
        ("first_systolic_mmhg".into(), json!(170)),
    ]);
    run.chair =
        Chair::new(run.chair.setup.clone(), serde_json::from_value(state).unwrap(), run.time, 2);
    assert!(kinds(run.feel(1, NORMAL)).contains(&AlertKind::Nadir100));
    assert_eq!(run.last.cuff_age_s, Some(2));
}
