//! The TOML configs of a chair and of a ward. Unknown keys and impossible values are refused by name.

mod chair;
mod http;
mod load;
mod store;
#[cfg(test)]
mod tests;
mod ward;

use std::path::Path;

pub use chair::{ChairConfig, parse_rules};
use chairside_recording::text;
pub use http::{Passwords, SiteSpec};
pub use load::ConfigError;
pub use ward::WardConfig;

use crate::{
    mqtt::{Broker, BrokerTable},
    store::Place,
};

/// A config of either kind.
#[derive(Debug)]
pub enum Config {
    /// One with a `chair` or a `[[port]]`.
    Chair(Box<ChairConfig>),
    /// Any other.
    Ward(Box<WardConfig>),
}

impl Config {
    /// Checks the text of a config of either kind. Its relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let table: toml::Table = load::deserialize(text)?;
        match table.is_empty() || table.contains_key("chair") || table.contains_key("port") {
            true => ChairConfig::parse(text, folder).map(|config| Self::Chair(config.into())),
            false => WardConfig::parse(text, folder).map(|config| Self::Ward(config.into())),
        }
    }

    /// Where its treatments are kept.
    pub fn store(&self) -> Place {
        match self {
            Self::Chair(config) => Place::File(config.store.clone()),
            Self::Ward(config) => config.store.clone(),
        }
    }

    /// The page that it serves, if any.
    pub fn site(&self) -> Option<&SiteSpec> {
        match self {
            Self::Chair(config) => config.site.as_ref(),
            Self::Ward(config) => Some(&config.site),
        }
    }
}

/// Reads a file, and hands its text and its folder to `parse`.
pub fn load<T>(
    path: &Path,
    parse: impl FnOnce(&str, &Path) -> Result<T, ConfigError>,
) -> Result<T, ConfigError> {
    parse(&text::read_small(path)?, path.parent().unwrap_or(Path::new("")))
}

fn broker(table: BrokerTable, folder: &Path) -> Result<Broker, ConfigError> {
    table.resolve(folder).map_err(|(key, why)| ConfigError::key(format!("mqtt.{key}"), why))
}
