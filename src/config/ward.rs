//! The ward server's config.

use std::path::Path;

use chairside_core::message::Name;
use serde::Deserialize;

use super::{
    ConfigError,
    http::{HttpTable, SiteSpec},
    load,
    store::StoreTable,
};
use crate::{
    host::metrics::MetricsSpec,
    mqtt::{Broker, BrokerTable},
    store::Place,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WardFile {
    ward: Option<Name>,
    #[serde(default)]
    mqtt: BrokerTable,
    #[serde(default)]
    http: HttpTable,
    #[serde(default)]
    store: StoreTable,
    #[serde(default)]
    metrics: MetricsSpec,
}

/// A checked set-up of a ward server.
#[derive(Debug, Clone)]
pub struct WardConfig {
    /// The one ward that it shows; all on the broker if `None`.
    pub ward: Option<Name>,
    /// Where it subscribes.
    pub broker: Broker,
    /// Where it serves the page, and to whom.
    pub site: SiteSpec,
    /// Where it keeps its history.
    pub store: Place,
    /// Its Prometheus endpoint.
    pub metrics: MetricsSpec,
}

impl WardConfig {
    /// Checks a config's text. Its relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let WardFile { ward, mqtt, http, store, metrics } = load::deserialize(text)?;
        let site = http.checked(folder)?;
        let store = store.for_ward(folder, ward.clone())?;
        Ok(Self { ward, broker: super::broker(mqtt, folder)?, site, store, metrics })
    }

    /// The topics that it subscribes to.
    pub fn filter(&self) -> String {
        format!("chairside/{}/+/+", self.ward.as_ref().map_or("+", Name::as_str))
    }
}
