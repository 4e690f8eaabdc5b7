//! The numbered records that go through the outbox, and how a reader asks for those it missed.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Alert, Event, Header, Name, Treatment, Vitals};

/// One point of a treatment's trend: that second's vitals, with `seq` as the record's number.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trend {
    /// The store that numbered it. A new store starts again from 1.
    pub stream: Option<Name>,
    /// The numbers.
    #[serde(flatten)]
    pub vitals: Vitals,
    /// What happened, if this record was made for an event.
    pub event: Option<Event>,
    /// The treatment after that event.
    pub summary: Option<Treatment>,
    /// If the event is an entry that can be voided, its number in the treatment.
    pub entry: Option<u32>,
    /// The member of staff whose command it was, if that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<Name>,
}

impl Trend {
    /// Whether it was added after its treatment had ended.
    pub fn is_amendment(&self) -> bool {
        match self.event {
            Some(Event::Addendum { .. }) => true,
            Some(Event::Rename { .. } | Event::Dialysis { .. } | Event::TakenBack) => {
                self.summary.as_ref().is_some_and(|own| own.ended.is_some())
            }
            _ => false,
        }
    }
}

/// A change in an alert, with `seq` as the record's number.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AlertRecord {
    /// The store that numbered it.
    pub stream: Option<Name>,
    /// Whose it is, and when.
    #[serde(flatten)]
    pub header: Header,
    /// The alert after the change.
    #[serde(flatten)]
    pub alert: Alert,
    /// The member of staff who acknowledged it, if that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<Name>,
}

/// The two topics that are numbered, each by itself.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Numbered {
    /// [`Trend`] records.
    Trend,
    /// [`AlertRecord`]s.
    Alerts,
}

impl Numbered {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Trend, Self::Alerts];
}

/// A record of either kind.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Record {
    /// A point of the trend.
    Trend(Box<Trend>),
    /// A change in an alert.
    Alert(Box<AlertRecord>),
}

impl Record {
    /// Reads a record of a known kind.
    pub fn from_json(kind: Numbered, json: serde_json::Value) -> serde_json::Result<Self> {
        match kind {
            Numbered::Trend => serde_json::from_value(json).map(Self::Trend),
            Numbered::Alerts => serde_json::from_value(json).map(Self::Alert),
        }
    }

    /// The record, if it is of an alert.
    pub fn as_alert(&self) -> Option<&AlertRecord> {
        if let Self::Alert(record) = self { Some(record) } else { None }
    }

    /// Its kind, its stream and its header.
    pub fn parts(&mut self) -> (Numbered, &mut Option<Name>, &mut Header) {
        match self {
            Self::Trend(trend) => (Numbered::Trend, &mut trend.stream, &mut trend.vitals.header),
            Self::Alert(alert) => (Numbered::Alerts, &mut alert.stream, &mut alert.header),
        }
    }
}

/// The numbers of one topic that a chair can send again. It is empty if `first` is over `delivered`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Span {
    /// The oldest that is still stored.
    pub first: u32,
    /// The newest that the broker has acknowledged.
    pub delivered: u32,
}

/// What a chair's outbox holds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Holdings {
    /// The store's name.
    pub stream: Name,
    /// Its trend records.
    pub trend: Span,
    /// Its alert records.
    pub alerts: Span,
    /// Records that wait for the broker.
    pub waiting: u32,
    /// Records that were dropped while they waited, since the store was made.
    pub dropped: u32,
}

impl Holdings {
    /// An outbox of which only the name is known.
    pub fn empty(stream: Name) -> Self {
        let none = Span { first: 1, delivered: 0 };
        Self { stream, trend: none, alerts: none, waiting: 0, dropped: 0 }
    }
}

/// A run of records that a reader lacks.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Wanted {
    /// The store that numbered them.
    pub stream: Name,
    /// Their topic.
    pub topic: Numbered,
    /// The first number.
    pub from: u32,
    /// The last number.
    pub to: u32,
}

/// The answer to `resend`. It has a topic of its own, so that `trend` and `alerts` stay in order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Backfill {
    /// The layout's version.
    pub schema: u32,
    /// The run that this answers in full, which may end sooner than the one asked for.
    pub covers: Wanted,
    /// Those of its records that are still stored, as they were first sent.
    pub records: Vec<serde_json::Value>,
}
