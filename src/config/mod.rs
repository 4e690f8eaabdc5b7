//! The TOML configs of a chair and of a ward. Unknown keys and impossible values are refused by name.

mod chair;
mod http;
mod load;
#[cfg(test)]
mod tests;
mod ward;

use std::path::{Path, PathBuf};

pub use chair::{ChairConfig, parse_rules};
use chairside_recording::text;
pub use http::{Passwords, SiteSpec};
pub use load::ConfigError;
pub use ward::WardConfig;

use crate::{
    mqtt::{Broker, BrokerTable},
    store::StoreSpec,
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
    pub fn store(&self) -> &StoreSpec {
        match self {
            Self::Chair(config) => &config.store,
            Self::Ward(config) => &config.store,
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

/// Checks `[store]`, and gives it a file called `name` if it has none: in the folder that systemd
/// made for us, or else beside the config.
fn store(mut spec: StoreSpec, folder: &Path, name: &str) -> Result<StoreSpec, ConfigError> {
    if !(1..=36_500).contains(&spec.keep_days) {
        return Err(ConfigError::key("store.keep_days", "must be from 1 to 36500"));
    } else if !(1..=10_000_000).contains(&spec.limit_mb) {
        return Err(ConfigError::key("store.limit_mb", "must be from 1 to 10000000"));
    }
    spec.path = match spec.path.as_os_str().is_empty() {
        true => {
            std::env::var_os("STATE_DIRECTORY").map_or(folder.to_owned(), PathBuf::from).join(name)
        }
        false => folder.join(spec.path),
    };
    Ok(spec)
}
