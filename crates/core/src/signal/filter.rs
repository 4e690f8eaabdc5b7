//! Zero-phase filters on the grid: a second-order Butterworth section, run forwards and backwards.
//!
//! Transit times are measured to a few milliseconds, so no filter may delay one signal against the
//! other. Each end is extended by its own mirror image, turned about the end point, which keeps the
//! level and slope there. A section must wait for its own last output, so several signals run side
//! by side in little more time than one.

use biquad::{Biquad, Coefficients, DirectForm2Transposed, Q_BUTTERWORTH_F64, ToHertz, Type};

use super::window::{RATE_HZ, points};

/// What lies below `cutoff_hz`, at which the gain is a half.
pub fn low_pass(signal: &[f64], cutoff_hz: f64) -> Vec<f64> {
    let [low] = low_pass_each([signal], cutoff_hz);
    low
}

/// The same for signals of one length.
pub fn low_pass_each<const N: usize>(signals: [&[f64]; N], cutoff_hz: f64) -> [Vec<f64>; N] {
    let design =
        Coefficients::from_params(Type::LowPass, RATE_HZ.hz(), cutoff_hz.hz(), Q_BUTTERWORTH_F64);
    let length = signals.iter().map(|signal| signal.len()).min().unwrap_or(0);
    let (Ok(design), Some(last)) = (design, length.checked_sub(1)) else {
        return signals.map(<[f64]>::to_vec);
    };
    let pad = points(1.5 / cutoff_hz).min(last);
    let mirrored = |end: usize, i: usize| signals.map(|signal| 2.0 * signal[end] - signal[i]);
    let mut padded: Vec<[f64; N]> = Vec::with_capacity(length + 2 * pad);
    padded.extend((1..=pad).rev().map(|i| mirrored(0, i)));
    padded.extend((0..length).map(|i| std::array::from_fn(|c| signals[c][i])));
    padded.extend((1..=pad).map(|i| mirrored(last, last - i)));
    run(design, padded.iter_mut());
    run(design, padded[pad..].iter_mut().rev());
    std::array::from_fn(|c| padded[pad..pad + length].iter().map(|frame| frame[c]).collect())
}

/// One pass, from rest at the first frame's level.
fn run<'a, const N: usize>(
    design: Coefficients<f64>,
    mut frames: impl Iterator<Item = &'a mut [f64; N]>,
) {
    let Some(&mut levels) = frames.next() else { return };
    let mut sections = [DirectForm2Transposed::<f64>::new(design); N];
    for frame in frames {
        for c in 0..N {
            frame[c] = sections[c].run(frame[c] - levels[c]) + levels[c];
        }
    }
}

/// What lies above `cutoff_hz`.
pub fn high_pass(signal: &[f64], cutoff_hz: f64) -> Vec<f64> {
    signal.iter().zip(low_pass(signal, cutoff_hz)).map(|(value, low)| value - low).collect()
}

/// What lies between two frequencies, for signals of one length.
pub fn band_pass<const N: usize>(signals: [&[f64]; N], low_hz: f64, high_hz: f64) -> [Vec<f64>; N] {
    let mut bands = low_pass_each(signals, high_hz);
    let baselines = low_pass_each(bands.each_ref().map(Vec::as_slice), low_hz);
    for (band, baseline) in bands.iter_mut().zip(baselines) {
        band.iter_mut().zip(baseline).for_each(|(value, low)| *value -= low);
    }
    bands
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
        let [band] = band_pass([&mixed], 1.0, 25.0);
        assert!((500..2000).all(|i| (band[i] - tone(6.0, i)).abs() < 0.01));
        assert_eq!(low_pass(&[7.0], 25.0), [7.0]);
    }
}
