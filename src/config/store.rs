//! The `[store]` table.

use std::path::{Path, PathBuf};

use chairside_core::message::Name;
use serde::Deserialize;

use super::ConfigError;
use crate::store::{Database, FileSpec, Place};

const KEEP_DAYS: u32 = 90;
/// Room for those days with their signals: of one chair, and of a ward of twenty.
const CHAIR_MB: u32 = 8000;
const WARD_MB: u32 = 32_000;

/// The table as it is written.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoreTable {
    path: Option<PathBuf>,
    signals: Option<bool>,
    keep_days: Option<u32>,
    limit_mb: Option<u32>,
    url: Option<String>,
    ca_file: Option<PathBuf>,
    password_file: Option<PathBuf>,
}

/// Refuses the first of these keys that is given.
fn refuse<const N: usize>(keys: [(&str, bool); N], why: &str) -> Result<(), ConfigError> {
    let given = keys.into_iter().find(|(_, is_given)| *is_given);
    given.map_or(Ok(()), |(key, _)| Err(ConfigError::key(format!("store.{key}"), why)))
}

impl StoreTable {
    /// A chair's store, which is called `name` unless the table says otherwise.
    pub fn for_chair(self, folder: &Path, name: &str) -> Result<FileSpec, ConfigError> {
        refuse(
            [("url", self.url.is_some())],
            "is for a ward; a chair keeps its own file, so that it needs no network",
        )?;
        self.file(folder, name, CHAIR_MB)
    }

    /// The history of one ward, or of all.
    pub fn for_ward(self, folder: &Path, ward: Option<Name>) -> Result<Place, ConfigError> {
        let Some(url) = &self.url else {
            return self.file(folder, "ward.db", WARD_MB).map(Place::File);
        };
        let of_file = [
            ("path", self.path.is_some()),
            ("limit_mb", self.limit_mb.is_some()),
            ("signals", self.signals == Some(true)),
        ];
        refuse(of_file, "is for a file, and cannot go with store.url")?;
        let files = [self.ca_file.as_deref(), self.password_file.as_deref()];
        let database = Database::new(url, files, folder, ward, self.keep_days()?);
        Ok(Place::Database(
            database.map_err(|(key, why)| ConfigError::key(format!("store.{key}"), why))?.into(),
        ))
    }

    fn keep_days(&self) -> Result<Option<u32>, ConfigError> {
        refuse(
            [("keep_days", self.keep_days.is_some_and(|days| !(1..=36_500).contains(&days)))],
            "must be from 1 to 36500",
        )?;
        Ok(self.keep_days)
    }

    /// A file without a path goes in the folder that systemd made for us, or else beside the config.
    fn file(self, folder: &Path, name: &str, usual_mb: u32) -> Result<FileSpec, ConfigError> {
        refuse(
            [("ca_file", self.ca_file.is_some()), ("password_file", self.password_file.is_some())],
            "needs store.url",
        )?;
        let (keep_days, limit_mb) =
            (self.keep_days()?.unwrap_or(KEEP_DAYS), self.limit_mb.unwrap_or(usual_mb));
        refuse(
            [("limit_mb", !(1..=10_000_000).contains(&limit_mb))],
            "must be from 1 to 10000000",
        )?;
        let path = match self.path.filter(|path| !path.as_os_str().is_empty()) {
            Some(path) => folder.join(path),
            None => std::env::var_os("STATE_DIRECTORY")
                .map_or(folder.to_owned(), PathBuf::from)
                .join(name),
        };
        Ok(FileSpec { path, signals: self.signals.unwrap_or(true), keep_days, limit_mb })
    }
}
