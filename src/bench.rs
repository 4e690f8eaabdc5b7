//! Workloads for the benchmarks in `benches/`. No part of the public interface.

use std::{error::Error, hint::black_box};

use crate::{
    model::{
        calibration::{Model, Pulse},
        patient::Patient,
    },
    monitor::{Monitor, Settings},
    sim::{
        beat::Beat,
        scenario::{Plan, Scenario, Treatment},
        sensors::RATE_HZ,
        wolos::{Layout, Setup, Simulation},
    },
    stats,
};

/// A piece of work to repeat.
pub type Workload = Box<dyn FnMut()>;

/// One calibration a call. The beats are single ones, which differ by a few per cent with breathing:
/// more than an averaged beat changes in a second.
pub fn calibration(is_warm: bool) -> Result<Workload, Box<dyn Error>> {
    let (model, patient) = (Model::built_in()?, Patient::default());
    let pulse = |beat: Beat| {
        let mmhg: Vec<f64> = beat.instants.iter().map(|instant| instant.radial_mmhg).collect();
        let at_phase = |phase| stats::interpolate(&mmhg, phase * mmhg.len() as f64);
        Pulse { wave: crate::signal::pressure::closed(at_phase), period_s: beat.period_s() }
    };
    let pulses: Vec<Pulse> = Treatment::new(stable())?.take(8).map(pulse).collect();
    let (mut last, mut turn) = (None, 0);
    Ok(Box::new(move || {
        turn += 1;
        let pulse = &pulses[turn % pulses.len()];
        let fit = model.calibrate(
            pulse,
            &patient,
            patient.expected_pwv(pulse.mean()).value,
            last.as_ref(),
        );
        last = Some(black_box(fit)).filter(|_| is_warm);
    }))
}

/// One second of both sensors through the whole monitor a call, with the making of its samples.
pub fn monitor_second() -> Result<Workload, Box<dyn Error>> {
    let model = Model::built_in()?;
    let mut sensors = stable().start()?;
    let (mut monitor, mut second) = (Monitor::new(Settings::new(model)), 0);
    Ok(Box::new(move || {
        second += 1;
        let samples = sensors.by_ref().take(RATE_HZ as usize).flat_map(|sensed| sensed.samples());
        samples.for_each(|sample| monitor.handle_sample(sample));
        black_box(monitor.handle_second(second));
    }))
}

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
    drop(stable().start()?);
    Ok(Box::new(|| drop(black_box(stable().start().map(|mut samples| samples.next())))))
}

/// One minute of a scenario's samples a call.
pub fn scenario_minute() -> Result<Workload, Box<dyn Error>> {
    let mut samples = stable().start()?;
    Ok(Box::new(move || {
        black_box(samples.nth(60 * RATE_HZ as usize - 1));
    }))
}

fn stable() -> Plan {
    Plan::new(Scenario::Stable, Patient::default(), 1, 14_400.0)
}
