//! One monitor's alerts, from its last status, its records and the ward's.
//!
//! A status is not numbered, but it says how many records had been delivered when it was made, so it is newer than
//! those. Of a later record that cannot be told, and the alert's own progress decides: a higher raising is newer, and
//! so is a later stage of the same raising. Where nothing decides, the word that calls staff is believed.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Now, Reason, WardRecord,
    record::{Journal, Subject},
};
use crate::message::{Alert, AlertKind, AlertRecord, AlertState, Name, Status, Treatment};

/// A chair's records have this long to say what its status said, before the ward records that itself.
const RECORD_WITHIN_S: f64 = 1.0;
/// The kinds of alert that are remembered of one monitor. A later release may have some that this one does not know.
const KIND_LIMIT: usize = 100;

/// What a ward's store holds of one chair.
#[derive(Debug, Clone, Default)]
pub struct Stored {
    /// Each monitor that has had the chair's name, with the last to be heard at the end.
    pub sources: Vec<StoredSource>,
    /// The ward's newest records of it, in any order.
    pub ward_records: Vec<WardRecord>,
}

/// What it holds of one monitor.
#[derive(Debug, Clone, Default)]
pub struct StoredSource {
    /// The monitor's name, which is its `stream` if it has one.
    pub name: Option<Name>,
    /// Its last treatment, whether or not that has ended.
    pub treatment: Option<Treatment>,
    /// The number of its newest trend record.
    pub last_trend: u64,
    /// Its newest alert record of each kind.
    pub alerts: Vec<AlertRecord>,
}

/// The store that a status names.
pub(super) fn stream(status: &Status) -> Option<&Name> {
    status.outbox.as_ref().map(|outbox| &outbox.stream)
}

/// Which run of a daemon a status is from. The first release named only its store.
pub(super) fn run(status: &Status) -> Option<&Name> {
    status.instance.as_ref().or(stream(status))
}

/// The records that the broker had taken when a status was made.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Delivered {
    alerts: u64,
    trend: u64,
}

impl Delivered {
    fn of(status: &Status) -> Self {
        status.outbox.as_ref().map_or_else(Self::default, |outbox| Self {
            alerts: outbox.alerts.delivered.into(),
            trend: outbox.trend.delivered.into(),
        })
    }
}

/// Orders what is said of one kind of alert whose raisings are numbered.
fn progress(alert: &Alert) -> impl Ord + use<> {
    let [is_seen, is_cleared] =
        [AlertState::Acknowledged, AlertState::Cleared].map(|state| alert.state == state);
    (alert.raising, is_cleared, is_seen, alert.over, alert.not_watched)
}

fn are_numbered(one: &Alert, other: &Alert) -> bool {
    one.raising > 0 && other.raising > 0
}

/// Whether a page would treat both alike. The words of a present alert follow its value, and are not compared.
fn are_alike(one: &Alert, other: &Alert) -> bool {
    let traits = |own: &Alert| (own.raising, own.state, own.priority, own.over, own.not_watched);
    traits(one) == traits(other) && (one.is_present() || one.message == other.message)
}

/// A status, and its place among the records.
#[derive(Debug)]
struct Report {
    status: Status,
    /// It is newer than the chair's alert records up to this number.
    after: u64,
    /// If it was heard live, it is newer than the ward's records up to this number.
    heard: Option<u64>,
}

/// One monitor: a daemon with its store, through all its restarts.
#[derive(Debug, Default)]
pub(super) struct Source {
    /// Its store's name, or its run's if it has no store to itself.
    pub name: Option<Name>,
    /// Whether it has run beside another monitor of this chair's name.
    pub has_clashed: bool,
    report: Option<Report>,
    stored_treatment: Option<Treatment>,
    last_trend: u64,
    chair_records: BTreeMap<AlertKind, AlertRecord>,
    ward_records: BTreeMap<AlertKind, WardRecord>,
    /// How often each alert's cause came back while it stood. An earlier release does not number its raisings.
    relapses: BTreeMap<AlertKind, u32>,
    /// Since when a status has waited to be compared with the records.
    unchecked_since_s: Option<f64>,
}

impl Source {
    pub fn named(name: Option<Name>) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn status(&self) -> Option<&Status> {
        self.report.as_ref().map(|report| &report.status)
    }

    pub fn run(&self) -> Option<&Name> {
        self.status().and_then(run)
    }

    /// Takes a status that has just been published. `seq` is from the journal.
    pub fn take_live(&mut self, status: Status, seq: u64, now_s: f64) {
        let before = self.status().map_or(&[][..], |status| &status.alerts);
        let was_past = |kind| before.iter().any(|own| own.alert == kind && !own.is_present());
        let back = status.alerts.iter().filter(|alert| alert.is_present() && was_past(alert.alert));
        for kind in back.map(|alert| alert.alert).collect::<Vec<_>>() {
            if self.relapses.len() < KIND_LIMIT {
                let count = self.relapses.entry(kind).or_default();
                *count = count.wrapping_add(1);
            }
        }
        self.set_report(status, now_s);
        self.confirm(seq);
    }

    /// Takes a status that the broker had kept. True if it replaces the last one.
    pub fn take_retained(&mut self, status: Status, now_s: f64) -> bool {
        let (delivered, known) = (Delivered::of(&status), self.status().map(Delivered::of));
        let is_last_of_run = !status.online && run(&status) == self.run();
        if known.is_none_or(|known| delivered > known || delivered == known && is_last_of_run) {
            self.set_report(status, now_s);
            return true;
        }
        if known == Some(delivered) {
            // Either may be the newer, so this one can raise an alert and end none.
            let news = status.alerts.into_iter().filter(|alert| self.is_news(alert, delivered));
            let news: Vec<Alert> = news.collect();
            if let Some(Report { status, .. }) = &mut self.report {
                status.alerts.retain(|own| news.iter().all(|new| new.alert != own.alert));
                status.alerts.extend(news);
            }
            self.unchecked_since_s.get_or_insert(now_s);
        }
        false
    }

    /// Notes that the last status is the monitor's present one, because it has just been heard.
    pub fn confirm(&mut self, seq: u64) {
        let last_record = self.chair_records.values().map(|record| record.header.seq).max();
        if let Some(report) = self.report.as_mut().filter(|report| report.heard.is_none()) {
            (report.heard, report.after) = (Some(seq), report.after.max(last_record.unwrap_or(0)));
        }
    }

    /// Ends its alerts and its treatment, because its daemon goes on with them under another name.
    pub fn hand_over(&mut self, journal: &mut Journal, now: Now) {
        let nothing = Status::offline(journal.address.clone());
        self.take_live(nothing, journal.next_seq(now), now.steady_s);
    }

    pub fn take_chair_record(&mut self, record: AlertRecord) {
        let (kind, has_room) = (record.alert.alert, self.chair_records.len() < KIND_LIMIT);
        let known = self.chair_records.get(&kind);
        if known.map_or(has_room, |known| record.header.seq > known.header.seq) {
            self.chair_records.insert(kind, record);
        }
    }

    pub fn take_ward_record(&mut self, record: WardRecord) {
        let (kind, has_room) = (record.record.alert.alert, self.ward_records.len() < KIND_LIMIT);
        if self.ward_records.get(&kind).map_or(has_room, |known| record.seq() > known.seq()) {
            self.ward_records.insert(kind, record);
        }
    }

    pub fn take_stored(&mut self, stored: StoredSource) {
        (self.stored_treatment, self.last_trend) = (stored.treatment, stored.last_trend);
        stored.alerts.into_iter().for_each(|record| self.take_chair_record(record));
    }

    /// Its last treatment, which may have ended. A retained status can be an earlier patient's.
    pub fn treatment(&self) -> Option<&Treatment> {
        let stored = self.stored_treatment.as_ref();
        let Some(Report { status, heard, .. }) = &self.report else { return stored };
        let is_newer = heard.is_some() || Delivered::of(status).trend >= self.last_trend;
        let said = status.treatment.as_ref();
        let agrees =
            said.zip(stored).is_some_and(|(said, own)| said.id == own.id && own.ended.is_none());
        if is_newer || agrees { said } else { stored }
    }

    /// That treatment's id, which a record gives if nothing else is known.
    pub fn treatment_id(&self) -> Option<&Name> {
        let newest = self.chair_records.values().max_by_key(|record| record.header.seq);
        let recorded = newest.filter(|_| self.report.is_none()).map(|record| &record.header);
        self.treatment().map(|treatment| &treatment.id).or_else(|| recorded?.treatment.as_ref())
    }

    pub fn relapses(&self, kind: AlertKind) -> u32 {
        self.relapses.get(&kind).copied().unwrap_or(0)
    }

    /// The alerts that stand. `is_sending` says that its status is up to date, so that any record which disagrees is
    /// from a backlog.
    pub fn alerts(&self, is_sending: bool) -> Vec<Alert> {
        self.kinds().into_iter().filter_map(|kind| self.alert(kind, is_sending)).collect()
    }

    /// Acknowledges an alert in the monitor's place.
    pub fn acknowledge(&mut self, alert: Alert, by: Option<Name>, journal: &mut Journal, now: Now) {
        let recorded = self.chair_records.get(&alert.alert).map_or(0, |record| record.header.seq);
        let subject = self.subject();
        let subject = Subject { after: subject.after.max(recorded), ..subject };
        let alert = Alert { state: AlertState::Acknowledged, escalated: false, ..alert };
        self.take_ward_record(journal.write(Reason::Acknowledgement, subject, alert, by, now));
    }

    /// Records whatever its status says that the records do not, so that the store alone gives the same alerts. That
    /// is done at once if no more records can be expected.
    pub fn record_status(&mut self, is_sending: bool, journal: &mut Journal, now: Now) {
        let is_due = |since_s: &mut f64| !is_sending || now.steady_s - *since_s >= RECORD_WITHIN_S;
        if self.unchecked_since_s.take_if(is_due).is_none() {
            return;
        }
        for kind in self.kinds() {
            let record = self.chair_records.get(&kind);
            let stored = Self::newer(record, self.ward_records.get(&kind));
            let stored = stored.filter(|alert| alert.state != AlertState::Cleared);
            // The status that goes with such a record may be a moment behind it.
            let is_ahead = record.is_some_and(|record| record.header.seq > self.subject().after);
            let alert = match (self.alert(kind, is_sending), stored) {
                (Some(shown), stored) if !stored.is_some_and(|own| are_alike(own, &shown)) => shown,
                (None, Some(stored)) if !is_ahead => {
                    Alert { state: AlertState::Cleared, ..stored.clone() }
                }
                _ => continue,
            };
            self.take_ward_record(journal.write(Reason::Status, self.subject(), alert, None, now));
        }
    }

    pub fn subject(&self) -> Subject {
        Subject {
            stream: self.name.clone(),
            instance: self.run().cloned(),
            treatment: self.treatment_id().cloned(),
            after: self.report.as_ref().map_or(0, |report| report.after),
        }
    }

    fn set_report(&mut self, status: Status, now_s: f64) {
        self.report = Some(Report { after: Delivered::of(&status).alerts, status, heard: None });
        self.unchecked_since_s.get_or_insert(now_s);
    }

    fn said(&self) -> impl Iterator<Item = &Alert> {
        self.status().into_iter().flat_map(|status| &status.alerts)
    }

    fn kinds(&self) -> BTreeSet<AlertKind> {
        let recorded = self.chair_records.keys().chain(self.ward_records.keys()).copied();
        self.said().map(|alert| alert.alert).chain(recorded).collect()
    }

    /// Whether an alert in a status of unknown age is a raising that has not been heard of.
    fn is_news(&self, alert: &Alert, delivered: Delivered) -> bool {
        let record = self.chair_records.get(&alert.alert);
        let said = self.said().find(|own| own.alert == alert.alert);
        if alert.raising == 0 {
            let is_ended = record.is_some_and(|record| record.header.seq > delivered.alerts);
            return said.is_none() && !is_ended;
        }
        let stored = Self::newer(record, self.ward_records.get(&alert.alert));
        said.into_iter().chain(stored).all(|known| known.raising < alert.raising)
    }

    /// The newer of a chair's record and the ward's.
    fn newer<'a>(
        chair: Option<&'a AlertRecord>,
        ward: Option<&'a WardRecord>,
    ) -> Option<&'a Alert> {
        let Some(ward) = ward else { return chair.map(|record| &record.alert) };
        let own = &ward.record.alert;
        let later = chair.filter(|record| record.header.seq > ward.after);
        let is_further =
            |alert: &&Alert| !are_numbered(alert, own) || progress(alert) > progress(own);
        later.map(|record| &record.alert).filter(is_further).or(Some(own))
    }

    fn alert(&self, kind: AlertKind, is_sending: bool) -> Option<Alert> {
        let (mut chair, mut ward) = (self.chair_records.get(&kind), self.ward_records.get(&kind));
        let is_heard = self.report.as_ref().is_some_and(|report| report.heard.is_some());
        if let Some(Report { after, heard, .. }) = self.report {
            chair = chair.filter(|record| !is_sending && record.header.seq > after);
            ward = ward.filter(|own| heard.map_or(own.after >= after, |heard| own.seq() > heard));
            ward = ward.filter(|own| !is_sending || own.reason == Reason::Acknowledgement);
        }
        let newest = match (self.said().find(|own| own.alert == kind), Self::newer(chair, ward)) {
            (Some(said), Some(stored)) => {
                let is_wards = ward.is_some_and(|own| own.record.alert == *stored);
                let is_stored_newer = match stored.state {
                    _ if are_numbered(said, stored) => progress(stored) > progress(said),
                    AlertState::Raised => !is_heard || said.state != AlertState::Raised,
                    AlertState::Acknowledged => is_wards || !is_heard,
                    AlertState::Cleared => !is_heard && chair.is_some(),
                };
                Some(if is_stored_newer { stored } else { said })
            }
            (said, stored) => said.or(stored),
        };
        newest.filter(|alert| alert.state != AlertState::Cleared).cloned()
    }
}
