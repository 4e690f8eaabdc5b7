//! The accelerometer alone, on virtual patients whose beat is faint and smooth, and on the pumps that
//! come closest to such a beat.

use chairside_core::units::GRAVITY_M_S2;
use chairside_lab::sim::{
    beat::breath,
    scenario::{Plan, Scenario},
};

use super::*;

/// The monitor's run, and the times of the true beats. `machine` adds to the chair's shaking.
fn treat(plan: Plan, end_s: usize, machine: impl Fn(f64) -> [f64; 3]) -> (Run, Vec<f64>) {
    let (mut samples, mut beats_s) = (plan.start().unwrap(), Vec::new());
    let run = Run::new().until(end_s, resting(), |_| {
        let Sensed { time_s, axes, new_beat, .. } = samples.next().unwrap();
        beats_s.extend(new_beat.map(|beat| beat.time_s));
        let shaking = machine(time_s);
        [Reading::Acceleration([0, 1, 2].map(|axis| axes[axis] + shaking[axis]))]
    });
    (run, beats_s)
}

fn plan(scenario: Scenario, seed: u64, age: f64, course_s: f64) -> Plan {
    Plan::new(scenario, Patient { age: age.try_into().ok(), ..Patient::default() }, seed, course_s)
}

/// At least this share of the seconds has a rate within 10 % of that of the last 10 s.
#[track_caller]
fn assert_right(plan: Plan, seconds: Range<usize>, least: f64) {
    let (run, beats_s) = treat(plan, seconds.end, |_| [0.0; 3]);
    let is_right = |&second: &usize| {
        let is_recent = |at_s: &&f64| (0.0..10.0).contains(&(second as f64 + 1.0 - **at_s));
        let recent: Vec<f64> = beats_s.iter().filter(is_recent).copied().collect();
        let truth = 60.0 * (recent.len() - 1) as f64 / (recent[recent.len() - 1] - recent[0]);
        run.vitals[second].pulse_rate_bpm.is_some_and(|rate| (rate / truth - 1.0).abs() < 0.1)
    };
    let share = seconds.clone().filter(is_right).count() as f64 / seconds.len() as f64;
    assert!(share >= least, "{share:.2} of the seconds with seed {}", plan.seed);
}

/// A stroke of ten harmonics, which is no chord.
fn stroke(angle: f64) -> f64 {
    (1..=10).map(f64::from).map(|k| (k * angle).sin() / k).sum()
}

#[test]
fn a_faint_smooth_beat_in_a_steady_rhythm_is_found_and_kept() {
    for (seed, age) in [(161, 34.0), (177, 30.0), (193, 38.0)] {
        assert_right(plan(Scenario::Stable, seed, age, 80.0), 45..80, 0.85);
    }
}

#[test]
fn the_beat_is_kept_as_hypovolaemia_weakens_it() {
    assert_right(plan(Scenario::Hypovolaemia, 153, 36.0, 120.0), 30..120, 0.95);
}

#[test]
fn a_smooth_beat_is_followed_through_fibrillation() {
    for (seed, age) in [(138, 35.0), (178, 48.0), (210, 33.0)] {
        assert_right(plan(Scenario::Fibrillation, seed, age, 60.0), 20..60, 0.75);
    }
}

#[test]
fn a_knocking_pump_at_the_pulse_rate_inherits_nothing_from_a_heart_that_stops() {
    for (seed, pump_bpm) in [(161, 83.0), (177, 86.0), (193, 88.0)] {
        let plan = Plan { rate_bpm: Some(85.0), ..plan(Scenario::Arrest, seed, 50.0, 75.0) };
        let pump = |time_s: f64| {
            [0.002, 0.005, -0.002].map(|size| size * stroke(TAU * pump_bpm / 60.0 * time_s))
        };
        let (run, _) = treat(plan, 85, pump);
        assert!(run.vitals[48].pulse_rate_bpm.is_some(), "seed {seed}");
        assert!(run.vitals[56..].iter().all(|v| v.pulse_rate_bpm.is_none()), "seed {seed}");
    }
}

#[test]
fn a_pump_is_no_heart_though_breathing_changes_its_size_or_its_rollers_differ() {
    for (by_breath, by_roller) in [(0.05, 0.0), (0.0, 0.05)] {
        let mut noise = white(9);
        let run = Run::new().until(70, resting(), |Sensed { time_s, .. }| {
            let angle = TAU * 1.3 * time_s;
            let (breath, rotor) = (breath(time_s), by_roller * (angle / 2.0).sin());
            let pump = (1.0 + by_breath * breath + rotor) * stroke(angle) + 10.0 * rotor;
            let axes = [0.004 * pump, 0.008 * pump + 0.004 * breath, GRAVITY_M_S2 + 0.003 * breath];
            [Reading::Acceleration(axes.map(|axis| axis + 0.0025 * noise()))]
        });
        assert_eq!(run.beats, []);
        assert!(run.vitals.iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
    }
}
