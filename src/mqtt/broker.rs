//! Where the broker is and how to prove who we are: the config's `[mqtt]` table, and its files.

use std::{
    fmt,
    net::{Ipv6Addr, SocketAddrV6},
    num::NonZeroU16,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use rumqttc::{AsyncClient, EventLoop, MqttOptions, TlsConfiguration, Transport, v5};
use rustls::ClientConfig;
use serde::Deserialize;

use super::PACKET_LIMIT_BYTES;
use crate::host::{
    secret::Secret,
    tls::{self, Fault, Files},
};

/// A dead connection, and so the last will, is noticed within one and a half of these.
const KEEP_ALIVE: Duration = Duration::from_secs(5);
/// A name server that is down takes 5 s or more to be passed over, and that counts towards connecting.
const CONNECT_S: u64 = 20;
const HOST_LIMIT: usize = 16;

/// The `[mqtt]` table as it is written.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BrokerTable {
    #[serde(alias = "hosts")]
    host: Option<Hosts>,
    port: Option<u16>,
    tls: Option<bool>,
    ca_file: Option<PathBuf>,
    cert_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
}

/// One host, or the nodes of a cluster.
#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "must be a host's name or address, or a list of them")]
enum Hosts {
    One(String),
    Several(Vec<String>),
}

/// A name or an address, and the port that may follow it.
fn host_and_port(text: &str) -> Option<(String, Option<u16>)> {
    if text.parse::<Ipv6Addr>().is_ok() {
        return Some((text.to_owned(), None));
    } else if let Ok(address) = text.parse::<SocketAddrV6>() {
        return Some((address.ip().to_string(), Some(address.port())))
            .filter(|_| address.port() > 0);
    }
    let (name, port) = match text.split_once(':') {
        Some((name, port)) => (name, Some(port.parse::<NonZeroU16>().ok()?.get())),
        None => (text, None),
    };
    (!name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-._".contains(c)))
        .then(|| (name.to_owned(), port))
}

/// A broker, with the files that were named for it read.
#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    /// The cluster's other nodes, in the order in which they are tried.
    others: Vec<(String, u16)>,
    tls: Option<Arc<ClientConfig>>,
    login: Option<(String, Option<Secret>)>,
}

impl BrokerTable {
    /// Checks the values, and reads the files. Relative paths start from `folder`.
    pub fn resolve(self, folder: &Path) -> Result<Broker, Fault> {
        let hosts = match &self.host {
            None => Some(vec![("localhost".to_owned(), None)]),
            Some(Hosts::One(host)) => host_and_port(host).map(|host| vec![host]),
            Some(Hosts::Several(hosts)) => hosts.iter().map(|host| host_and_port(host)).collect(),
        };
        let hosts = hosts.unwrap_or_default();
        let has_files = self.ca_file.is_some() || self.cert_file.is_some();
        let rules = [
            (
                "host",
                hosts.is_empty(),
                "must be a bare host name or address, or HOST:PORT, or a list of those",
            ),
            ("host", hosts.len() > HOST_LIMIT, "must list at most 16 hosts"),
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
        let files = Files {
            ca: self.ca_file.as_deref(),
            cert: self.cert_file.as_deref(),
            key: self.key_file.as_deref(),
        };
        let tls = self
            .tls
            .unwrap_or(has_files)
            .then(|| tls::client(files, folder).map(Arc::new))
            .transpose()?;
        let password = self
            .password_file
            .map(|path| Secret::read(&folder.join(path)).map_err(|why| ("password_file", why)))
            .transpose()?;
        let port = self.port.unwrap_or(if tls.is_some() { 8883 } else { 1883 });
        let mut hosts = hosts.into_iter().map(|(host, own)| (host, own.unwrap_or(port)));
        let (host, port) = hosts.next().unwrap_or_default();
        Ok(Broker {
            host,
            port,
            others: hosts.collect(),
            tls,
            login: self.username.map(|username| (username, password)),
        })
    }
}

impl Broker {
    /// Each of its hosts, as a broker by itself.
    pub fn nodes(&self) -> Vec<Self> {
        let all = [(self.host.clone(), self.port)].into_iter().chain(self.others.clone());
        all.map(|(host, port)| Self { host, port, others: Vec::new(), ..self.clone() }).collect()
    }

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
