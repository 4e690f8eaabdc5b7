//! What spoils the shape of a steady pulse, and how high the pulse would reach without that.

use super::{
    beat_window::Steady,
    damping::{self, Damping, DampingOnset},
    ringing::Ringing,
    usual::{ToMmHg, UsualPulse},
};
use crate::{signal::evidence::Distortion, stats};

/// The systolic pressure over the mean, for a line that has only ever been damped. 120/80 has 1.29.
const SYSTOLIC_OVER_MEAN: f64 = 1.25;
/// A mean has fallen if it is this share of the usual pulse under the usual mean.
const FALLEN: f64 = 0.1;

/// What is known of a steady pulse's shape.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    /// What is wrong with it.
    pub distortion: Option<Distortion>,
    /// The best guess at its true top, in the sensor's unit.
    pub top: Option<f64>,
}

/// The detectors of damping and of ringing.
#[derive(Debug, Default)]
pub struct Distortions {
    damping: DampingOnset,
    was_narrow: bool,
    ringing: Ringing,
}

impl Distortions {
    /// Called once a second while there is a steady pulse.
    pub fn inspect(
        &mut self,
        steady: &Steady,
        usual: Option<UsualPulse>,
        is_mmhg: bool,
        to_mmhg: ToMmHg,
    ) -> Shape {
        let (wave, period_s) = (&steady.average.wave, steady.average.period_s);
        let (mean, top) = (stats::mean(*wave), stats::max(*wave));
        let has_set_in = self.damping.is_damped(steady.newest, steady.size, is_mmhg);
        let by_shape = damping::by_shape(wave, period_s, self.was_narrow).filter(|_| is_mmhg);
        self.was_narrow = by_shape.is_some();
        let (distortion, top) = match has_set_in.then_some(Damping::Certain).or(by_shape) {
            Some(Damping::Certain) => {
                // Damping keeps the mean. If that has fallen too, the narrow pulse may be the patient's.
                let by_usual = |usual: UsualPulse| {
                    let has_fallen = mean < usual.mean - FALLEN * usual.height();
                    if has_fallen && by_shape != Some(Damping::Certain) {
                        Some(top)
                    } else {
                        usual.top_at(mean, to_mmhg)
                    }
                };
                (Some(Distortion::Damped), usual.map_or(Some(SYSTOLIC_OVER_MEAN * mean), by_usual))
            }
            Some(Damping::Likely) => (Some(Distortion::Damped), Some(top)),
            None if steady.is_clipped => (Some(Distortion::Clipped), Some(top)),
            // A raw tonometer has no tubing, and beats that run into one another have no shape to keep.
            None if !is_mmhg || steady.is_fused => (None, Some(top)),
            None => match self.ringing.overshoot(wave, period_s) {
                Some(overshoot) => (Some(Distortion::Ringing), Some(top - overshoot)),
                None => (None, Some(top)),
            },
        };
        Shape { distortion, top }
    }
}
