//! The alert that a ward raises when it loses a chair in a treatment.
//!
//! Each server finds an outage by itself. The records let it take one up again after a restart, and share its
//! acknowledgement with other servers.

use std::collections::BTreeMap;

use super::{
    Now, Reason, WardRecord,
    record::{Journal, Subject},
};
use crate::message::{Alert, AlertKind, AlertState, Name, Priority};

/// An alert that a ward raises itself.
pub(super) fn ward_alert(kind: AlertKind, message: &str, state: AlertState) -> Alert {
    Alert {
        alert: kind,
        state,
        priority: Priority::Medium,
        technical: true,
        message: message.to_owned(),
        driver: None,
        over: state == AlertState::Cleared,
        escalated: false,
        not_watched: false,
        raising: 0,
    }
}

/// The alert about an outage.
pub(super) fn offline_alert(state: AlertState) -> Alert {
    ward_alert(AlertKind::MonitorOffline, "Offline in a treatment", state)
}

/// One chair's outages.
#[derive(Debug, Default)]
pub(super) struct Outage {
    /// The one that this server sees.
    standing: Option<(Subject, AlertState)>,
    /// How many it has seen.
    count: u32,
    /// The records since the last end, by their numbers.
    open: BTreeMap<u64, WardRecord>,
    /// The number of the record of that end.
    ended: u64,
}

impl Outage {
    pub fn alert(&self) -> Option<Alert> {
        let (subject, state) = self.standing.as_ref()?;
        let is_seen = |own: &WardRecord| own.record.alert.state == AlertState::Acknowledged;
        let is_seen = self.records_of(subject).any(is_seen);
        let state = if is_seen { AlertState::Acknowledged } else { *state };
        Some(Alert { raising: self.count, ..offline_alert(state) })
    }

    pub fn take_record(&mut self, record: WardRecord) {
        if record.record.alert.state == AlertState::Cleared {
            self.ended = self.ended.max(record.seq());
        }
        self.open.insert(record.seq(), record);
        self.open.retain(|seq, _| *seq > self.ended);
    }

    /// Raises the alert, unless it stands.
    pub fn begin(&mut self, subject: Subject, journal: &mut Journal, now: Now) {
        if self.standing.is_some() {
            return;
        }
        if self.records_of(&subject).next().is_none() {
            // One that is still open was an earlier outage, whose end no server saw.
            self.end(journal, now);
            let alert = offline_alert(AlertState::Raised);
            self.take_record(journal.write(Reason::Outage, subject.clone(), alert, None, now));
        }
        (self.standing, self.count) =
            (Some((subject, AlertState::Raised)), self.count.wrapping_add(1));
    }

    /// Acknowledges it. True if it stands.
    pub fn acknowledge(&mut self, by: Option<Name>, journal: &mut Journal, now: Now) -> bool {
        let is_unseen = self.alert().is_some_and(|alert| alert.state == AlertState::Raised);
        let Some((subject, state)) = &mut self.standing else { return false };
        *state = AlertState::Acknowledged;
        if is_unseen {
            let (subject, alert) = (subject.clone(), offline_alert(*state));
            self.take_record(journal.write(Reason::Acknowledgement, subject, alert, by, now));
        }
        true
    }

    /// Ends any outage, whichever server found it.
    pub fn end(&mut self, journal: &mut Journal, now: Now) {
        self.standing = None;
        if let Some(open) = self.open.values().next() {
            let subject =
                Subject { treatment: open.record.header.treatment.clone(), ..Subject::default() };
            let alert = offline_alert(AlertState::Cleared);
            self.take_record(journal.write(Reason::Outage, subject, alert, None, now));
        }
    }

    /// The open records that are about the same treatment, and not about another run of the daemon.
    fn records_of<'a>(&'a self, subject: &'a Subject) -> impl Iterator<Item = &'a WardRecord> {
        self.open.values().filter(move |own| {
            let runs = own.instance.as_ref().zip(subject.instance.as_ref());
            own.record.header.treatment == subject.treatment
                && runs.is_none_or(|(one, other)| one == other)
        })
    }
}
