//! The plain pulse-contour formulas, to set the model against. None has a level, so only their changes
//! mean anything.
//!
//! With `A` the area over the diastolic pressure during the first `0.3 √period` of the beat:
//!
//! ```text
//! pulse pressure       systolic − diastolic
//! systolic area        A
//! Liljestrand-Zander   (systolic − diastolic) / (systolic + diastolic)
//! Wesseling            A × (163 + rate − 0.48 × mean pressure)
//! ```

use chairside_core::{
    message::Vitals,
    model::{calibration::Pulse, spectrum::POINTS},
    stats,
};

/// The methods: ours, and then the formulas.
pub const METHODS: [&str; 5] =
    ["chairside", "Pulse pressure", "Systolic area", "Liljestrand-Zander", "Wesseling"];

/// One second's stroke volume by each of the [`METHODS`].
pub type Volumes = [f64; METHODS.len()];

/// All are NaN unless the second has both a pulse and our stroke volume, so that they share their seconds.
pub fn volumes(vitals: &Vitals, pulse: Option<&Pulse>) -> Volumes {
    let Some((ours, pulse)) = vitals.stroke_volume_ml.zip(pulse) else {
        return [f64::NAN; METHODS.len()];
    };
    let (systolic, diastolic) = (stats::max(pulse.wave), stats::min(pulse.wave));
    let step_s = pulse.period_s / POINTS as f64;
    let systole = 0.3 * pulse.period_s.sqrt() / step_s;
    let slices =
        pulse.wave.iter().zip(0..).map(|(mmhg, i)| {
            (mmhg - diastolic) * step_s * (systole - f64::from(i)).clamp(0.0, 1.0)
        });
    let (area, height) = (slices.sum::<f64>(), systolic - diastolic);
    let correction = 163.0 + 60.0 / pulse.period_s - 0.48 * pulse.mean().0;
    [ours, height, area, height / (systolic + diastolic), area * correction]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_square_pulse_is_as_worked_by_hand() {
        let wave = std::array::from_fn(|i| if i < POINTS / 2 { 120.0 } else { 80.0 });
        let (pulse, mut vitals) = (Pulse { wave, period_s: 1.0 }, Vitals::default());
        assert!(volumes(&vitals, Some(&pulse)).iter().all(|volume| volume.is_nan()));
        vitals.stroke_volume_ml = Some(70.0);
        let found = volumes(&vitals, Some(&pulse));
        for (found, expected) in found.into_iter().zip([70.0, 40.0, 12.0, 0.2, 2100.0]) {
            assert!((found - expected).abs() < 1e-9, "{found} against {expected}");
        }
    }
}
