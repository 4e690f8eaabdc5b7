//! Topic names: `chairside/<ward>/<chair>/<leaf>`.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::units::{Impossible, excerpt};

const NAME_LIMIT: usize = 40;

/// The name of a ward, a chair, a treatment or a patient's pseudonym. It is always exactly one level of a topic, and never a wildcard.
#[derive(
    Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "String")]
pub struct Name(String);

impl TryFrom<String> for Name {
    type Error = Impossible;

    fn try_from(name: String) -> Result<Self, Impossible> {
        let is_valid = name.starts_with(char::is_alphanumeric)
            && name.chars().count() <= NAME_LIMIT
            && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
        if is_valid {
            return Ok(Self(name));
        }
        Err(Impossible(format!(
            "a name has 1 to {NAME_LIMIT} letters, digits, `-`, `_` or `.`, and starts with a \
             letter or digit; {} does not",
            excerpt(&name)
        )))
    }
}

impl Name {
    /// A name that starts with a time and that no other has, given a different `salt`.
    pub fn unique(time: jiff::Timestamp, salt: u32) -> Self {
        Self(format!("{}-{:06x}", time.strftime("%Y%m%dT%H%M%SZ"), salt & 0xFF_FFFF))
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::str::FromStr for Name {
    type Err = Impossible;

    fn from_str(name: &str) -> Result<Self, Impossible> {
        name.to_owned().try_into()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// The last level of a topic.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::VariantArray,
    strum::EnumMessage,
    strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Topic {
    /// Retained: whether the chair is up, and the state of its ports.
    Status,
    /// Each second's numbers.
    Vitals,
    /// Each second's signals.
    Waveform,
    /// The numbered record of a treatment.
    Trend,
    /// The numbered record of alerts.
    Alerts,
    /// Numbered records that were asked for again.
    Backfill,
    /// What staff enter.
    Command,
    /// The answer to each command.
    Reply,
}

/// Which chair this is.
#[derive(
    Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
pub struct Address {
    /// The ward.
    pub ward: Name,
    /// The chair within the ward.
    pub chair: Name,
}

impl Address {
    /// The chair and the leaf of one of our topics.
    pub fn of_topic(topic: &str) -> Option<(Self, Topic)> {
        let ["chairside", ward, chair, leaf] = topic.splitn(5, '/').collect::<Vec<_>>()[..] else {
            return None;
        };
        let address = Self { ward: ward.parse().ok()?, chair: chair.parse().ok()? };
        Some((address, leaf.parse().ok()?))
    }

    /// One of this chair's topics.
    pub fn topic(&self, leaf: Topic) -> String {
        format!("chairside/{}/{}/{}", self.ward, self.chair, super::word(&leaf))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_its_level_of_the_topic() {
        assert!(Name::try_from("Süd-2".to_owned()).is_ok());
        for name in ["", "a/b", "+", "#", "$SYS", "a b", "a\0", "..", &"x".repeat(41)] {
            assert!(Name::try_from(name.to_owned()).is_err(), "{name}");
        }
    }
}
