//! A chair's resonance, from how it rings after a few knocks.
//!
//! Once a knock is over, one resonance of frequency `f` and quality `Q` decays as
//!
//! ```text
//! a(t) = exp(−π f t / Q) · (A cos ωt + B sin ωt),    ω = 2πf √(1 − 1/4Q²)
//! ```
//!
//! Each knock is fitted by itself, along its own strongest axis, and most must agree.

use std::{f64::consts::TAU, ops::Range};

use nalgebra::{Matrix3, Vector3};
use num_complex::Complex64;

use super::{
    Reading, Sample,
    bcg::principal_axis,
    window::{RATE_HZ, Window, points},
};
use crate::{stats, units::Resonance};

/// A knock's jolt is this many times the signal's upper quartile, which a heartbeat's is not.
const OVER_USUAL: f64 = 15.0;
/// The ringing is fitted over these points after the jolt. Knocks must be further apart.
const RINGING: Range<usize> = points(0.012)..points(0.45);
const FEWEST: usize = 3;
/// A fit must explain this share of the ringing.
const EXPLAINED: f64 = 0.8;
/// Two knocks agree within this share of their frequency.
const AGREEING: f64 = 0.1;
/// The steps of the search, in the logarithms of frequency and of quality.
const STEPS: [f64; 2] = [0.015, 0.08];
/// Only the last this many seconds are heard.
const HEARD_S: f64 = 30.0;

/// Why some knocks give no resonance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NoResonance {
    /// Nobody knocked.
    #[error("no knock was heard")]
    Unheard,
    /// There were too few.
    #[error("it takes {FEWEST} knocks, a second or more apart, and {0} came")]
    Few(usize),
    /// The chair is not one resonance, or something else shook it.
    #[error("the {0} knocks did not ring alike, at one frequency")]
    Unlike(usize),
}

/// The resonance in an accelerometer's samples up to `end_s`, and the number of knocks that agree on it.
pub fn resonance(samples: &[Sample], end_s: f64) -> Result<(Resonance, usize), NoResonance> {
    let mut window = Window::<3>::default();
    for sample in samples.iter().filter(|sample| sample.time_s <= end_s) {
        match sample.reading {
            Reading::Acceleration(axes) => window.push(sample.time_s, axes),
            Reading::Bcg(value) => window.push(sample.time_s, [value, 0.0, 0.0]),
            Reading::Pressure(_) | Reading::RawPressure(_) => {}
        }
    }
    let heard = window.stretch(end_s, HEARD_S).ok_or(NoResonance::Unheard)?;
    let at = |i: usize| Vector3::from_fn(|axis, _| heard.channels[axis][i]);
    let signal: Vec<Vector3<f64>> = (0..heard.missing.len()).map(at).collect();
    let knocks = knocks(&signal);
    let fits: Vec<[f64; 2]> = knocks.iter().filter_map(|ringing| fit(ringing)).collect();
    let usual_hz = stats::median(fits.iter().map(|fit| fit[0]));
    let alike = || fits.iter().filter(|fit| (fit[0] / usual_hz).ln().abs() < AGREEING);
    let (count, agreeing) = (knocks.len(), alike().count());
    let [hertz, quality] = [usual_hz, stats::median(alike().map(|fit| fit[1]))]
        .map(|value| (10.0 * value).round() / 10.0);
    let found = Resonance::new(hertz, quality).ok();
    match count {
        0 => Err(NoResonance::Unheard),
        1..FEWEST => Err(NoResonance::Few(count)),
        _ => found
            .filter(|_| agreeing >= FEWEST && 2 * agreeing > count)
            .map(|found| (found, agreeing))
            .ok_or(NoResonance::Unlike(count)),
    }
}

/// The ringing after each knock.
fn knocks(signal: &[Vector3<f64>]) -> Vec<&[Vector3<f64>]> {
    let rest = Vector3::from_fn(|axis, _| stats::median(signal.iter().map(|sample| sample[axis])));
    let jolt: Vec<f64> = signal.iter().map(|sample| (sample - rest).norm()).collect();
    let least = OVER_USUAL * stats::quantile(jolt.iter().copied(), 0.75);
    let is_knock = |&at: &usize| {
        let near = at.saturating_sub(RINGING.end)..(at + RINGING.end).min(jolt.len());
        jolt[at] > least && stats::argmax(near, |i| jolt[i]) == Some(at)
    };
    let ringing = |at: usize| signal.get(at + RINGING.start..at + RINGING.end);
    (0..jolt.len()).filter(is_knock).filter_map(ringing).collect()
}

/// The frequency and the quality that explain a ringing best, if they explain it well.
fn fit(ringing: &[Vector3<f64>]) -> Option<[f64; 2]> {
    let centre = ringing.iter().sum::<Vector3<f64>>() / ringing.len() as f64;
    let centred: Vec<Vector3<f64>> = ringing.iter().map(|sample| sample - centre).collect();
    let axis = principal_axis(&centred);
    let wave: Vec<f64> = centred.iter().map(|sample| sample.dot(&axis)).collect();
    let explained = |[hertz, quality]: [f64; 2]| {
        let damping = 0.5 / quality;
        let pole = Complex64::new(-damping, (1.0 - damping * damping).sqrt());
        let (step, mut decay) = ((pole * TAU * hertz / RATE_HZ).exp(), Complex64::ONE);
        let (mut squares, mut products) = (Matrix3::zeros(), Vector3::zeros());
        for value in &wave {
            let basis = Vector3::new(decay.re, decay.im, 1.0);
            squares += basis * basis.transpose();
            products += basis * *value;
            decay *= step;
        }
        squares.cholesky().map_or(0.0, |squares| squares.solve(&products).dot(&products))
    };
    let [hertz, quality] =
        [(Resonance::HERTZ, STEPS[0]), (Resonance::QUALITY, STEPS[1])].map(|(range, step)| {
            let count = ((range.end() / range.start()).ln() / step) as u32;
            Vec::from_iter((0..=count).map(|i| range.start() * (step * f64::from(i)).exp()))
        });
    let trials =
        hertz.iter().flat_map(|&hertz| quality.iter().map(move |&quality| [hertz, quality]));
    let (best, share) =
        trials.map(|trial| (trial, explained(trial))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    (share > EXPLAINED * stats::dot(&wave, &wave)).then_some(best)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Fourteen seconds of a seated patient on a spring, which is struck for 16 ms at each time.
    fn heard(knocks: &[(f64, f64)], quality: f64) -> Result<(Resonance, usize), NoResonance> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let (mut place, mut speed, mut samples) = (0.0, 0.0, Vec::new());
        for step in 0..140_000 {
            let time_s = f64::from(step) * 1e-4;
            let last = knocks.iter().rfind(|(at_s, _)| *at_s <= time_s);
            let (at_s, hertz) = last.copied().unwrap_or((-1.0, 10.0));
            let force = ((time_s - at_s) / 0.016 * TAU / 2.0).min(TAU / 2.0).sin();
            let acceleration = force - TAU * hertz * (speed / quality + TAU * hertz * place);
            speed += 1e-4 * acceleration;
            place += 1e-4 * speed;
            if step % 50 == 0 {
                let into_s = time_s % 0.85 - 0.2;
                let felt =
                    acceleration + 0.03 * (40.0 * into_s).sin() * (-(into_s / 0.08).powi(2)).exp();
                let axes = [0.0, 0.6 * felt + 5.0, 0.8 * felt + 8.4];
                let reading = Reading::Acceleration(
                    axes.map(|axis| axis + random.random_range(-0.004..0.004)),
                );
                samples.push(Sample { time_s, reading });
            }
        }
        resonance(&samples, 14.0)
    }

    fn at(hertz: [f64; 4]) -> Vec<(f64, f64)> {
        [2.0, 4.3, 7.1, 9.6].into_iter().zip(hertz).collect()
    }

    #[test]
    fn four_knocks_give_the_frequency_and_the_quality() {
        for (hertz, quality) in [(7.0, 0.8), (12.0, 3.0), (16.0, 1.2), (24.0, 6.0)] {
            let (found, count) = heard(&at([hertz; 4]), quality).unwrap();
            assert!(
                (found.hertz() / hertz - 1.0).abs() < 0.05 && count >= FEWEST,
                "{found} from {count}"
            );
            assert!((found.quality() / quality - 1.0).abs() < 0.2, "{found}");
        }
    }

    #[test]
    fn a_heartbeat_is_no_knock_and_too_few_or_unlike_knocks_give_nothing() {
        assert_eq!(heard(&[], 2.0), Err(NoResonance::Unheard));
        assert_eq!(heard(&at([12.0; 4])[..2], 2.0), Err(NoResonance::Few(2)));
        assert_eq!(heard(&at([8.0, 12.0, 17.0, 24.0]), 2.0), Err(NoResonance::Unlike(4)));
    }
}
