//! The MQTT 3.1.1 client. Only this module knows rumqttc.

#[cfg(feature = "demo")]
pub mod embedded;
mod link;

use std::time::Duration;

pub use link::{Delivery, Event, Link};
use rumqttc::{AsyncClient, MqttOptions};
use serde::Deserialize;

/// The client's own default of 10 kB would break the connection on a larger message.
const PACKET_LIMIT_BYTES: usize = 1 << 20;
/// A dead connection, and so the last will, is noticed within one and a half of these.
const KEEP_ALIVE: Duration = Duration::from_secs(5);

/// Where the broker is: the config's `[mqtt]` table.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Broker {
    /// A name or an address.
    pub host: String,
    /// The TCP port.
    pub port: u16,
}

impl Default for Broker {
    fn default() -> Self {
        Self { host: "localhost".to_owned(), port: 1883 }
    }
}

impl std::fmt::Display for Broker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

impl Broker {
    /// The first key whose value cannot work, and why.
    pub fn fault(&self) -> Option<(&'static str, &'static str)> {
        let is_name = !self.host.is_empty()
            && self.host.chars().all(|c| c.is_alphanumeric() || "-._".contains(c));
        if !is_name && self.host.parse::<std::net::Ipv6Addr>().is_err() {
            return Some(("host", "must be a bare host name or address, with no scheme or port"));
        }
        (self.port == 0).then_some(("port", "must be from 1 to 65535"))
    }

    /// Connects once and leaves, to learn whether the broker would have us.
    pub async fn probe(&self) -> Result<(), String> {
        // Its own id, so that a running daemon is not thrown off the broker.
        let options = self.options(format!("chairside-check-{}", std::process::id()));
        let (_client, mut events) = AsyncClient::new(options, 1);
        events.poll().await.map(drop).map_err(|error| error.to_string())
    }

    fn options(&self, client_id: String) -> MqttOptions {
        let host =
            if self.host.contains(':') { format!("[{}]", self.host) } else { self.host.clone() };
        let mut options = MqttOptions::new(client_id, host, self.port);
        options
            .set_keep_alive(KEEP_ALIVE)
            .set_max_packet_size(PACKET_LIMIT_BYTES, PACKET_LIMIT_BYTES);
        options
    }
}
