//! PWV and the change in stroke volume from the BCG, on closed-loop patients through a whole chair.

use chairside_core::{
    message::{ChangeSource, PwvSource, Vitals},
    model::{calibration::Model, patient::Patient},
    monitor::{Settings, playback::takes},
    signal::Row,
    treatment::{Rehearsal, rules::Rules},
};
use chairside_lab::sim::{
    scenario::{Plan, Scenario},
    sensors::RATE_HZ,
};

fn patient() -> Patient {
    Patient { age: 45.0.try_into().ok(), ..Patient::default() }
}

/// Each second of a plan, with the tonometer on from `wrist_s`.
fn watch(plan: Plan, wrist_s: f64) -> Vec<Vitals> {
    let settings = Settings { patient: plan.patient, ..Settings::new(Model::built_in().unwrap()) };
    let mut rules = Rules::new(settings);
    rules.treatment.baseline_s = 20;
    let rows = plan.start().unwrap().take((plan.duration_s * RATE_HZ) as usize).map(|sensed| {
        let Row { time_s, readings: [wrist, chair] } = sensed.row();
        Row { time_s, readings: [wrist.filter(|_| time_s >= wrist_s), chair] }
    });
    let mut chair = Rehearsal::new(rules, Vec::new());
    let seconds = takes(rows, RATE_HZ.recip()).filter(|take| !take.is_cut_short);
    seconds.map(|take| chair.play(take).vitals).collect()
}

fn stiff(pwv_m_s: f64) -> Vitals {
    let plan = Plan { pwv_m_s: Some(pwv_m_s), ..Plan::new(Scenario::Stable, patient(), 1, 45.0) };
    watch(plan, 0.0).pop().unwrap()
}

#[test]
fn a_young_patient_with_a_stiff_aorta_reads_stiff() {
    let [soft, usual, hard] = [6.0, 9.0, 15.0].map(|truth| {
        let vitals = stiff(truth);
        let interval = vitals.pwv_low_m_s.unwrap()..vitals.pwv_high_m_s.unwrap();
        assert!(interval.contains(&truth), "{interval:?} for {truth}");
        // This chair is soft, so a PWV near the age's may be left to the age.
        assert!(truth == 9.0 || vitals.pwv_source == Some(PwvSource::Bcg), "{truth}");
        vitals.pwv_m_s.unwrap()
    });
    assert!(soft < usual && usual < hard && hard > 0.75 * 15.0, "{soft}, {usual} and {hard}");
}

#[test]
fn the_bcg_alone_leaves_the_pwv_to_the_age_and_gives_a_marked_change_with_no_level() {
    let seconds = watch(Plan::new(Scenario::Hypovolaemia, patient(), 1, 240.0), f64::MAX);
    for vitals in &seconds {
        assert_eq!((vitals.stroke_volume_ml, vitals.cardiac_output_l_min), (None, None));
        assert_ne!(vitals.pwv_source, Some(PwvSource::Bcg));
        let source = vitals.stroke_volume_change_pct.map(|_| ChangeSource::Bcg);
        assert_eq!(vitals.stroke_volume_change_source, source);
    }
    let last = seconds.last().unwrap();
    assert!(
        last.bcg_pwv_m_s.is_some() && last.stroke_volume_change_high_pct.unwrap() < 0.0,
        "{last:?}"
    );
}

#[test]
fn the_bcg_alone_gives_a_rate_in_fibrillation_and_no_change() {
    for seed in 1..=3 {
        let seconds = watch(Plan::new(Scenario::Fibrillation, patient(), seed, 90.0), f64::MAX);
        assert!(seconds.iter().filter(|vitals| vitals.pulse_rate_bpm.is_some()).count() > 20);
        assert!(seconds.iter().all(|vitals| vitals.stroke_volume_change_pct.is_none()));
    }
}

#[test]
fn a_late_pulse_takes_over_a_fall_that_the_bcg_has_shown() {
    let seconds = watch(Plan::new(Scenario::Hypovolaemia, patient(), 1, 240.0), 215.0);
    let (before, after) = (&seconds[213], seconds.last().unwrap());
    assert_eq!(after.stroke_volume_change_source, Some(ChangeSource::Pulse));
    assert!(
        after.stroke_volume_ml.is_some() && before.stroke_volume_change_high_pct.unwrap() < 0.0
    );
    assert!(
        after.stroke_volume_change_pct.unwrap() < before.stroke_volume_change_pct.unwrap() + 5.0
    );
}

#[test]
fn a_late_pulse_makes_its_own_narrow_baseline_if_nothing_has_changed() {
    let seconds = watch(Plan::new(Scenario::Stable, patient(), 1, 140.0), 90.0);
    let width = |vitals: &Vitals| {
        vitals.stroke_volume_change_high_pct.unwrap() - vitals.stroke_volume_change_low_pct.unwrap()
    };
    assert!(width(seconds.last().unwrap()) < width(&seconds[88]) / 3.0);
}
