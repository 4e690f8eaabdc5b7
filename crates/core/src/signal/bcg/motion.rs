//! Finds how long the patient has been still.
//!
//! Movement is ten to a thousand times stronger than the BCG. A second counts as movement when its
//! peak stands well over those of the seconds around it, or, for an accelerometer in m/s², when it
//! is beyond any heartbeat or gravity has turned.

use heapless::Deque;

use super::Axes;
use crate::{
    signal::{
        filter::band_pass,
        window::{Stretch, points, push_rolling},
    },
    stats,
};

const OVER_USUAL: f64 = 3.5;
/// Even on the breastbone, a heartbeat stays under this.
const HEARTBEAT_M_S2: f64 = 1.5;
/// A turn of 3°.
const TURN_M_S2: f64 = 0.5;

#[derive(Debug, Clone, Copy)]
struct Second {
    end_s: f64,
    peak: f64,
    gravity: [f64; 3],
    is_disturbed: bool,
}

/// The last half minute, a second at a time.
#[derive(Debug, Default)]
pub struct Stillness {
    seconds: Deque<Second, 32>,
}

impl Stillness {
    /// Takes in the newest second, and returns when the last movement ended, if there was one.
    pub fn advance(&mut self, stretch: &Stretch<3>, is_m_s2: bool) -> Option<f64> {
        let length = stretch.missing.len();
        let (context, newest) =
            (length.saturating_sub(points(2.5)), length.saturating_sub(points(1.0)));
        let band: Axes =
            band_pass(stretch.channels.each_ref().map(|axis| &axis[context..]), 2.0, 25.0);
        let peak = stats::max(
            (newest..length).map(|i| norm(band.each_ref().map(|axis| axis[i - context]))),
        );
        let gravity =
            stretch.channels.each_ref().map(|axis| stats::mean(axis[newest..].iter().copied()));
        let turn = self.seconds.back().map_or(0.0, |last| {
            norm(std::array::from_fn(|axis| gravity[axis] - last.gravity[axis]))
        });
        let is_disturbed = is_m_s2 && (peak > HEARTBEAT_M_S2 || turn > TURN_M_S2);
        push_rolling(
            &mut self.seconds,
            Second { end_s: stretch.end_s(), peak, gravity, is_disturbed },
        );

        // At 30 bpm only every other second holds a beat, so the usual peak is above the median.
        let calm = self.seconds.iter().filter(|second| !second.is_disturbed);
        let usual = stats::quantile(calm.map(|second| second.peak), 0.65);
        let has_moved = |second: &&Second| second.is_disturbed || second.peak > OVER_USUAL * usual;
        self.seconds.iter().rev().find(has_moved).map(|second| second.end_s)
    }
}

fn norm(vector: [f64; 3]) -> f64 {
    vector.iter().map(|v| v * v).sum::<f64>().sqrt()
}
