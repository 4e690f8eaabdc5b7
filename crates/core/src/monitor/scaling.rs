//! Turns a raw tonometer's output into mmHg with the last cuff reading.
//!
//! The averaged beat's top and bottom are set to the cuff's systolic and diastolic pressure, as a
//! SphygmoCor does. The gain and offset then stay, so later changes in the signal are changes in
//! pressure. They hold only while the sensor stays in place. Once it may have moved, they give no
//! numbers, but still say what the pressure would be if it has not.

use serde::{Deserialize, Serialize};

use crate::{model::spectrum::Wave, signal::pressure::LIVING_MMHG, stats, units::Cuff};

/// A reading waits this long for a steady pulse. After that it no longer describes the patient.
const READING_LASTS_S: f64 = 120.0;
/// After the pulse was lost for this long, the sensor may have been lifted or knocked...
const INTERRUPTION_S: f64 = 3.0;
/// ...and it has been, if the beat comes back with its mean or its height changed by this much.
const MOVED_MMHG: f64 = 20.0;
/// A step like this between two seconds is no physiology, with or without an interruption.
const JUMPED_MMHG: f64 = 35.0;

/// `mmHg = offset + gain × raw`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Scale {
    gain: f64,
    offset: f64,
}

impl Scale {
    /// The scale that gives a raw beat the cuff's pressures.
    pub fn new(raw: &Wave, cuff: Cuff) -> Self {
        let gain = (cuff.systolic().0 - cuff.diastolic().0) / stats::span(raw);
        Self { gain, offset: cuff.diastolic().0 - gain * stats::min(*raw) }
    }

    /// The scale of a signal that is in mmHg already.
    pub const NONE: Self = Self { gain: 1.0, offset: 0.0 };

    /// One raw value in mmHg.
    pub fn apply(&self, raw: f64) -> f64 {
        self.offset + self.gain * raw
    }

    /// The raw value that it turns into a pressure.
    pub fn invert(&self, mmhg: f64) -> f64 {
        (mmhg - self.offset) / self.gain
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Seen {
    time_s: f64,
    mean: f64,
    height: f64,
}

/// The state of a raw tonometer's calibration.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Scaling {
    /// A reading that has met no pulse yet, and when it lapses.
    waiting: Option<(Cuff, f64)>,
    scale: Option<Scale>,
    last: Option<Seen>,
    /// When the scale was made.
    scaled_s: Option<f64>,
    /// The scale that was in force until the sensor seemed to move.
    doubted: Option<Scale>,
}

impl Scaling {
    /// Starts with a reading for the first steady pulse, whenever that comes.
    pub fn new(first: Option<Cuff>) -> Self {
        Self { waiting: first.map(|cuff| (cuff, f64::MAX)), ..Self::default() }
    }

    /// Takes a reading that was just made.
    pub fn enter(&mut self, cuff: Cuff, now_s: f64) {
        self.waiting = Some((cuff, now_s + READING_LASTS_S));
    }

    /// The scale in force.
    pub fn scale(&self) -> Option<Scale> {
        self.scale
    }

    /// The last scale that there was, in force or not.
    pub fn last_scale(&self) -> Option<Scale> {
        self.scale.or(self.doubted)
    }

    /// The age of the scale in force.
    pub fn age_s(&self, now_s: f64) -> Option<u32> {
        self.scale.and(self.scaled_s).map(|scaled_s| (now_s - scaled_s) as u32)
    }

    /// Gives no more numbers until the next reading.
    pub fn doubt(&mut self) {
        (self.doubted, self.scale) = (self.last_scale(), None);
    }

    /// Applies a waiting reading to this beat. True if there was one.
    pub fn renew(&mut self, raw: &Wave, now_s: f64) -> bool {
        let reading = self.waiting.take().filter(|(_, lapses_s)| now_s <= *lapses_s);
        if let Some((cuff, _)) = reading {
            let scale = Some(Scale::new(raw, cuff));
            *self = Self { scale, scaled_s: Some(now_s), ..Self::default() };
        }
        reading.is_some()
    }

    /// The beat in mmHg; `None` if there is no scale, or if the sensor has moved and voided it.
    pub fn convert(&mut self, raw: &Wave, now_s: f64) -> Option<Wave> {
        let scale = self.scale?;
        let wave = raw.map(|value| scale.apply(value));
        let now = Seen { time_s: now_s, mean: stats::mean(wave), height: stats::span(&wave) };
        let has_moved = self.last.replace(now).is_some_and(|last| {
            let limit = if now_s - last.time_s > INTERRUPTION_S { MOVED_MMHG } else { JUMPED_MMHG };
            (now.mean - last.mean).abs().max((now.height - last.height).abs()) > limit
        });
        if has_moved || !wave.iter().all(|mmhg| LIVING_MMHG.contains(mmhg)) {
            self.doubt();
        }
        self.scale.map(|_| wave)
    }
}
