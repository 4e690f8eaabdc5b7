//! A broker inside the process, for the demo alone. It has no access control and no way to stop, so
//! it listens on loopback only. A ward uses Mosquitto.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr, TcpListener},
};

use rumqttd::{Config, ConnectionSettings, RouterConfig, ServerSettings};

use super::PACKET_LIMIT_BYTES;

/// Starts the broker on `port`, or on a free one if that is 0.
pub fn start(port: u16) -> io::Result<SocketAddr> {
    // rumqttd only logs a port that is taken, and cannot tell which free one it got.
    let listen = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr()?;
    let connections = ConnectionSettings {
        connection_timeout_ms: 5000,
        max_payload_size: PACKET_LIMIT_BYTES,
        max_inflight_count: 100,
        auth: None,
        external_auth: None,
        dynamic_filters: true,
    };
    let server = ServerSettings {
        name: "demo".to_owned(),
        listen,
        tls: None,
        next_connection_delay_ms: 1,
        connections,
    };
    let router = RouterConfig {
        max_connections: 200,
        max_outgoing_packet_count: 200,
        max_segment_size: 1 << 20,
        max_segment_count: 4,
        ..RouterConfig::default()
    };
    let config =
        Config { router, v4: Some([("demo".to_owned(), server)].into()), ..Config::default() };
    std::thread::Builder::new().name("broker".to_owned()).spawn(move || {
        if let Err(error) = rumqttd::Broker::new(config).start() {
            tracing::error!(%error, "the embedded broker stopped");
        }
    })?;
    Ok(listen)
}
