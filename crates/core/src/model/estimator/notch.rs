//! The end of ejection, read from the pulse.
//!
//! When the aortic valve shuts, the fall in pressure stops abruptly, so the pulse bends upwards. A
//! reflected wave bends it too, but more gently and usually earlier. The notch is therefore the centre
//! of the sharp upward bends near the time at which it is expected, and rival bends widen its error.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::{
    model::spectrum::{BINS, POINTS, Wave, synthesise},
    stats,
};

/// The notch comes this long after ejection has ended, when both are timed from their own foot.
pub const LAG_S: f64 = 0.011;
/// The curvature is smoothed over the first time, and loses a share of that smoothed over the second.
const SHARP_S: f64 = 0.012;
const GENTLE_S: f64 = 0.03;
const GENTLE_SHARE: f64 = 0.7;
/// The systolic peak comes within this share of the expected time. A later one is a dicrotic wave.
const PEAK_WITHIN: f64 = 0.75;
/// The notch comes within this much of the beat.
const NOTCH_WITHIN: usize = POINTS * 3 / 4;

/// A time from the pulse's foot.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    /// The likeliest.
    pub time_s: f64,
    /// Its standard deviation.
    pub spread_s: f64,
}

/// The notch of a beat that starts at its foot. A beat with no bend gives back what was `expected`.
pub fn find(wave: &Wave, harmonics: &[Complex64; BINS], period_s: f64, expected: Timing) -> Timing {
    let curvature = synthesise(|k| {
        let omega = TAU * k as f64 / period_s;
        let kept = |width_s: f64| (-0.5 * (omega * width_s).powi(2)).exp();
        harmonics[k] * -omega.powi(2) * (kept(SHARP_S) - GENTLE_SHARE * kept(GENTLE_S))
    });
    let step_s = period_s / POINTS as f64;
    let systole = ((PEAK_WITHIN * expected.time_s / step_s) as usize).min(NOTCH_WITHIN);
    let peak = stats::argmax(0..systole, |i| wave[i]);
    let mut moments = [0.0; 3];
    for i in (peak.unwrap_or(0)..NOTCH_WITHIN).filter(|&i| curvature[i] > 0.0) {
        let late_s = i as f64 * step_s - expected.time_s;
        // The cube lets the strongest bend stand out, with no jump when another overtakes it.
        let weight = (curvature[i] * (-0.5 * (late_s / expected.spread_s).powi(2)).exp()).powi(3);
        moments = [0, 1, 2].map(|n| moments[n] + weight * late_s.powi(n as i32));
    }
    let [late_s, square_s2] = [moments[1] / moments[0], moments[2] / moments[0]];
    let spread_s = (square_s2 - late_s * late_s).max(0.0).sqrt().hypot(step_s / 2.0);
    if late_s.is_finite() {
        Timing { time_s: expected.time_s + late_s, spread_s }
    } else {
        expected
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::spectrum::analyse;

    const EXPECTED: Timing = Timing { time_s: 0.3, spread_s: 0.06 };

    fn notch(mmhg: impl Fn(f64) -> f64) -> Timing {
        let wave: Wave = std::array::from_fn(|i| mmhg(0.8 * i as f64 / POINTS as f64));
        find(&wave, &analyse(&wave), 0.8, EXPECTED)
    }

    #[test]
    fn the_bend_is_found_though_it_is_no_trough_and_not_where_it_was_expected() {
        for ends_s in [0.24, 0.3, 0.36] {
            let found = notch(|time_s| {
                let systole = (TAU / 2.0 * time_s / ends_s).min(TAU / 2.0).sin();
                80.0 + 30.0 * systole
                    + 20.0 * (time_s / ends_s).min((0.8 - time_s) / (0.8 - ends_s))
            });
            assert!((found.time_s - ends_s).abs() < 0.008 && found.spread_s < 0.012, "{found:?}");
        }
    }

    #[test]
    fn two_like_bends_give_a_wide_error_and_none_gives_what_was_expected() {
        let ramp = |from_s: f64, time_s: f64| (time_s / 0.1).min((from_s - time_s) / 0.2).max(0.0);
        let found = notch(|time_s| 80.0 + 20.0 * (ramp(0.25, time_s) + ramp(0.35, time_s)));
        assert!(found.spread_s > 0.04, "{found:?}");
        assert_eq!(notch(|_| 0.0).time_s, EXPECTED.time_s);
    }
}
