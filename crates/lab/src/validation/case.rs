//! A seed's closed-loop patient, with faults in both sensors.
//!
//! The simulator adds noise, drift, the pump and movement. On top of that each patient has up to
//! twice its noise, loses each sensor once, and loses a fifth of a second from both now and then.

use std::ops::Range;

use chairside_core::{
    model::patient::{Patient, Sex},
    monitor::playback::Take,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::watch::simulated;
use crate::sim::{
    beat::Truth,
    scenario::{Plan, Scenario},
    sensors::RATE_HZ,
};

/// The tonometer and the accelerometer are each lost for this long.
const LOST_S: Range<f64> = 45.0..120.0;
/// No sensor is lost before the baseline is complete.
const FIRST_LOSS_S: f64 = 180.0;
const DROPOUT_S: f64 = 0.2;
const DROPOUTS_EVERY_S: Range<f64> = 120.0..300.0;

/// One treatment that is still to be run.
#[derive(Debug, Clone)]
pub struct Case {
    /// Who it is, and how it is to go.
    pub plan: Plan,
    losses_s: [Range<f64>; 2],
    dropouts_s: f64,
}

impl Case {
    /// Draws the seed's patient and faults.
    pub fn draw(scenario: Scenario, seed: u64, length_s: f64) -> anyhow::Result<Self> {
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

        let plan = Plan { noise, ..Plan::new(scenario, patient, seed, length_s) };
        Ok(Self { plan, losses_s, dropouts_s })
    }

    /// Gives each whole second's samples to `play`, and returns each beat's truth.
    pub fn run(&self, play: impl FnMut(Take)) -> anyhow::Result<Vec<Truth>> {
        let sensed = self.plan.start()?;
        let mut truths = Vec::new();
        let rows = sensed.take(self.plan.duration_s as usize * RATE_HZ as usize).map(|at| {
            truths.extend(at.new_beat);
            let mut row = at.row();
            for (reading, lost_s) in row.readings.iter_mut().zip(&self.losses_s) {
                reading.take_if(|_| {
                    lost_s.contains(&at.time_s) || at.time_s % self.dropouts_s <= DROPOUT_S
                });
            }
            row
        });
        simulated(rows).filter(|take| !take.is_cut_short).for_each(play);
        Ok(truths)
    }
}
