//! A ward's alarm state: what it knows of each chair, which alert leads, and what sounds.
//!
//! An unanswered alert stands until a newer word from its chair ends it. The ward hears of an alert in three ways: a
//! status, which may be one that the broker retained long ago; the chair's numbered records; and the ward's own
//! [`WardRecord`]s. They are put in order by record numbers and raisings, never by a chair's time of day.
//!
//! Give a [`ChairState`] each message as it comes, what the store holds once, and the time a few times a second. Store
//! what [`ChairState::poll_records`] gives. A page draws each [`ChairView`], and the [`Calls`] of them all.

mod banner;
mod calls;
mod chair;
mod freshness;
mod log;
mod monitors;
mod outage;
mod record;
mod source;
#[cfg(test)]
mod tests;
mod view;

pub use banner::{Banner, Display, Row};
pub use calls::{Call, Calls};
pub use chair::{Acknowledgement, ChairState};
use jiff::Timestamp;
pub use log::{LogLine, alert_log};
pub use record::{Reason, WardRecord};
pub use source::{Stored, StoredSource};
pub use view::ChairView;

/// A moment on the ward's two clocks.
#[derive(Debug, Clone, Copy)]
pub struct Now {
    /// Seconds on a clock that is never set. Every age is measured on it.
    pub steady_s: f64,
    /// The time of day, for the record.
    pub time: Timestamp,
}
