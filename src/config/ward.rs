//! The ward server's config.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
};

use serde::Deserialize;

use super::{ConfigError, load};
use crate::{
    message::Name,
    metrics::MetricsSpec,
    mqtt::{Broker, BrokerTable},
    secret::Secret,
    store::StoreSpec,
    ward::Passwords,
};

const SHORTEST_PASSWORD: usize = 12;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WardFile {
    ward: Option<Name>,
    #[serde(default)]
    mqtt: BrokerTable,
    #[serde(default)]
    http: HttpTable,
    #[serde(default)]
    store: StoreSpec,
    #[serde(default)]
    metrics: MetricsSpec,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct HttpTable {
    listen: Option<SocketAddr>,
    password_file: Option<PathBuf>,
    viewer_password_file: Option<PathBuf>,
}

/// A checked set-up of a ward server.
#[derive(Debug, Clone)]
pub struct WardConfig {
    /// The one ward that it shows; all on the broker if `None`.
    pub ward: Option<Name>,
    /// Where it subscribes.
    pub broker: Broker,
    /// Where it serves the page.
    pub listen: SocketAddr,
    /// Who may see and do what.
    pub passwords: Passwords,
    /// Where it keeps its history.
    pub store: StoreSpec,
    /// Its Prometheus endpoint.
    pub metrics: MetricsSpec,
}

impl WardConfig {
    /// Checks a config's text. Its relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let WardFile { ward, mqtt, http, store, metrics } = load::deserialize(text)?;
        let password = |key: &str, path: Option<PathBuf>| {
            let read = |path: PathBuf| match Secret::read(&folder.join(path))? {
                short if short.expose().chars().count() < SHORTEST_PASSWORD => {
                    Err(format!("the password must have at least {SHORTEST_PASSWORD} characters"))
                }
                secret => Ok(secret),
            };
            path.map(read).transpose().map_err(|why| ConfigError::key(key, why))
        };
        let staff = password("http.password_file", http.password_file)?;
        let viewer = password("http.viewer_password_file", http.viewer_password_file)?;
        if staff
            .as_ref()
            .zip(viewer.as_ref())
            .is_some_and(|(staff, viewer)| staff.expose() == viewer.expose())
        {
            return Err(ConfigError::key(
                "http.viewer_password_file",
                "must not hold the staff's password",
            ));
        }
        let listen = http.listen.unwrap_or((Ipv4Addr::LOCALHOST, 8080).into());
        if !listen.ip().is_loopback() && staff.is_none() && viewer.is_none() {
            let why = format!(
                "{listen} is not on loopback, so http.password_file or http.viewer_password_file must be given"
            );
            return Err(ConfigError::key("http.listen", why));
        }
        let store = super::store(store, folder, "ward.db")?;
        Ok(Self {
            ward,
            broker: super::broker(mqtt, folder)?,
            listen,
            passwords: Passwords { staff, viewer },
            store,
            metrics,
        })
    }
}
