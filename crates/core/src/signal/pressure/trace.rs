//! The newest stretch of a pressure signal, filtered once for all the detectors.

use super::{
    beat::{Beat, asymmetry},
    is_clipped,
};
use crate::{
    signal::{
        filter::{high_pass, low_pass},
        window::{Stretch, points},
    },
    stats,
};

/// The filters have not settled within this time of either end.
const EDGE_S: f64 = 0.1;

/// The newest signal, smoothed in two ways.
pub struct Trace {
    /// As it came.
    pub stretch: Stretch<1>,
    /// Under 16 Hz, for finding and comparing beats.
    pub smooth: Vec<f64>,
    /// Under 30 Hz, for averaging them.
    pub detailed: Vec<f64>,
    /// Whether the sensor is calibrated.
    pub is_mmhg: bool,
}

impl Trace {
    /// Filters a stretch.
    pub fn new(stretch: Stretch<1>, is_mmhg: bool) -> Self {
        let [smooth, detailed] = [16.0, 30.0].map(|hertz| low_pass(&stretch.channels[0], hertz));
        Self { stretch, smooth, detailed, is_mmhg }
    }

    /// The last seconds of the smooth signal.
    pub fn newest(&self, seconds: f64) -> &[f64] {
        &self.smooth[self.smooth.len().saturating_sub(points(seconds))..]
    }

    /// The smooth signal between two times, as far as there is any.
    pub fn between(&self, from_s: f64, to_s: f64) -> &[f64] {
        self.smooth.get(self.stretch.index(from_s)..self.stretch.index(to_s)).unwrap_or_default()
    }

    /// The mean of the last seconds.
    pub fn level(&self, seconds: f64) -> f64 {
        stats::mean(self.newest(seconds).iter().copied())
    }

    /// The standard deviation of the newest noise, from the median of what the smoothing removes.
    pub fn noise(&self) -> f64 {
        let pairs = self.stretch.channels[0].iter().zip(&self.smooth).rev().take(points(7.0));
        1.5 * stats::median(pairs.step_by(5).map(|(raw, smooth)| (raw - smooth).abs()))
    }

    /// The signal from a time on without its slow swings, and without its unsettled ends.
    pub fn pulsation_since(&self, from_s: f64) -> Vec<f64> {
        let from_s = from_s.max(self.stretch.start_s + EDGE_S);
        high_pass(self.between(from_s, self.stretch.end_s() - EDGE_S), 0.4)
    }

    /// The asymmetry of that.
    pub fn asymmetry_since(&self, from_s: f64) -> f64 {
        asymmetry(&self.pulsation_since(from_s))
    }

    /// The span of the last seconds, without their slow swings.
    pub fn swing(&self, seconds: f64) -> f64 {
        stats::span(&high_pass(self.newest(seconds), 0.6))
    }

    /// Whether a rail has cut some beats off.
    pub fn is_clipped(&self, beats: &[&Beat]) -> bool {
        let Self { stretch, .. } = self;
        let own = |beat: &&Beat| {
            &stretch.channels[0][stretch.index(beat.foot_s)..stretch.index(beat.end_s())]
        };
        is_clipped(&Vec::from_iter(beats.iter().flat_map(own).copied()), beats.len())
    }
}
