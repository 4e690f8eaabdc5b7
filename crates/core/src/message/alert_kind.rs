//! The kinds of alert, and the one description of each: whose it is, how urgent, and its default limit and times.
//!
//! No hold time is published for beat-to-beat data, so those are this project's choice.

use std::{collections::BTreeMap, ops::RangeInclusive};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::EnumIter;

use super::{Priority, Word};

/// The limit of each kind of alert that has one, in the unit of what it watches.
pub type Limits = BTreeMap<AlertKind, f64>;

/// What an alert is about.
// The order only decides which of two equally urgent alerts is shown first.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, EnumIter,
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
    /// The heart paused for 4 s or more, and then beat again.
    PulsePause,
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
    /// An outage has ended the patient's treatment, or was of unknown length so that the patient may have changed.
    TreatmentInterrupted,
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
    #[strum(disabled)]
    Other(Word),
}

/// What an alert belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Category {
    /// The patient. It ends with the treatment.
    Patient,
    /// The sensors on the patient. It is technical, and ends with the treatment.
    Sensor,
    /// The chair's computer. It is technical, and needs no treatment.
    Chair,
    /// Something technical that this release's chairs never raise, so it has no rule in their config.
    Elsewhere,
}

/// All that is fixed about a kind of alert. The config may change its priority, times and limit.
#[derive(Debug, Clone)]
pub struct Description {
    /// What it belongs to.
    pub category: Category,
    /// How urgent it is.
    pub priority: Priority,
    /// How long the limit must be passed.
    pub hold_s: f64,
    /// How long the value must be back. A long time keeps a wandering value from raising one alert many times.
    pub clear_s: f64,
    /// Its limit, if it has one.
    pub limit: Option<LimitDescription>,
    /// Whether it is common in uneventful treatments. It then has low priority until somebody sets its limit.
    pub is_information: bool,
    /// Whether it waits to be acknowledged after its cause has gone, as every high alert does.
    pub is_latching: bool,
    /// Whether it is a fall, so that it names output or resistance as its driver.
    pub is_fall: bool,
}

/// The limit of a kind of alert, in the unit of what it watches.
#[derive(Debug, Clone)]
pub struct LimitDescription {
    /// The default.
    pub value: f64,
    /// What it may be set to.
    pub range: RangeInclusive<f64>,
    /// How far inside it the value must come to count as back.
    pub hysteresis: f64,
    /// What it means to be past it, with `{}` for its value.
    pub words: &'static str,
    /// The default of a second limit, on the mean pressure.
    pub mean: Option<f64>,
    /// The default of a further limit, past which the alert has high priority.
    pub extreme: Option<f64>,
}

impl LimitDescription {
    fn new(words: &'static str, value: f64, range: RangeInclusive<f64>) -> Self {
        Self { value, range, hysteresis: 5.0, words, mean: None, extreme: None }
    }
}

impl Description {
    fn new(category: Category, priority: Priority) -> Self {
        let clear_s = if category == Category::Patient { 20.0 } else { 3.0 };
        Self {
            category,
            priority,
            hold_s: 0.0,
            clear_s,
            limit: None,
            is_information: false,
            is_latching: false,
            is_fall: false,
        }
    }
}

impl AlertKind {
    /// Its description.
    pub fn description(self) -> Description {
        use Category::{Chair, Elsewhere, Patient, Sensor};
        use Priority::{High, Low, Medium};
        let (of, limit) = (Description::new, LimitDescription::new);
        match self {
            Self::PulseLost => of(Patient, High),
            Self::Nadir90 => Description {
                hold_s: 10.0,
                limit: Some(limit("Systolic under {}", 90.0, 60.0..=130.0)),
                is_fall: true,
                ..of(Patient, High)
            },
            Self::Nadir100 => Description {
                hold_s: 10.0,
                limit: Some(limit("Systolic under {}", 100.0, 60.0..=150.0)),
                is_fall: true,
                ..of(Patient, High)
            },
            Self::NadirNear => Description {
                hold_s: 60.0,
                clear_s: 600.0,
                limit: Some(limit("Systolic within {} of its low limit", 10.0, 2.0..=40.0)),
                is_fall: true,
                ..of(Patient, Medium)
            },
            Self::PressureFall => Description {
                hold_s: 60.0,
                clear_s: 300.0,
                limit: Some(LimitDescription {
                    hysteresis: 4.0,
                    mean: Some(10.0),
                    ..limit("Systolic down by {}", 20.0, 5.0..=100.0)
                }),
                is_information: true,
                is_fall: true,
                ..of(Patient, Medium)
            },
            Self::StrokeVolumeFall => Description {
                hold_s: 60.0,
                clear_s: 300.0,
                limit: Some(limit("Stroke volume down by {} %", 20.0, 5.0..=80.0)),
                is_information: true,
                is_fall: true,
                ..of(Patient, Medium)
            },
            Self::SystolicHigh => Description {
                hold_s: 30.0,
                clear_s: 300.0,
                limit: Some(limit("Systolic over {}", 200.0, 140.0..=270.0)),
                ..of(Patient, Medium)
            },
            Self::DiastolicHigh => Description {
                hold_s: 30.0,
                clear_s: 300.0,
                limit: Some(limit("Diastolic over {}", 120.0, 80.0..=170.0)),
                ..of(Patient, Medium)
            },
            Self::PulseLow => Description {
                hold_s: 15.0,
                limit: Some(LimitDescription {
                    hysteresis: 4.0,
                    extreme: Some(30.0),
                    ..limit("Pulse under {}", 45.0, 25.0..=80.0)
                }),
                ..of(Patient, Medium)
            },
            Self::PulseHigh => Description {
                hold_s: 15.0,
                limit: Some(LimitDescription {
                    extreme: Some(160.0),
                    ..limit("Pulse over {}", 120.0, 80.0..=220.0)
                }),
                ..of(Patient, Medium)
            },
            // A pause is over before anybody can look up, so its alert must wait for them.
            Self::PulsePause => {
                Description { clear_s: 60.0, is_latching: true, ..of(Patient, Medium) }
            }
            Self::IrregularRhythm => Description { hold_s: 30.0, ..of(Patient, Low) },
            Self::SensorOff => Description { hold_s: 30.0, ..of(Sensor, Medium) },
            Self::AccelerometerOff => Description { hold_s: 30.0, ..of(Sensor, Low) },
            Self::CuffMismatch => Description {
                hold_s: 5.0,
                limit: Some(LimitDescription {
                    hysteresis: 0.0,
                    ..limit("Cuff and tonometer {} apart", 20.0, 5.0..=100.0)
                }),
                ..of(Sensor, Medium)
            },
            Self::CuffStale => Description {
                hold_s: 20.0,
                limit: Some(LimitDescription {
                    hysteresis: 0.0,
                    ..limit("Cuff reading {} min old", 30.0, 1.0..=600.0)
                }),
                ..of(Sensor, Low)
            },
            Self::TreatmentInterrupted => Description { clear_s: 0.0, ..of(Chair, Medium) },
            Self::NameClash | Self::DiskFull => Description { hold_s: 1.0, ..of(Chair, Medium) },
            Self::StoreFault => Description { hold_s: 5.0, ..of(Chair, Medium) },
            Self::RecordsDropped => Description { hold_s: 1.0, ..of(Chair, Low) },
            Self::MonitorOffline | Self::Other(_) => of(Elsewhere, Medium),
        }
    }

    /// Whether it is about the equipment rather than the patient.
    pub fn is_technical(self) -> bool {
        self.description().category != Category::Patient
    }

    /// Whether it belongs to a treatment, and not to the chair.
    pub fn is_of_treatment(self) -> bool {
        matches!(self.description().category, Category::Patient | Category::Sensor)
    }

    /// What it means to be past a limit of this kind.
    pub fn limit_words(self, limit: f64) -> String {
        match self.description().limit {
            Some(own) => own.words.replace("{}", &limit.to_string()),
            None => format!("{} {limit}", super::word(&self)),
        }
    }
}
