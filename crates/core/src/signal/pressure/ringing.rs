//! Notices that a line has begun to resonate, as it does when a bubble gets into it.
//!
//! A catheter and its transducer are a second-order system (Gardner 1981, Anesthesiology 54:227). The
//! pressure `p` at its tip follows from the output `y`:
//!
//! ```text
//! p = y + (2ζ/ω) y′ + y″/ω²
//! ```
//!
//! A natural pulse has waves at the same frequencies, so one beat cannot show ringing. The change can.
//! The pulse of a little while ago is taken for `p`, and least squares fits it with the present beat
//! and its two derivatives, at the best delay. The line rings if that explains nearly all of the change, with a natural
//! frequency that a line could have, and the peak overshoots. The limits are this project's.

use std::{f64::consts::TAU, ops::Range};

use heapless::Deque;
use nalgebra::{Matrix4, Vector4};

use crate::{
    model::spectrum::{POINTS, Wave},
    signal::window::push_rolling,
    stats,
};

/// The beats are compared at this many points...
const LENGTH: usize = 45;
/// ...which are this far apart.
const STEP_S: f64 = 0.01;
/// A resonance delays the foot, so the earlier pulse is slid by up to this many half steps.
const SLIDE: usize = 14;
/// The earlier pulse is that of this many seconds ago, which is longer than the averaging window.
const AGO: usize = 30;
const NATURAL_HZ: Range<f64> = 3.5..16.0;
/// The pulse may have changed its size by this factor meanwhile.
const GAIN: Range<f64> = 0.8..1.25;
/// While the line rings, the earlier pulse follows the corrected one with this time constant.
const MEMORY_S: f64 = 30.0;

/// What a resonance must do to count.
struct Criteria {
    /// The share that it explains of what a change of size and delay leaves.
    explained: f64,
    /// The share of the pulse that it adds to the peak.
    overshoot: f64,
}

/// On real lines, a resonance can explain 0.95 of other changes of shape.
const TO_START: Criteria = Criteria { explained: 0.97, overshoot: 0.07 };
const TO_LAST: Criteria = Criteria { explained: 0.6, overshoot: 0.04 };

type Systole = [f64; LENGTH];

/// Remembers the pulse from before any ringing.
#[derive(Debug, Default)]
pub struct Ringing {
    /// The averaged beats of the last seconds in which the line was sound.
    earlier: Deque<Systole, AGO>,
    /// The pulse that the ringing line should show.
    expected: Option<Systole>,
}

impl Ringing {
    /// How far the averaged beat's peak is overshot, if the line rings. Called once a second while there is a pulse.
    pub fn overshoot(&mut self, wave: &Wave, period_s: f64) -> Option<f64> {
        let point = |step: f64| {
            stats::interpolate(wave, (step * STEP_S / period_s).rem_euclid(1.0) * POINTS as f64)
        };
        // The second derivative would be mostly noise. Smoothing both pulses alike keeps the relation between them.
        let at = |step: f64| 0.25 * (point(step - 1.0) + 2.0 * point(step) + point(step + 1.0));
        let now: Systole = std::array::from_fn(|i| at(i as f64));
        let criteria = if self.expected.is_some() { TO_LAST } else { TO_START };
        let earlier = self.expected.or(self.earlier.front().copied());
        let fit = earlier.and_then(|earlier| Some((earlier, correct(at, &earlier, criteria)?)));
        let Some((earlier, corrected)) = fit else {
            if self.expected.take().is_some() {
                self.earlier.clear();
            }
            push_rolling(&mut self.earlier, now);
            return None;
        };
        let follow = |i: usize| earlier[i] + (corrected[i] - earlier[i]) / MEMORY_S;
        self.expected = Some(std::array::from_fn(follow));
        Some(stats::max(now) - stats::max(corrected))
    }
}

/// The fit of an earlier pulse by the present one at one delay.
struct Fit {
    /// The present pulse.
    output: Systole,
    /// The same without the resonance.
    corrected: Systole,
    natural_hz: f64,
    gain: f64,
    /// The sum of the squares that are left, with the resonance and without it.
    misfit: f64,
    plain_misfit: f64,
}

impl Fit {
    fn new(at: impl Fn(f64) -> f64, earlier: &Systole) -> Option<Self> {
        let points: [f64; LENGTH + 2] = std::array::from_fn(|i| at(i as f64 - 1.0));
        let terms: [Vector4<f64>; LENGTH] = std::array::from_fn(|i| {
            let [before, own, after] = [points[i], points[i + 1], points[i + 2]];
            Vector4::new(1.0, own, (after - before) / 2.0, after + before - 2.0 * own)
        });
        let normal: Matrix4<f64> = terms.iter().map(|term| term * term.transpose()).sum();
        let moments: Vector4<f64> =
            terms.iter().zip(earlier).map(|(term, value)| term * *value).sum();
        let weights = normal.cholesky()?.solve(&moments);
        let plain = normal.fixed_view::<2, 2>(0, 0).cholesky()?.solve(&moments.xy());
        let (output, fitted) = (terms.map(|term| term[1]), terms.map(|term| term.dot(&weights)));
        let (mean, fitted_mean, gain) = (stats::mean(output), stats::mean(fitted), weights[1]);
        let total = stats::dot(earlier, earlier);
        Some(Self {
            output,
            corrected: fitted.map(|value| mean + (value - fitted_mean) / gain),
            natural_hz: (gain / weights[3]).sqrt() / (TAU * STEP_S),
            gain,
            misfit: total - weights.dot(&moments),
            plain_misfit: total - plain.dot(&moments.xy()),
        })
    }
}

/// The present beat without its resonance, if a resonance is what has changed it.
fn correct(at: impl Fn(f64) -> f64, earlier: &Systole, criteria: Criteria) -> Option<Systole> {
    let slid =
        |half_steps: usize| Fit::new(|step| at(step + 1.0 - half_steps as f64 / 2.0), earlier);
    let fits: Vec<Fit> = (0..=SLIDE + 2).filter_map(slid).collect();
    let best = fits.iter().min_by(|a, b| a.misfit.total_cmp(&b.misfit))?;
    let plain_misfit = stats::min(fits.iter().map(|fit| fit.plain_misfit));
    let overshoot = stats::max(best.output) - stats::max(best.corrected);
    let is_ringing = NATURAL_HZ.contains(&best.natural_hz)
        && GAIN.contains(&best.gain)
        && 1.0 - best.misfit / plain_misfit > criteria.explained
        && overshoot > criteria.overshoot * stats::span(&best.output);
    is_ringing.then_some(best.corrected)
}
