//! What staff can tell a chair, and its answer.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::SCHEMA;
use crate::{
    model::patient::{Patient, Sex},
    units::{Age, Cuff, Height, MmHg, Pwv, Weight},
};

/// The largest command that is read.
const LIMIT_BYTES: usize = 4096;
const ID_LIMIT: usize = 64;

/// A checked command.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Command {
    /// A cuff reading that was just taken.
    Cuff(Cuff),
    /// Facts about the patient. Those left out stay as they were.
    Patient(Patient),
    /// A reference pulse wave velocity that was just measured.
    Pwv(Pwv),
}

#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
enum Wire {
    Cuff {
        systolic_mmhg: f64,
        diastolic_mmhg: f64,
    },
    Patient {
        age_y: Option<Age>,
        sex: Option<Sex>,
        height_cm: Option<Height>,
        weight_kg: Option<Weight>,
    },
    Pwv {
        pwv_m_s: Pwv,
    },
}

/// A message from the `command` topic.
#[derive(Debug, Clone, PartialEq)]
pub struct Request {
    /// The sender's own label, which the reply repeats.
    pub id: Option<String>,
    /// The command, or why it cannot be read.
    pub command: Result<Command, String>,
}

impl Request {
    /// Reads a payload. The id is kept even if the rest is wrong.
    pub fn parse(payload: &[u8]) -> Self {
        let refused = |reason| Self { id: None, command: Err(reason) };
        if payload.len() > LIMIT_BYTES {
            return refused(format!("the command is over the limit of {LIMIT_BYTES} bytes"));
        }
        let payload = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
        let mut fields: Map<String, Value> = match serde_json::from_slice(payload) {
            Ok(fields) => fields,
            Err(error) => return refused(format!("the command is not a JSON object: {error}")),
        };
        let id = match fields.remove("id") {
            None | Some(Value::Null) => None,
            Some(Value::String(id)) if id.len() <= ID_LIMIT => Some(id),
            Some(_) => {
                return refused(format!("`id` must be a string of at most {ID_LIMIT} bytes"));
            }
        };
        for key in ["command", "sex"] {
            if let Some(Value::String(word)) = fields.get_mut(key) {
                word.make_ascii_lowercase();
            }
        }
        let wire = serde_json::from_value(fields.into()).map_err(|error| error.to_string());
        Self { id, command: wire.and_then(Wire::checked) }
    }
}

impl Wire {
    fn checked(self) -> Result<Command, String> {
        match self {
            Self::Cuff { systolic_mmhg, diastolic_mmhg } => {
                let cuff = Cuff::new(MmHg(systolic_mmhg), MmHg(diastolic_mmhg));
                cuff.map(Command::Cuff).map_err(|error| error.to_string())
            }
            Self::Patient { age_y: age, sex, height_cm: height, weight_kg: weight } => {
                Ok(Command::Patient(Patient { age, sex, height, weight }))
            }
            Self::Pwv { pwv_m_s } => Ok(Command::Pwv(pwv_m_s)),
        }
    }
}

/// The answer to a command.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reply {
    /// The layout's version.
    pub schema: u32,
    /// The command's own id.
    pub id: Option<String>,
    /// Whether the command was acted on.
    pub accepted: bool,
    /// Why it was not.
    pub reason: Option<String>,
}

impl Reply {
    /// Answers the command with this id.
    pub fn new(id: Option<String>, outcome: Result<(), String>) -> Self {
        Self { schema: SCHEMA, id, accepted: outcome.is_ok(), reason: outcome.err() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cuff_reading_is_read_with_its_id() {
        let request = Request::parse(
            br#"{"command":"Cuff","id":"a","systolic_mmhg":120,"diastolic_mmhg":80}"#,
        );
        assert_eq!(request.id.as_deref(), Some("a"));
        assert_eq!(request.command, Ok(Command::Cuff("120/80".parse().unwrap())));
    }

    #[test]
    fn bad_commands_are_refused_with_the_cause() {
        for (payload, reason) in [
            (r#"{"command":"cuff","systolic_mmhg":80,"diastolic_mmhg":120}"#, "above diastolic"),
            (r#"{"command":"cuff","systolic_mmhg":120}"#, "diastolic_mmhg"),
            (r#"{"command":"patient","height_cm":1.8}"#, "height must be"),
            (r#"{"command":"patient","name":"x"}"#, "unknown field `name`"),
            (r#"{"command":"inflate"}"#, "unknown variant `inflate`"),
            (r#"{"command":"pwv","pwv_m_s":8,"id":7}"#, "`id` must be a string"),
            ("120/80", "not a JSON object"),
            (&" ".repeat(5000), "over the limit"),
        ] {
            let error = Request::parse(payload.as_bytes()).command.unwrap_err();
            assert!(error.contains(reason), "{error}");
        }
    }
}
