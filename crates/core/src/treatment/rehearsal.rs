//! A whole chair on a recording's own time, with what staff entered written down beforehand.

use std::collections::VecDeque;

use jiff::{SignedDuration, Timestamp};

use super::{Chair, Entry, Sensors, Setup, State, Storage, rules::Rules};
use crate::{
    message::{Address, Alert, AlertRecord, Header, Name, Record, Request, Treatment, Vitals},
    model::calibration::Pulse,
    monitor::playback::Take,
    signal::{Reading, Sample},
};

/// A command, and the time in the recording at which it is given.
#[derive(Debug, Clone)]
pub struct Cue {
    /// From the recording's start.
    pub elapsed_s: f64,
    /// The command.
    pub request: Request,
}

/// What one second brought.
#[derive(Debug)]
pub struct Played {
    /// Its numbers.
    pub vitals: Vitals,
    /// The changes in alerts, numbered from 1.
    pub alerts: Vec<AlertRecord>,
    /// The time of each command that the chair refused, and why it did.
    pub refusals: Vec<(f64, String)>,
}

/// Give it each whole second of a recording, in order.
#[derive(Debug)]
pub struct Rehearsal {
    chair: Chair,
    cues: VecDeque<Cue>,
    alerts: u64,
}

impl Rehearsal {
    /// A chair that has whichever sensors turn out to be in the recording.
    pub fn new(rules: Rules, mut cues: Vec<Cue>) -> Self {
        cues.sort_by(|a, b| a.elapsed_s.total_cmp(&b.elapsed_s));
        let name = Name::unique(Timestamp::UNIX_EPOCH, 0);
        let address = Address { ward: name.clone(), chair: name };
        let setup = Setup::new(address, rules, Sensors::default());
        let chair = Chair::new(setup, State::default(), Timestamp::UNIX_EPOCH, 0);
        Self { chair, cues: cues.into(), alerts: 0 }
    }

    fn handle_sample(&mut self, sample: Sample) {
        let sensors = &mut self.chair.setup.sensors;
        match sample.reading {
            Reading::Pressure(_) => sensors.has_pressure = true,
            Reading::RawPressure(_) => (sensors.has_pressure, sensors.is_raw) = (true, true),
            Reading::Acceleration(_) | Reading::Bcg(_) => sensors.has_motion = true,
        }
        self.chair.handle_sample(sample);
    }

    /// Takes the next second's samples, gives the commands that fall in it, and finishes it.
    pub fn play(&mut self, take: Take) -> Played {
        take.samples.into_iter().for_each(|sample| self.handle_sample(sample));
        let (second, mut refusals) = (self.chair.second + 1, Vec::new());
        while let Some(cue) = self.cues.pop_front_if(|cue| cue.elapsed_s < second as f64) {
            let reply = self.chair.handle_request(cue.request, false);
            refusals.extend(reply.reason.map(|reason| (cue.elapsed_s, reason)));
        }
        let time = self.chair.time.checked_add(SignedDuration::from_secs(1));
        let vitals = self.chair.handle_second(time.unwrap_or(self.chair.time), Storage::default());
        // A recording has no place, and no time of day.
        let placeless = |header| Header { ward: None, chair: None, time: None, ..header };
        let alerts = self.chair.poll_entries().into_iter().filter_map(|entry| {
            let Entry::Record(Record::Alert(record)) = entry else { return None };
            self.alerts += 1;
            let header = Header { seq: self.alerts, ..placeless(record.header) };
            Some(AlertRecord { header, ..*record })
        });
        let alerts = alerts.collect();
        Played { vitals: Vitals { header: placeless(vitals.header), ..vitals }, alerts, refusals }
    }

    /// The mean beat that the last second's model was fitted to.
    pub fn poll_pulse(&self) -> Option<&Pulse> {
        self.chair.monitor.poll_pulse()
    }

    /// The running treatment.
    pub fn treatment(&self) -> Option<&Treatment> {
        self.chair.treatment()
    }

    /// The alerts that stand.
    pub fn alerts(&self) -> Vec<Alert> {
        self.chair.alerts()
    }

    /// The commands that have not been given yet.
    pub fn cues_left(&self) -> usize {
        self.cues.len()
    }
}
