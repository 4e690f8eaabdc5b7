//! The virtual patients' workloads.

use std::{error::Error, hint::black_box};

use chairside_core::model::patient::Patient;
use chairside_lab::sim::{
    cardiopulmonary::{Ards, calibration},
    scenario::{Plan, Scenario},
    sensors::RATE_HZ,
    wolos::{Layout, Setup, Simulation},
};

use crate::support::{Workload, stable};

/// Eight seconds of Wołos's model a call, on 55 arteries and the authors' grid. The tree is scaled
/// as their solver scales it for 175 cm, which gives about as many points as theirs has.
pub fn wolos_eight_seconds() -> Result<Workload, Box<dyn Error>> {
    let setup = Setup::new(Layout::built_in()?, &Patient::default(), 0.8);
    let start = Simulation::new(Setup { scale: 175.0 / 148.0, k3: 3.46e5, ..setup });
    let run = move || {
        let mut simulation = start.clone();
        (0..10).try_for_each(|_| simulation.beat(0.8, |_, _| 0.0).map(|beat| drop(black_box(beat))))
    };
    // A run that failed would stop early, and seem fast.
    run()?;
    Ok(Box::new(move || drop(black_box(run()))))
}

/// Starting a scenario, up to its first sample.
pub fn scenario_start() -> Result<Workload, Box<dyn Error>> {
    start(stable())
}

/// One minute of a scenario's samples a call.
pub fn scenario_minute() -> Result<Workload, Box<dyn Error>> {
    minute(stable())
}

/// Starting the ventilated scenario, up to its first sample.
pub fn ventilated_start() -> Result<Workload, Box<dyn Error>> {
    start(Plan { scenario: Scenario::Ventilated, ..stable() })
}

/// One minute of its samples a call.
pub fn ventilated_minute() -> Result<Workload, Box<dyn Error>> {
    minute(Plan { scenario: Scenario::Ventilated, ..stable() })
}

/// Both stages of one ARDS patient's calibration, on all cores, as `--calibrate` runs them.
pub fn ards_calibration() {
    black_box(calibration::calibrate(Ards::Biondi, calibration::THOROUGH, 1, || ()));
}

fn start(plan: Plan) -> Result<Workload, Box<dyn Error>> {
    drop(plan.start()?);
    Ok(Box::new(move || drop(black_box(plan.start().map(|mut samples| samples.next())))))
}

fn minute(plan: Plan) -> Result<Workload, Box<dyn Error>> {
    let mut samples = plan.start()?;
    Ok(Box::new(move || {
        black_box(samples.nth(60 * RATE_HZ as usize - 1));
    }))
}
