//! Whether the heart beats, from the evidence of any number of sensors.
//!
//! A sensor that has had the heartbeat is a witness. It stops being one when it has been silent for
//! half a minute while another has the heartbeat. The pulse is lost when no sensor has had it for
//! [`LOST_S`], and a witness has been silent for [`SILENT_S`]. It stays lost until a heartbeat comes.
//!
//! | A witness that | Counts as silent |
//! |---|---|
//! | Is silent | Yes, except on the arm behind an announced cuff |
//! | Is stirring | On the arm, after [`STIRRING_S`]. On the chair never: its patient is moving |
//! | Is silent, but holds a living pressure | Not until that drains: the line is blocked |
//! | Is gone, flushed or open to air | No: that is technical |
//!
//! A pause that one sensor reports counts unless another had a heartbeat in the middle of it.

use serde::{Deserialize, Serialize};

use crate::signal::{
    evidence::{Activity, Evidence, Fault},
    pace::PAUSE_S,
};

/// With the second that is being analysed, this leaves time to show the alert within 15 s.
const LOST_S: f64 = 12.0;
/// A patient who was moving gets as much of those 15 s as there is for the heartbeat to be found again.
const LOST_AFTER_MOVING_S: f64 = 13.5;
const SILENT_S: u32 = 5;
/// The same for a sensor that has had a fault, or been behind a cuff, since its last beat.
const SILENT_AFTER_FAULT_S: u32 = 10;
const STIRRING_S: f64 = 30.0;
const FORGOTTEN_S: u32 = 30;
/// An announced cuff explains a lost pulse for this long...
const CUFF_S: f64 = 90.0;
/// ...or until this soon after its reading.
const AFTER_READING_S: f64 = 5.0;
/// The sensors time one heartbeat to within this of each other.
const SAME_BEAT_S: f64 = 0.5;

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

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Witness {
    beat_s: f64,
    /// What it has done since then.
    silent_s: u32,
    has_stirred: bool,
    was_excused: bool,
    /// How long it has now been stirring without a break.
    #[serde(default)]
    stirring_s: u32,
}

impl Witness {
    fn new(beat_s: f64) -> Self {
        Self { beat_s, silent_s: 0, has_stirred: false, was_excused: false, stirring_s: 0 }
    }

    /// The same witness after one more second. `None` is an activity that says nothing about the heart.
    fn after(self, activity: Option<Activity>) -> Self {
        match activity {
            Some(Activity::Beating) => self,
            Some(Activity::Silent) => Self { silent_s: self.silent_s + 1, ..self },
            // A movement takes back some of the silence: the heartbeat must be found again after it.
            Some(Activity::Stirring) => {
                Self { silent_s: self.silent_s.min(SILENT_S / 2), has_stirred: true, ..self }
            }
            None => Self { silent_s: 0, was_excused: true, ..self },
        }
    }

    fn is_long_silent(&self) -> bool {
        self.silent_s >= if self.was_excused { SILENT_AFTER_FAULT_S } else { SILENT_S }
    }
}

/// What is remembered of the sensors' heartbeats, in the order in which their evidence is given. It outlives a restart.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CirculationWatch {
    witnesses: Vec<Option<Witness>>,
    is_lost: bool,
    cuff_until_s: f64,
    /// How many times the pulse has been lost.
    pub losses: u32,
    /// How many times the heart has paused. Unknown until a sensor that can tell has had the heartbeat.
    pub pauses: Option<u32>,
    /// The last time at which the arm had missed a beat that another sensor had.
    heard_elsewhere_s: Option<f64>,
}

impl CirculationWatch {
    /// Gives the witnesses their time again, after a gap in which nobody watched.
    pub fn resume(&mut self, now_s: f64) {
        self.witnesses.iter_mut().flatten().for_each(|witness| *witness = Witness::new(now_s));
    }

    /// Notes that a cuff has begun to inflate.
    pub fn expect_cuff(&mut self, now_s: f64) {
        self.cuff_until_s = now_s + CUFF_S;
    }

    /// Notes that a cuff has given its reading.
    pub fn end_cuff(&mut self, now_s: f64) {
        self.cuff_until_s = self.cuff_until_s.min(now_s + AFTER_READING_S);
    }

    /// Whether a cuff is known to be measuring.
    pub fn is_cuff_announced(&self, now_s: f64) -> bool {
        now_s < self.cuff_until_s
    }

    /// Whether a sensor that no cuff can reach has the heartbeat, or had it until the patient moved.
    pub fn is_heard_off_arm(&self, sensors: &[Evidence]) -> bool {
        sensors.iter().zip(&self.witnesses).any(|(sensor, witness)| {
            let is_hidden =
                sensor.activity == Activity::Stirring && witness.is_some() && !self.is_lost;
            !sensor.source.is_on_arm() && (sensor.activity == Activity::Beating || is_hidden)
        })
    }

    /// Takes one second's evidence.
    pub fn observe(&mut self, sensors: &[Evidence], now_s: f64) -> Circulation {
        self.witnesses.resize(sensors.len(), None);
        let is_announced = self.is_cuff_announced(now_s);
        let is_beating = sensors.iter().any(|sensor| sensor.activity == Activity::Beating);
        let (mut is_silent, mut patience_s) = (false, LOST_S);
        for (sensor, witness) in sensors.iter().zip(&mut self.witnesses) {
            let is_on_arm = sensor.source.is_on_arm();
            let is_blocked = sensor.holds_pressure && sensor.activity == Activity::Silent;
            // The time for which a line was blocked is not held against it.
            let is_overdue = witness.is_some_and(|own| {
                let unseen_s =
                    if sensor.holds_pressure { own.stirring_s.into() } else { now_s - own.beat_s };
                unseen_s > STIRRING_S
            });
            let activity = match (sensor.fault, sensor.activity) {
                (Some(Fault::NoSamples | Fault::OpenToAir | Fault::Flushed), _) => None,
                (_, Activity::Silent | Activity::Stirring) if is_on_arm && is_announced => None,
                (_, Activity::Stirring) if is_on_arm && is_overdue => Some(Activity::Silent),
                (_, activity) => Some(activity),
            };
            if activity == Some(Activity::Beating) {
                *witness = Some(Witness::new(sensor.beat_s.unwrap_or(now_s)));
            }
            *witness = witness.map(|own| {
                let is_stirring = activity.is_some() && sensor.activity == Activity::Stirring;
                Witness {
                    stirring_s: if is_stirring { own.stirring_s + 1 } else { 0 },
                    ..own.after(activity)
                }
            });
            witness.take_if(|own| is_beating && own.silent_s > FORGOTTEN_S);
            is_silent |= activity == Some(Activity::Silent)
                && !is_blocked
                && witness.is_some_and(|own| own.is_long_silent());
            if !is_on_arm && witness.is_some_and(|own| own.has_stirred) {
                patience_s = LOST_AFTER_MOVING_S;
            }
        }
        let is_missed = is_silent
            && self.witnesses.iter().flatten().all(|own| now_s - own.beat_s >= patience_s);
        self.losses += u32::from(!is_beating && !self.is_lost && is_missed);
        self.is_lost = !is_beating && (self.is_lost || is_missed);
        match (is_beating, self.is_lost) {
            (true, _) => Circulation::Beating,
            (_, true) => Circulation::Lost,
            _ => Circulation::Unknown,
        }
    }

    /// The length of a pause of the heart that has ended in this second.
    pub fn confirm_pause(&mut self, sensors: &[Evidence], now_s: f64) -> Option<f64> {
        let last_beat_s = |on_arm: bool| {
            let own = sensors.iter().filter(|sensor| sensor.source.is_on_arm() == on_arm);
            own.filter_map(|sensor| sensor.beat_s).reduce(f64::max)
        };
        let arm_s = last_beat_s(true)?;
        let pause_s = sensors.iter().find_map(|sensor| sensor.pause_s.clone());
        let end_s = pause_s.as_ref().map_or(now_s, |pause_s| pause_s.end) - SAME_BEAT_S;
        let elsewhere_s = last_beat_s(false).filter(|s| (arm_s + PAUSE_S / 2.0..end_s).contains(s));
        self.heard_elsewhere_s = elsewhere_s.or(self.heard_elsewhere_s);
        let pause_s = pause_s.filter(|pause_s| {
            !self.is_cuff_announced(now_s)
                && self.heard_elsewhere_s.is_none_or(|s| !pause_s.contains(&s))
        });
        self.pauses = Some(self.pauses.unwrap_or(0) + u32::from(pause_s.is_some()));
        pause_s.map(|pause_s| pause_s.end - pause_s.start)
    }
}
