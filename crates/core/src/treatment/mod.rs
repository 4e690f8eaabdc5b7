//! One chair over many patients: treatments, their record, and alerts, around a [`Monitor`].
//!
//! Like the monitor it does no I/O. Give it samples and commands as they come, and call
//! [`Chair::handle_second`] for each second. Then take [`Chair::poll_entries`], and store them
//! together with [`Chair::state`], from which a new chair goes on after a restart.
//!
//! Each treatment has a new monitor, which runs on the treatment's own seconds.

mod alerts;
mod baseline;
mod carried;
mod cuffs;
mod entries;
mod findings;
mod outage;
mod rehearsal;
mod requests;
pub mod rules;
mod running;
mod setup;
#[cfg(test)]
mod tests;
mod watch;

use std::collections::VecDeque;

use alerts::Alerts;
pub use baseline::Changes;
use jiff::{SignedDuration, Timestamp};
use outage::{Notice, Suspended};
pub use rehearsal::{Cue, Played, Rehearsal};
use running::Running;
use serde::{Deserialize, Serialize};
pub use setup::{Sensors, Setup};

use crate::{
    message::{
        Alert, AlertRecord, Cause, Event, Header, Limits, Name, Pending, Record, Treatment, Trend,
        Vitals, Waveform,
    },
    monitor::{
        Doubt, Monitor, Second,
        bias::Bias,
        tape::{self, Tape},
    },
    signal::Sample,
};

/// A pulse takes some seconds to be recognised. A treatment that it starts includes them.
const LEAD_IN_S: usize = 15;
/// A faint heart in the BCG alone takes this many, and the treatment's monitor must find it again. No start is
/// backdated by more.
pub const FAINT_LEAD_IN_S: usize = 90;
/// After staff end a treatment, they have this long to take the sensors off.
const UNHOOKING_S: u32 = 120;
/// Without a sensor for the pulse, a treatment ends this long after its last cuff reading.
const CUFF_ALONE_S: u32 = 7200;

/// How the store is doing, for the technical alerts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Storage {
    /// The disk is full, or nearly so.
    pub is_full: bool,
    /// Nothing can be stored, for another reason.
    pub is_failing: bool,
    /// A damaged store has just been set aside.
    pub was_damaged: bool,
    /// How many records were ever dropped before they were delivered.
    pub dropped: u32,
}

/// Something to store.
#[derive(Debug, Clone)]
pub enum Entry {
    /// One second of a treatment.
    Second(Box<Vitals>),
    /// That second's input, and the treatment's id.
    Tape(Name, Box<Tape>),
    /// A record for the outbox, which numbers it.
    Record(Record),
}

/// What a chair needs to go on after a restart.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    time: Timestamp,
    running: Option<Running>,
    alerts: Alerts,
    history: requests::History,
    /// A hash of the config's patient facts, once a treatment has had them.
    used_facts: Option<u64>,
    /// The count of dropped records that staff have acknowledged.
    known_dropped: u32,
    /// What the references of ended treatments have taught about the chair.
    bias: Bias,
    /// That an outage has ended a treatment, until staff know it.
    notice: Option<Notice>,
}

/// The state machine of one chair.
#[derive(Debug)]
pub struct Chair {
    setup: Setup,
    state: State,
    monitor: Monitor,
    /// Whether the next tape starts a new monitor.
    is_fresh: bool,
    salt: u32,
    /// The last finished second on the samples' time line, and its time of day.
    second: u64,
    time: Timestamp,
    samples: Vec<Sample>,
    /// The last seconds without a treatment, with times from each one's end.
    lead_in: VecDeque<Vec<Sample>>,
    unhooking_s: u32,
    suspended: Option<Suspended>,
    /// The treatment's last second.
    latest: Option<Vitals>,
    doubt: Doubt,
    /// The last second in which another daemon was seen under this chair's name.
    twin_seen: Option<u64>,
    /// The treatments that were last ended or amended, of which the store may not have heard yet.
    recent: VecDeque<Treatment>,
    entries: Vec<Entry>,
}

impl Chair {
    /// A chair at the moment when its state was stored.
    fn as_stored(setup: Setup, state: State, salt: u32) -> Self {
        Self {
            monitor: Monitor::new(setup.next_settings(&state)),
            setup,
            time: state.time,
            state,
            is_fresh: true,
            salt,
            second: 0,
            samples: Vec::new(),
            lead_in: VecDeque::new(),
            unhooking_s: 0,
            suspended: None,
            latest: None,
            doubt: Doubt::default(),
            twin_seen: None,
            recent: VecDeque::new(),
            entries: Vec::new(),
        }
    }

    /// A chair whose second 0 is at `time`. `salt` makes its treatments' ids its own.
    pub fn new(setup: Setup, state: State, time: Timestamp, salt: u32) -> Self {
        let mut chair = Self::as_stored(setup, state, salt);
        chair.restart(time);
        chair
    }

    /// Ends the treatment of a state that no chair will go on from. Returns what is then to be
    /// stored.
    pub fn abandon(setup: Setup, state: State) -> (Vec<Entry>, State) {
        let mut chair = Self::as_stored(setup, state, 0);
        chair.end(Cause::Interruption);
        (chair.entries, chair.state)
    }

    /// Takes one sample. This only keeps it for the next second.
    pub fn handle_sample(&mut self, sample: Sample) {
        self.samples.push(sample);
    }

    /// Notes that another daemon has published under this chair's name.
    pub fn handle_twin(&mut self) {
        self.twin_seen = Some(self.second);
    }

    /// Finishes the next second, which ended at `time`, and returns its vitals.
    pub fn handle_second(&mut self, time: Timestamp, storage: Storage) -> Vitals {
        self.follow_clock(time);
        (self.second, self.time, self.state.time) = (self.second + 1, time, time);
        let end_s = self.second as f64;
        let samples =
            self.samples.drain(..).map(|sample| Sample { time_s: sample.time_s - end_s, ..sample });
        let samples: Vec<Sample> = samples.collect();
        let vitals =
            if self.state.running.is_some() { self.treat(samples, 0) } else { self.wait(samples) };

        self.watch(&vitals, storage);
        self.end_if_deserted();
        let every_s = self.setup.treatment.trend_every_s;
        if self.state.running.as_ref().is_some_and(|own| own.second.is_multiple_of(every_s)) {
            self.record_trend(None);
        }
        vitals
    }

    /// The signals that go with the last second's vitals.
    pub fn poll_waveform(&self) -> Waveform {
        let (waveform, header) = (self.monitor.poll_waveform(), self.header(0));
        let start_s = waveform.start_s - waveform.header.elapsed_s + header.elapsed_s;
        Waveform {
            header,
            start_s: crate::message::rounded(start_s, 3).unwrap_or(start_s),
            ..waveform
        }
    }

    /// What is to be stored since the last call.
    pub fn poll_entries(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.entries)
    }

    /// What to store with those entries.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The running treatment.
    pub fn treatment(&self) -> Option<&Treatment> {
        self.state.running.as_ref().map(|running| &running.summary)
    }

    /// The alerts that stand, most urgent first.
    pub fn alerts(&self) -> Vec<Alert> {
        self.state.alerts.standing()
    }

    /// The limits that are passed, and have not raised their alerts yet.
    pub fn pending(&self) -> Vec<Pending> {
        self.state.alerts.pending()
    }

    /// The limits for a patient who has none of their own.
    pub fn limits(&self) -> Limits {
        rules::limits(&self.setup.alerts)
    }

    /// The header of the second that ended `ago_s` before the last.
    fn header(&self, ago_s: usize) -> Header {
        let running = self.state.running.as_ref();
        Header {
            ward: Some(self.setup.address.ward.clone()),
            chair: Some(self.setup.address.chair.clone()),
            treatment: running.map(|running| running.summary.id.clone()),
            treatment_s: running.map(|running| running.second),
            time: self.time.checked_sub(SignedDuration::from_secs(ago_s as i64)).ok(),
            ..Header::at(self.second.saturating_sub(ago_s as u64))
        }
    }

    /// A second without a treatment. A pulse starts one.
    fn wait(&mut self, samples: Vec<Sample>) -> Vitals {
        let end_s = self.second as f64;
        samples.iter().for_each(|sample| {
            self.monitor.handle_sample(Sample { time_s: sample.time_s + end_s, ..*sample })
        });
        let vitals =
            Vitals { header: self.header(0), ..self.monitor.handle_second(self.second).vitals };
        self.lead_in.push_back(samples);
        self.lead_in.drain(..self.lead_in.len().saturating_sub(FAINT_LEAD_IN_S));
        self.unhooking_s = self.unhooking_s.saturating_sub(1);
        if vitals.pulse_rate_bpm.is_some() && self.unhooking_s == 0 {
            let has_wrist = vitals.irregular.is_some();
            self.start(Cause::Pulse, if has_wrist { LEAD_IN_S } else { FAINT_LEAD_IN_S });
        }
        self.latest.clone().unwrap_or(vitals)
    }

    /// The treatment's next second, which ended `ago_s` before the chair's last.
    fn treat(&mut self, samples: Vec<Sample>, ago_s: usize) -> Vitals {
        let mut header = self.header(ago_s);
        let Some(running) = &mut self.state.running else {
            return Vitals { header, ..Vitals::default() };
        };
        let notes = running.next_notes(std::mem::take(&mut self.is_fresh));
        header.treatment_s = Some(running.second);
        let mut tape = Tape::new(running.second, notes, samples.into_iter().map(tape::resolved));
        let Second { vitals, doubt, volume, .. } = self.monitor.play(tape.unpacked());
        let mut vitals = Vitals { header, ..vitals };
        (running.memory, self.doubt) = (self.monitor.memory.clone(), doubt);
        tape.notes.scale = running.memory.scaling.scale();

        let has_news =
            running.observe(&mut vitals, doubt, volume, self.setup.treatment, self.setup.sensors);
        self.entries.extend([
            Entry::Tape(running.summary.id.clone(), tape.into()),
            Entry::Second(vitals.clone().into()),
        ]);
        self.latest = Some(vitals.clone());
        if has_news {
            self.record_trend(Some(Event::Baseline));
        }
        vitals
    }

    fn start(&mut self, cause: Cause, lead_in_s: usize) {
        self.lead_in.drain(..self.lead_in.len().saturating_sub(lead_in_s));
        let (settings, lead_in) =
            (self.setup.next_settings(&self.state), std::mem::take(&mut self.lead_in));
        let started = self.header(lead_in.len()).time.unwrap_or(self.time);
        self.salt = self.salt.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        let mut running = Running::new(Name::unique(started, self.salt), started, &settings);
        running.memory.stiffness.bias = self.state.bias.at(settings.resonance);
        running.is_claimed = cause == Cause::Command;
        (self.state.running, self.state.used_facts) =
            (Some(running), Some(self.setup.facts_digest()));
        (self.is_fresh, self.latest) = (true, None);
        self.doubt = Doubt::default();
        self.record_trend_at(self.header(lead_in.len()), Some(Event::Started { cause }), None);
        for (ago_s, samples) in (0..lead_in.len()).rev().zip(lead_in) {
            self.treat(samples, ago_s);
        }
    }

    /// Ends a treatment whose patient seems to have left. It never does so over a high alert.
    fn end_if_deserted(&mut self) {
        let Some(running) = &self.state.running else { return };
        let after_s = if self.setup.sensors.finds_pulse() {
            self.setup.treatment.end_after_s
        } else {
            CUFF_ALONE_S
        };
        if running.is_interrupted {
            self.interrupt();
        } else if running.second - running.last_pulse_s >= after_s
            && self.state.alerts.high().next().is_none()
        {
            self.end(Cause::NoPulse);
        }
    }

    /// Ends the treatment, if there is one, and its alerts.
    fn end(&mut self, cause: Cause) {
        if self.state.running.is_some() {
            self.state
                .alerts
                .end_treatment()
                .into_iter()
                .for_each(|alert| self.record_alert(alert));
            self.close(cause);
        }
    }

    /// Records the end of the treatment, if there is one, and leaves the alerts as they are.
    fn close(&mut self, cause: Cause) {
        let Some(running) = &mut self.state.running else { return };
        running.summary.ended = running.counted_time(self.time).or(Some(self.time));
        self.state.bias = running.memory.stiffness.taught(&running.memory.patient);
        self.record_trend(Some(Event::Ended { cause }));
        self.treatment().cloned().into_iter().for_each(|ended| self.remember(ended));
        (self.state.running, self.latest, self.suspended) = (None, None, None);
        self.monitor = Monitor::new(self.setup.next_settings(&self.state));
        self.unhooking_s = if cause == Cause::Command { UNHOOKING_S } else { 0 };
    }

    fn record_trend(&mut self, event: Option<Event>) {
        self.record_trend_at(self.header(0), event, None);
    }

    fn record_trend_at(&mut self, header: Header, event: Option<Event>, entry: Option<u32>) {
        let summary = self.treatment().filter(|_| event.is_some()).cloned();
        let vitals = Vitals { header, ..self.latest.clone().unwrap_or_default() };
        self.entries.push(Entry::Record(Record::Trend(
            Trend { stream: None, vitals, event, summary, entry, by: None }.into(),
        )));
    }

    fn record_alert(&mut self, alert: Alert) {
        let mut header = self.header(0);
        // The seconds of an interrupted treatment leave out the outage, and would misplace the record.
        header
            .treatment_s
            .take_if(|_| self.state.running.as_ref().is_some_and(|own| own.is_interrupted));
        let record = AlertRecord { stream: None, header, alert, by: None };
        self.entries.push(Entry::Record(Record::Alert(record.into())));
    }
}
