//! The size and the level that the pulse usually has, by which the detectors know an unusual signal.

use crate::{model::spectrum::Wave, stats, units::MmHg};

/// The usual pulse grows at once, and shrinks with this time constant, so that it outlasts a fade.
const MEMORY_S: f64 = 60.0;

/// Turns a sensor's value into mmHg by the last scale that it had, if any.
pub type ToMmHg<'a> = &'a dyn Fn(f64) -> Option<MmHg>;

/// A steady pulse, in the sensor's own unit.
#[derive(Debug, Clone, Copy)]
pub struct UsualPulse {
    /// Its bottom.
    pub trough: f64,
    /// Its mean over time.
    pub mean: f64,
    /// Its top.
    pub top: f64,
}

impl UsualPulse {
    /// The usual pulse after one more second with this averaged beat.
    pub fn after(usual: Option<Self>, wave: &Wave) -> Self {
        let now =
            Self { trough: stats::min(*wave), mean: stats::mean(*wave), top: stats::max(*wave) };
        let follow = |old: f64, new: f64| old + (new - old) / MEMORY_S;
        usual.filter(|usual| now.height() < usual.height()).map_or(now, |usual| Self {
            trough: follow(usual.trough, now.trough),
            mean: follow(usual.mean, now.mean),
            top: follow(usual.top, now.top),
        })
    }

    /// From its bottom to its top.
    pub fn height(&self) -> f64 {
        self.top - self.trough
    }

    /// How high this pulse would reach about another mean. As the mean falls, a pulse narrows faster.
    pub fn top_at(&self, mean: f64, to_mmhg: ToMmHg) -> Option<f64> {
        Some(mean + (self.top - self.mean) * (to_mmhg(mean)?.0 / to_mmhg(self.mean)?.0).powi(2))
    }
}
