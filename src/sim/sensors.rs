//! What a tonometer and a chair's accelerometer make of a virtual patient.

use nalgebra::{Rotation3, Vector3};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

use super::patient::{Truth, VirtualPatient};
use crate::{
    signal::{Reading, Sample},
    units::GRAVITY_M_S2,
};

/// The rate of both sensors.
pub const RATE_HZ: f64 = 250.0;
const PRESSURE_NOISE_MMHG: f64 = 0.3;
/// An ADXL355's 0.10 mg over 20 Hz, over the 125 Hz that the samples hold.
const ACCELERATION_NOISE_M_S2: f64 = 0.25e-3 * GRAVITY_M_S2;
/// The backrest's slope, and how far askew the sensor is screwed to it.
const RECLINE_RAD: f64 = 0.5;
const ASKEW_RAD: f64 = 0.3;

/// One instant of both sensors.
#[derive(Debug, Clone, Copy)]
pub struct Sensed {
    /// From the first sample.
    pub time_s: f64,
    /// The pressure, with noise.
    pub mmhg: f64,
    /// In m/s² on the sensor's own axes, with gravity and noise.
    pub axes: [f64; 3],
    /// Set at the first sample of each beat.
    pub new_beat: Option<Truth>,
}

impl Sensed {
    /// The instant as the monitor takes it.
    pub fn samples(&self) -> [Sample; 2] {
        [Reading::Pressure(self.mmhg), Reading::Acceleration(self.axes)]
            .map(|reading| Sample { time_s: self.time_s, reading })
    }

    /// The pressure as an uncalibrated tonometer's converter counts it.
    pub fn raw(&self) -> f64 {
        (12_000.0 + 83.0 * self.mmhg).round()
    }
}

/// An endless run of samples.
#[derive(Debug, Clone)]
pub struct Sensors {
    patient: VirtualPatient,
    noise: f64,
    random: Pcg64,
    count: u64,
}

impl Sensors {
    /// `noise` multiplies the usual noise of both sensors.
    pub fn new(patient: VirtualPatient, noise: f64, seed: u64) -> Self {
        Self { patient, noise, random: Pcg64::seed_from_u64(!seed), count: 0 }
    }
}

impl Iterator for Sensors {
    type Item = Sensed;

    fn next(&mut self) -> Option<Sensed> {
        let time_s = self.count as f64 / RATE_HZ;
        self.count += 1;
        let moment = self.patient.at(time_s);
        let mut noise = |size: f64| {
            let chance: f64 = StandardNormal.sample(&mut self.random);
            self.noise * size * chance
        };
        let support = GRAVITY_M_S2 * Vector3::new(0.0, RECLINE_RAD.sin(), -RECLINE_RAD.cos());
        let felt =
            Rotation3::from_euler_angles(0.0, 0.0, ASKEW_RAD) * (moment.acceleration + support);
        Some(Sensed {
            time_s,
            mmhg: moment.pressure.0 + noise(PRESSURE_NOISE_MMHG),
            axes: [felt.x, felt.y, felt.z].map(|axis| axis + noise(ACCELERATION_NOISE_M_S2)),
            new_beat: moment.new_beat,
        })
    }
}
