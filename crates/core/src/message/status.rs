//! The retained message that says whether a chair is up, and how its ports are.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Address, Alert, Holdings, Limits, Name, Pending, SCHEMA, Treatment, Word};

/// What a chair of this release takes that some earlier ones refuse: a command's `by`, `erase`, and that command's
/// `age_ms` and `treatments`.
pub const FEATURES: [&str; 3] = ["by", "erase", "erase_age"];

/// What a serial port is doing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PortState {
    /// Opened, and waiting for its first sample.
    #[default]
    Opening,
    /// Delivering samples.
    Ok,
    /// The path does not exist.
    Missing,
    /// The path exists but cannot be opened: busy, forbidden, or not a serial port.
    Unavailable,
    /// It was open, and went away.
    Unplugged,
    /// No bytes are coming.
    Silent,
    /// Bytes are coming, but no samples can be read from them.
    Garbled,
    /// Samples come at another rate than the configured one, and are not used.
    WrongRate,
    /// A later release's word.
    #[serde(untagged)]
    #[schemars(skip)]
    Other(Word),
}

/// One port's health.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PortStatus {
    /// As configured.
    pub path: String,
    /// What it is doing.
    pub state: PortState,
    /// The cause of a fault, or a warning about a working port, in words.
    pub detail: Option<String>,
    /// The tracked sample rate.
    pub rate_hz: Option<f64>,
    /// Samples read since the port was opened.
    pub samples: u64,
    /// Samples that the counter shows were never received.
    pub lost: u64,
    /// Lines or frames that could not be read.
    pub garbled: u64,
    /// Samples thrown away because the monitor had fallen behind.
    pub dropped: u64,
}

/// A chair's health.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// The layout's version.
    pub schema: u32,
    /// Which chair.
    #[serde(flatten)]
    pub address: Address,
    /// False after a clean stop, and in the last will.
    pub online: bool,
    /// When this was said. Unknown in the last will, which is written beforehand.
    #[schemars(with = "Option<String>")]
    pub time: Option<Timestamp>,
    /// The program's version.
    pub version: String,
    /// In the order of the config.
    pub ports: Vec<PortStatus>,
    /// Live messages that were not sent because the broker was down or slow.
    pub dropped_messages: u64,
    /// The running treatment.
    pub treatment: Option<Treatment>,
    /// The alerts that stand now, most urgent first. They show here even if the disk is full.
    #[serde(default)]
    pub alerts: Vec<Alert>,
    /// What the outbox holds. Unknown while the store cannot be opened.
    pub outbox: Option<Holdings>,
    /// Names this run of the daemon, so that two under one name can be told apart.
    pub instance: Option<Name>,
    /// The limits that are passed, and have not raised their alerts yet.
    #[serde(default)]
    pub pending: Vec<Pending>,
    /// The chair's own limits. The treatment's replace them.
    #[serde(default)]
    pub limits: Limits,
    /// What the chair is set up with: `pressure`, `bcg` and `cuff`. Empty if that is not said.
    #[serde(default)]
    pub sensors: Vec<String>,
    /// The topics that the broker does not let the chair subscribe to. Without `command`, it hears no commands.
    #[serde(default)]
    pub refused_subscriptions: Vec<String>,
    /// What the chair takes that an earlier release may refuse: `by`, `erase` and `erase_age`.
    #[serde(default)]
    pub features: Vec<String>,
}

impl Status {
    /// A chair that is not running.
    pub fn offline(address: Address) -> Self {
        let version = env!("CARGO_PKG_VERSION").to_owned();
        Self {
            schema: SCHEMA,
            address,
            online: false,
            time: None,
            version,
            ports: Vec::new(),
            dropped_messages: 0,
            treatment: None,
            alerts: Vec::new(),
            outbox: None,
            instance: None,
            pending: Vec::new(),
            limits: Limits::new(),
            sensors: Vec::new(),
            refused_subscriptions: Vec::new(),
            features: FEATURES.map(str::to_owned).into(),
        }
    }
}
