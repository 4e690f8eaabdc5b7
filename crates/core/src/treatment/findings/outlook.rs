//! Where the systolic pressure is heading: a straight line through its recent fall.
//!
//! An exponential mean with a memory of τ lags a steady fall by τ, so the slope is their difference
//! over τ (Brown's linear smoothing):
//!
//! ```text
//! ahead = now − horizon × max(0, mean − now) / τ
//! ```
//!
//! A rise is not carried on, so a low pressure counts as low until it has risen. Both times were
//! chosen on simulated ordinary treatments.

use serde::{Deserialize, Serialize};

use crate::message::Vitals;

const MEMORY_S: f64 = 600.0;
const HORIZON_S: f64 = 300.0;
/// A calibration whose time seems to have moved by no more than this is the same one.
const ROUNDING_S: u64 = 2;

/// The recent systolic pressure of one treatment.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outlook {
    mean_mmhg: Option<f64>,
    /// The last second with a pressure.
    second: u32,
    /// The second at which a raw tonometer got the scale that the mean is on.
    scaled_s: i64,
}

impl Outlook {
    /// Takes one second. The step that a new scale makes is no slope, so the mean starts again.
    pub fn observe(&mut self, vitals: &Vitals, second: u32) {
        let Some(now) = vitals.systolic_mmhg else { return };
        let scaled_s = vitals.calibration_age_s.map_or(0, |age| i64::from(second) - i64::from(age));
        let is_same_scale = scaled_s.abs_diff(self.scaled_s) <= ROUNDING_S;
        let mean = self.mean_mmhg.filter(|_| is_same_scale).unwrap_or(now);
        let kept = (-f64::from(second.saturating_sub(self.second)) / MEMORY_S).exp();
        *self = Self { mean_mmhg: Some(now + kept * (mean - now)), second, scaled_s };
    }

    /// What this systolic pressure will be in five minutes, if it goes on falling as it has.
    pub fn ahead_mmhg(&self, now: f64) -> f64 {
        now - HORIZON_S / MEMORY_S * (self.mean_mmhg.unwrap_or(now) - now).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(mmhg: f64, calibration_age_s: Option<u32>) -> Vitals {
        Vitals { systolic_mmhg: Some(mmhg), calibration_age_s, ..Vitals::default() }
    }

    #[test]
    fn a_steady_fall_is_carried_on_for_five_minutes_and_a_rise_is_not() {
        for (per_min, ahead) in [(-1.0, 115.0), (1.0, 120.0)] {
            let mut outlook = Outlook::default();
            for second in 0..=3600 {
                let mmhg = 120.0 + per_min * (f64::from(second) / 60.0 - 60.0);
                outlook.observe(&shown(mmhg, None), second);
            }
            assert!((outlook.ahead_mmhg(120.0) - ahead).abs() < 0.05, "{outlook:?}");
        }
    }

    #[test]
    fn a_step_is_no_slope_after_a_long_gap_or_on_a_new_scale() {
        for (second, age_s, ahead) in [(101, 101, 100.0), (7200, 7200, 120.0), (101, 1, 120.0)] {
            let mut outlook = Outlook::default();
            outlook.observe(&shown(160.0, Some(100)), 100);
            outlook.observe(&shown(120.0, Some(age_s)), second);
            assert!((outlook.ahead_mmhg(120.0) - ahead).abs() < 0.05, "{outlook:?}");
        }
    }
}
