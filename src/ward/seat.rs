//! What the ward knows of one chair, and what it shows of that.
//!
//! Each run of a daemon is a voice. One that follows another is a restart. One that speaks again after
//! it was followed is a second daemon with the same name: the tile then shows no patient and no
//! numbers, and the alerts of both. A high alert stays until it is acknowledged, also when its voice
//! has fallen silent. Since that voice cannot hear it, such an acknowledgement is the ward's own.

use std::collections::BTreeSet;

use chairside_core::message::{
    Alert, AlertKind, AlertState, Header, Holdings, NAME_CLASH, Name, Priority, Status, Vitals,
};
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::store::Standing;

/// How far a chair's clock may run slow against ours, in seconds a second.
const DRIFT: f64 = 1e-3;
/// A chair whose vitals are older than this cannot be expected to answer.
const STALE_S: f64 = 5.0;
/// Two daemons are taken to be there for this long after they last took turns.
const CLASH_S: f64 = 30.0;
/// A daemon repeats its status three times in this long. A broker that has crashed sends no last will for it.
const STATUS_LASTS_S: f64 = 30.0;
/// A chair's clock is said to be off, or off by another number of minutes, from this many seconds on.
const CLOCK_SLACK_S: f64 = 50.0;
const VOICES: usize = 4;

/// The names that have been heard, the newest last.
#[derive(Default)]
struct Turns(Vec<Option<Name>>);

impl Turns {
    fn was_followed(&self, name: Option<&Name>) -> bool {
        name.is_some() && self.0.iter().rev().skip(1).any(|own| own.as_ref() == name)
    }

    /// Takes a name, and says whether it is back after another had followed it.
    fn is_back(&mut self, name: Option<&Name>) -> bool {
        let is_back = self.was_followed(name);
        self.0.retain(|own| own.as_ref() != name);
        self.0.push(name.cloned());
        self.0.drain(..self.0.len().saturating_sub(VOICES));
        is_back
    }
}

/// One chair.
#[derive(Default)]
pub struct Seat {
    /// The last status of each voice, the newest last.
    voices: Vec<Status>,
    speakers: Turns,
    treatments: Turns,
    /// When two daemons last took turns.
    clashed_s: Option<f64>,
    /// Those of the ward's own alerts that have been acknowledged.
    seen: Vec<AlertKind>,
    /// With when they were measured, on the board's clock.
    vitals: Option<(Box<Vitals>, f64)>,
    /// The chair's second 0 on the board's clock, from its promptest message.
    epoch_s: f64,
    /// When the last status came.
    status_s: f64,
    /// How many minutes its time of day is ahead of ours.
    clock_ahead_min: i64,
}

/// Which run of a daemon a status is from. The first release named only its store.
fn speaker(status: &Status) -> Option<&Name> {
    status.instance.as_ref().or(stream(status))
}

fn stream(status: &Status) -> Option<&Name> {
    status.outbox.as_ref().map(|outbox| &outbox.stream)
}

impl Seat {
    /// Takes a status. True if it says that the chair is offline, and nothing else is known of it.
    pub fn take_status(&mut self, mut status: Status, now_s: f64) -> bool {
        self.settle(now_s);
        self.status_s = now_s;
        if status.online && speaker(&status).is_some() && self.speakers.is_back(speaker(&status)) {
            self.clashed_s = Some(now_s);
        }
        let is_own = |voice: &Status| {
            speaker(voice).zip(speaker(&status)).is_none_or(|(theirs, its)| theirs == its)
        };
        let place = self.voices.iter().rposition(is_own);
        if !status.online || place.is_none_or(|place| place + 1 < self.voices.len()) {
            // The next daemon counts its seconds afresh.
            self.epoch_s = f64::INFINITY;
        }
        match place {
            // A last will was written beforehand, and knows nothing of the patient.
            Some(place) if !status.online => {
                let last = &mut self.voices[place];
                if status.time.is_none() || status.instance.is_none() {
                    (status.treatment, status.alerts) =
                        (last.treatment.take(), last.alerts.clone());
                }
                *last = Status { outbox: last.outbox.take(), ..status };
                return false;
            }
            Some(place) => drop(self.voices.remove(place)),
            None => {}
        }
        if status.online {
            self.seen.retain(|kind| *kind != AlertKind::MonitorOffline);
        }
        // A daemon that has resumed another's store has its alerts too.
        let is_heir = |voice: &Status| stream(voice).is_some() && stream(voice) == stream(&status);
        self.voices.retain(|voice| self.clashed_s.is_some() || !is_heir(voice));
        let is_unknown = self.voices.is_empty() && !status.online && status.time.is_none();
        self.voices.push(status);
        self.voices.drain(..self.voices.len().saturating_sub(VOICES));
        is_unknown
    }

    /// Whether a status is from a voice that another has followed.
    pub fn was_followed(&self, status: &Status) -> bool {
        self.speakers.was_followed(speaker(status))
    }

    /// Gives a chair that has been offline since before we started what the history says of it.
    pub fn restore(&mut self, Standing { treatment, alerts, stream }: Standing) {
        if let [only] = &mut self.voices[..]
            && !only.online
        {
            (only.treatment, only.alerts) = (treatment, alerts);
            only.outbox = stream.map(Holdings::empty);
        }
    }

    /// Takes a second's vitals. A message that waited somewhere on its way must not look fresh. The
    /// chair's time of day may be wrong, so its lateness is judged by its count of seconds.
    pub fn take_vitals(&mut self, vitals: Box<Vitals>, now_s: f64) {
        self.settle(now_s);
        if self.treatments.is_back(vitals.header.treatment.as_ref()) {
            self.clashed_s = Some(now_s);
        }
        if !self.is_shown(&vitals.header) {
            return;
        }
        let elapsed_s = vitals.header.elapsed_s;
        let passed_s = self.vitals.as_ref().map(|(last, _)| elapsed_s - last.header.elapsed_s);
        let known = passed_s
            .filter(|&passed_s| passed_s > 0.0)
            .map(|passed_s| self.epoch_s + DRIFT * passed_s);
        self.epoch_s = known.unwrap_or(f64::INFINITY).min(now_s - elapsed_s);
        self.vitals = Some((vitals, self.epoch_s + elapsed_s));
    }

    /// Compares the last vitals' time of day with ours, which is `time` at `now_s`. Gives the minutes that the chair
    /// is ahead, if that is news.
    pub fn check_clock(&mut self, time: Timestamp, now_s: f64) -> Option<i64> {
        let (vitals, at_s) = self.vitals.as_ref()?;
        let ahead_s = vitals.header.time?.duration_since(time).as_secs_f64() + now_s - at_s;
        let is_news = (ahead_s - 60.0 * self.clock_ahead_min as f64).abs() > CLOCK_SLACK_S;
        is_news.then(|| {
            self.clock_ahead_min = (ahead_s / 60.0).round() as i64;
            self.clock_ahead_min
        })
    }

    /// Whether a live message is the shown patient's.
    pub fn is_shown(&self, header: &Header) -> bool {
        let shown = self.voices.last().and_then(|voice| voice.treatment.as_ref());
        let is_other =
            shown.zip(header.treatment.as_ref()).is_some_and(|(shown, id)| shown.id != *id);
        !self.is_clashing() && !is_other
    }

    /// Whether two daemons have this chair's name.
    pub fn is_clashing(&self) -> bool {
        self.clashed_s.is_some()
    }

    /// Whether the chair is up, and has been heard of late.
    pub fn is_live(&self, now_s: f64) -> bool {
        self.voices.last().is_none_or(|voice| voice.online)
            && self.vitals.as_ref().is_some_and(|(_, at_s)| now_s - at_s <= STALE_S)
    }

    /// Acknowledges one kind or all, as far as the chair cannot: the ward's own alerts, those of
    /// earlier voices, and the present one's too unless `is_heard`. True if one of those stands.
    pub fn acknowledge(&mut self, only: Option<AlertKind>, is_heard: bool) -> bool {
        let is_meant = |kind: AlertKind| only.is_none_or(|only| only == kind);
        let own: Vec<AlertKind> =
            self.own_alerts().map(|alert| alert.alert).filter(|&kind| is_meant(kind)).collect();
        self.seen.retain(|kind| !own.contains(kind));
        self.seen.extend(&own);
        let deaf = self.voices.len().saturating_sub(usize::from(is_heard));
        let alerts = self.voices[..deaf].iter_mut().flat_map(|voice| &mut voice.alerts);
        let mut stands = !own.is_empty();
        for alert in alerts.filter(|alert| is_meant(alert.alert)) {
            (alert.state, alert.escalated, stands) = (AlertState::Acknowledged, false, true);
        }
        stands
    }

    /// Whether the present voice has such an alert.
    pub fn has_alert(&self, only: Option<AlertKind>) -> bool {
        let mut alerts = self.voices.last().into_iter().flat_map(|voice| &voice.alerts);
        alerts.any(|alert| only.is_none_or(|only| only == alert.alert))
    }

    /// The status that is shown.
    pub fn status(&self) -> Option<Status> {
        let (present, earlier) = self.voices.split_last()?;
        let others = earlier.iter().flat_map(|voice| &voice.alerts);
        let others = others.filter(|alert| self.is_clashing() || alert.is_unseen_and_high());
        let own = self.own_alerts().collect::<Vec<_>>();
        let is_new = |alert: &&Alert| own.iter().all(|own| own.alert != alert.alert);
        let mut alerts: Vec<Alert> =
            present.alerts.iter().chain(others).filter(is_new).chain(&own).cloned().collect();
        alerts.sort_by_key(Alert::rank);
        let mut kinds = BTreeSet::new();
        alerts.retain(|alert| kinds.insert(alert.alert));
        let mut status = Status { alerts, ..present.clone() };
        if self.is_clashing() {
            (status.online, status.treatment, status.pending) = (true, None, Vec::new());
        }
        Some(status)
    }

    /// The same, but offline and with no ports once it is too old to vouch for them.
    pub fn aged_status(&self, now_s: f64) -> Option<Status> {
        let is_old = now_s - self.status_s > STATUS_LASTS_S;
        self.status().map(|status| {
            if is_old { Status { online: false, ports: Vec::new(), ..status } } else { status }
        })
    }

    /// The body of a `status` event.
    pub fn status_json(&self) -> Value {
        let mut json = json!(self.status());
        if let Some(fields) = json.as_object_mut() {
            fields.insert("name_clash".to_owned(), self.is_clashing().into());
            fields.insert("clock_ahead_min".to_owned(), self.clock_ahead_min.into());
        }
        json
    }

    /// The body of a `vitals` event.
    pub fn vitals_json(&self) -> Value {
        let shown = self.vitals.as_ref().filter(|(vitals, _)| self.is_shown(&vitals.header));
        shown.map_or(Value::Null, |(vitals, at_s)| json!({"at_s": at_s, "vitals": vitals}))
    }

    /// Ends a clash once only one daemon has spoken for a while.
    fn settle(&mut self, now_s: f64) {
        if self.clashed_s.take_if(|clashed_s| now_s - *clashed_s > CLASH_S).is_some() {
            self.seen.retain(|kind| *kind != AlertKind::NameClash);
        }
    }

    /// The alerts that only a ward can raise.
    fn own_alerts(&self) -> impl Iterator<Item = Alert> {
        let is_unwatched =
            self.voices.last().is_some_and(|voice| !voice.online && voice.treatment.is_some());
        let cause = match (self.is_clashing(), is_unwatched) {
            (true, _) => Some((AlertKind::NameClash, NAME_CLASH)),
            (_, true) => Some((AlertKind::MonitorOffline, "Offline in a treatment")),
            _ => None,
        };
        cause.into_iter().map(|(kind, message)| Alert {
            alert: kind,
            state: if self.seen.contains(&kind) {
                AlertState::Acknowledged
            } else {
                AlertState::Raised
            },
            priority: Priority::Medium,
            technical: true,
            message: message.to_owned(),
            driver: None,
            over: false,
            escalated: false,
            not_watched: false,
            raising: 0,
        })
    }
}
