//! The half second of a beat that is compared with the model, and how far each part of it is trusted.
//!
//! The model has no valves or veins, and knows the legs poorly. So its error is least on the
//! upstroke from I to J and greatest in late systole, and neighbouring samples share it.

use std::{f64::consts::TAU, sync::LazyLock};

use nalgebra::{SMatrix, SVector};

use crate::{
    model::lever::{HARMONICS, PERIOD_S},
    signal::{
        bcg::{BAND_HZ, BEFORE},
        window::RATE_HZ,
    },
    stats,
};

/// The samples, the time between them, and that of the first before ejection starts.
pub const SAMPLES: usize = 32;
const STEP_S: f64 = 0.016;
const LEAD_S: f64 = 0.064;
/// The model's error over the beat's RMS, at every fourth sample. It lasts for about this long.
const ERRORS: [f64; 9] = [0.19, 0.42, 0.103, 0.37, 0.85, 0.88, 0.8, 0.32, 0.24];
const LASTING_S: f64 = 0.03;
/// The same of a slow drift, and the error that is each sample's own.
const DRIFT: (f64, f64) = (0.025, 0.1);
const OWN: f64 = 0.037;

/// A value at each sample.
pub type Stretch = SVector<f64, SAMPLES>;
/// Turns harmonics, each as its real and its imaginary part, into samples.
pub type Synthesis = SMatrix<f64, SAMPLES, { 2 * HARMONICS }>;

/// With the filters that a measured beat has been through.
pub static SYNTHESIS: LazyLock<Synthesis> = LazyLock::new(|| {
    Synthesis::from_fn(|sample, part| {
        let hertz = (part / 2) as f64 / PERIOD_S;
        let below = |cutoff_hz: f64| 1.0 / (1.0 + (hertz / cutoff_hz).powi(4));
        let kept =
            below(BAND_HZ.1) * (1.0 - below(BAND_HZ.0)) * (1.0 + (TAU * hertz / RATE_HZ).cos());
        let (sine, cosine) = (TAU * hertz * time_s(sample)).sin_cos();
        kept * [cosine, -sine][part % 2]
    })
});

fn time_s(sample: usize) -> f64 {
    STEP_S * sample as f64 - LEAD_S
}

/// The stretch of a beat in which ejection starts `onset_s` before the pulse's foot. Its RMS is 1.
pub fn cut(beat: &[f64], onset_s: f64) -> Stretch {
    let stretch = Stretch::from_fn(|sample, _| {
        let at = BEFORE as f64 + RATE_HZ * (time_s(sample) - onset_s);
        [-1.0, 0.0, 0.0, 1.0].map(|beside| stats::interpolate(beat, at + beside)).iter().sum()
    });
    stretch.normalize() * (SAMPLES as f64).sqrt()
}

/// The lower triangle that turns independent deviations into the errors of a stretch with this noise.
pub fn colouring(noise: f64) -> Option<SMatrix<f64, SAMPLES, SAMPLES>> {
    let logarithms = ERRORS.map(f64::ln);
    let errors =
        Stretch::from_fn(|sample, _| stats::interpolate(&logarithms, sample as f64 / 4.0).exp());
    let [brief, slow] = [LASTING_S, DRIFT.1].map(|lasting_s| {
        Stretch::from_fn(|apart, _| (-0.5 * (apart as f64 * STEP_S / lasting_s).powi(2)).exp())
    });
    let covariance = SMatrix::<f64, SAMPLES, SAMPLES>::from_fn(|a, b| {
        let own = if a == b { noise * noise + OWN * OWN } else { 0.0 };
        errors[a] * errors[b] * brief[a.abs_diff(b)] + DRIFT.0 * DRIFT.0 * slow[a.abs_diff(b)] + own
    });
    covariance.cholesky().map(|factors| factors.l())
}
