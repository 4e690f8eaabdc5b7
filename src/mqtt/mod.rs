//! The MQTT 3.1.1 client. Only this module knows rumqttc.

mod broker;
#[cfg(feature = "demo")]
pub mod embedded;
mod ledger;
mod link;
pub mod probe;

pub use broker::{Broker, BrokerTable};
pub use link::{Delivery, Event, Link, Session};

/// The client's own default of 10 kB would break the connection on a larger message.
const PACKET_LIMIT_BYTES: usize = 1 << 20;
