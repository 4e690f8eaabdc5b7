//! Alerts. Their priorities borrow the look of IEC 60601-1-8, and claim no conformance to it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Word, or_default};

/// The limit of each kind of alert that has one, in the unit of what it watches.
pub type Limits = BTreeMap<AlertKind, f64>;

/// The words for [`AlertKind::NameClash`], which both a chair and a ward may find.
pub const NAME_CLASH: &str = "Two monitors have this name";

/// What an alert is about, from the gravest down.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum AlertKind {
    /// Every sensor that had the heartbeat has lost it.
    PulseLost,
    /// Systolic pressure is under 90 mmHg (Flythe et al. 2015).
    Nadir90,
    /// It is under 100, having been 160 or more before dialysis (the same).
    Nadir100,
    /// It is near the patient's low limit, or falling so that it soon will be.
    NadirNear,
    /// Systolic or mean pressure has fallen from its baseline.
    PressureFall,
    /// Stroke volume has fallen from its baseline.
    StrokeVolumeFall,
    /// Systolic pressure is high.
    SystolicHigh,
    /// Diastolic pressure is high.
    DiastolicHigh,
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
    /// The last cuff reading is far from the tonometer's pressure.
    CuffMismatch,
    /// A cuff reading is needed.
    CuffStale,
    /// Another daemon publishes under this chair's name.
    NameClash,
    /// The chair went offline in a treatment. Only a ward's page has this one.
    MonitorOffline,
    /// The disk is full, or nearly so.
    DiskFull,
    /// The store cannot be written for another reason.
    StoreFault,
    /// Records were dropped before the broker had them.
    RecordsDropped,
    /// A later release's word.
    #[serde(untagged)]
    #[schemars(skip)]
    Other(Word),
}

impl AlertKind {
    /// Whether it is about the equipment rather than the patient.
    pub fn is_technical(self) -> bool {
        self >= Self::SensorOff
    }

    /// Whether it belongs to a treatment, and not to the chair.
    pub fn is_of_treatment(self) -> bool {
        self < Self::NameClash
    }

    /// What it means to be past a limit of this kind.
    pub fn limit_words(self, limit: f64) -> String {
        match self {
            Self::Nadir90 | Self::Nadir100 => format!("Systolic under {limit}"),
            Self::NadirNear => format!("Systolic within {limit} of its low limit"),
            Self::PressureFall => format!("Systolic down by {limit}"),
            Self::StrokeVolumeFall => format!("Stroke volume down by {limit} %"),
            Self::SystolicHigh => format!("Systolic over {limit}"),
            Self::DiastolicHigh => format!("Diastolic over {limit}"),
            Self::PulseLow => format!("Pulse under {limit}"),
            Self::PulseHigh => format!("Pulse over {limit}"),
            Self::CuffMismatch => format!("Cuff and tonometer {limit} apart"),
            Self::CuffStale => format!("Cuff reading {limit} min old"),
            other => format!("{} {limit}", super::word(&other)),
        }
    }

    /// Whether a wrong cuff reading can bring it about.
    pub fn rests_on_cuff(self) -> bool {
        self.is_of_pressure()
            || matches!(self, Self::NadirNear | Self::StrokeVolumeFall | Self::CuffMismatch)
    }

    /// Whether it sets a limit to the pressure.
    pub fn is_of_pressure(self) -> bool {
        use AlertKind::*;
        matches!(self, Nadir90 | Nadir100 | PressureFall | SystolicHigh | DiastolicHigh)
    }
}

/// How urgent an alert is.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    /// `***`: go now.
    #[default]
    High,
    /// `**`: go soon.
    Medium,
    /// `*`: be aware.
    Low,
}

/// Where an alert stands.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AlertState {
    /// It stands, and nobody has acknowledged it.
    #[default]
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
    #[serde(deserialize_with = "or_default")]
    pub state: AlertState,
    /// How urgent it is.
    #[serde(deserialize_with = "or_default")]
    pub priority: Priority,
    /// Whether it is about the equipment.
    pub technical: bool,
    /// A few words for a display.
    pub message: String,
    /// For a fall, when stroke volume is known.
    #[serde(default, deserialize_with = "or_default")]
    pub driver: Option<Driver>,
    /// Whether its cause has gone, so that it only waits to be acknowledged.
    #[serde(default)]
    pub over: bool,
    /// Whether nobody has acknowledged it in the time that its rule allows.
    #[serde(default)]
    pub escalated: bool,
}

impl Alert {
    /// Whether it is of high priority, and nobody has acknowledged it.
    pub fn is_unseen_and_high(&self) -> bool {
        self.priority == Priority::High && self.state == AlertState::Raised
    }

    /// Sorts the most urgent first, and among equals those that nobody has seen.
    pub fn rank(&self) -> impl Ord + use<> {
        (self.priority, self.state != AlertState::Raised, self.over, self.alert)
    }
}

/// A limit that is passed, though not yet for long enough to raise its alert.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Pending {
    /// The alert that it may become.
    pub alert: AlertKind,
    /// Whether that is about the equipment.
    pub technical: bool,
    /// A few words for a display.
    pub message: String,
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
