//! Topic names: `chairside/<ward>/<chair>/<leaf>`.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{text::excerpt, units::Impossible};

const NAME_LIMIT: usize = 40;

/// A ward's or chair's name. It is always exactly one level of a topic, and never a wildcard.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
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

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// The last level of a topic.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    /// Retained: whether the chair is up, and the state of its ports.
    Status,
    /// Each second's numbers.
    Vitals,
    /// Each second's signals.
    Waveform,
    /// What staff enter.
    Command,
    /// The answer to each command.
    Reply,
}

/// Which chair this is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address {
    /// The ward.
    pub ward: Name,
    /// The chair within the ward.
    pub chair: Name,
}

impl Address {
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
