//! One closed-loop patient through a whole chair, with faults in both sensors.

use chairside_core::{
    message::{AlertKind, AlertState, Vitals},
    model::{calibration::Model, patient::Patient},
    monitor::Settings,
    stats,
    treatment::{Rehearsal, rules::Rules},
};

use crate::{
    sim::{beat::Truth, scenario::Scenario},
    validation::{
        case::Case,
        formulas::{self, Volumes},
    },
};

/// What happened to one patient, and what the chair made of it.
pub struct Treatment {
    /// How it was to go.
    pub scenario: Scenario,
    /// What the chair was told.
    pub patient: Patient,
    /// Each second's, from the first.
    pub vitals: Vec<Vitals>,
    /// Each of those seconds' stroke volume by each method.
    pub volumes: Vec<Volumes>,
    /// Each beat's.
    pub truths: Vec<Truth>,
    /// Each alert that was raised, and when.
    pub alerts: Vec<(AlertKind, f64)>,
}

impl Treatment {
    /// Draws the seed's patient and runs the treatment. The chair is told no PWV.
    pub fn run(
        model: &Model,
        scenario: Scenario,
        seed: u64,
        length_s: f64,
    ) -> anyhow::Result<Self> {
        let case = Case::draw(scenario, seed, length_s)?;
        let patient = case.plan.patient;
        let settings = Settings { patient, ..Settings::new(model.clone()) };
        let mut chair = Rehearsal::new(Rules::new(settings), Vec::new());
        let (mut vitals, mut volumes, mut alerts) = (Vec::new(), Vec::new(), Vec::new());
        let truths = case.run(|take| {
            let (time_s, played) = (take.second as f64, chair.play(take));
            volumes.push(formulas::volumes(&played.vitals, chair.poll_pulse()));
            vitals.push(played.vitals);
            let raised = played.alerts.iter().filter(|own| own.alert.state == AlertState::Raised);
            alerts.extend(raised.map(|record| (record.alert.alert, time_s)));
        })?;
        Ok(Self { scenario, patient, vitals, volumes, truths, alerts })
    }

    /// The mean of a truth over the ten seconds that the monitor averages before `time_s`.
    pub fn truth(&self, time_s: f64, field: fn(&Truth) -> f64) -> f64 {
        let window_s = time_s - Settings::DEFAULT_WINDOW_S - 0.5..time_s - 0.5;
        stats::mean(Truth::within(&self.truths, window_s).iter().map(field))
    }
}
