//! One dialysis run, and the things that happen in it.

use std::fmt;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Dialysis, Facts, Limits, Name, Offer, word};
use crate::{
    model::{estimator::Arteries, patient::Patient},
    units::{Bolus, Impossible, Pwv, Removal, Ultrafiltration},
};

const NOTE_LIMIT: usize = 200;

/// The means of a treatment's first steady minutes, which falls are measured from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    /// Systolic pressure.
    pub systolic_mmhg: Option<f64>,
    /// Mean pressure.
    pub mean_mmhg: Option<f64>,
    /// Stroke volume.
    pub stroke_volume_ml: Option<f64>,
    /// Cardiac output.
    pub cardiac_output_l_min: Option<f64>,
}

/// A treatment as it stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Treatment {
    /// Unique, and starting with the time at which it began.
    pub id: Name,
    /// When `treatment_s` was 0.
    #[schemars(with = "String")]
    pub started: Timestamp,
    /// Unknown while it runs.
    #[schemars(with = "Option<String>")]
    pub ended: Option<Timestamp>,
    /// The patient's code.
    pub pseudonym: Option<Name>,
    /// What is known about the patient.
    #[serde(flatten)]
    pub patient: Patient,
    /// As last entered.
    pub ultrafiltration_ml_h: Option<Ultrafiltration>,
    /// Each part is unknown until it has been measured.
    pub baseline: Baseline,
    /// The limits that staff have set for this patient.
    #[serde(default)]
    pub limits: Limits,
    /// The weights and the prescription.
    #[serde(flatten)]
    pub dialysis: Dialysis,
    /// All that has been given.
    pub saline_ml: Option<f64>,
    /// Whether staff have said that a ventilator breathes for the patient.
    #[serde(default)]
    pub ventilated: bool,
    /// What is known of the patient's arteries, once the level of stroke volume has settled.
    pub arteries: Option<Arteries>,
    /// Those of the above that staff took over from earlier treatments, and have not replaced.
    pub carried: Option<Offer>,
}

/// Why a treatment started or ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// Staff said so.
    Command,
    /// Staff entered something while no treatment ran.
    Entry,
    /// A pulse appeared.
    Pulse,
    /// The pulse stayed away.
    NoPulse,
    /// The daemon was down for so long that the patient may have changed.
    Interruption,
}

/// What staff can mark.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    /// Muscle cramp.
    Cramp,
    /// Dizziness or fainting.
    Dizziness,
    /// Nausea or vomiting.
    Nausea,
    /// Saline was given.
    Saline,
    /// A drug was given.
    Medication,
    /// The chair was tilted.
    Position,
    /// Anything else, as the note says.
    #[default]
    Note,
}

/// One line of free text, of up to 200 characters.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Note(String);

impl TryFrom<String> for Note {
    type Error = Impossible;

    fn try_from(text: String) -> Result<Self, Impossible> {
        let line = text.replace(char::is_control, " ").trim().to_owned();
        match line.chars().count() {
            1..=NOTE_LIMIT => Ok(Self(line)),
            length => {
                Err(Impossible(format!("a note has 1 to {NOTE_LIMIT} characters, not {length}")))
            }
        }
    }
}

/// Something that happened in a treatment, at the time of the trend record that carries it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Event {
    /// The treatment began.
    Started {
        /// Why.
        cause: Cause,
    },
    /// The daemon restarted, and took the treatment up again.
    Resumed {
        /// How long nothing was recorded.
        gap_s: u32,
    },
    /// The treatment ended.
    Ended {
        /// Why.
        cause: Cause,
    },
    /// The chair's clock was set. The times of the records before this one were off by the step.
    ClockSet {
        /// Forwards is positive.
        step_s: i64,
    },
    /// A part of the baseline was measured or changed.
    Baseline,
    /// Facts were entered.
    Patient {
        /// Those that were named.
        facts: Facts,
    },
    /// A cuff reading was entered.
    Cuff {
        /// The upper number.
        systolic_mmhg: f64,
        /// The lower number.
        diastolic_mmhg: f64,
    },
    /// A reference pulse wave velocity was entered.
    Pwv {
        /// Its value.
        pwv_m_s: Pwv,
    },
    /// The ultrafiltration rate was entered.
    Ultrafiltration {
        /// Its value.
        rate_ml_h: Ultrafiltration,
    },
    /// Staff marked something.
    Mark {
        /// What it was.
        mark: Mark,
        /// In their words.
        note: Option<Note>,
    },
    /// The patient's own limits were set.
    Limits {
        /// All of them.
        limits: Limits,
    },
    /// The watch for a lost pulse was paused.
    Pause {
        /// For how long; 0 if a pause was ended early.
        duration_s: u32,
    },
    /// Staff or a cuff's port said that a cuff is inflating.
    CuffStarted,
    /// An entry was taken back.
    Void {
        /// Its number.
        entry: u32,
        /// What it had said.
        text: String,
    },
    /// The pseudonym was corrected.
    Rename {
        /// The right one.
        pseudonym: Name,
        /// The wrong one.
        was: Option<Name>,
    },
    /// A note was added after the treatment had ended.
    Addendum {
        /// In the writer's words.
        note: Note,
    },
    /// Weights or the prescription were entered.
    Dialysis {
        /// Those that were named.
        values: Dialysis,
    },
    /// The machine's own count was entered.
    FluidRemoved {
        /// Since the treatment began.
        volume_ml: Removal,
    },
    /// Saline was given.
    Saline {
        /// How much.
        volume_ml: Bolus,
    },
    /// Staff confirmed what is known from the patient's earlier treatments.
    CarriedOver {
        /// What they confirmed.
        offer: Box<Offer>,
    },
    /// That was taken back.
    TakenBack,
    /// A later release's event, as it came.
    #[serde(untagged)]
    #[schemars(skip)]
    Other(serde_json::Map<String, serde_json::Value>),
}

impl Event {
    /// Whether it is about the treatment's own course, rather than something that staff entered.
    pub fn is_milestone(&self) -> bool {
        matches!(
            self,
            Self::Started { .. }
                | Self::Resumed { .. }
                | Self::Ended { .. }
                | Self::ClockSet { .. }
                | Self::Baseline
                | Self::CuffStarted
        )
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let why = |cause: &Cause| match cause {
            Cause::Command => "by staff",
            Cause::Entry => "by an entry",
            Cause::Pulse => "when a pulse appeared",
            Cause::NoPulse => "when the pulse stayed away",
            Cause::Interruption => "after the monitor had been off",
        };
        match self {
            Self::Started { cause } => write!(f, "Started {}", why(cause)),
            Self::Ended { cause } => write!(f, "Ended {}", why(cause)),
            Self::Resumed { gap_s } => write!(f, "Monitor restarted; {gap_s} s not recorded"),
            Self::ClockSet { step_s } => write!(f, "Clock set by {step_s:+} s"),
            Self::Baseline => write!(f, "Baseline set"),
            Self::Patient { .. } => write!(f, "Patient details entered"),
            Self::Cuff { systolic_mmhg, diastolic_mmhg } => {
                write!(f, "Cuff {systolic_mmhg}/{diastolic_mmhg} mmHg")
            }
            Self::Pwv { pwv_m_s } => write!(f, "Reference PWV {} m/s", pwv_m_s.get()),
            Self::Ultrafiltration { rate_ml_h } => {
                write!(f, "Ultrafiltration {} ml/h", rate_ml_h.get())
            }
            Self::Mark { mark, note } => {
                f.write_str(&capitalised(&word(mark)))?;
                note.as_ref().map_or(Ok(()), |Note(note)| write!(f, ": {note}"))
            }
            Self::Limits { limits } if limits.is_empty() => write!(f, "Limits: the chair's own"),
            Self::Limits { limits } => {
                let each = limits.iter().map(|(kind, limit)| kind.limit_words(*limit));
                write!(f, "Limits: {}", each.collect::<Vec<_>>().join("; ").to_lowercase())
            }
            Self::Pause { duration_s: 0 } => write!(f, "Pause ended"),
            Self::Pause { duration_s } => write!(f, "Lost-pulse alert paused for {duration_s} s"),
            Self::CuffStarted => write!(f, "Cuff inflating"),
            Self::Void { text, .. } => write!(f, "Voided: {text}"),
            Self::Rename { pseudonym, was: Some(was) } => {
                write!(f, "Pseudonym corrected from {was} to {pseudonym}")
            }
            Self::Rename { pseudonym, was: None } => write!(f, "Pseudonym set to {pseudonym}"),
            Self::Addendum { note: Note(note) } => write!(f, "Note added later: {note}"),
            Self::Dialysis { values } => write!(f, "Dialysis: {values}"),
            Self::FluidRemoved { volume_ml } => {
                write!(f, "Machine has removed {} ml", volume_ml.get())
            }
            Self::Saline { volume_ml } => write!(f, "Saline {} ml", volume_ml.get()),
            Self::CarriedOver { offer } => write!(f, "From earlier treatments: {offer}"),
            Self::TakenBack => write!(f, "Took back what came from earlier treatments"),
            Self::Other(fields) => {
                let texts = fields.values().filter_map(|value| value.as_str());
                f.write_str(&capitalised(&texts.collect::<Vec<_>>().join(": ")))
            }
        }
    }
}

fn capitalised(text: &str) -> String {
    let (initial, rest) = text.split_at(text.ceil_char_boundary(1));
    initial.to_uppercase() + rest
}
