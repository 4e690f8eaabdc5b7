//! Zero-phase filters on the grid: a second-order Butterworth section, run forwards and backwards.
//!
//! Transit times are measured to a few milliseconds, so no filter may delay one signal against the
//! other. Each end is extended by its own mirror image, turned about the end point, which keeps the
//! level and slope there.

use biquad::{Biquad, Coefficients, DirectForm2Transposed, Q_BUTTERWORTH_F64, ToHertz, Type};

use super::window::{RATE_HZ, points};

/// What lies below `cutoff_hz`, at which the gain is a half.
pub fn low_pass(signal: &[f64], cutoff_hz: f64) -> Vec<f64> {
    let design =
        Coefficients::from_params(Type::LowPass, RATE_HZ.hz(), cutoff_hz.hz(), Q_BUTTERWORTH_F64);
    let (Ok(design), Some(&first), Some(&last)) = (design, signal.first(), signal.last()) else {
        return signal.to_vec();
    };
    let pad = points(1.5 / cutoff_hz).min(signal.len() - 1);
    let before = signal[1..=pad].iter().rev().map(|v| 2.0 * first - v);
    let after = signal.iter().rev().skip(1).take(pad).map(|v| 2.0 * last - v);
    let mut padded: Vec<f64> = before.chain(signal.iter().copied()).chain(after).collect();
    for _ in 0..2 {
        let (mut section, level) = (DirectForm2Transposed::<f64>::new(design), padded[0]);
        padded.iter_mut().for_each(|value| *value = section.run(*value - level) + level);
        padded.reverse();
    }
    padded.drain(..pad);
    padded.truncate(signal.len());
    padded
}

/// What lies above `cutoff_hz`.
pub fn high_pass(signal: &[f64], cutoff_hz: f64) -> Vec<f64> {
    signal
        .iter()
        .zip(low_pass(signal, cutoff_hz))
        .map(|(value, baseline)| value - baseline)
        .collect()
}

/// What lies between two frequencies.
pub fn band_pass(signal: &[f64], low_hz: f64, high_hz: f64) -> Vec<f64> {
    high_pass(&low_pass(signal, high_hz), low_hz)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn the_band_passes_in_phase_and_the_rest_is_stopped() {
        let tone = |hertz: f64, i: usize| (TAU * hertz * i as f64 / RATE_HZ).sin();
        let mixed: Vec<f64> =
            (0..2500).map(|i| 1e4 + tone(0.2, i) + tone(6.0, i) + tone(100.0, i)).collect();
        let band = band_pass(&mixed, 1.0, 25.0);
        assert!((500..2000).all(|i| (band[i] - tone(6.0, i)).abs() < 0.01));
        assert_eq!(low_pass(&[7.0], 25.0), [7.0]);
    }
}
