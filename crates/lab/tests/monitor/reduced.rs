//! A patient made of the estimator's own arteries and Wołos's ventricle, for tests of the monitor's
//! behaviour.
//!
//! One periodic beat of the reduced model gives the pressure and, by conservation of momentum
//! (Rabineau et al. 2021, eq. 22), the body's recoil. That beat is played over and over. Breathing
//! swells and shrinks it, shifts the mean pressure and stretches diastole.

use std::f64::consts::TAU;

use chairside_core::{
    model::{
        blood::DENSITY,
        calibration::Model,
        circulation::Cycle,
        heart::Heart,
        network::Periphery,
        patient::{Patient, RESTING_MEAN},
        spectrum::{POINTS, Wave, synthesise},
        sweep::{Speeds, Sweep},
    },
    stats,
    units::MmHg,
};
use chairside_lab::sim::{
    anatomy::{LEFT_OUTFLOW_CM, chord_cm},
    beat::{Breathing, Moment, Truth, breath},
    sensors::{RATE_HZ, Rig, Sensed, Sensors},
};
use nalgebra::Vector3;
use num_complex::Complex64;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

/// From the right ventricle's centre to the end of the main pulmonary artery, in cm. The right
/// heart is given the left's flow.
const RIGHT_OUTFLOW_CM: Vector3<f64> = Vector3::new(-2.0, 6.0, 4.0);
/// Breathing's amplitudes: on the size of the beat and on its period, as shares, and on the
/// mean pressure.
const BREATH_ON_SIZE: f64 = 0.04;
const BREATH_ON_PERIOD: f64 = 0.025;
const BREATH_MMHG: f64 = 1.5;
/// The random part of each period, as a share.
const PERIOD_JITTER: f64 = 0.012;

/// Who the patient is, and the state of the circulation.
#[derive(Debug, Clone, Copy)]
pub struct Physiology {
    /// Age, sex and size.
    pub patient: Patient,
    /// The mean pulse rate.
    pub rate_bpm: f64,
    /// The aortic PWV; what is expected for the age if `None`.
    pub pwv_m_s: Option<f64>,
    /// The ventricle's E_max, in mmHg/ml.
    pub e_max: f64,
    /// The mean pressure, which the resistance is set to give.
    pub mean: MmHg,
}

impl Physiology {
    /// A patient at rest.
    pub fn resting(patient: Patient) -> Self {
        Self {
            patient,
            rate_bpm: 72.0,
            pwv_m_s: None,
            e_max: 2.8 / patient.scale().powi(3),
            mean: RESTING_MEAN,
        }
    }
}

/// The patient's samples on a rigid chair without a pump.
pub fn sensors(physiology: Physiology, seed: u64) -> impl Iterator<Item = Sensed> + Clone {
    let mut body = VirtualPatient::new(&Model::built_in().unwrap(), physiology, seed);
    let rig = Rig {
        resonance: None,
        delay_s: 0.0,
        coupling: None,
        gain: 1.0,
        recline_rad: 0.5,
        askew_rad: 0.3,
        pump_m_s2: Vector3::zeros(),
        ..Rig::draw(seed, physiology.rate_bpm)
    };
    Sensors::new((0..).map(move |count| body.at(f64::from(count) / RATE_HZ)), rig, seed)
}

/// A patient who can be sampled at rising times.
#[derive(Debug, Clone)]
struct VirtualPatient {
    cycle: Cycle,
    pressure: Wave,
    recoil: [Wave; 3],
    opens_s: f64,
    pwv_m_s: f64,
    random: Pcg64,
    beat_start_s: f64,
    beat_period_s: f64,
}

impl VirtualPatient {
    /// Solves the patient's beat. The model's tree must be the built-in one.
    fn new(model: &Model, physiology: Physiology, seed: u64) -> Self {
        let Physiology { patient, rate_bpm, e_max, mean, .. } = physiology;
        let period_s = 60.0 / rate_bpm;
        let pwv_m_s = physiology.pwv_m_s.unwrap_or(patient.healthy_pwv(mean).value);
        let network = model.personal_network(&patient, pwv_m_s, mean);
        let heart = Heart {
            e_max,
            activation_s: 0.56 * period_s.sqrt(),
            preload_ml: Heart::preload_for(patient.scale()),
            resistance: Heart::PRINTED_RESISTANCE,
        };
        let sweep = <Sweep>::new(&network, period_s, Speeds::AS_BUILT);
        let beat = |periphery| Cycle::new(&heart, sweep.respond(periphery), None);
        let mut periphery = Periphery::wolos(1.0, 1.0);
        for _ in 0..30 {
            periphery.distal = (periphery.distal * mean.0 / beat(periphery).mean().0).min(20.0);
        }
        let cycle = beat(periphery);

        let chords: Vec<Vector3<f64>> = model.tree.arteries().iter().map(chord_cm).collect();
        let (_, shares) = sweep.respond_with_flows(periphery);
        // From g·cm/s of blood to m/s of the body, which moves the other way.
        let recoil_m_s = -DENSITY * patient.scale() * 1e-5 / patient.weight_kg();
        let recoil = std::array::from_fn(|axis| {
            synthesise(|k| {
                let arteries =
                    shares.iter().zip(&chords).map(|(share, chord)| share.at(k) * chord[axis]);
                let lever_cm =
                    arteries.sum::<Complex64>() + (LEFT_OUTFLOW_CM + RIGHT_OUTFLOW_CM)[axis];
                let derivative = Complex64::new(0.0, TAU * k as f64 / period_s);
                cycle.flow[k] * lever_cm * recoil_m_s * derivative * cycle.tree.carried(k)
            })
        });
        let shut = cycle.ejection.flow.iter().take_while(|&&flow| flow <= 0.0).count();
        let opens_s = (shut as f64 - 0.5) * period_s / POINTS as f64;
        let (pressure, random) = (cycle.sensed(), Pcg64::seed_from_u64(seed));
        Self {
            cycle,
            pressure,
            recoil,
            opens_s,
            pwv_m_s,
            random,
            beat_start_s: 0.0,
            beat_period_s: 0.0,
        }
    }

    /// The patient at `time_s`, which must not be earlier than at the last call.
    fn at(&mut self, time_s: f64) -> Moment {
        let usual_s = self.cycle.tree.period_s;
        let mut new_beat = None;
        while time_s >= self.beat_start_s + self.beat_period_s {
            self.beat_start_s += self.beat_period_s;
            let chance: f64 = StandardNormal.sample(&mut self.random);
            let change =
                BREATH_ON_PERIOD * breath(self.beat_start_s + 1.0) + PERIOD_JITTER * chance;
            self.beat_period_s = usual_s * (1.0 + change);
            new_beat = Some(self.truth());
        }
        let (into_s, systole_s) = (time_s - self.beat_start_s, 0.6 * usual_s);
        let stretch = (usual_s - systole_s) / (self.beat_period_s - systole_s);
        let position = (into_s.min(systole_s) + (into_s - systole_s).max(0.0) * stretch) / usual_s
            * POINTS as f64;
        let play = |wave: &Wave| {
            let (before, after) =
                (wave[position as usize % POINTS], wave[(position as usize + 1) % POINTS]);
            before + position.fract() * (after - before)
        };
        let recoil = Vector3::from(self.recoil.each_ref().map(play));
        Moment {
            pressure: self.breathed(play(&self.pressure), time_s),
            acceleration: recoil * swell(time_s),
            new_beat,
        }
    }

    fn breathed(&self, mmhg: f64, time_s: f64) -> MmHg {
        let mean = self.cycle.mean().0;
        MmHg(mean + (mmhg - mean) * swell(time_s) + BREATH_MMHG * breath(time_s))
    }

    fn truth(&self) -> Truth {
        let time_s = self.beat_start_s + self.opens_s;
        let middle_s = time_s + self.cycle.ejection_s() / 2.0;
        Truth {
            time_s,
            stroke_volume_ml: self.cycle.stroke_volume_ml() * swell(middle_s),
            pwv_m_s: self.pwv_m_s,
            systolic_mmhg: self.breathed(stats::max(self.pressure), middle_s).0,
            diastolic_mmhg: self.breathed(stats::min(self.pressure), time_s).0,
            breath: Breathing::SPONTANEOUS.number(time_s),
            lvet_ms: 1e3 * self.cycle.ejection_s(),
        }
    }
}

fn swell(time_s: f64) -> f64 {
    1.0 + BREATH_ON_SIZE * breath(time_s)
}
