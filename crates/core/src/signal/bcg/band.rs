//! The band of frequencies in which beats are sought, which each stretch sets for itself.
//!
//! A chest passes the valves' thuds at 40 Hz. A soft chair passes nothing over 12 Hz, and whitening
//! would then make the sensor's hiss the larger part of the signal. Hiss is flat, so its level is the
//! lowest of the spectrum, and the band ends where the spectrum last stands clear of that. The
//! spectrum is the cosine transform of the tapered autocorrelation (Blackman and Tukey).
//!
//! A smooth beat is told from its own later waves by its slowest part. So the band starts as low as
//! the sway of the body allows.

use std::{
    f64::consts::{PI, TAU},
    ops::RangeInclusive,
};

use super::{Axes, frames::FRAME_HZ};
use crate::{
    signal::{
        filter::{band_pass, high_pass},
        window::RATE_HZ,
    },
    stats,
};

/// The band starts between these frequencies.
const STARTS_HZ: (f64, f64) = (1.0, 2.0);
/// Sway is measured in this band, on the sums of blocks of this many grid points.
const SWAY_HZ: (f64, f64) = (0.4, 0.8);
const BLOCK: usize = 10;
/// The start rises with the sway, and is highest when that has this share of the energy above it.
const SWAYING: f64 = 0.05;
/// The band never goes beyond the valves' thuds.
pub const TOP_HZ: f64 = 40.0;
/// The hiss is sought within these frequencies. In a narrower band, noise could pass for beats.
const SOUGHT_HZ: RangeInclusive<u8> = 13..=45;
/// The spectrum stands clear at this many times the hiss.
const CLEAR: f64 = 2.5;
/// A signal that stands clear up to here fills the band.
const FULL_HZ: f64 = 30.0;
/// The lags of the autocorrelation, in frames.
pub const LAGS: usize = 24;
/// The filter that ends the band reaches this many frames to either side.
pub const REACH: usize = 12;

/// Where the band of an unfiltered stretch starts.
pub fn start_hz(raw: &Axes) -> f64 {
    let blocks = raw.each_ref().map(|axis| {
        Vec::from_iter(axis.as_chunks::<BLOCK>().0.iter().map(|block| block.iter().sum::<f64>()))
    });
    // The filters take their cutoffs on the grid, which is finer than the blocks.
    let [low, high, start] = [SWAY_HZ.0, SWAY_HZ.1, STARTS_HZ.1].map(|hertz| hertz * BLOCK as f64);
    let sway = band_pass(blocks.each_ref().map(Vec::as_slice), low, high);
    let beats = blocks.map(|axis| high_pass(&axis, start));
    let energy = |axes: &Axes| axes.iter().map(|axis| stats::dot(axis, axis)).sum::<f64>();
    let swaying = (energy(&sway) / energy(&beats) / SWAYING).min(1.0);
    (swaying * STARTS_HZ.1).max(STARTS_HZ.0)
}

/// The taps of a filter that takes out the hiss, from the autocorrelation of a signal that has been
/// low-passed at [`TOP_HZ`]; `None` if the signal fills the band.
pub fn without_hiss(correlation: &[f64; LAGS]) -> Option<[f64; 2 * REACH + 1]> {
    let tapered: [f64; LAGS] = std::array::from_fn(|lag| correlation[lag] * hann(lag, LAGS));
    let density = |hertz: f64| {
        let wave = |lag: usize| tapered[lag] * (TAU * hertz * lag as f64 / FRAME_HZ).cos();
        // The last factor undoes the low-pass filter.
        let beyond = (PI * hertz / RATE_HZ).tan() / (PI * TOP_HZ / RATE_HZ).tan();
        (wave(0) + 2.0 * (1..LAGS).map(wave).sum::<f64>()) * (1.0 + beyond.powi(4)).powi(2)
    };
    let spectrum: Vec<f64> = SOUGHT_HZ.map(|hertz| density(hertz.into())).collect();
    let hiss = stats::min(spectrum.iter().copied());
    let clear = spectrum.iter().rposition(|&density| density > CLEAR * hiss).unwrap_or(0);
    let end_hz = f64::from(*SOUGHT_HZ.start()) + clear as f64;
    let turn = TAU * end_hz / FRAME_HZ;
    let tap = |lag: usize| match lag {
        0 => turn / PI,
        _ => (turn * lag as f64).sin() / (PI * lag as f64) * hann(lag, REACH + 1),
    };
    (end_hz < FULL_HZ).then(|| std::array::from_fn(|at| tap(at.abs_diff(REACH))))
}

/// A taper that falls from 1 at no lag to 0 at `end`.
fn hann(lag: usize, end: usize) -> f64 {
    (1.0 + (PI * lag as f64 / end as f64).cos()) / 2.0
}
