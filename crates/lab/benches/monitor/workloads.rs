//! The monitor's workloads.

use std::{error::Error, hint::black_box};

use chairside_core::{
    model::{
        calibration::{Model, Pulse},
        estimator::{Estimator, Evidence, Fitter, Gated},
        patient::{Patient, RESTING_MEAN},
    },
    monitor::{Monitor, Settings},
    signal::{
        Sample,
        bcg::{Ballistogram, BcgChannel},
        pressure::closed,
    },
    stats,
};
use chairside_lab::sim::{
    beat::Beat,
    scenario::{Plan, Treatment},
    sensors::{RATE_HZ, Sensed},
};

use crate::support::{Workload, stable};

/// A simulated beat at the wrist, as the model is fitted to it.
pub(super) fn pulse(beat: &Beat) -> Pulse {
    let mmhg: Vec<f64> = beat.instants.iter().map(|instant| instant.radial_mmhg).collect();
    let at_phase = |phase| stats::interpolate(&mmhg, phase * mmhg.len() as f64);
    Pulse::from_any_phase(&closed(at_phase), beat.period_s())
}

/// One calibration a call. The beats are single ones, which differ by a few per cent with breathing:
/// more than an averaged beat changes in a second. Warm ones include their share of the rival fits.
pub fn calibration(is_warm: bool) -> Result<Workload, Box<dyn Error>> {
    let (model, patient) = (Model::built_in()?, Patient::default());
    let pulses: Vec<Pulse> = Treatment::new(stable())?.take(8).map(|beat| pulse(&beat)).collect();
    let (mut estimator, mut fitter, mut turn) = (Estimator::default(), Fitter::new(model), 0);
    Ok(Box::new(move || {
        turn += 1;
        let pulse = &pulses[turn % pulses.len()];
        if !is_warm {
            (estimator, fitter) = (Estimator::default(), Fitter::new(fitter.model().clone()));
        }
        let evidence = Evidence {
            now_s: turn as f64,
            pulse: Some(pulse),
            is_irregular: false,
            bcg: None,
            patient: &patient,
            pwv: None,
        };
        black_box(estimator.observe(&mut fitter, evidence));
    }))
}

/// A warm calibration and a fit of the BCG at every wave speed, a call. The monitor makes the second
/// only every tenth to sixtieth second, so this includes the averaging of the seconds between.
pub fn both_sensors() -> Result<Workload, Box<dyn Error>> {
    let (mut channel, mut feet_s) = (BcgChannel::default(), Vec::new());
    for sensed in (Plan { seed: 3, ..stable() }).start()?.take(30 * RATE_HZ as usize) {
        channel.push(sensed.time_s, sensed.axes, true);
        feet_s.extend(sensed.new_beat.map(|beat| beat.time_s + 0.08));
    }
    let bcg = channel.analyse(30.0, Some((&feet_s, 0.8)), &mut Vec::new());
    let Ballistogram { beat, noise, period_s, .. } = bcg.map_err(|why| format!("{why:?}"))?;
    let (mut by_pulse, mut fitter) = (calibration(true)?, Fitter::new(Model::built_in()?));
    Ok(Box::new(move || {
        by_pulse();
        let gated = Gated { beat: &beat, noise, period_s, ejection_s: 0.29, mean: RESTING_MEAN };
        assert!((0..120).any(|_| black_box(fitter.time_aorta(gated, None)).is_some()));
    }))
}

/// One second of both sensors through the whole monitor a call. Two minutes are played in a loop.
pub fn monitor_second() -> Result<Workload, Box<dyn Error>> {
    let model = Model::built_in()?;
    let played: Vec<Sensed> = stable().start()?.take(120 * RATE_HZ as usize).collect();
    let (mut monitor, mut second) = (Monitor::new(Settings::new(model)), 0);
    Ok(Box::new(move || {
        let (lap_s, into_s) = ((second / 120 * 120) as f64, (second % 120) as usize);
        let instants = &played[into_s * RATE_HZ as usize..][..RATE_HZ as usize];
        for sample in instants.iter().flat_map(Sensed::samples) {
            monitor.handle_sample(Sample { time_s: sample.time_s + lap_s, ..sample });
        }
        second += 1;
        black_box(monitor.handle_second(second));
    }))
}
