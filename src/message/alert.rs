//! Alerts. Their priorities borrow the look of IEC 60601-1-8, and claim no conformance to it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What an alert is about.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum AlertKind {
    /// Systolic pressure is under 90 mmHg (Flythe et al. 2015).
    Nadir90,
    /// It is under 100, having been 160 or more before dialysis (the same).
    Nadir100,
    /// Systolic or mean pressure has fallen from its baseline.
    PressureFall,
    /// Stroke volume has fallen from its baseline.
    StrokeVolumeFall,
    /// The pulse is slow.
    PulseLow,
    /// The pulse is fast.
    PulseHigh,
    /// The rhythm is irregular.
    IrregularRhythm,
    /// The chair's main sensor finds no usable pulse.
    SensorOff,
    /// The accelerometer beside a tonometer sends nothing.
    AccelerometerOff,
    /// A raw tonometer has no cuff reading, or an old one.
    CuffStale,
    /// The disk is full, or nearly so.
    DiskFull,
    /// The store cannot be written for another reason.
    StoreFault,
    /// Records were dropped before the broker had them.
    RecordsDropped,
}

impl AlertKind {
    /// Whether it is about the equipment rather than the patient.
    pub fn is_technical(self) -> bool {
        self >= Self::SensorOff
    }
}

/// How urgent an alert is.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    /// `***`: go now.
    High,
    /// `**`: go soon.
    Medium,
    /// `*`: be aware.
    Low,
}

/// Where an alert stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AlertState {
    /// It stands, and nobody has acknowledged it.
    Raised,
    /// It stands, and has been seen.
    Acknowledged,
    /// It is over.
    Cleared,
}

/// Which side of pressure = output × resistance drove a fall.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Driver {
    /// The heart pumps less.
    Output,
    /// The vessels have opened.
    Resistance,
    /// Both, by similar amounts.
    Both,
}

/// One alert.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Alert {
    /// What it is about.
    pub alert: AlertKind,
    /// Where it stands.
    pub state: AlertState,
    /// How urgent it is.
    pub priority: Priority,
    /// Whether it is about the equipment.
    pub technical: bool,
    /// A few words for a display.
    pub message: String,
    /// For a fall, when stroke volume is known.
    pub driver: Option<Driver>,
}

impl std::fmt::Display for Alert {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let marks = &"***"[self.priority as usize..];
        let driver = match self.driver {
            Some(Driver::Output) => " (output fell)",
            Some(Driver::Resistance) => " (resistance fell)",
            Some(Driver::Both) => " (output and resistance fell)",
            None => "",
        };
        match self.state {
            AlertState::Raised => write!(f, "Alert {marks} {}{driver}", self.message),
            AlertState::Acknowledged => write!(f, "Acknowledged: {}", self.message),
            AlertState::Cleared => write!(f, "Cleared: {}", self.message),
        }
    }
}
