//! What a tonometer and a chair's accelerometer make of a virtual patient.
//!
//! The chair passes the body's recoil through one resonance, with a delay and a gain that nobody
//! knows, to a tilted sensor. The blood pump shakes it at nearly the pulse rate. The tonometer feels
//! the artery through tissue, which is a second resonance, and its offset and gain wander. Movement
//! disturbs both, and leaves them sitting a little differently. All the sizes are this project's
//! choices.

use std::{collections::VecDeque, f64::consts::TAU, ops::Range};

use biquad::{Biquad, Coefficients, DirectForm2Transposed, ToHertz, Type};
use chairside_core::{
    signal::{Reading, Row, Sample},
    units::GRAVITY_M_S2,
};
use nalgebra::{Rotation3, Vector3};

use super::{
    beat::{Breathing, Moment, Truth},
    chance::{Chance, Purpose},
};

/// The rate of both sensors.
pub const RATE_HZ: f64 = 250.0;
const PRESSURE_NOISE_MMHG: f64 = 0.3;
/// An ADXL355's 0.10 mg over 20 Hz, over the 125 Hz that the samples hold.
const ACCELERATION_NOISE_M_S2: f64 = 0.25e-3 * GRAVITY_M_S2;
/// One count of each converter: 12 bits over 400 mmHg, and 16 bits over ±2 g.
const PRESSURE_COUNT_MMHG: f64 = 400.0 / 4096.0;
const ACCELERATION_COUNT_M_S2: f64 = 4.0 * GRAVITY_M_S2 / 65_536.0;
/// How breathing rocks the body.
const BREATH_M_S2: Vector3<f64> = Vector3::new(0.001, 0.004, 0.003);
/// The usual tonometer's offset and gain wander by this much, over this long.
const DRIFT_MMHG: f64 = 2.5;
const DRIFT_GAIN: f64 = 0.025;
const DRIFT_S: f64 = 3600.0;
/// A movement shifts each by this share of its drift.
const SHIFT: f64 = 0.25;
/// The times between the movements of a restless and of a calm patient.
const RESTLESS_S: (f64, f64) = (20.0, 70.0);
const CALM_S: (f64, f64) = (600.0, 1800.0);
/// The RMS of a movement at its height, in the chair and at the wrist.
const MOVEMENT_M_S2: f64 = 0.3;
const MOVEMENT_MMHG: f64 = 20.0;
const MOVEMENT_HZ: f64 = 3.0;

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
    /// The instant as a row of a recording.
    pub fn row(&self) -> Row {
        Row { time_s: self.time_s, readings: self.samples().map(|sample| Some(sample.reading)) }
    }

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

/// A chair, and how the sensors are mounted.
#[derive(Debug, Clone, Copy)]
pub struct Rig {
    /// Multiplies the noise, the drift and the pump's vibration.
    pub noise: f64,
    /// Whether the patient moves every minute or so, and not a few times an hour.
    pub is_restless: bool,
    /// The frequency and the quality factor of the chair's resonance, if it is not rigid.
    pub resonance: Option<(f64, f64)>,
    /// What its cushions add to the resonance's delay. A rigid chair has none.
    pub delay_s: f64,
    /// The chair's acceleration over the free body's.
    pub gain: f64,
    /// The backrest's slope.
    pub recline_rad: f64,
    /// How far askew the sensor is screwed to it.
    pub askew_rad: f64,
    /// The rate at which the pump's rollers strike.
    pub pump_hz: f64,
    /// The amplitude of its fundamental.
    pub pump_m_s2: Vector3<f64>,
    /// The frequency and the quality factor of the tonometer on the wrist, if it is not perfect.
    pub coupling: Option<(f64, f64)>,
    /// How far the tonometer's offset wanders.
    pub drift_mmhg: f64,
    /// How far its gain does.
    pub drift_gain: f64,
}

impl Rig {
    /// A seed's chair, for a patient with this pulse rate.
    pub fn draw(seed: u64, rate_bpm: f64) -> Self {
        let mut chance = Chance::new(seed, Purpose::Rig);
        let side = chance.normal(1.0).signum();
        Self {
            noise: 1.0,
            is_restless: false,
            resonance: Some((chance.between(7.0, 22.0), chance.between(0.7, 2.5))),
            gain: chance.factor(0.35),
            recline_rad: chance.between(0.3, 0.8),
            askew_rad: chance.between(-0.5, 0.5),
            pump_hz: rate_bpm / 60.0 * (1.0 + side * chance.between(0.04, 0.12)),
            pump_m_s2: Vector3::from_fn(|_, _| chance.between(-0.0015, 0.0015)),
            delay_s: chance.between(0.0, 0.02),
            coupling: Some((chance.between(10.0, 35.0), chance.between(0.45, 1.2))),
            drift_mmhg: DRIFT_MMHG * chance.factor(0.5),
            drift_gain: DRIFT_GAIN * chance.factor(0.5),
        }
    }
}

/// A resonant low-pass filter; `None` if there can be no such filter at this sample rate.
fn resonator(hertz: f64, quality: f64) -> Option<DirectForm2Transposed<f64>> {
    let design = Coefficients::from_params(Type::LowPass, RATE_HZ.hz(), hertz.hz(), quality);
    design.ok().map(DirectForm2Transposed::new)
}

/// The samples of a run of moments.
#[derive(Debug, Clone)]
pub struct Sensors<M> {
    moments: M,
    rig: Rig,
    chance: Chance,
    count: u64,
    chair: [Option<DirectForm2Transposed<f64>>; 3],
    /// The recoil that is on its way through the cushions.
    delayed: VecDeque<Vector3<f64>>,
    wrist: Option<DirectForm2Transposed<f64>>,
    /// The first pressure, at which the wrist's filter starts at rest.
    first_mmhg: Option<f64>,
    /// Shape white noise into the movement of the three axes and of the wrist.
    limbs: [Option<DirectForm2Transposed<f64>>; 4],
    /// When the present or the next movement starts and ends.
    movement_s: (f64, f64),
    /// A movement that is to come at a set time.
    stir_s: Option<Range<f64>>,
    /// The body's slope against the backrest's, and the one that it is moving to.
    slouch_rad: (f64, f64),
    /// The tonometer's drift in offset and in gain, in deviations.
    drift: [f64; 2],
    mounting: Rotation3<f64>,
    breathing: Breathing,
}

impl<M> Sensors<M> {
    /// Puts the sensors on a patient whose moments come at [`RATE_HZ`].
    pub fn new(moments: M, rig: Rig, seed: u64) -> Self {
        let delay = rig.resonance.map_or(0, |_| (rig.delay_s * RATE_HZ).round() as usize);
        let mut sensors = Self {
            moments,
            rig,
            chance: Chance::new(seed, Purpose::Noise),
            count: 0,
            chair: [rig.resonance.and_then(|(hertz, quality)| resonator(hertz, quality)); 3],
            delayed: vec![Vector3::zeros(); delay].into(),
            wrist: rig.coupling.and_then(|(hertz, quality)| resonator(hertz, quality)),
            first_mmhg: None,
            limbs: [resonator(MOVEMENT_HZ, 1.0); 4],
            movement_s: (0.0, 0.0),
            stir_s: None,
            slouch_rad: (0.0, 0.0),
            drift: [0.0; 2],
            mounting: Rotation3::from_euler_angles(0.0, 0.0, rig.askew_rad),
            breathing: Breathing::SPONTANEOUS,
        };
        sensors.plan_movement(0.0);
        sensors
    }

    /// The same sensors, on a patient who rocks the chair with other breaths.
    pub fn rocked_by(self, breathing: Breathing) -> Self {
        Self { breathing, ..self }
    }

    /// The same sensors, on a patient who also moves during this time.
    pub fn stirred(self, stir_s: Option<Range<f64>>) -> Self {
        Self { stir_s, ..self }
    }

    fn plan_movement(&mut self, time_s: f64) {
        let (soonest_s, latest_s) = if self.rig.is_restless { RESTLESS_S } else { CALM_S };
        let start_s = time_s + self.chance.between(soonest_s, latest_s);
        self.movement_s = (start_s, start_s + self.chance.between(3.0, 9.0));
        self.slouch_rad.1 = self.chance.normal(0.06);
    }

    /// What movement adds to the chair's acceleration and to the pressure.
    fn movement(&mut self, time_s: f64) -> (Vector3<f64>, f64) {
        if let Some(stir_s) = self.stir_s.take_if(|stir_s| stir_s.contains(&time_s)) {
            self.movement_s = (stir_s.start, stir_s.end);
        }
        let (start_s, end_s) = self.movement_s;
        if time_s >= end_s {
            self.drift = self.drift.map(|drift| drift + self.chance.normal(SHIFT));
            self.plan_movement(time_s);
        }
        if !(start_s..end_s).contains(&time_s) {
            return (Vector3::zeros(), 0.0);
        }
        self.slouch_rad.0 += (self.slouch_rad.1 - self.slouch_rad.0) / RATE_HZ;
        let swell = (TAU / 2.0 * (time_s - start_s) / (end_s - start_s)).sin().sqrt();
        // The filter keeps this share of white noise's power.
        let size = swell / (TAU / 2.0 * MOVEMENT_HZ / RATE_HZ).sqrt();
        let [x, y, z, wrist] = self
            .limbs
            .each_mut()
            .map(|limb| limb.as_mut().map_or(0.0, |limb| size * limb.run(self.chance.normal(1.0))));
        (MOVEMENT_M_S2 * Vector3::new(x, y, z), MOVEMENT_MMHG * wrist)
    }

    fn accelerometer(&mut self, body: Vector3<f64>, moved: Vector3<f64>, time_s: f64) -> [f64; 3] {
        let Rig { noise, gain, recline_rad, pump_hz, pump_m_s2, .. } = self.rig;
        self.delayed.push_back(body);
        let body = self.delayed.pop_front().unwrap_or(body);
        let recoil = Vector3::from_fn(|axis, _| {
            self.chair[axis].as_mut().map_or(body[axis], |chair| chair.run(body[axis]))
        });
        let (sine, cosine) = (TAU * pump_hz * time_s).sin_cos();
        // The fundamental, with a half of the second harmonic and a third of the third.
        let pump = sine * (2.0 + cosine - 4.0 / 3.0 * sine * sine);
        let (along, across) = (recline_rad + self.slouch_rad.0).sin_cos();
        let support = GRAVITY_M_S2 * Vector3::new(0.0, along, -across);
        let shaken =
            gain * recoil + BREATH_M_S2 * self.breathing.phase(time_s) + noise * pump * pump_m_s2;
        let felt: [f64; 3] = (self.mounting * (shaken + moved + support)).into();
        felt.map(|axis| {
            let noisy = axis + self.chance.normal(noise * ACCELERATION_NOISE_M_S2);
            quantised(noisy, ACCELERATION_COUNT_M_S2)
        })
    }

    fn tonometer(&mut self, mmhg: f64) -> f64 {
        if self.count.is_multiple_of(RATE_HZ as u64) {
            for drift in &mut self.drift {
                *drift += self.chance.normal((2.0 / DRIFT_S).sqrt()) - *drift / DRIFT_S;
            }
        }
        let first = *self.first_mmhg.get_or_insert(mmhg);
        let mmhg = self.wrist.as_mut().map_or(mmhg, |wrist| first + wrist.run(mmhg - first));
        let drift =
            self.rig.drift_mmhg * self.drift[0] + self.rig.drift_gain * self.drift[1] * mmhg;
        let error = drift + self.chance.normal(PRESSURE_NOISE_MMHG);
        quantised(mmhg + self.rig.noise * error, PRESSURE_COUNT_MMHG)
    }
}

fn quantised(value: f64, count: f64) -> f64 {
    (value / count).round() * count
}

impl<M: Iterator<Item = Moment>> Iterator for Sensors<M> {
    type Item = Sensed;

    fn next(&mut self) -> Option<Sensed> {
        let Moment { pressure, acceleration, new_beat } = self.moments.next()?;
        let time_s = self.count as f64 / RATE_HZ;
        self.count += 1;
        let (moved_m_s2, moved_mmhg) = self.movement(time_s);
        Some(Sensed {
            time_s,
            mmhg: self.tonometer(pressure.0 + moved_mmhg),
            axes: self.accelerometer(acceleration, moved_m_s2, time_s),
            new_beat,
        })
    }
}
