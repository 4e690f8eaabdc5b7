//! Reads `[store] url` as administrators write it.

use std::{fmt, net::IpAddr, path::Path};

use chairside_core::message::Name;
use tokio_postgres::{
    Config,
    config::{Host, SslMode},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Database;
use crate::host::{
    secret::Secret,
    tls::{self, Fault, Files},
};

fn is_local(host: &Host) -> bool {
    match host {
        Host::Tcp(name) => {
            name.eq_ignore_ascii_case("localhost")
                || name.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
        }
        Host::Unix(_) => true,
    }
}

impl Database {
    /// Checks a URL, and reads its files. Relative paths start from `folder`.
    ///
    /// Patients' data crosses a network in the clear only if `sslmode=disable` says so. Any other mode means TLS with a
    /// certificate that is checked, and so does no mode, unless the server is on this machine and no authority is named.
    pub fn new(
        url: &str,
        [ca_file, password_file]: [Option<&Path>; 2],
        folder: &Path,
        ward: Option<Name>,
        keep_days: Option<u32>,
    ) -> Result<Self, Fault> {
        let (base, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
        let rest = base
            .split_once("://")
            .filter(|(scheme, _)| ["postgres", "postgresql"].contains(&&*scheme.to_lowercase()));
        let (_, rest) =
            rest.ok_or(("url", "must be like postgresql://USER@HOST/DATABASE".to_owned()))?;
        let (mut files, mut mode, mut others) =
            (Files { ca: ca_file, cert: None, key: None }, None, Vec::new());
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.split_once('=').unwrap_or((pair, "")) {
                ("sslmode", word) => mode = Some(word.to_lowercase()),
                ("sslrootcert", "system") => {}
                ("sslrootcert", path) => files.ca = Some(Path::new(path)),
                ("sslcert", path) => files.cert = Some(Path::new(path)),
                ("sslkey", path) => files.key = Some(Path::new(path)),
                _ => others.push(pair),
            }
        }
        let mut config: Config =
            format!("postgresql://{rest}?{}", others.join("&")).parse().map_err(|error| {
                (
                    "url",
                    std::error::Error::source(&error)
                        .map_or_else(|| "cannot be read".to_owned(), ToString::to_string),
                )
            })?;
        if config.get_hosts().is_empty() {
            return Err(("url", "names no host".to_owned()));
        }
        let has_tls = match mode.as_deref() {
            Some("disable") => false,
            Some("require" | "verify-ca" | "verify-full") => true,
            None | Some("allow" | "prefer") => {
                files.ca.is_some() || !config.get_hosts().iter().all(is_local)
            }
            Some(_) => {
                return Err((
                    "url",
                    "its sslmode must be disable, require or verify-full".to_owned(),
                ));
            }
        };
        config
            .ssl_mode(if has_tls { SslMode::Require } else { SslMode::Disable })
            .application_name("chairside");
        if let Some(path) = password_file {
            config.password(
                Secret::read(&folder.join(path)).map_err(|why| ("password_file", why))?.expose(),
            );
        }
        let tls = if has_tls { tls::client(files, folder) } else { tls::trusting_nobody() };
        let tls = tls.map_err(|(key, why)| (if key == "ca_file" { key } else { "url" }, why))?;
        Ok(Self {
            config,
            tls: MakeRustlsConnect::new(tls),
            ward,
            keep_days,
            spare: Default::default(),
        })
    }

    /// The days after which treatments are deleted, if they ever are.
    pub fn keep_days(&self) -> Option<u32> {
        self.keep_days
    }

    /// Whether its connections have TLS.
    pub fn has_tls(&self) -> bool {
        self.config.get_ssl_mode() == SslMode::Require
    }
}

/// It never shows the password.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let host = |host: &Host| match host {
            Host::Tcp(name) => name.clone(),
            Host::Unix(folder) => folder.display().to_string(),
        };
        let hosts: Vec<String> = self.config.get_hosts().iter().map(host).collect();
        write!(
            f,
            "postgresql://{}/{}",
            hosts.join(","),
            self.config.get_dbname().unwrap_or_default()
        )
    }
}
