//! What a sensor's detectors report about one second.
//!
//! A detector says what it sees, and never what follows from that. The monitor turns the evidence of
//! all its sensors into each one's quality and the state of the circulation.

use std::ops::Range;

use crate::message::Source;

/// What a sensor shows in its newest seconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Activity {
    /// A heartbeat.
    Beating,
    /// Something that could hide a heartbeat, such as a movement.
    Stirring,
    /// No heartbeat, and nothing that would hide one.
    Silent,
}

/// A state in which the signal does not come from the patient.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// No samples are coming.
    NoSamples,
    /// A line has dropped to the air's pressure faster than an artery can drain.
    OpenToAir,
    /// A line is held above the pulse, as by a flush.
    Flushed,
    /// The value is not a living pressure, or a raw sensor is pinned.
    OutOfRange,
}

/// What spoils the shape of a signal that does repeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Distortion {
    /// The line smooths the pulse away.
    Damped,
    /// The line resonates, and overshoots the pulse's peaks.
    Ringing,
    /// The end of the sensor's range cuts the pulse off.
    Clipped,
    /// The pulse is upside down.
    Inverted,
    /// It is a machine's rhythm.
    Machine,
}

/// The stage of a cuff measurement that a pulse looks like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CuffStage {
    /// The pulse is swelling or fading quickly.
    Inflating,
    /// It has then vanished.
    Occluding,
    /// It is growing back.
    Deflating,
}

/// One second's evidence from one sensor.
#[derive(Debug, Clone)]
pub struct Evidence {
    /// Which sensor it is.
    pub source: Source,
    /// Whether it shows a heartbeat.
    pub activity: Activity,
    /// When it last had one.
    pub beat_s: Option<f64>,
    /// What keeps it from showing the patient.
    pub fault: Option<Fault>,
    /// What spoils its beats.
    pub distortion: Option<Distortion>,
    /// What a cuff may be doing to it.
    pub cuff: Option<CuffStage>,
    /// Whether enough of its recent beats agree to be averaged.
    pub is_steady: bool,
    /// Whether it is too soon to expect that.
    pub is_settling: bool,
    /// Whether movement or noise is large enough to explain why they do not.
    pub is_disturbed: bool,
    /// Whether a line has kept a living pressure since its last heartbeat. Without a heart it would have drained.
    pub holds_pressure: bool,
    /// The two beats around a pause that has just ended.
    pub pause_s: Option<Range<f64>>,
}

impl Evidence {
    /// The evidence of a sensor that shows nothing.
    pub fn silent(source: Source, beat_s: Option<f64>) -> Self {
        Self {
            source,
            activity: Activity::Silent,
            beat_s,
            fault: None,
            distortion: None,
            cuff: None,
            is_steady: false,
            is_settling: false,
            is_disturbed: false,
            holds_pressure: false,
            pause_s: None,
        }
    }

    /// The evidence of a sensor that sends nothing.
    pub fn absent(source: Source, beat_s: Option<f64>) -> Self {
        Self { fault: Some(Fault::NoSamples), ..Self::silent(source, beat_s) }
    }
}
