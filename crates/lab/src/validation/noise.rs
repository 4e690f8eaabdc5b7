//! Signals with no heart in them, on both sensors.

use std::f64::consts::TAU;

use chairside_core::{
    model::{calibration::Model, patient::Patient},
    signal::filter::band_pass,
    stats,
    units::GRAVITY_M_S2,
};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::{Check, Report, watch::Watched};
use crate::sim::sensors::{RATE_HZ, Sensed};

const SECONDS: usize = 180;

/// A name, the band and the size of some noise, and a periodic signal of the time to add to it.
type Recipe = (&'static str, Option<(f64, f64)>, f64, fn(f64) -> f64);

/// A roller pump at 67 strokes a minute.
fn pump(time_s: f64) -> f64 {
    let harmonics = [1.0, 0.6, 0.4, 0.3].into_iter().zip(1..).map(|(size, k)| (size, f64::from(k)));
    harmonics.map(|(size, k)| size * (k * (7.0 * time_s + k)).sin()).sum()
}

/// The same, with a speed that wanders by about 2 %.
fn wandering_pump(time_s: f64) -> f64 {
    let sways = [0.37, 1.1, 1.9].map(|rad_s: f64| 0.016 / rad_s * (rad_s * time_s).sin());
    pump(time_s + sways.iter().sum::<f64>())
}

const RECIPES: [Recipe; 10] = [
    ("White noise", None, 1.0, |_| 0.0),
    ("Noise from 0.5 to 3 Hz", Some((0.5, 3.0)), 1.0, |_| 0.0),
    ("A chair that rings at 5 Hz", Some((4.0, 6.0)), 1.0, |_| 0.0),
    ("Hum at 50 Hz", None, 0.02, |time_s| (TAU * 50.0 * time_s).sin()),
    ("A blood pump", None, 0.1, pump),
    ("A blood pump in noise", None, 1.0, pump),
    ("A pump whose speed wanders", None, 0.1, wandering_pump),
    ("The same at twice the rate", None, 0.3, |time_s| wandering_pump(2.0 * time_s)),
    ("The same on a ringing chair", Some((4.0, 6.0)), 0.3, wandering_pump),
    ("The same beside a motor", None, 0.1, |t| wandering_pump(t) + 0.3 * (TAU * 24.6 * t).sin()),
];

fn watch(seed: usize, (_, band, noise, periodic): Recipe, model: &Model) -> Watched {
    let (mut random, count) = (Pcg64::seed_from_u64(seed as u64), SECONDS * RATE_HZ as usize);
    let [wrist, x, y, z] = [(); 4].map(|()| {
        let white: Vec<f64> = (0..count).map(|_| random.sample(StandardNormal)).collect();
        let [shaped] = band.map_or([white.clone()], |(low, high)| band_pass([&white], low, high));
        let gain = noise / stats::deviation(shaped.iter().copied());
        Vec::from_iter((0..count).map(|i| gain * shaped[i] + periodic(i as f64 / RATE_HZ)))
    });
    let rows = (0..count).map(|i| {
        let axes = [0.01 * x[i], 0.02 * y[i], GRAVITY_M_S2 + 0.01 * z[i]];
        Sensed { time_s: i as f64 / RATE_HZ, mmhg: 90.0 + 10.0 * wrist[i], axes, new_beat: None }
            .row()
    });
    Watched::of(rows, model, Patient::default())
}

pub fn run(model: &Model) -> Report {
    let runs = RECIPES.into_par_iter().enumerate().map(|(seed, recipe)| watch(seed, recipe, model));
    let mut report = Report::new(format!("noise: {SECONDS} s of each, on both sensors"));
    for (watched, (name, ..)) in runs.collect::<Vec<_>>().iter().zip(RECIPES) {
        let seconds = watched.vitals.iter();
        let numbers = seconds.filter(|v| v.stroke_volume_ml.or(v.pulse_rate_bpm).is_some()).count();
        let beats = watched.beats_s.len();
        let result = format!("{beats} beats; a rate or an SV in {numbers} s");
        report.target(
            name,
            result,
            "none",
            &[Check::none("beats and seconds", beats + numbers, watched.vitals.len() as f64)],
        );
    }
    report
}
