//! The one place that decides, from all the evidence, whether the pulse is lost, and has the last
//! word on each sensor's quality.
//!
//! A sensor that has had the heartbeat is a witness. It stops being one when it has been silent for
//! half a minute while the other has the heartbeat. The pulse is lost when no sensor has had it for
//! [`LOST_S`], and a witness has been silent for [`SILENT_S`]. It stays lost until a heartbeat comes.
//!
//! | A witness that is | Counts as silent |
//! |---|---|
//! | Silent | Yes, except a tonometer behind an announced cuff |
//! | Stirring | A tonometer, after [`STIRRING_S`]. An accelerometer never: its patient is moving |
//! | Gone, flushed or open to air | No: that is technical |
//!
//! | The tonometer is | Its channel says | Its quality is |
//! |---|---|---|
//! | Behind an announced cuff | Anything but a pulse or a fault of the line | `cuff_inflated` |
//! | Silent, and the BCG has the heartbeat | `cuff_inflated` | The same |
//! | Silent otherwise | Anything but a fault of the line | `no_pulse` |

use serde::{Deserialize, Serialize};

use crate::{
    message::Quality,
    signal::presence::{Presence, Sign},
};

/// With the second that is being analysed, this leaves time to show the alert within 15 s.
const LOST_S: f64 = 12.0;
/// A witness that was moving gets as much of those 15 s as there is to find the heartbeat again.
const LOST_AFTER_MOVING_S: f64 = 13.5;
/// The second is for a sensor that has had a fault, or been behind a cuff, since its last beat.
const SILENT_S: [u32; 2] = [5, 10];
const STIRRING_S: f64 = 30.0;
const FORGOTTEN_S: u32 = 30;
/// An announced cuff explains a lost pulse for this long, or until this soon after its reading.
const CUFF_S: (f64, f64) = (90.0, 5.0);

/// Whether the heart is known to beat.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Circulation {
    /// A sensor has the heartbeat.
    Beating,
    /// None has, but the sensors may be to blame, or it is too soon to say.
    #[default]
    Unknown,
    /// Every sensor that had the heartbeat has lost it.
    Lost,
}

/// What one second's evidence comes to.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// About the patient.
    pub circulation: Circulation,
    /// The tonometer's quality.
    pub pressure: Quality,
    /// The accelerometer's.
    pub bcg: Quality,
    /// Whether there is good reason to put a low pressure down to a cuff.
    pub is_behind_cuff: bool,
    /// How many times the pulse has been lost.
    pub losses: u32,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Witness {
    beat_s: f64,
    /// What it has done since then.
    silent_s: u32,
    has_stirred: bool,
    was_excused: bool,
}

impl Witness {
    fn new(beat_s: f64) -> Self {
        Self { beat_s, silent_s: 0, has_stirred: false, was_excused: false }
    }

    /// The same witness after one more second without a heartbeat.
    fn after(self, sign: Sign) -> Self {
        match sign {
            Sign::Silent => Self { silent_s: self.silent_s + 1, ..self },
            // A movement takes back some of the silence: the heartbeat must be found again after it.
            Sign::Stirring => {
                Self { silent_s: self.silent_s.min(SILENT_S[0] / 2), has_stirred: true, ..self }
            }
            _ => Self { silent_s: 0, was_excused: true, ..self },
        }
    }
}

/// What is remembered of the two sensors, the tonometer first. It outlives a restart.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Vigil {
    witnesses: [Option<Witness>; 2],
    is_lost: bool,
    losses: u32,
    cuff_until_s: f64,
}

impl Vigil {
    /// Gives the witnesses their time again, after a gap in which nobody watched.
    pub fn resume(&mut self, now_s: f64) {
        self.witnesses = self.witnesses.map(|witness| witness.map(|_| Witness::new(now_s)));
    }

    /// Notes that a cuff has begun to inflate.
    pub fn expect_cuff(&mut self, now_s: f64) {
        self.cuff_until_s = now_s + CUFF_S.0;
    }

    /// Notes that a cuff has given its reading.
    pub fn end_cuff(&mut self, now_s: f64) {
        self.cuff_until_s = self.cuff_until_s.min(now_s + CUFF_S.1);
    }

    /// Takes one second's sign and quality of the tonometer, and then of the accelerometer.
    pub fn weigh(&mut self, sensors: [(Presence, Quality); 2], now_s: f64) -> Verdict {
        let [(wrist, pressure), (chair, bcg)] = sensors;
        let is_announced = now_s < self.cuff_until_s;
        let is_beating = wrist.sign == Sign::Beating || chair.sign == Sign::Beating;
        let is_overdue = self.witnesses[0].is_some_and(|own| now_s - own.beat_s > STIRRING_S);
        let signs = [
            match wrist.sign {
                Sign::Silent | Sign::Stirring if is_announced => Sign::Gone,
                Sign::Stirring if is_overdue => Sign::Silent,
                sign => sign,
            },
            chair.sign,
        ];
        for ((witness, sign), (presence, _)) in self.witnesses.iter_mut().zip(signs).zip(sensors) {
            *witness = match sign {
                Sign::Beating => Some(Witness::new(presence.beat_s.unwrap_or(now_s))),
                _ => witness.map(|own| own.after(sign)),
            };
            witness.take_if(|own| is_beating && own.silent_s > FORGOTTEN_S);
        }

        let witnesses =
            || self.witnesses.iter().zip(signs).filter_map(|(own, sign)| Some(((*own)?, sign)));
        let has_moved = self.witnesses[1].is_some_and(|own| own.has_stirred);
        let patience_s = if has_moved { LOST_AFTER_MOVING_S } else { LOST_S };
        let is_missed = witnesses().all(|(own, _)| now_s - own.beat_s >= patience_s)
            && witnesses().any(|(own, sign)| {
                sign == Sign::Silent && own.silent_s >= SILENT_S[usize::from(own.was_excused)]
            });
        self.losses += u32::from(!is_beating && !self.is_lost && is_missed);
        self.is_lost = !is_beating && (self.is_lost || is_missed);

        let is_heard_in_chair = chair.sign == Sign::Beating
            || chair.sign == Sign::Stirring && self.witnesses[1].is_some() && !self.is_lost;
        let is_behind_cuff = is_announced || pressure == Quality::CuffInflated && is_heard_in_chair;
        let pressure = match (wrist.sign, pressure) {
            (Sign::Gone | Sign::Open | Sign::Flushed, _) | (Sign::Beating, Quality::Ok) => pressure,
            _ if is_behind_cuff => Quality::CuffInflated,
            (Sign::Silent, Quality::OutOfRange | Quality::Inverted) if wrist.beat_s.is_none() => {
                pressure
            }
            (Sign::Silent, _) => Quality::NoPulse,
            _ => pressure,
        };
        let bcg = match (chair.sign, bcg) {
            (Sign::Silent, Quality::Ok) if !is_beating => Quality::NoPulse,
            (_, Quality::Ok) if self.is_lost => Quality::NoPulse,
            _ => bcg,
        };
        let circulation = match (is_beating, self.is_lost) {
            (true, _) => Circulation::Beating,
            (_, true) => Circulation::Lost,
            _ => Circulation::Unknown,
        };
        Verdict { circulation, pressure, bcg, is_behind_cuff, losses: self.losses }
    }
}
