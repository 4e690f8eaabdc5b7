//! How a reader takes the words of a later release. No message is refused for one.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};

const LIMIT_BYTES: usize = 47;

/// A word that this release does not know. It is kept, so that it can be shown, stored and sent back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Word {
    bytes: [u8; LIMIT_BYTES],
    length: u8,
}

impl Word {
    /// The word as text.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.bytes[..self.length.into()]).unwrap_or_default()
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let (length, mut bytes) = (text.floor_char_boundary(LIMIT_BYTES), [0; LIMIT_BYTES]);
        bytes[..length].copy_from_slice(&text.as_bytes()[..length]);
        Ok(Self { bytes, length: length as u8 })
    }
}

/// Reads a field whose unknown words count as its default.
pub fn or_default<'de, D: Deserializer<'de>, T: DeserializeOwned + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(T::deserialize(serde_json::Value::deserialize(deserializer)?).unwrap_or_default())
}
