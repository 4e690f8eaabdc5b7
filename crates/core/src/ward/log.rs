//! The ward's log of alerts: one line for each raising, from its start to its end.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use super::{Reason, WardRecord};
use crate::message::{AlertKind, AlertRecord, AlertState, Name, Priority};

/// One alert's life.
#[derive(Debug, Clone, Serialize)]
pub struct LogLine {
    ward: Option<Name>,
    chair: Option<Name>,
    /// The treatment in which it was raised.
    pub treatment: Option<Name>,
    /// That treatment's patient, which is left for the caller to look up.
    pub pseudonym: Option<Name>,
    alert: AlertKind,
    priority: Priority,
    technical: bool,
    message: String,
    /// Unknown if that was before the log begins.
    raised: Option<Timestamp>,
    acknowledged: Option<Timestamp>,
    by: Option<Name>,
    cleared: Option<Timestamp>,
    /// Whether it ended because the watch stopped, and not because its cause went.
    not_watched: bool,
    /// When it called anew, without having cleared.
    again: Option<Timestamp>,
    /// The record that began the line.
    #[serde(skip)]
    first: AlertRecord,
    /// The latest time in its records.
    #[serde(skip)]
    changed: Option<Timestamp>,
    /// Whether the first was the ward's, because the chair has made none.
    #[serde(skip)]
    is_wards: bool,
    /// Whether the chair itself has recorded its end.
    #[serde(skip)]
    is_closed: bool,
}

impl LogLine {
    fn new(first: &AlertRecord) -> Self {
        let AlertRecord { header, alert, .. } = first;
        Self {
            ward: header.ward.clone(),
            chair: header.chair.clone(),
            treatment: header.treatment.clone(),
            pseudonym: None,
            alert: alert.alert,
            priority: alert.priority,
            technical: alert.technical,
            message: alert.message.clone(),
            raised: header.time.filter(|_| alert.state == AlertState::Raised),
            acknowledged: None,
            by: None,
            cleared: None,
            not_watched: false,
            again: None,
            first: first.clone(),
            changed: None,
            is_wards: false,
            is_closed: false,
        }
    }

    /// Takes a record of this raising. Of several acknowledgements, the first is the answer.
    fn take(&mut self, AlertRecord { header, alert, by, .. }: &AlertRecord) {
        self.changed = self.changed.max(header.time);
        match alert.state {
            AlertState::Raised => self.cleared = None,
            AlertState::Acknowledged => {
                if self
                    .acknowledged
                    .is_none_or(|known| header.time.is_some_and(|time| time < known))
                {
                    (self.acknowledged, self.by) = (header.time, by.clone());
                }
            }
            AlertState::Cleared => {
                (self.cleared, self.not_watched) = (header.time, alert.not_watched)
            }
        }
    }
}

/// The lines of one kind of alert at one chair.
#[derive(Default)]
struct Lines(Vec<LogLine>);

impl Lines {
    /// Takes a chair's records, in the order of their streams and numbers.
    fn take_chairs(&mut self, record: &AlertRecord) {
        let is_open = |line: &&mut LogLine| !line.is_closed && line.first.stream == record.stream;
        match self.0.last_mut().filter(is_open) {
            Some(line) if record.alert.state == AlertState::Raised => {
                line.again = record.header.time;
                self.0.push(LogLine::new(record));
            }
            Some(_) => {}
            None => self.0.push(LogLine::new(record)),
        }
        if let Some(line) = self.0.last_mut() {
            line.take(record);
            line.is_closed = record.alert.state == AlertState::Cleared;
        }
    }

    /// Takes the records of outages, in order. Each of several servers may have made the same one.
    fn take_outage(&mut self, record: &AlertRecord) {
        // An earlier release recorded only the acknowledgement of each outage, and gave it no number.
        let last = self.0.last().filter(|last| last.first.header.seq > 0);
        match last.map(|last| last.cleared.is_some()) {
            Some(false) => {}
            Some(true) if record.alert.state != AlertState::Raised => return,
            _ => self.0.push(LogLine::new(record)),
        }
        self.0.last_mut().into_iter().for_each(|line| line.take(record));
    }

    /// Takes what the ward recorded of a chair's alert, in order, after all the chair's own records.
    fn take_wards(&mut self, ward: &WardRecord) {
        let record = &ward.record;
        let is_it = |line: &LogLine| {
            let first = &line.first;
            if ward.seq() == 0 {
                return first.header.treatment == record.header.treatment
                    && line.raised.is_none_or(|raised| Some(raised) <= record.header.time);
            }
            first.stream == record.stream
                && first.alert.raising == record.alert.raising
                && (first.alert.raising > 0 || line.is_wards || first.header.seq <= ward.after)
        };
        let place = match self.0.iter().rposition(is_it) {
            Some(place) => place,
            // Without a number, the chair's own record of this raising could not be told from another.
            None if ward.reason == Reason::Status && record.alert.raising == 0 => return,
            None if record.alert.state == AlertState::Cleared => return,
            None => {
                self.0.push(LogLine { is_wards: true, ..LogLine::new(record) });
                self.0.len() - 1
            }
        };
        let line = &mut self.0[place];
        // A status says only that something has happened. The chair's record says when, and who did it.
        let is_known = match record.alert.state {
            AlertState::Acknowledged => line.acknowledged.is_some(),
            _ => line.is_closed || line.again.is_some(),
        };
        if ward.reason == Reason::Acknowledgement || !is_known {
            line.take(record);
        }
    }
}

/// The alerts that changed from a time on, newest first, from some of the chairs' records and the ward's. Which records
/// make one line does not rest on the time of day.
pub fn alert_log(
    mut chairs: Vec<AlertRecord>,
    mut wards: Vec<WardRecord>,
    since: Timestamp,
) -> Vec<LogLine> {
    chairs.sort_by_key(|record| (record.stream.clone(), record.header.seq));
    wards.sort_by_key(|own| (own.seq(), own.record.header.time));
    let mut all: BTreeMap<_, Lines> = BTreeMap::new();
    let key =
        |own: &AlertRecord| (own.header.ward.clone(), own.header.chair.clone(), own.alert.alert);
    for record in &chairs {
        all.entry(key(record)).or_default().take_chairs(record);
    }
    for ward in wards.iter().filter(|own| !matches!(own.reason, Reason::Removal | Reason::Return)) {
        let lines = all.entry(key(&ward.record)).or_default();
        match ward.record.alert.alert {
            AlertKind::MonitorOffline => lines.take_outage(&ward.record),
            _ => lines.take_wards(ward),
        }
    }
    let mut lines: Vec<LogLine> = all.into_values().flat_map(|lines| lines.0).collect();
    lines.retain(|line| line.changed >= Some(since));
    lines.sort_by_key(|line| (line.first.header.time, line.first.header.seq));
    lines.reverse();
    lines
}
