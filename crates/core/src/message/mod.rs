//! Everything that is published, printed or commanded, as serde types. `docs/topics.md` describes
//! the same fields for their readers. A field may be added, but never renamed or removed.

mod alert;
mod alert_kind;
mod command;
mod dialysis;
pub mod discovery;
mod offer;
mod record;
pub mod schema;
mod status;
mod topic;
mod treatment;
mod unknown;
mod vitals;

pub use alert::{Alert, AlertState, Driver, NAME_CLASH, Pending, Priority};
pub use alert_kind::{AlertKind, Category, Description, LimitDescription, Limits};
pub use command::{Action, Command, Erasure, Facts, Reply, Request};
pub use dialysis::{Dialysis, Fluid};
pub use offer::Offer;
pub use record::{AlertRecord, Backfill, Holdings, Numbered, Record, Span, Trend, Wanted};
pub use status::{FEATURES, PortState, PortStatus, Status};
pub use topic::{Address, Name, Topic};
pub use treatment::{Baseline, Cause, Event, Treatment};
pub use unknown::{Word, or_default};
pub use vitals::{
    ChangeSource, Header, Heartbeat, PwvSource, Quality, Rejection, Source, Vitals, Waveform,
};

/// The version of the messages' layout.
pub const SCHEMA: u32 = 1;

/// Rounds to a number of decimals, for a message. What is not finite is unknown.
pub fn rounded(value: f64, decimals: i32) -> Option<f64> {
    let factor = 10f64.powi(decimals);
    Some((value * factor).round() / factor).filter(|value| value.is_finite())
}

/// The word that stands for a unit variant in JSON.
pub fn word(variant: &impl serde::Serialize) -> String {
    let value = serde_json::to_value(variant).unwrap_or_default();
    value.as_str().unwrap_or_default().to_owned()
}
