//! A pulse that a converter's rail or a file's range has cut off, at its top or at its bottom.
//!
//! A rounded peak passes through its highest value, and a clipped one stays there. So of the time that
//! the signal spends within a depth `d` of its extreme, the share `r` at the extreme itself says how much
//! is gone. A parabola has lost `d r² / (1 − r²)`. On real lines `r` is under 0.25 in 99 % of all seconds.
//!
//! Coarse steps flatten a small pulse too, and that may be a patient in shock. So `d` spans several steps.

use crate::stats;

/// The depth, as a share of the pulse and in the signal's steps.
const DEPTH: (f64, f64) = (0.1, 8.0);
/// Within this share of the pulse, a value is the extreme.
const LEVEL: f64 = 0.002;
/// The `r` at which 2 % of the pulse is gone.
const CLIPPED: f64 = 0.4;
/// A rail holds at least this many values of a beat, on average.
const FEWEST: usize = 3;
/// A signal shows its steps if it stands still for this share of its time.
const STEPPED: f64 = 0.1;

/// Whether the unfiltered values of some beats are clipped.
pub fn is_clipped(values: &[f64], beats: usize) -> bool {
    let (low, high) = (stats::min(values.iter().copied()), stats::max(values.iter().copied()));
    let height = high - low;
    let near = |extreme: f64, depth: f64| {
        values.iter().filter(|value| (*value - extreme).abs() <= depth).count()
    };
    [low, high].into_iter().any(|extreme| {
        let at_rail = near(extreme, LEVEL * height);
        let holds = |depth: f64| at_rail as f64 > CLIPPED * near(extreme, depth) as f64;
        at_rail >= FEWEST * beats
            && holds(DEPTH.0 * height)
            && holds((DEPTH.1 * step(values, extreme, height)).max(DEPTH.0 * height))
    })
}

/// The distance between the levels at which a signal stands still, or 0 if it seldom does away from `extreme`.
fn step(values: &[f64], extreme: f64, height: f64) -> f64 {
    let differs = |a: f64, b: f64| (a - b).abs() > 1e-6 * height;
    let still = values.windows(2).filter(|pair| !differs(pair[0], pair[1]));
    let mut levels: Vec<f64> =
        still.map(|pair| pair[0]).filter(|&level| differs(level, extreme)).collect();
    if (levels.len() as f64) < STEPPED * values.len() as f64 {
        return 0.0;
    }
    levels.push(extreme);
    levels.sort_by(f64::total_cmp);
    let apart = levels.windows(2).filter(|pair| differs(pair[0], pair[1]));
    stats::min(apart.map(|pair| pair[1] - pair[0]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten beats from 0 to 1, with a round peak and a slow run-off.
    fn pulse(change: impl Fn(f64) -> f64) -> Vec<f64> {
        let at = |phase: f64| {
            phase / 0.15 * (1.0 - phase / 0.15).exp() * 0.8
                + 0.25 * (1.0 - phase) * (phase / 0.15).min(1.0)
        };
        (0..2000).map(|i| change(at(f64::from(i % 200) / 200.0))).collect()
    }

    #[test]
    fn a_rail_shows_at_either_end_and_in_coarse_steps() {
        let stepped = |value: f64| (100.0 * value).round();
        assert!(!is_clipped(&pulse(|value| value), 10) && !is_clipped(&pulse(stepped), 10));
        for rail in [0.95, 0.8, 0.5] {
            assert!(is_clipped(&pulse(|value| value.min(rail)), 10), "{rail}");
            assert!(is_clipped(&pulse(|value| stepped(value.min(rail))), 10), "{rail}");
        }
        assert!(is_clipped(&pulse(|value| value.max(0.15)), 10));
    }

    #[test]
    fn a_small_pulse_in_coarse_steps_is_not_clipped() {
        for steps in 5..40 {
            for offset in [0.0, 0.3, 0.6] {
                let values = pulse(|value| (f64::from(steps) * value + offset).round());
                assert!(!is_clipped(&values, 10), "{steps} steps from {offset}");
            }
        }
    }
}
