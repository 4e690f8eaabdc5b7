//! The chair's gain, by which the ballistocardiogram measures the same trend as the pulse.
//!
//! ```text
//! ln BCG = ln trend + ln gain + noise
//! ```
//!
//! The gain is unknown, wanders with the arterioles and jumps when the patient shifts, so a Kalman
//! filter follows it. While there is a pulse, each second's surprise is shared between the gain and
//! the pulse's own noise. Without one, the BCG carries the trend, and the gain's error grows.

use serde::{Deserialize, Serialize};

use crate::stats::Estimate;

/// The gain wanders by this share over this long. It lapses if no pulse confirms it in that time.
const DRIFT: f64 = 0.2;
const LAPSE_S: f64 = 600.0;
/// The seconds of both sensors that it takes before the BCG counts.
const FIRST_S: f64 = 5.0;
/// The BCG's error from one second to the next when its signal is perfect.
const BCG_NOISE: f64 = 0.04;
/// The share of the noise in the mean BCG that reaches its energy, which sums many samples.
const NOISE_SHARE: f64 = 0.3;
/// Alone, a BCG that steps by this share from one second to the next has lost its J wave.
const STEP: f64 = 0.25;
/// The change in the gain that a shift of posture may bring.
const POSTURE: f64 = 0.15;
/// An I-J that is this share from the one that the gain was learnt with is of other waves.
const OTHER_WAVES: f64 = 0.25;
/// That I-J is the mean of about this many seconds.
const WAVES_S: f64 = 20.0;

/// One second's BCG.
#[derive(Debug, Clone, Copy)]
pub struct Recoil {
    /// A measure in any unit that is in proportion to stroke volume, with the mean beat's noise.
    pub size: Estimate,
    /// The time between the two waves that were taken for I and J.
    pub i_to_j_s: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Gain {
    i_to_j_s: f64,
    /// The BCG over the trend, as it was known when a pulse last confirmed it.
    value: Estimate,
    /// The trend's own error then.
    trend_spread: f64,
    confirmed_s: f64,
    seconds: f64,
    has_moved: bool,
}

impl Gain {
    fn at(&self, now_s: f64) -> Estimate {
        let drift = DRIFT * ((now_s - self.confirmed_s).max(0.0) / LAPSE_S).sqrt();
        self.value.widened(drift).widened(if self.has_moved { POSTURE } else { 0.0 })
    }
}

/// One second's trend.
#[derive(Debug, Clone, Copy, Default)]
pub struct Trends {
    /// From every sensor that there is.
    pub best: Option<Estimate>,
    /// From the BCG.
    pub by_bcg: Option<f64>,
}

/// What is known of the chair.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Chair {
    gain: Option<Gain>,
    /// The BCG's last value, and when it was.
    last_bcg: Option<(f64, f64)>,
}

impl Chair {
    /// Notes that the patient has moved in the chair.
    pub fn note_movement(&mut self) {
        self.gain = self.gain.map(|gain| Gain { has_moved: true, ..gain });
    }

    /// Takes one second's measures. The pulse's trend comes with the part of its error that is noise.
    pub fn observe(
        &mut self,
        pulse: Option<(Estimate, f64)>,
        recoil: Option<Recoil>,
        now_s: f64,
    ) -> Trends {
        let mut best = pulse.map(|(trend, _)| trend);
        let Some(Recoil { size: bcg, i_to_j_s }) = recoil else {
            return Trends { best, by_bcg: None };
        };
        // The gain is that of one complex. Another says nothing, until a pulse has given it its own.
        if self.gain.is_some_and(|gain| (i_to_j_s / gain.i_to_j_s).ln().abs() > OTHER_WAVES) {
            if pulse.is_none() {
                return Trends::default();
            }
            self.gain = None;
        }
        let last = self.last_bcg.filter(|(_, then_s)| now_s - then_s < FIRST_S);
        let has_stepped = last.is_some_and(|(last, _)| (bcg.value / last).ln().abs() > STEP);
        self.last_bcg = Some((bcg.value, now_s));
        self.gain
            .take_if(|gain| now_s - gain.confirmed_s >= LAPSE_S || has_stepped && pulse.is_none());
        let bcg = Estimate { spread: NOISE_SHARE * bcg.spread, ..bcg }.widened(BCG_NOISE);

        let known = self.gain.filter(|gain| gain.seconds >= FIRST_S).map(|gain| {
            let Estimate { value, spread } = gain.at(now_s);
            (Estimate { value: bcg.value / value, ..bcg }.widened(spread), gain.trend_spread)
        });
        if let Some((trend, noise)) = pulse {
            let seen = Estimate { value: bcg.value / trend.value, ..bcg }.widened(noise);
            let (usual_s, seconds) =
                self.gain.map_or((i_to_j_s, 0.0), |own| (own.i_to_j_s, own.seconds));
            self.gain = Some(Gain {
                i_to_j_s: usual_s + (i_to_j_s - usual_s) / (seconds + 1.0).min(WAVES_S),
                // A gain that is far from what was believed has probably changed.
                value: self.gain.map_or(seen, |gain| surprised(gain.at(now_s), seen).fuse(seen)),
                trend_spread: trend.spread,
                confirmed_s: now_s,
                seconds: seconds + 1.0,
                has_moved: false,
            });
            if let Some((by_bcg, _)) = known {
                let own = Estimate { spread: noise, ..trend };
                best = Some(Estimate { value: own.fuse(surprised(by_bcg, own)).value, ..trend });
            }
        }
        Trends {
            best: best.or(known.map(|(by_bcg, spread)| by_bcg.widened(spread))),
            by_bcg: known.map(|(by_bcg, _)| by_bcg.value),
        }
    }
}

/// An estimate, widened by half of its distance from more direct evidence.
fn surprised(estimate: Estimate, evidence: Estimate) -> Estimate {
    estimate.widened((estimate.value / evidence.value).ln() / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PULSE: Option<(Estimate, f64)> = Some((Estimate { value: 0.7, spread: 0.05 }, 0.02));

    fn bcg(value: f64) -> Option<Recoil> {
        Some(Recoil { size: Estimate { value, spread: 0.03 }, i_to_j_s: 0.07 })
    }

    fn known() -> Chair {
        let mut chair = Chair::default();
        (0..60).for_each(|second| _ = chair.observe(PULSE, bcg(10.0), f64::from(second)));
        chair
    }

    #[test]
    fn the_bcg_alone_has_no_trend() {
        assert!(Chair::default().observe(None, bcg(70.0), 1.0).best.is_none());
    }

    #[test]
    fn a_known_gain_carries_the_trend_with_a_widening_interval_until_it_lapses() {
        let mut chair = known();
        let both = chair.observe(PULSE, bcg(10.0), 60.0).best.unwrap();
        let soon = chair.observe(None, bcg(8.0), 70.0).best.unwrap();
        let late = chair.observe(None, bcg(8.0), 600.0).best.unwrap();
        assert!((soon.value - 0.56).abs() < 1e-6);
        assert!(both.spread < soon.spread && soon.spread < late.spread);
        assert!(chair.observe(None, bcg(8.0), 661.0).best.is_none());
    }

    #[test]
    fn a_bcg_that_jumps_while_it_is_alone_is_not_believed() {
        assert!(known().observe(None, bcg(6.5), 60.0).best.is_none());
    }

    #[test]
    fn other_waves_are_not_believed_and_the_known_ones_are_again() {
        let (mut chair, other) = (known(), bcg(8.0).map(|own| Recoil { i_to_j_s: 0.11, ..own }));
        assert!(chair.observe(None, other, 70.0).best.is_none());
        assert!(chair.observe(None, bcg(10.0), 71.0).best.is_some());
    }

    #[test]
    fn a_bcg_that_jumps_does_not_drag_a_good_pulse_along() {
        let best = known().observe(PULSE, bcg(20.0), 60.0).best.unwrap();
        assert!((best.value / 0.7 - 1.0).abs() < 0.02);
    }
}
