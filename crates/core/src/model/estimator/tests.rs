//! These use a drawn pulse. They test what the estimator keeps apart, and say nothing about accuracy.

use super::*;
use crate::model::spectrum::POINTS;

/// A pulse whose ejection lasts 0.31 √period.
pub fn drawn(systolic: f64, diastolic: f64, period_s: f64) -> Pulse {
    let ejection_s = 0.31 * period_s.sqrt();
    let wave = std::array::from_fn(|i| {
        let time_s = period_s * i as f64 / POINTS as f64;
        let x = (time_s / ejection_s).min(1.0);
        let stored = x.min((period_s - time_s) / (period_s - ejection_s));
        let ejected = (std::f64::consts::PI * x.powf(0.7)).sin();
        diastolic + (systolic - diastolic) * (0.82 * ejected + 0.42 * stored)
    });
    Pulse { wave, period_s }
}

struct Run {
    estimator: Estimator,
    fitter: Fitter,
    patient: Patient,
    now_s: f64,
}

impl Run {
    fn at(age_y: f64) -> Self {
        let patient = Patient { age: age_y.try_into().ok(), ..Patient::default() };
        let fitter = Fitter::new(Model::built_in().unwrap());
        Self { estimator: Estimator::default(), fitter, patient, now_s: 0.0 }
    }

    fn try_feel(&mut self, seconds: u32, pulse: &Pulse) -> (Option<Fit>, Option<Volume>) {
        let each = (0..seconds).map(|_| {
            self.now_s += 1.0;
            let Self { patient, now_s, .. } = *self;
            let (pwv, pulse) = (None, Some(pulse));
            let now =
                Evidence { now_s, pulse, is_irregular: false, bcg: None, patient: &patient, pwv };
            self.estimator.observe(&mut self.fitter, now)
        });
        each.collect::<Vec<_>>().pop().unwrap()
    }

    fn feel(&mut self, seconds: u32, pulse: &Pulse) -> Volume {
        self.try_feel(seconds, pulse).1.unwrap()
    }
}

#[test]
fn the_age_moves_the_level_and_not_the_trend() {
    let [young, old] = [40.0, 80.0].map(|age_y| {
        let mut run = Run::at(age_y);
        run.feel(40, &drawn(135.0, 70.0, 0.85));
        run.feel(10, &drawn(95.0, 65.0, 0.6))
    });
    assert!(young.level.unwrap().value > 1.2 * old.level.unwrap().value);
    assert_eq!(young.trend, old.trend);
    assert!(young.trend.interval().1 < 0.8, "{young:?}");
}

#[test]
fn a_sudden_fall_shows_at_once_and_the_first_pulse_brings_back_the_first_volume() {
    let (mut run, usual, low) = (Run::at(60.0), drawn(135.0, 70.0, 0.85), drawn(80.0, 50.0, 0.6));
    let before = run.feel(40, &usual).trend;
    let (first, later) = (run.feel(1, &low).trend, run.feel(60, &low).trend);
    assert!(
        first.value < 0.75 && (first.value / later.value - 1.0).abs() < 0.1,
        "{first:?} {later:?}"
    );
    assert!(later.spread > 2.0 * before.spread);
    let after = run.feel(5, &usual).trend;
    assert!((after.value / before.value - 1.0).abs() < 0.02, "{before:?} {after:?}");
}

#[test]
fn the_same_pulse_for_an_hour_does_not_drift() {
    let (mut run, pulse) = (Run::at(60.0), drawn(135.0, 70.0, 0.85));
    let (early, late) = (run.feel(10, &pulse).ml().unwrap(), run.feel(3600, &pulse).ml().unwrap());
    assert!((late.value / early.value - 1.0).abs() < 0.01, "{early:?} {late:?}");
}

#[test]
fn ejection_ends_at_the_notch() {
    for period_s in [0.45, 0.85, 1.4] {
        let fit = Run::at(60.0).try_feel(12, &drawn(135.0, 70.0, period_s)).0.unwrap();
        let late_s = fit.ejection_s + notch::LAG_S - 0.31 * period_s.sqrt();
        assert!(late_s.abs() < 0.012, "{late_s} at {period_s}");
    }
}

#[test]
fn a_wave_that_no_heart_makes_gives_no_volume_and_teaches_nothing() {
    let wave = std::array::from_fn(|i| if i % 32 < 16 { 130.0 } else { 70.0 });
    let mut run = Run::at(60.0);
    let (fit, volume) = run.try_feel(12, &Pulse { wave, period_s: 0.9 });
    assert!(!fit.unwrap().is_credible() && volume.is_none());
    assert!(!run.estimator.belief.is_anchored());
}

#[test]
fn what_was_learnt_outlives_a_restart() {
    let (mut run, lower) = (Run::at(60.0), drawn(110.0, 70.0, 0.75));
    run.feel(40, &drawn(135.0, 70.0, 0.85));
    let before = run.feel(10, &lower).ml().unwrap();
    let estimator = serde_json::from_str(&serde_json::to_string(&run.estimator).unwrap()).unwrap();
    let after = Run { estimator, now_s: 100.0, ..Run::at(60.0) }.feel(1, &lower).ml().unwrap();
    assert!((after.value / before.value - 1.0).abs() < 0.01, "{before:?} {after:?}");
}
