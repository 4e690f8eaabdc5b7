//! One ordinary treatment through a whole chair: what was so, and what was raised.

use chairside_core::{
    message::{AlertKind, AlertState, Priority, Request},
    model::calibration::Model,
    monitor::Settings,
    stats,
    treatment::{Cue, Rehearsal, rules::Rules},
};

use super::score::{LENGTH_S, Raising};
use crate::{sim::beat::Truth, validation::case::Case};

/// The truth is a mean over about the time that a cuff takes, centred on its second.
const MEAN_S: f64 = 30.0;
const NADIR_MMHG: f64 = 90.0;
/// Staff acknowledge all that stands this often.
const ANSWERED_S: usize = 60;
const CUFF_EVERY_S: usize = 1800;
/// A hypotension is sudden if the systolic pressure was this high, this long before.
const SUDDEN: (f64, usize) = (105.0, 300);

/// What was so around one second.
#[derive(Debug, Clone, Copy)]
pub struct State {
    /// At the wrist.
    pub systolic_mmhg: f64,
    /// The same.
    pub diastolic_mmhg: f64,
    /// The cardiac output.
    pub output_ml_s: f64,
}

impl State {
    fn at(truths: &[Truth], time_s: f64) -> Self {
        let beats = Truth::within(truths, time_s - MEAN_S / 2.0..time_s + MEAN_S / 2.0);
        let mean = |field: fn(&Truth) -> f64| stats::mean(beats.iter().map(field));
        let period_s = stats::mean(beats.windows(2).map(|pair| pair[1].time_s - pair[0].time_s));
        Self {
            systolic_mmhg: mean(|beat| beat.systolic_mmhg),
            diastolic_mmhg: mean(|beat| beat.diastolic_mmhg),
            output_ml_s: mean(|beat| beat.stroke_volume_ml) / period_s,
        }
    }

    fn resistance(&self) -> f64 {
        (self.systolic_mmhg + 2.0 * self.diastolic_mmhg) / (3.0 * self.output_ml_s)
    }
}

/// A treatment that has been run.
#[derive(Debug)]
pub struct Treatment {
    /// How many of the seeds it stands for.
    pub weight: f64,
    /// Each second's, from the start to the end.
    pub states: Vec<State>,
    /// The seconds of hypotension, in order.
    pub low_s: Vec<usize>,
    /// Every raising, a repeated one too.
    pub alerts: Vec<(AlertKind, Priority, Raising)>,
}

impl Treatment {
    /// Runs a case with the default rules. The chair is told no PWV and no cuff reading.
    pub fn run(model: &Model, case: &Case, weight: f64) -> anyhow::Result<Self> {
        let answer = |second: usize| Cue {
            elapsed_s: second as f64,
            request: Request::parse(br#"{"command": "acknowledge"}"#),
        };
        let settings = Settings { patient: case.plan.patient, ..Settings::new(model.clone()) };
        let answers = (0..LENGTH_S).step_by(ANSWERED_S).map(answer).collect();
        let mut chair = Rehearsal::new(Rules::new(settings), answers);
        let mut alerts: Vec<(AlertKind, Priority, Raising)> = Vec::new();
        let truths = case.run(|take| {
            let second = take.second as usize;
            for alert in chair.play(take).alerts.into_iter().map(|record| record.alert) {
                match alert.state {
                    AlertState::Raised => {
                        alerts.push((alert.alert, alert.priority, second..usize::MAX));
                    }
                    AlertState::Cleared => alerts
                        .iter_mut()
                        .filter(|(kind, ..)| *kind == alert.alert)
                        .for_each(|(.., stands)| stands.end = stands.end.min(second)),
                    AlertState::Acknowledged => {}
                }
            }
        })?;
        let states: Vec<_> = (0..=LENGTH_S).map(|s| State::at(&truths, s as f64)).collect();
        let low_s = (0..=LENGTH_S).filter(|&s| states[s].systolic_mmhg < NADIR_MMHG).collect();
        Ok(Self { weight, states, low_s, alerts })
    }

    /// The raisings of some of the chair's alerts.
    pub fn raisings(&self, is_wanted: impl Fn(AlertKind, Priority) -> bool) -> Vec<Raising> {
        let wanted = self.alerts.iter().filter(|(kind, priority, _)| is_wanted(*kind, *priority));
        wanted.map(|(.., raising)| raising.clone()).collect()
    }

    /// The raisings of a faultless cuff, which is past its limit until the next reading that is not.
    /// `is_past` takes the first systolic pressure and the present one.
    pub fn by_cuff(&self, is_past: fn(f64, f64) -> bool) -> Vec<Raising> {
        let is_past =
            |&s: &usize| is_past(self.states[0].systolic_mmhg, self.states[s].systolic_mmhg);
        let readings: Vec<usize> = (0..=LENGTH_S).step_by(CUFF_EVERY_S).collect();
        let runs =
            readings.chunk_by(|a, b| is_past(a) == is_past(b)).filter(|run| is_past(&run[0]));
        runs.map(|run| run[0]..run[0] + run.len() * CUFF_EVERY_S).collect()
    }

    /// Whether its first hypotension, if it has one, is sudden.
    pub fn is_sudden(&self) -> Option<bool> {
        Some(self.states[self.low_s.first()?.saturating_sub(SUDDEN.1)].systolic_mmhg >= SUDDEN.0)
    }

    /// Whether output has by then fallen further than resistance.
    pub fn is_of_output(&self) -> Option<bool> {
        let (first, now) = (self.states[0], self.states[*self.low_s.first()?]);
        Some(now.output_ml_s / first.output_ml_s < now.resistance() / first.resistance())
    }
}
