//! The chair's gain, by which the ballistocardiogram measures the same trend as the pulse.
//!
//! ```text
//! ln BCG = ln trend + ln gain + noise
//! ```
//!
//! The gain is unknown, wanders with the arterioles and jumps when the patient shifts, so a Kalman
//! filter follows it. While there is a pulse, each second's surprise is shared between the gain and
//! the pulse's own noise. Without one, the BCG carries the trend, and the gain's error grows.
//!
//! A BCG that no pulse has given a gain takes one from the trend as it was last known, which at the start
//! is 1. It then measures changes, and says nothing of the level.

use serde::{Deserialize, Serialize};

use crate::stats::Estimate;

/// The gain wanders by this share over this long. It gives no level if no pulse confirms it in that time.
const DRIFT: f64 = 0.2;
const LAPSE_S: f64 = 600.0;
/// It wanders no further than this.
const FURTHEST: f64 = 0.1;
/// The seconds that it takes before the BCG counts.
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

impl Recoil {
    /// The size, with its error from one second to the next.
    fn noisy(self) -> Estimate {
        Estimate { spread: NOISE_SHARE * self.size.spread, ..self.size }.widened(BCG_NOISE)
    }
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
    /// Whether it was taken from an old trend, and from no pulse.
    #[serde(default)]
    is_assumed: bool,
}

impl Gain {
    fn at(&self, now_s: f64) -> Estimate {
        let drift = DRIFT * ((now_s - self.confirmed_s).max(0.0) / LAPSE_S).sqrt();
        self.value.widened(drift.min(FURTHEST)).widened(if self.has_moved { POSTURE } else { 0.0 })
    }

    fn is_of(&self, recoil: Recoil) -> bool {
        (recoil.i_to_j_s / self.i_to_j_s).ln().abs() <= OTHER_WAVES
    }

    /// The trend that a BCG stands for, once the gain is known.
    fn trend(&self, recoil: Recoil, now_s: f64) -> Option<Estimate> {
        let (bcg, Estimate { value, spread }) = (recoil.noisy(), self.at(now_s));
        (self.seconds >= FIRST_S)
            .then(|| Estimate { value: bcg.value / value, ..bcg }.widened(spread))
    }
}

/// One second's trend.
#[derive(Debug, Clone, Copy, Default)]
pub struct Trends {
    /// From every sensor that there is.
    pub best: Option<Estimate>,
    /// From the BCG.
    pub by_bcg: Option<f64>,
    /// Whether a pulse vouches for it now, or has lately.
    pub has_level: bool,
}

/// What is known of the chair.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Chair {
    gain: Option<Gain>,
    /// The BCG's last value, and when it was.
    last_bcg: Option<(f64, f64)>,
    /// The same of the trend.
    last_trend: Option<(Estimate, f64)>,
}

impl Chair {
    /// Notes that the patient has moved in the chair.
    pub fn note_movement(&mut self) {
        self.gain = self.gain.map(|gain| Gain { has_moved: true, ..gain });
    }

    /// Notes that the trend has a new scale, which the BCG does not share.
    pub fn forget_gain(&mut self) {
        self.gain = None;
    }

    /// Takes one second's measures. The pulse's trend comes with the part of its error that is noise.
    pub fn observe(
        &mut self,
        pulse: Option<(Estimate, f64)>,
        recoil: Option<Recoil>,
        now_s: f64,
    ) -> Trends {
        let trends = match (pulse, recoil) {
            (Some((trend, noise)), Some(recoil)) => self.beside(trend, noise, recoil, now_s),
            (None, Some(recoil)) => self.alone(recoil, now_s),
            (_, None) => {
                Trends { best: pulse.map(|(trend, _)| trend), by_bcg: None, has_level: true }
            }
        };
        self.last_bcg = recoil.map(|recoil| (recoil.size.value, now_s)).or(self.last_bcg);
        self.last_trend = trends.best.map(|trend| (trend, now_s)).or(self.last_trend);
        trends
    }

    fn beside(&mut self, trend: Estimate, noise: f64, recoil: Recoil, now_s: f64) -> Trends {
        // The gain is that of one complex. The pulse gives another its own.
        self.gain.take_if(|gain| gain.is_assumed || !gain.is_of(recoil));
        let (by_bcg, own) = (
            self.gain.and_then(|gain| gain.trend(recoil, now_s)),
            Estimate { spread: noise, ..trend },
        );
        self.learn(recoil, own, trend.spread, now_s);
        let value = by_bcg.map_or(trend.value, |by_bcg| own.fuse(surprised(by_bcg, own)).value);
        Trends {
            best: Some(Estimate { value, ..trend }),
            by_bcg: by_bcg.map(|by_bcg| by_bcg.value),
            has_level: true,
        }
    }

    fn alone(&mut self, recoil: Recoil, now_s: f64) -> Trends {
        let last = self.last_bcg.filter(|(_, then_s)| now_s - then_s < FIRST_S);
        let has_stepped =
            last.is_some_and(|(last, _)| (recoil.size.value / last).ln().abs() > STEP);
        let (trend, then_s) =
            self.last_trend.unwrap_or((Estimate { value: 1.0, spread: 0.0 }, now_s));
        // Other waves say nothing, unless they have come to stay.
        if self.gain.is_some_and(|gain| !gain.is_of(recoil)) && now_s - then_s < WAVES_S {
            return Trends::default();
        }
        self.gain.take_if(|gain| has_stepped || !gain.is_of(recoil));
        let Some(gain) = self.gain.as_mut().filter(|gain| gain.seconds >= FIRST_S) else {
            let unseen = DRIFT * ((now_s - then_s).max(0.0) / LAPSE_S).sqrt();
            self.learn(
                recoil,
                Estimate { spread: 0.0, ..trend },
                trend.widened(unseen).spread,
                now_s,
            );
            self.gain = self.gain.map(|gain| Gain { is_assumed: true, ..gain });
            return Trends::default();
        };
        gain.i_to_j_s += (recoil.i_to_j_s - gain.i_to_j_s) / LAPSE_S;
        let by_bcg = gain.trend(recoil, now_s);
        Trends {
            best: by_bcg.map(|by_bcg| by_bcg.widened(gain.trend_spread)),
            by_bcg: by_bcg.map(|by_bcg| by_bcg.value),
            has_level: !gain.is_assumed && now_s - gain.confirmed_s < LAPSE_S,
        }
    }

    /// Moves the gain towards the BCG over a trend, whose spread is its noise.
    fn learn(&mut self, recoil: Recoil, trend: Estimate, trend_spread: f64, now_s: f64) {
        let bcg = recoil.noisy();
        let seen = Estimate { value: bcg.value / trend.value, ..bcg }.widened(trend.spread);
        let (usual_s, seconds) =
            self.gain.map_or((recoil.i_to_j_s, 0.0), |own| (own.i_to_j_s, own.seconds));
        self.gain = Some(Gain {
            i_to_j_s: usual_s + (recoil.i_to_j_s - usual_s) / (seconds + 1.0).min(WAVES_S),
            // A gain that is far from what was believed has probably changed.
            value: self.gain.map_or(seen, |gain| surprised(gain.at(now_s), seen).fuse(seen)),
            trend_spread,
            confirmed_s: now_s,
            seconds: seconds + 1.0,
            has_moved: false,
            is_assumed: false,
        });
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

    fn after(chair: &mut Chair, seconds: std::ops::Range<u32>, value: f64) -> Trends {
        seconds.fold(Trends::default(), |_, second| chair.observe(None, bcg(value), second.into()))
    }

    #[test]
    fn the_bcg_alone_measures_a_change_and_never_a_level() {
        let mut chair = Chair::default();
        assert!(after(&mut chair, 0..4, 70.0).best.is_none());
        let [first, _, last] = [(4..9, 70.0), (9..99, 60.0), (99..9999, 49.0)]
            .map(|(seconds, value)| after(&mut chair, seconds, value));
        assert!((first.best.unwrap().value - 1.0).abs() < 1e-9 && !first.has_level);
        assert!((last.best.unwrap().value - 0.7).abs() < 1e-9 && !last.has_level);
        assert!(last.best.unwrap().interval().1 < 1.0);
    }

    #[test]
    fn a_known_gain_carries_the_trend_with_a_widening_interval_and_the_level_until_it_lapses() {
        let mut chair = known();
        let both = chair.observe(PULSE, bcg(10.0), 60.0).best.unwrap();
        let soon = chair.observe(None, bcg(8.0), 70.0).best.unwrap();
        let late = chair.observe(None, bcg(8.0), 600.0).best.unwrap();
        assert!((soon.value - 0.56).abs() < 1e-6);
        assert!(both.spread < soon.spread && soon.spread < late.spread);
        let [vouched, lapsed] = [650.0, 661.0].map(|now_s| chair.observe(None, bcg(8.0), now_s));
        assert!(vouched.has_level && !lapsed.has_level && lapsed.best == vouched.best);
    }

    #[test]
    fn a_bcg_that_jumps_while_it_is_alone_is_not_believed_and_goes_on_from_where_it_was() {
        let mut chair = known();
        assert!(after(&mut chair, 60..61, 6.5).best.is_none());
        let later = after(&mut chair, 61..70, 6.5);
        assert!((later.best.unwrap().value - 0.7).abs() < 1e-6 && !later.has_level);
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
