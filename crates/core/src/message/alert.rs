//! Alerts. Their priorities borrow the look of IEC 60601-1-8, and claim no conformance to it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{AlertKind, or_default};

/// The words for [`AlertKind::NameClash`], which both a chair and a ward may find.
pub const NAME_CLASH: &str = "Two monitors have this name";

/// How urgent an alert is.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    /// `***`: go now.
    #[default]
    High,
    /// `**`: go soon.
    Medium,
    /// `*`: be aware.
    Low,
}

impl Priority {
    /// Its mark on a display.
    pub fn stars(self) -> &'static str {
        &"***"[self as usize..]
    }
}

/// Where an alert stands.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AlertState {
    /// It stands, and nobody has acknowledged it.
    #[default]
    Raised,
    /// It stands, and has been seen.
    Acknowledged,
    /// It is over.
    Cleared,
}

/// Which side of pressure = output × resistance drove a fall.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Driver {
    /// The heart pumps less.
    Output,
    /// The vessels have opened.
    Resistance,
    /// Both, by similar amounts.
    Both,
}

impl Driver {
    /// A few words for a display.
    pub fn words(self) -> &'static str {
        match self {
            Self::Output => "output fell",
            Self::Resistance => "resistance fell",
            Self::Both => "output and resistance fell",
        }
    }
}

/// One alert.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Alert {
    /// What it is about.
    pub alert: AlertKind,
    /// Where it stands.
    #[serde(deserialize_with = "or_default")]
    pub state: AlertState,
    /// How urgent it is.
    #[serde(deserialize_with = "or_default")]
    pub priority: Priority,
    /// Whether it is about the equipment.
    pub technical: bool,
    /// A few words for a display.
    pub message: String,
    /// For a fall, when stroke volume is known.
    #[serde(default, deserialize_with = "or_default")]
    pub driver: Option<Driver>,
    /// Whether its cause has gone, so that it only waits to be acknowledged.
    #[serde(default)]
    pub over: bool,
    /// Whether nobody has acknowledged it in the time that its rule allows.
    #[serde(default)]
    pub escalated: bool,
    /// Whether a pause or the treatment's end stopped the watch while its cause stood, so that nobody knows if that has gone.
    #[serde(default)]
    pub not_watched: bool,
    /// Counts the chair's raisings of this kind from 1, so that a new one can be told from the last. An earlier release sends none.
    #[serde(default)]
    pub raising: u32,
}

impl Alert {
    /// Whether it is of high priority, and nobody has acknowledged it.
    pub fn is_unseen_and_high(&self) -> bool {
        self.priority == Priority::High && self.state == AlertState::Raised
    }

    /// Whether its cause is known to stand.
    pub fn is_present(&self) -> bool {
        !self.over && !self.not_watched
    }

    /// Sorts the most urgent first. A danger to the patient that is present leads, acknowledged or not. Among equals,
    /// those that nobody has seen come first.
    pub fn rank(&self) -> impl Ord + use<> {
        let is_danger = match self.priority {
            Priority::High => true,
            Priority::Medium => !self.technical,
            Priority::Low => false,
        };
        let is_seen = self.state != AlertState::Raised;
        let is_present_danger = is_danger && self.is_present();
        (!is_present_danger, self.priority, self.over, self.not_watched, is_seen, self.alert)
    }
}

/// A limit that is passed, though not yet for long enough to raise its alert.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Pending {
    /// The alert that it may become.
    pub alert: AlertKind,
    /// Whether that is about the equipment.
    pub technical: bool,
    /// A few words for a display.
    pub message: String,
}

impl std::fmt::Display for Alert {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let marks = self.priority.stars();
        let driver = self.driver.map(|driver| format!(" ({})", driver.words())).unwrap_or_default();
        match self.state {
            AlertState::Raised => write!(f, "Alert {marks} {}{driver}", self.message),
            AlertState::Acknowledged => write!(f, "Acknowledged: {}", self.message),
            AlertState::Cleared => write!(f, "Cleared: {}", self.message),
        }
    }
}
