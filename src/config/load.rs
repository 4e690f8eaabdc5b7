//! From TOML text to typed tables, with errors that name the key.

use std::io;

use serde::de::DeserializeOwned;
use toml::{Table, Value};

/// The keys whose values are words of ours, not the user's, and so may be in any letter case.
const WORD_KEYS: [&str; 7] =
    ["priority", "sex", "method", "site", "protocol", "columns", "acceleration_unit"];
/// The keys whose values are names, which people also write as bare numbers.
const NAME_KEYS: [&str; 2] = ["ward", "chair"];

/// Why a config is refused.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    /// The file cannot be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is not TOML. The message shows the line.
    #[error(transparent)]
    Syntax(#[from] toml::de::Error),
    /// A key is unknown or missing, or its value is impossible.
    #[error("{key}: {why}")]
    Key {
        /// Such as `port[0].rate_hz`.
        key: String,
        /// What is wrong with it.
        why: String,
    },
}

impl ConfigError {
    pub(super) fn key(key: impl Into<String>, why: impl Into<String>) -> Self {
        Self::Key { key: key.into(), why: why.into() }
    }
}

/// Reads a config's text into its top table.
pub fn deserialize<T: DeserializeOwned>(text: &str) -> Result<T, ConfigError> {
    let table = text.parse().or_else(|_| with_plain_spaces(text).parse())?;
    let table = normalised("", Value::Table(table))?;
    serde_path_to_error::deserialize(table).map_err(|error| {
        let key = error.path().to_string();
        ConfigError::key(if key == "." { "top level" } else { &key }, error.inner().message())
    })
}

/// Text from a web page or a word processor has spaces that TOML does not know. Within quotes they stay.
fn with_plain_spaces(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let (mut quote, mut is_escaped) = (None, false);
        for c in line.chars() {
            match (quote, c) {
                (None, '"' | '\'') => quote = Some(c),
                (Some(open), _) if c == open && !is_escaped => quote = None,
                _ => {}
            }
            is_escaped = !is_escaped && quote == Some('"') && c == '\\';
            let is_space =
                !c.is_ascii() && c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
            plain.push(if is_space && quote.is_none() { ' ' } else { c });
        }
    }
    plain
}

fn normalised(key: &str, value: Value) -> Result<Value, ConfigError> {
    Ok(match value {
        Value::String(word) if WORD_KEYS.contains(&key) => word.trim().to_lowercase().into(),
        Value::Integer(number) if NAME_KEYS.contains(&key) => number.to_string().into(),
        Value::Array(items) => Value::Array(
            items.into_iter().map(|item| normalised(key, item)).collect::<Result<_, _>>()?,
        ),
        Value::Table(table) => {
            let mut lower = Table::new();
            for (key, value) in table {
                let key = key.to_lowercase();
                if lower.insert(key.clone(), normalised(&key, value)?).is_some() {
                    return Err(ConfigError::key(key, "is given twice, in different letter case"));
                }
            }
            Value::Table(lower)
        }
        other => other,
    })
}
