//! Zero-phase filters on the grid: a second-order Butterworth section, run forwards and backwards.
//!
//! Transit times are measured to a few milliseconds, so no filter may delay one signal against the
//! other. Each end is extended by its own mirror image, turned about the end point, which keeps the
//! level and slope there. A section must wait for its own last output, so it is stepped over a
//! block of samples at a time, and waits only once for each block.

use biquad::{Biquad, Coefficients, DirectForm2Transposed, Q_BUTTERWORTH_F64, ToHertz, Type};
use multiversion::multiversion;

use super::window::{RATE_HZ, points};

const BLOCK: usize = 4;

/// A block of samples, and a section's two states.
#[derive(Clone, Copy, Default)]
struct Block {
    samples: [f64; BLOCK],
    states: [f64; 2],
}

impl Block {
    /// What a section makes of it, a sample at a time.
    fn through(self, design: Coefficients<f64>) -> Self {
        let mut section = DirectForm2Transposed::<f64>::new(design);
        [section.s1, section.s2] = self.states;
        let samples = self.samples.map(|sample| section.run(sample));
        Self { samples, states: [section.s1, section.s2] }
    }

    #[inline(always)]
    fn times(mut self, factor: f64) -> Self {
        self.samples.iter_mut().for_each(|sample| *sample *= factor);
        self.states.iter_mut().for_each(|state| *state *= factor);
        self
    }

    #[inline(always)]
    fn plus(mut self, other: Self) -> Self {
        (0..BLOCK).for_each(|i| self.samples[i] += other.samples[i]);
        (0..2).for_each(|i| self.states[i] += other.states[i]);
        self
    }
}

/// A section is linear, so it is known by what it makes of a 1 in each place of a block.
struct Section {
    by_sample: [Block; BLOCK],
    by_state: [Block; 2],
}

impl Section {
    fn new(design: Coefficients<f64>) -> Self {
        let (mut by_sample, mut by_state) = ([Block::default(); BLOCK], [Block::default(); 2]);
        (0..BLOCK).for_each(|i| by_sample[i].samples[i] = 1.0);
        (0..2).for_each(|i| by_state[i].states[i] = 1.0);
        let response = |unit: Block| unit.through(design);
        Self { by_sample: by_sample.map(response), by_state: by_state.map(response) }
    }
}

/// One pass, from rest at the first sample's level.
#[multiversion(targets("x86_64+avx2"))]
fn run(section: &Section, signal: &mut Vec<f64>) {
    let (length, level) = (signal.len(), signal[0]);
    signal.resize(length.next_multiple_of(BLOCK), level);
    let mut states = [0.0; 2];
    for samples in signal.as_chunks_mut::<BLOCK>().0 {
        let of_sample = |i: usize| section.by_sample[i].times(samples[i] - level);
        let of_state = |i: usize| section.by_state[i].times(states[i]);
        let driven = of_sample(0).plus(of_sample(1)).plus(of_sample(2).plus(of_sample(3)));
        let next = driven.plus(of_state(0)).plus(of_state(1));
        (0..BLOCK).for_each(|i| samples[i] = next.samples[i] + level);
        states = next.states;
    }
    signal.truncate(length);
}

/// What lies below `cutoff_hz`, at which the gain is a half.
pub fn low_pass(signal: &[f64], cutoff_hz: f64) -> Vec<f64> {
    let design =
        Coefficients::from_params(Type::LowPass, RATE_HZ.hz(), cutoff_hz.hz(), Q_BUTTERWORTH_F64);
    let (Ok(design), Some(last)) = (design, signal.len().checked_sub(1)) else {
        return signal.to_vec();
    };
    let (section, pad) = (Section::new(design), points(1.5 / cutoff_hz).min(last));
    let mut padded = Vec::with_capacity(signal.len() + 2 * pad + BLOCK);
    padded.extend(signal[1..=pad].iter().rev().map(|value| 2.0 * signal[0] - value));
    padded.extend_from_slice(signal);
    padded.extend(signal[last - pad..last].iter().rev().map(|value| 2.0 * signal[last] - value));
    // After each pass the signal is turned round, and loses the padding that led into it.
    for _ in 0..2 {
        run(&section, &mut padded);
        padded.reverse();
        padded.truncate(padded.len() - pad);
    }
    padded
}

/// The same for several signals.
pub fn low_pass_each<const N: usize>(signals: [&[f64]; N], cutoff_hz: f64) -> [Vec<f64>; N] {
    signals.map(|signal| low_pass(signal, cutoff_hz))
}

/// What lies above `cutoff_hz`.
pub fn high_pass(signal: &[f64], cutoff_hz: f64) -> Vec<f64> {
    let mut rest = low_pass(signal, cutoff_hz);
    rest.iter_mut().zip(signal).for_each(|(low, value)| *low = value - *low);
    rest
}

/// What lies between two frequencies, for several signals.
pub fn band_pass<const N: usize>(signals: [&[f64]; N], low_hz: f64, high_hz: f64) -> [Vec<f64>; N] {
    low_pass_each(signals, high_hz).map(|low| high_pass(&low, low_hz))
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

    #[test]
    fn blocks_give_what_single_steps_do() {
        let design =
            Coefficients::from_params(Type::LowPass, RATE_HZ.hz(), 16.0.hz(), Q_BUTTERWORTH_F64);
        let design = design.unwrap();
        for length in 1..=3 * BLOCK {
            let signal: Vec<f64> = (0..length).map(|i| (i as f64).sin()).collect();
            let (mut blocks, mut steps) =
                (signal.clone(), DirectForm2Transposed::<f64>::new(design));
            run(&Section::new(design), &mut blocks);
            assert_eq!(blocks.len(), length);
            assert!((0..length).all(|i| (blocks[i] - steps.run(signal[i])).abs() < 1e-12));
        }
    }
}
