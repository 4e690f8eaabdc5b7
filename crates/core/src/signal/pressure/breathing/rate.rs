//! The rate at which breathing sways the beats.
//!
//! It is that of the sine which best explains them, by least squares at their own uneven times
//! (Lomb's periodogram). The height, the trough and the peak of each beat all count. In an
//! irregular rhythm, what the two intervals before a beat explain is taken out first.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{BETWEEN, STEADY, Stroke};
use crate::stats;

/// The rates that are searched, in breaths a minute, and the search's step.
const RATES: (f64, f64) = (3.5, 42.0);
const STEP: f64 = 0.5;
/// Slower sways than this are not given, since the baroreflex makes its own at about 6 a minute.
const SLOWEST: f64 = 7.0;
/// The log likelihood ratio against white noise that a rate needs, in a regular and an irregular
/// rhythm.
const SIGNIFICANT: [f64; 2] = [7.0, 10.0];

/// Takes from `values` what a unit vector explains of them.
fn remove(values: &mut [f64], unit: &[f64]) {
    let along: f64 = values.iter().zip(unit).map(|(value, unit)| value * unit).sum();
    values.iter_mut().zip(unit).for_each(|(value, unit)| *value -= along * unit);
}

/// What is left of one measure of the beats after some orthonormal others, scaled to length 1.
fn residue(beats: &[&Stroke], others: &[Vec<f64>], measure: &dyn Fn(&Stroke) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = beats.iter().map(|beat| measure(beat)).collect();
    others.iter().for_each(|other| remove(&mut values, other));
    let length = values.iter().map(|value| value * value).sum::<f64>().sqrt().max(1e-30);
    values.iter().map(|value| value / length).collect()
}

/// The frequency at which the beats sway, up to half their own; `None` if chance could do as much.
pub fn sway_hz(beats: &[&Stroke], pulse_hz: f64, is_irregular: bool) -> Option<f64> {
    let start_s = beats.first()?.foot_s;
    let causes: [&dyn Fn(&Stroke) -> f64; 6] = [
        &|_| 1.0,
        &|beat| beat.foot_s - start_s,
        &|beat| (beat.foot_s - start_s).powi(2),
        &|beat| beat.before_s[0],
        &|beat| beat.before_s[0].powi(2),
        &|beat| beat.before_s[1],
    ];
    let mut known = Vec::new();
    for cause in causes.into_iter().take(if is_irregular { 6 } else { 3 }) {
        known.push(residue(beats, &known, cause));
    }
    let measures: [&dyn Fn(&Stroke) -> f64; 3] =
        [&|beat| beat.height, &|beat| beat.trough, &|beat| beat.trough + beat.height];
    let series = measures.map(|measure| residue(beats, &known, measure));
    let series: Vec<[f64; 3]> =
        (0..beats.len()).map(|beat| [0, 1, 2].map(|i| series[i][beat])).collect();

    let rate = |step: f64| RATES.0 + step * STEP;
    let turn = |rate: f64| {
        beats.iter().map(move |b| Complex64::cis(TAU * rate / 60.0 * (b.foot_s - start_s)))
    };
    let (mut phases, advance): (Vec<_>, Vec<_>) = turn(RATES.0).zip(turn(STEP)).unzip();
    let top = RATES.1.min(30.0 * pulse_hz);
    let mut shares: Vec<[f64; 3]> = Vec::new();
    while rate(shares.len() as f64) <= top {
        shares.push(by_sine(&series, &phases));
        phases.iter_mut().zip(&advance).for_each(|(phase, advance)| *phase *= advance);
    }
    // The slow sway that explains most is no noise, so the rates are judged on what it leaves.
    let slow = || shares.iter().take(((SLOWEST - RATES.0) / STEP) as usize - 1);
    let left = [0, 1, 2].map(|i| 1.0 - 0.9 * stats::max(slow().map(|shares| shares[i])).min(1.0));
    let explained: Vec<f64> =
        shares.iter().map(|shares| stats::mean((0..3).map(|i| shares[i] / left[i]))).collect();
    let is_peak = |&step: &usize| {
        let next = explained.get(step + 1).copied().unwrap_or(0.0);
        rate(step as f64) >= SLOWEST && explained[step] > explained[step - 1].max(next)
    };
    let best = stats::argmax((1..explained.len()).filter(is_peak), |step| explained[step])?;
    let peak = rate(stats::vertex(&explained, best));
    // A short, sharp breath may put more into its second harmonic than into its first, and the
    // beats may fold that harmonic down to any rate.
    let at = |rate: f64| stats::interpolate(&explained, (rate - RATES.0) / STEP);
    let (half, folded) = (peak / 2.0, (60.0 * pulse_hz - peak) / 2.0);
    let is_apart = |a: f64, b: f64| (a - b).abs() > 2.0 * STEADY;
    let is_strong = |rate: f64| rate >= SLOWEST && at(rate) > 0.5 * explained[best];
    if half < SLOWEST && at(half) > explained[best] {
        return None;
    }
    let first = if is_strong(half) && is_apart(half, 60.0 * pulse_hz - 2.0 * peak) {
        Some(half)
    } else {
        Some(folded).filter(|&folded| {
            is_strong(folded) && is_apart(folded, peak) && is_apart(folded, 2.0 * peak)
        })
    };
    let (found, share) = (first.unwrap_or(peak), explained[best] + first.map_or(0.0, at));
    let evidence = -0.5 * (beats.len() - known.len() - 2) as f64 * (1.0 - share.min(0.99)).ln();
    (evidence > SIGNIFICANT[usize::from(is_irregular)]).then_some(found / 60.0)
}

/// The share of each of three unit vectors that the best sine with these phases explains.
fn by_sine(series: &[[f64; 3]], phases: &[Complex64]) -> [f64; 3] {
    let count = phases.len() as f64;
    let (mut alongs, mut squares) = ([Complex64::ZERO; 3], Complex64::ZERO);
    for (values, phase) in series.iter().zip(phases) {
        (0..3).for_each(|i| alongs[i] += phase * values[i]);
        squares += phase * phase;
    }
    // How far the cosine and the sine are from orthogonal, which they cease to be at half the pulse.
    let skew = 0.98 * squares / count;
    alongs.map(|along| {
        2.0 / count * (along.norm_sqr() - (along * along * skew.conj()).re)
            / (1.0 - skew.norm_sqr())
    })
}

/// Beats cannot tell a rate from the pulse's less that rate. The pressure between them can, since
/// the chest presses on it all the time. `None` if it speaks for both alike.
pub fn unaliased(beats: &[&Stroke], hertz: f64, pulse_hz: f64) -> Option<f64> {
    let mirror_hz = pulse_hz - hertz;
    if 60.0 * mirror_hz > RATES.1 || 60.0 * (mirror_hz - hertz) < STEADY {
        return Some(hertz);
    }
    let usual = stats::mean(beats.iter().map(|beat| beat.between));
    let level = stats::mean(beats.iter().map(|beat| beat.trough));
    let (start_s, end_s) = (beats.first()?.foot_s, beats.last().map(|b| b.foot_s + b.period_s)?);
    // The level that each beat stands on, at its foot and half way to the next.
    let levels = beats.iter().flat_map(|beat| {
        let between = beat.trough + beat.height * (beat.between - usual);
        [(beat.foot_s, beat.trough), (beat.foot_s + BETWEEN * beat.period_s, between)]
    });
    let hann = |time_s: f64| 1.0 - (TAU * (time_s - start_s) / (end_s - start_s)).cos();
    let tapered: Vec<(f64, f64)> =
        levels.map(|(time_s, value)| (time_s, hann(time_s) * (value - level))).collect();
    let size = |hertz: f64| {
        let terms =
            tapered.iter().map(|(time_s, value)| Complex64::cis(TAU * hertz * time_s) * value);
        terms.sum::<Complex64>().norm()
    };
    match size(mirror_hz) / size(hertz) {
        ..0.8 => Some(hertz),
        1.25.. => Some(mirror_hz),
        _ => None,
    }
}
