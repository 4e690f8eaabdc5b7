//! Workloads for the benchmarks in `benches/`. No part of the public interface.

use std::{error::Error, hint::black_box};

use crate::{
    model::{
        calibration::{Model, Pulse},
        patient::Patient,
    },
    monitor::{Monitor, Settings},
    sim::{
        patient::{Physiology, VirtualPatient},
        sensors::{RATE_HZ, Sensors},
    },
};

/// A piece of work to repeat.
pub type Workload = Box<dyn FnMut()>;

/// One calibration a call. The beats differ by several per cent in rate and in contractility, which
/// is more than an averaged beat changes in a second.
pub fn calibration(is_warm: bool) -> Result<Workload, Box<dyn Error>> {
    let (model, patient) = (Model::built_in()?, Patient::default());
    let pulses = [(70.0, 2.6), (73.0, 2.9), (76.0, 2.7), (72.0, 2.4)].map(|(rate_bpm, e_max)| {
        let physiology =
            Physiology { rate_bpm, e_max, pwv_m_s: Some(10.0), ..Physiology::resting(patient) };
        let (mut body, period_s) = (VirtualPatient::new(&model, physiology, 1), 60.0 / rate_bpm);
        Pulse {
            wave: crate::signal::pressure::closed(|phase| body.at(phase * period_s).pressure.0),
            period_s,
        }
    });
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
    let mut sensors = Sensors::new(
        VirtualPatient::new(&model, Physiology::resting(Patient::default()), 1),
        1.0,
        1,
    );
    let (mut monitor, mut second) = (Monitor::new(Settings::new(model)), 0);
    Ok(Box::new(move || {
        second += 1;
        let samples = sensors.by_ref().take(RATE_HZ as usize).flat_map(|sensed| sensed.samples());
        samples.for_each(|sample| monitor.handle_sample(sample));
        black_box(monitor.handle_second(second));
    }))
}
