//! One closed-loop patient through a whole chair, with faults in both sensors.
//!
//! The simulator adds noise, drift, the pump and movement. On top of that each patient has up to
//! twice its noise, loses each sensor once, and loses a fifth of a second from both now and then.

use std::ops::Range;

use chairside_core::{
    message::{AlertKind, AlertState, Vitals},
    model::{
        calibration::Model,
        patient::{Patient, Sex},
    },
    monitor::Settings,
    stats,
    treatment::{Rehearsal, rules::Rules},
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::{
    sim::{
        beat::Truth,
        scenario::{Plan, Scenario},
        sensors::RATE_HZ,
    },
    validation::{
        formulas::{self, Volumes},
        watch::simulated,
    },
};

/// The tonometer and the accelerometer are each lost for this long.
const LOST_S: Range<f64> = 45.0..120.0;
/// No sensor is lost before the baseline is complete.
const FIRST_LOSS_S: f64 = 180.0;
const DROPOUT_S: f64 = 0.2;
const DROPOUTS_EVERY_S: Range<f64> = 120.0..300.0;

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
        let mut random = Pcg64::seed_from_u64(seed);
        let sex = Some(if random.random() { Sex::Female } else { Sex::Male });
        let usual_cm = Patient { sex, ..Patient::default() }.height_cm();
        let height_cm: f64 = usual_cm + random.random_range(-11.0..11.0);
        let weight_kg = random.random_range(20.0..31.0) * (height_cm / 100.0).powi(2);
        let patient = Patient {
            age: Some(random.random_range(30.0..85.0).try_into()?),
            sex,
            height: Some(height_cm.try_into()?),
            weight: Some(weight_kg.try_into()?),
        };
        let noise = random.random_range(1.0..2.0);
        let losses_s = [(); 2].map(|()| {
            let start_s =
                FIRST_LOSS_S + random.random::<f64>() * (length_s - FIRST_LOSS_S).max(0.0);
            start_s..start_s + random.random_range(LOST_S)
        });
        let dropouts_s = random.random_range(DROPOUTS_EVERY_S);

        let sensed = Plan { noise, ..Plan::new(scenario, patient, seed, length_s) }.start()?;
        let mut truths = Vec::new();
        let rows = sensed.take(length_s as usize * RATE_HZ as usize).map(|at| {
            truths.extend(at.new_beat);
            let mut row = at.row();
            for (reading, lost_s) in row.readings.iter_mut().zip(&losses_s) {
                reading.take_if(|_| {
                    lost_s.contains(&at.time_s) || at.time_s % dropouts_s <= DROPOUT_S
                });
            }
            row
        });
        let settings = Settings { patient, ..Settings::new(model.clone()) };
        let mut chair = Rehearsal::new(Rules::new(settings), Vec::new());
        let (mut vitals, mut volumes, mut alerts) = (Vec::new(), Vec::new(), Vec::new());
        for take in simulated(rows).filter(|take| !take.is_cut_short) {
            let (time_s, played) = (take.second as f64, chair.play(take));
            volumes.push(formulas::volumes(&played.vitals, chair.poll_pulse()));
            vitals.push(played.vitals);
            let raised = played.alerts.iter().filter(|own| own.alert.state == AlertState::Raised);
            alerts.extend(raised.map(|record| (record.alert.alert, time_s)));
        }
        Ok(Self { scenario, patient, vitals, volumes, truths, alerts })
    }

    /// The mean of a truth over the ten seconds that the monitor averages before `time_s`.
    pub fn truth(&self, time_s: f64, field: fn(&Truth) -> f64) -> f64 {
        let after = |time_s: f64| self.truths.partition_point(|beat| beat.time_s < time_s);
        let window = after(time_s - Settings::DEFAULT_WINDOW_S - 0.5)..after(time_s - 0.5);
        stats::mean(self.truths[window].iter().map(field))
    }
}
