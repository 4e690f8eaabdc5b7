//! What staff can tell a chair, and its answer.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    AlertKind, Dialysis, Limits, Name, Offer, SCHEMA, Wanted,
    treatment::{Mark, Note},
};
use crate::{
    model::patient::{Patient, Sex},
    units::{Age, Bolus, Cuff, Height, Impossible, MmHg, Pwv, Removal, Ultrafiltration, Weight},
};

const ID_LIMIT: usize = 64;
/// Long enough to take the sensors off, and long enough for the toilet.
const USUAL_PAUSE_S: u32 = 120;
const LONGEST_PAUSE_S: u32 = 900;

/// What the monitor itself is told.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// A cuff reading that was just taken.
    Cuff(Cuff),
    /// Facts about the patient. Those left out stay as they were.
    Patient(Patient),
    /// A reference pulse wave velocity that was just measured.
    Pwv(Pwv),
    /// A cuff has begun to inflate.
    CuffStarted,
}

/// What may be said about a patient. There is no field for a name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Facts {
    /// A code that only the hospital can tie to a person.
    pub pseudonym: Option<Name>,
    /// From 18 to 110.
    pub age_y: Option<Age>,
    /// Sets the assumed height and weight.
    pub sex: Option<Sex>,
    /// From 120 to 220.
    pub height_cm: Option<Height>,
    /// From 25 to 300.
    pub weight_kg: Option<Weight>,
    /// Whether a ventilator breathes for the patient. Only then do the variations say anything of filling.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ventilated: Option<bool>,
}

impl Facts {
    /// The part that the model uses.
    pub fn patient(&self) -> Patient {
        Patient { age: self.age_y, sex: self.sex, height: self.height_cm, weight: self.weight_kg }
    }
}

/// An order to delete a patient's treatments.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Erasure {
    /// Whose they are.
    pub pseudonym: Name,
    /// Those that started later, by the chair's clock, are spared.
    #[schemars(with = "Option<String>")]
    pub before: Option<Timestamp>,
    /// How long ago the order was given. It takes the place of `before`: those that started since are spared.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub age_ms: Option<u64>,
    /// The ids of some that are known to have started earlier, and are never spared.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub treatments: Vec<Name>,
}

/// A command. It may also have an `id`, which its reply repeats and which keeps it from acting
/// twice; a `treatment`, outside which it is refused; and `by`, the name of whoever gave it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub enum Action {
    /// Starts a treatment, with nothing kept from the last.
    Start(Facts),
    /// Ends the treatment.
    End {},
    /// Changes the facts that it names.
    Patient(Facts),
    /// A cuff reading that was just taken.
    Cuff {
        /// From 50 to 280.
        systolic_mmhg: f64,
        /// From 20 to 180.
        diastolic_mmhg: f64,
    },
    /// A reference pulse wave velocity that was just measured.
    Pwv {
        /// From 3 to 25.
        pwv_m_s: Pwv,
    },
    /// The dialysis machine's setting, from now on.
    Ultrafiltration {
        /// From 0 to 5000.
        rate_ml_h: Ultrafiltration,
    },
    /// Changes the weights and the parts of the prescription that it names, also in the ended treatment that
    /// `treatment` names.
    Dialysis(Dialysis),
    /// The dialysis machine's own count.
    FluidRemoved {
        /// Since the treatment began; up to 10000.
        volume_ml: Removal,
    },
    /// Saline that was just given.
    Saline {
        /// From 1 to 3000.
        volume_ml: Bolus,
    },
    /// Takes over what is known from the patient's earlier treatments. What is entered in this one comes first.
    CarryOver {
        /// Whose it is. It must be the running treatment's.
        pseudonym: Name,
        /// What staff have confirmed.
        offer: Box<Offer>,
    },
    /// Undoes `carry_over`.
    TakeBack {},
    /// Something that happened, for the record.
    Mark {
        /// What it was.
        #[serde(default)]
        kind: Mark,
        /// In the writer's words.
        note: Option<Note>,
    },
    /// Says that an alert has been seen.
    Acknowledge {
        /// Which one; all that stand if it is left out.
        alert: Option<AlertKind>,
    },
    /// Says that a cuff is inflating, so that a pulse which vanishes behind it raises no alert.
    CuffStarted {},
    /// Stops the watch for a lost pulse for a time, while the sensors are off.
    Pause {
        /// Up to 900; 0 ends a pause.
        #[serde(default = "usual_pause_s")]
        duration_s: u32,
    },
    /// Sets this patient's own limits. For the kinds that are left out, the chair's hold.
    Limits {
        /// By kind of alert.
        limits: Limits,
    },
    /// Takes back an entry of the running treatment, and undoes its effects.
    Void {
        /// Its number; the last that stands if it is left out.
        entry: Option<u32>,
    },
    /// Corrects the pseudonym of the running treatment, or of the ended one that `treatment` names.
    Rename {
        /// The right one.
        pseudonym: Name,
    },
    /// Adds a note to the ended treatment that `treatment` names.
    Addendum {
        /// In the writer's words.
        note: Note,
    },
    /// Asks for numbered records again, on the `backfill` topic.
    Resend(Wanted),
    /// Deletes a patient's treatments from the chair's store.
    Erase(Erasure),
}

fn usual_pause_s() -> u32 {
    USUAL_PAUSE_S
}

impl Action {
    /// Whether it may be meant for a treatment that has ended.
    pub fn is_amendment(&self) -> bool {
        matches!(self, Self::Rename { .. } | Self::Addendum { .. } | Self::Dialysis(_))
    }

    /// The part of it that the monitor needs, if any.
    pub fn command(&self) -> Result<Option<Command>, Impossible> {
        Ok(match self {
            Self::Cuff { systolic_mmhg, diastolic_mmhg } => {
                Some(Command::Cuff(Cuff::new(MmHg(*systolic_mmhg), MmHg(*diastolic_mmhg))?))
            }
            Self::Start(facts) | Self::Patient(facts) => Some(facts.patient())
                .filter(|patient| *patient != Patient::default())
                .map(Command::Patient),
            Self::Pwv { pwv_m_s } => Some(Command::Pwv(*pwv_m_s)),
            Self::CuffStarted {} => Some(Command::CuffStarted),
            _ => None,
        })
    }
}

/// A message from the `command` topic.
#[derive(Debug, Clone, PartialEq)]
pub struct Request {
    /// The sender's own label.
    pub id: Option<String>,
    /// The treatment that the sender means.
    pub treatment: Option<String>,
    /// Who the sender says gave it.
    pub by: Option<Name>,
    /// The checked command, or why it cannot be read.
    pub action: Result<Action, String>,
}

impl From<Action> for Request {
    fn from(action: Action) -> Self {
        Self { id: None, treatment: None, by: None, action: Ok(action) }
    }
}

impl Request {
    /// The largest command that is read.
    pub const LIMIT_BYTES: usize = 4096;

    /// Reads a payload. The id is kept even if the rest is wrong.
    pub fn parse(payload: &[u8]) -> Self {
        let (mut id, mut treatment, mut by) = (None, None, None);
        let action = object(payload).and_then(|mut fields| {
            id = label(&mut fields, "id")?;
            treatment = label(&mut fields, "treatment")?;
            let name = label(&mut fields, "by")?.map(Name::try_from);
            by = name.transpose().map_err(|error| format!("`by`: {error}"))?;
            for key in ["command", "sex", "kind", "alert"] {
                if let Some(Value::String(word)) = fields.get_mut(key) {
                    word.make_ascii_lowercase();
                }
            }
            let action: Action =
                serde_json::from_value(fields.into()).map_err(|error| error.to_string())?;
            action.command().map_err(|error| error.to_string())?;
            match action {
                Action::Mark { kind: Mark::Note, note: None } => {
                    Err("a mark needs a `kind` or a `note`".to_owned())
                }
                Action::Pause { duration_s } if duration_s > LONGEST_PAUSE_S => {
                    Err(format!("a pause lasts at most {LONGEST_PAUSE_S} s, not {duration_s}"))
                }
                Action::Dialysis(values) if values == Dialysis::default() => {
                    Err("`dialysis` needs a weight, a goal or a planned time".to_owned())
                }
                Action::CarryOver { offer, .. } if offer.from.is_empty() || offer.is_empty() => {
                    Err("an offer needs `from`, and something to carry over".to_owned())
                }
                action => Ok(action),
            }
        });
        Self { id, treatment, by, action }
    }

    /// The payload that says the same; `None` if the command could not be read.
    pub fn to_json(&self) -> Option<Value> {
        let mut json = serde_json::to_value(self.action.as_ref().ok()?).ok()?;
        json["id"] = self.id.clone().into();
        json["treatment"] = self.treatment.clone().into();
        if let Some(by) = &self.by {
            json["by"] = by.as_str().into();
        }
        Some(json)
    }
}

fn object(payload: &[u8]) -> Result<Map<String, Value>, String> {
    if payload.len() > Request::LIMIT_BYTES {
        return Err(format!("the command is over the limit of {} bytes", Request::LIMIT_BYTES));
    }
    let payload = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
    serde_json::from_slice(payload)
        .map_err(|error| format!("the command is not a JSON object: {error}"))
}

fn label(fields: &mut Map<String, Value>, key: &str) -> Result<Option<String>, String> {
    match fields.remove(key) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(label)) if label.len() <= ID_LIMIT => Ok(Some(label)),
        Some(_) => Err(format!("`{key}` must be a string of at most {ID_LIMIT} bytes")),
    }
}

/// The answer to a command.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reply {
    /// The layout's version.
    pub schema: u32,
    /// The command's own id.
    pub id: Option<String>,
    /// Whether the command was acted on.
    pub accepted: bool,
    /// Why it was not.
    pub reason: Option<String>,
    /// Whether it had been acted on already, and so did nothing this time.
    #[serde(default)]
    pub repeated: bool,
    /// The treatments that `erase` deleted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub erased: Vec<Name>,
    /// The patient's treatments that `erase` spared.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spared: Vec<Name>,
}

impl Reply {
    /// Answers the command with this id.
    pub fn new(id: Option<String>, outcome: Result<(), String>) -> Self {
        Self {
            schema: SCHEMA,
            id,
            accepted: outcome.is_ok(),
            reason: outcome.err(),
            repeated: false,
            erased: Vec::new(),
            spared: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cuff_reading_is_read_with_its_id_and_can_be_sent_on() {
        let request = Request::parse(
            br#"{"command":"Cuff","id":"a","systolic_mmhg":120,"diastolic_mmhg":80}"#,
        );
        assert_eq!(request.id.as_deref(), Some("a"));
        assert_eq!(Request::parse(request.to_json().unwrap().to_string().as_bytes()), request);
        assert_eq!(
            request.action.unwrap().command(),
            Ok(Some(Command::Cuff("120/80".parse().unwrap())))
        );
    }

    #[test]
    fn bad_commands_are_refused_with_the_cause() {
        for (payload, reason) in [
            (r#"{"command":"cuff","systolic_mmhg":80,"diastolic_mmhg":120}"#, "above diastolic"),
            (r#"{"command":"cuff","systolic_mmhg":120}"#, "diastolic_mmhg"),
            (r#"{"command":"patient","height_cm":1.8}"#, "height must be"),
            (r#"{"command":"patient","name":"x"}"#, "unknown field `name`"),
            (r#"{"command":"start","pseudonym":"Given Family"}"#, "letters, digits"),
            (r#"{"command":"ultrafiltration","rate_ml_h":-1}"#, "ultrafiltration rate must be"),
            (r#"{"command":"dialysis"}"#, "needs a weight"),
            (r#"{"command":"dialysis","goal_l":2}"#, "unknown field `goal_l`"),
            (r#"{"command":"dialysis","planned_min":4}"#, "from 10 to 720 minutes"),
            (r#"{"command":"saline","volume_ml":0}"#, "saline must be"),
            (r#"{"command":"end","by":"Given Family"}"#, "`by`: a name has"),
            (r#"{"command":"carry_over","pseudonym":"a","offer":{"age_y":50}}"#, "needs `from`"),
            (r#"{"command":"mark"}"#, "needs a `kind` or a `note`"),
            (&format!(r#"{{"command":"mark","note":"{}"}}"#, "x".repeat(201)), "200 characters"),
            (r#"{"command":"pause","duration_s":901}"#, "at most 900 s"),
            (r#"{"command":"inflate"}"#, "unknown variant `inflate`"),
            (r#"{"command":"pwv","pwv_m_s":8,"id":7}"#, "`id` must be a string"),
            ("120/80", "not a JSON object"),
            (&" ".repeat(5000), "over the limit"),
        ] {
            let error = Request::parse(payload.as_bytes()).action.unwrap_err();
            assert!(error.contains(reason), "{error}");
        }
    }
}
