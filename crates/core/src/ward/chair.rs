//! What a ward knows of one chair.

use jiff::{SignedDuration, Timestamp};

use super::{
    Now, Reason, Stored, WardRecord,
    freshness::Freshness,
    monitors::Monitors,
    outage::{Outage, offline_alert},
    record::{Journal, Subject},
    source::Source,
};
use crate::message::{
    Address, Alert, AlertKind, AlertRecord, AlertState, Header, Name, Status, Treatment, Vitals,
};

/// A chair whose vitals are older than this cannot be expected to answer.
const STALE_S: f64 = 5.0;
/// A daemon repeats its status three times in this long. A broker that has crashed sends no last will for it.
const STATUS_LASTS_S: f64 = 30.0;

/// What staff acknowledge.
#[derive(Debug, Clone, Default)]
pub struct Acknowledgement {
    /// One kind, or all.
    pub kind: Option<AlertKind>,
    /// Only other monitors' alerts, or only the chair's own, or both.
    pub other_monitor: Option<bool>,
    /// The member of staff, if that is known.
    pub by: Option<Name>,
}

/// One chair's alarm state.
#[derive(Debug)]
pub struct ChairState {
    pub(super) journal: Journal,
    pub(super) monitors: Monitors,
    pub(super) outage: Outage,
    pub(super) vitals: Freshness,
    /// Whether the present clash has been acknowledged.
    pub(super) is_clash_seen: bool,
    /// Whether it has said nothing for so long that it counts as lost.
    pub(super) is_silent: bool,
    /// When it was last heard to be running, on the steady clock and as a number from the journal.
    heard: Option<(f64, u64)>,
    /// When its last status came.
    status_s: f64,
    /// When the ward first knew of it.
    known_since_s: f64,
    /// The newest record of a removal or a return.
    removal: Option<WardRecord>,
    is_removed: bool,
    is_restored: bool,
}

impl ChairState {
    /// A chair of which nothing is known yet.
    pub fn new(address: Address, now: Now) -> Self {
        Self {
            journal: Journal::new(address),
            monitors: Monitors::default(),
            outage: Outage::default(),
            vitals: Freshness::default(),
            is_clash_seen: false,
            is_silent: false,
            heard: None,
            status_s: f64::NEG_INFINITY,
            known_since_s: now.steady_s,
            removal: None,
            is_removed: false,
            is_restored: false,
        }
    }

    /// Takes a status or a last will. `retained` says that the broker had kept it from some earlier time.
    pub fn handle_status(&mut self, status: Status, retained: bool, now: Now) {
        let (online, run) = (status.online, self.monitors.run().cloned());
        if self.monitors.take_status(status, retained, &mut self.journal, now) {
            self.status_s = now.steady_s;
            if !online || self.monitors.run() != run.as_ref() {
                self.vitals.restart();
            }
            if online && !retained {
                self.note_heard(now);
            }
        }
    }

    /// Takes a second's vitals.
    pub fn handle_vitals(&mut self, vitals: Box<Vitals>, now: Now) {
        let is_named = self.monitors.take_treatment(vitals.header.treatment.as_ref(), now.steady_s);
        // A retained status may name the right patient where the store is behind.
        if is_named && !self.is_clashing() || self.is_shown(&vitals.header) {
            self.vitals.take(vitals, now);
            if !self.monitors.is_offline() {
                self.note_heard(now);
            }
        }
    }

    /// Takes one of the chair's alert records, in any order and any number of times.
    pub fn handle_alert_record(&mut self, record: AlertRecord) {
        self.monitors.of_stream(record.stream.as_ref()).take_chair_record(record);
    }

    /// Takes a record of this or another ward server, in any order and any number of times.
    pub fn handle_ward_record(&mut self, record: WardRecord) {
        self.journal.note(&record);
        match record.reason {
            // An earlier release did not say which raising was acknowledged.
            _ if record.seq() == 0 => {}
            Reason::Removal | Reason::Return => {
                if self.removal.as_ref().is_none_or(|last| record.seq() > last.seq()) {
                    self.removal = Some(record);
                }
            }
            _ if record.record.alert.alert == AlertKind::MonitorOffline => {
                self.outage.take_record(record)
            }
            _ => self.monitors.named(record.record.stream.as_ref()).take_ward_record(record),
        }
    }

    /// Takes what the store holds, before or after any message.
    pub fn handle_stored(&mut self, Stored { sources, ward_records }: Stored) {
        self.monitors.take_stored(sources);
        ward_records.into_iter().for_each(|record| self.handle_ward_record(record));
        self.is_restored = true;
    }

    /// Takes the clearing of its retained status. That removes its tile, unless a high alert is unanswered.
    pub fn handle_removal(&mut self, now: Now) {
        if !self.has_unanswered(now.steady_s) {
            self.outage.end(&mut self.journal, now);
            self.write_removal(Reason::Removal, now);
            self.is_removed = true;
        }
    }

    /// Draws the conclusions from what has come, and from the time that has passed. Call it after each of the other
    /// calls too. `listening_since_s` is since when the ward could have heard the chair without a break.
    pub fn handle_time(&mut self, now: Now, listening_since_s: Option<f64>) {
        let now_s = now.steady_s;
        self.monitors.settle(now_s);
        self.is_clash_seen &= self.monitors.is_clashing();
        self.apply_removal(now);
        if self.is_removed {
            return;
        }
        let is_sending = self.is_sending(now_s);
        if is_sending && !self.monitors.is_clashing() {
            self.monitors.hand_over(&mut self.journal, now);
        }
        // A retained status may be older than what the store holds, and must not be recorded over that.
        if self.is_restored || self.heard.is_some() {
            let present = self.monitors.sources.len().saturating_sub(1);
            let is_clashing = self.monitors.is_clashing();
            for (place, source) in self.monitors.sources.iter_mut().enumerate() {
                source.record_status(
                    is_sending && place == present || is_clashing,
                    &mut self.journal,
                    now,
                );
            }
        }

        let last_heard_s = self.heard.map_or(self.known_since_s, |(heard_s, _)| heard_s);
        self.is_silent |= listening_since_s
            .is_some_and(|since_s| now_s - since_s.max(last_heard_s) > STATUS_LASTS_S);
        let is_lost = self.monitors.is_offline() || self.is_silent;
        let is_empty = self.treatment().is_none();
        if is_lost && !is_empty && !self.monitors.is_clashing() {
            self.outage.begin(self.subject(), &mut self.journal, now);
        } else if is_sending
            || self.outage.alert().is_some()
            || is_lost && is_empty && listening_since_s.is_some()
        {
            self.outage.end(&mut self.journal, now);
        }
    }

    /// Acknowledges what the chair cannot: the ward's own alerts, other monitors', and the present monitor's too unless
    /// it is live and `is_reachable`. True if that leaves the chair nothing to do.
    pub fn acknowledge(&mut self, what: &Acknowledgement, is_reachable: bool, now: Now) -> bool {
        let Acknowledgement { kind, other_monitor, by } = what;
        let is_meant = |own: AlertKind, is_others: bool| {
            kind.is_none_or(|kind| kind == own)
                && other_monitor.is_none_or(|meant| meant == is_others)
        };
        let will_hear = is_reachable && self.is_live(now.steady_s);
        let (mut is_taken, mut is_left) = (false, false);
        for standing in self.standing(now.steady_s) {
            if !is_meant(standing.alert.alert, standing.is_other_monitors) {
                continue;
            }
            let is_chairs = will_hear && standing.place + 1 == self.monitors.sources.len();
            (is_taken, is_left) = (is_taken || !is_chairs, is_left || is_chairs);
            if !is_chairs && standing.alert.state == AlertState::Raised {
                let source = &mut self.monitors.sources[standing.place];
                source.acknowledge(standing.alert, by.clone(), &mut self.journal, now);
            }
        }
        if is_meant(AlertKind::MonitorOffline, false) {
            is_taken |= self.outage.acknowledge(by.clone(), &mut self.journal, now);
        }
        if is_meant(AlertKind::NameClash, false) && self.monitors.is_clashing() {
            (self.is_clash_seen, is_taken) = (true, true);
        }
        is_taken && !is_left
    }

    /// The records that were made since the last call, to be stored.
    pub fn poll_records(&mut self) -> Vec<WardRecord> {
        std::mem::take(&mut self.journal.unstored)
    }

    /// Whether it has been given what the store holds.
    pub fn is_restored(&self) -> bool {
        self.is_restored
    }

    /// Whether the chair has a tile. One that only the store knows has a tile while a patient may be in it.
    pub fn has_tile(&self, now_s: f64) -> bool {
        let is_heard_of = self.status_s.is_finite() || self.vitals.last.is_some();
        !self.is_removed
            && (is_heard_of || self.treatment().is_some() || self.has_unanswered(now_s))
    }

    /// Whether its tile has been removed, so that it can be forgotten.
    pub fn is_removed(&self) -> bool {
        self.is_removed
    }

    /// Why staff may not remove its tile, if they may not.
    pub fn why_it_stays(&self, now_s: f64) -> Option<&'static str> {
        if self.is_live(now_s) || self.is_vouched_for(now_s) && !self.monitors.is_offline() {
            Some("the chair's monitor is running")
        } else {
            self.has_unanswered(now_s).then_some("it has an alert that nobody has acknowledged")
        }
    }

    /// Whether the chair is up, and its vitals are fresh.
    pub fn is_live(&self, now_s: f64) -> bool {
        let is_fresh = self.vitals.last.as_ref().is_some_and(|(_, at_s)| now_s - at_s <= STALE_S);
        is_fresh && !self.monitors.is_offline()
    }

    /// Whether its last status is recent enough to say how its ports are.
    pub fn is_vouched_for(&self, now_s: f64) -> bool {
        now_s - self.status_s <= STATUS_LASTS_S
    }

    /// Whether two daemons have this chair's name.
    pub fn is_clashing(&self) -> bool {
        self.monitors.is_clashing()
    }

    /// Whether a live message is the shown patient's.
    pub fn is_shown(&self, header: &Header) -> bool {
        let both = self.treatment().zip(header.treatment.as_ref());
        !self.is_clashing() && both.is_none_or(|(shown, id)| shown.id == *id)
    }

    /// The last vitals if they are the shown patient's, with when they were measured on the steady clock.
    pub fn vitals(&self) -> Option<(&Vitals, f64)> {
        let (vitals, at_s) = self.vitals.last.as_ref()?;
        self.is_shown(&vitals.header).then_some((vitals, *at_s))
    }

    /// The chair's own time of day, carried on from its last vitals.
    pub fn time_of_day(&self, now_s: f64) -> Option<Timestamp> {
        let (vitals, at_s) = self.vitals.last.as_ref()?;
        vitals.header.time?.checked_add(SignedDuration::try_from_secs_f64(now_s - at_s).ok()?).ok()
    }

    /// The present monitor's running treatment.
    pub(super) fn treatment(&self) -> Option<&Treatment> {
        self.monitors.present()?.treatment().filter(|treatment| treatment.ended.is_none())
    }

    /// Whether the present monitor has just been heard, so that its last status is up to date.
    pub(super) fn is_sending(&self, now_s: f64) -> bool {
        let is_recent = self.heard.is_some_and(|(heard_s, _)| now_s - heard_s <= STALE_S);
        is_recent && !self.monitors.is_offline()
    }

    fn has_unanswered(&self, now_s: f64) -> bool {
        self.standing(now_s).iter().map(|own| &own.alert).any(Alert::is_unseen_and_high)
    }

    fn note_heard(&mut self, now: Now) {
        let seq = self.journal.next_seq(now);
        (self.heard, self.is_silent) = (Some((now.steady_s, seq)), false);
        self.monitors.sources.last_mut().into_iter().for_each(|present| present.confirm(seq));
    }

    fn subject(&self) -> Subject {
        let subject = self.monitors.present().map(Source::subject).unwrap_or_default();
        Subject { instance: self.monitors.run().cloned(), ..subject }
    }

    /// Follows a removal that was read from the store, unless the chair has run since.
    fn apply_removal(&mut self, now: Now) {
        let removal = self.removal.as_ref().filter(|own| own.reason == Reason::Removal);
        let Some(removal) = removal.filter(|_| !self.is_removed) else { return };
        let runs = removal.instance.as_ref().zip(self.monitors.run());
        let is_back = self.is_sending(now.steady_s)
            || self.heard.is_some_and(|(_, seq)| seq > removal.seq())
            || runs.is_some_and(|(removed, last)| removed != last);
        if is_back {
            self.write_removal(Reason::Return, now);
        } else if !self.has_unanswered(now.steady_s) {
            self.outage.end(&mut self.journal, now);
            self.is_removed = true;
        }
    }

    fn write_removal(&mut self, reason: Reason, now: Now) {
        let (subject, alert) = (self.subject(), offline_alert(AlertState::Cleared));
        self.removal = Some(self.journal.write(reason, subject, alert, None, now));
    }
}
