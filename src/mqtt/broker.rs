//! Where the broker is and how to prove who we are: the config's `[mqtt]` table, and its files.

use std::{
    fmt,
    net::Ipv6Addr,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use chairside_recording::text;
use rumqttc::{AsyncClient, EventLoop, MqttOptions, TlsConfiguration, Transport, v5};
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use serde::Deserialize;

use super::PACKET_LIMIT_BYTES;
use crate::host::secret::Secret;

/// A dead connection, and so the last will, is noticed within one and a half of these.
const KEEP_ALIVE: Duration = Duration::from_secs(5);
/// A name server that is down takes 5 s or more to be passed over, and that counts towards connecting.
const CONNECT_S: u64 = 20;

/// The `[mqtt]` table as it is written.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BrokerTable {
    host: Option<String>,
    port: Option<u16>,
    tls: Option<bool>,
    ca_file: Option<PathBuf>,
    cert_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
}

/// A key whose value cannot work, and why.
type Fault = (&'static str, String);

/// A broker, with the files that were named for it read.
#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    tls: Option<Arc<ClientConfig>>,
    login: Option<(String, Option<Secret>)>,
}

impl BrokerTable {
    /// Checks the values, and reads the files. Relative paths start from `folder`.
    pub fn resolve(self, folder: &Path) -> Result<Broker, Fault> {
        let host = self.host.clone().unwrap_or_else(|| "localhost".to_owned());
        let is_name =
            !host.is_empty() && host.chars().all(|c| c.is_alphanumeric() || "-._".contains(c));
        let has_files = self.ca_file.is_some() || self.cert_file.is_some();
        let rules = [
            (
                "host",
                !is_name && host.parse::<Ipv6Addr>().is_err(),
                "must be a bare host name or address, with no scheme or port",
            ),
            ("port", self.port == Some(0), "must be from 1 to 65535"),
            ("tls", self.tls == Some(false) && has_files, "is false, but certificates are given"),
            (
                "key_file",
                self.cert_file.is_some() != self.key_file.is_some(),
                "and cert_file must be given together",
            ),
            (
                "username",
                self.username.is_none() && self.password_file.is_some(),
                "must be given with password_file",
            ),
        ];
        if let Some((key, _, why)) = rules.into_iter().find(|rule| rule.1) {
            return Err((key, why.to_owned()));
        }
        let tls = self.tls.unwrap_or(has_files).then(|| self.tls_config(folder)).transpose()?;
        let password = self
            .password_file
            .map(|path| Secret::read(&folder.join(path)).map_err(|why| ("password_file", why)))
            .transpose()?;
        let port = self.port.unwrap_or(if tls.is_some() { 8883 } else { 1883 });
        Ok(Broker { host, port, tls, login: self.username.map(|username| (username, password)) })
    }

    /// Built here, because rumqttc's default panics when the system's certificates cannot be read.
    fn tls_config(&self, folder: &Path) -> Result<Arc<ClientConfig>, Fault> {
        let fault = |key, path: &Path, why: &dyn fmt::Display| {
            (key, format!("{}: {why}", folder.join(path).display()))
        };
        let read = |key, path: &Path| {
            text::read_small(&folder.join(path)).map_err(|error| fault(key, path, &error))
        };
        let certificates = |key, path: &Path| {
            let chain: Result<Vec<_>, _> =
                CertificateDer::pem_slice_iter(read(key, path)?.as_bytes()).collect();
            chain
                .ok()
                .filter(|chain| !chain.is_empty())
                .ok_or_else(|| fault(key, path, &"it holds no PEM certificate"))
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match &self.ca_file {
            Some(path) => certificates("ca_file", path)?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        if roots.is_empty() {
            return Err((
                "ca_file",
                "no usable authority is in it, or in the system's store".to_owned(),
            ));
        }
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but unlike aws-lc it cross-compiles with a C compiler alone"
        )]
        let builder =
            ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
                .with_safe_default_protocol_versions()
                .map_err(|error| ("tls", error.to_string()))?
                .with_root_certificates(roots);
        let Some((certificate, key)) = self.cert_file.as_ref().zip(self.key_file.as_ref()) else {
            return Ok(builder.with_no_client_auth().into());
        };
        let private = PrivateKeyDer::from_pem_slice(read("key_file", key)?.as_bytes());
        let private =
            private.map_err(|_| fault("key_file", key, &"it holds no unencrypted PEM key"))?;
        let config =
            builder.with_client_auth_cert(certificates("cert_file", certificate)?, private);
        config.map(Arc::new).map_err(|error| {
            fault("key_file", key, &format_args!("it does not go with cert_file: {error}"))
        })
    }
}

impl Broker {
    pub(super) fn options(&self, client_id: String) -> MqttOptions {
        // An IPv6 address goes without brackets, since it is also the name that the certificate must have.
        let mut options = MqttOptions::new(client_id, &self.host, self.port);
        options
            .set_keep_alive(KEEP_ALIVE)
            .set_max_packet_size(PACKET_LIMIT_BYTES, PACKET_LIMIT_BYTES);
        if let Some(tls) = &self.tls {
            options
                .set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(tls.clone())));
        }
        if let Some((username, password)) = &self.login {
            options.set_credentials(username, password.as_ref().map_or("", Secret::expose));
        }
        options
    }

    /// The same for MQTT 5.
    pub(super) fn options_5(&self, client_id: String) -> v5::MqttOptions {
        let options = self.options(client_id);
        let mut newer = v5::MqttOptions::new(options.client_id(), &self.host, self.port);
        newer.set_transport(options.transport()).set_connection_timeout(CONNECT_S);
        if let Some(login) = options.credentials() {
            newer.set_credentials(login.username, login.password);
        }
        newer
    }
}

/// A client that has not connected yet, with room for `queue` messages.
pub(super) fn client(options: MqttOptions, queue: usize) -> (AsyncClient, EventLoop) {
    let (client, mut events) = AsyncClient::new(options, queue);
    events.network_options.set_tcp_nodelay(true);
    events.network_options.set_connection_timeout(CONNECT_S);
    (client, events)
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
