//! What every model gives for one heartbeat, and how beats become a run of samples.

use std::{f64::consts::TAU, ops::Range};

use chairside_core::{stats, units::MmHg};
use nalgebra::Vector3;
use serde::Serialize;

use super::SimError;

/// The time between a beat's instants: half a sample of the sensors.
pub const INSTANT_S: f64 = 0.002;
/// The parts of the circulation whose shares of the recoil are kept apart.
pub const PARTS: [&str; 4] = ["heart", "aorta", "other systemic arteries", "pulmonary arteries"];
const BREATH_HZ: f64 = 0.23;
/// The aortic valve counts as open while it passes this share of its peak flow.
const OPEN_SHARE: f64 = 0.01;

/// The phase of breathing, from −1 to 1.
pub fn breath(time_s: f64) -> f64 {
    (TAU * BREATH_HZ * time_s).sin()
}

/// Breaths of one length, numbered from 0 at the start of a recording.
#[derive(Debug, Clone, Copy)]
pub struct Breathing {
    /// From one inspiration to the next.
    pub period_s: f64,
    /// How much of breath 0 is over when the recording starts.
    pub into_s: f64,
}

impl Breathing {
    /// That of a patient with no ventilator, whose phase is [`breath`].
    pub const SPONTANEOUS: Self = Self { period_s: 1.0 / BREATH_HZ, into_s: 0.0 };

    /// The number of the breath at a time.
    pub fn number(self, time_s: f64) -> u64 {
        // An instant on a boundary belongs to the new breath, however the sum rounds.
        ((time_s + self.into_s) / self.period_s + 1e-9) as u64
    }

    /// The phase at a time, from −1 to 1.
    pub fn phase(self, time_s: f64) -> f64 {
        breath((time_s + self.into_s) * (Self::SPONTANEOUS.period_s / self.period_s))
    }
}

/// The number of instants in a beat.
pub fn instants_in(period_s: f64) -> usize {
    (period_s / INSTANT_S).round() as usize
}

/// The circulation at one time.
#[derive(Debug, Clone, Copy)]
pub struct Instant {
    /// At the aortic root.
    pub aortic_mmhg: f64,
    /// At the tonometer.
    pub radial_mmhg: f64,
    /// In the main pulmonary artery, if the model has one.
    pub pulmonary_mmhg: Option<f64>,
    /// Through the aortic valve.
    pub flow_ml_s: f64,
    /// The body's velocity that is owed to each of [`PARTS`]: x to the right, y headwards, z to
    /// the back.
    pub recoil_m_s: [Vector3<f64>; 4],
}

impl Instant {
    /// The body's velocity.
    pub fn velocity_m_s(&self) -> Vector3<f64> {
        let [heart, aorta, systemic, pulmonary] = self.recoil_m_s;
        heart + aorta + systemic + pulmonary
    }
}

/// One heartbeat, from the start of the ventricles' activation, which is the ECG's R peak.
#[derive(Debug, Clone)]
pub struct Beat {
    /// Every [`INSTANT_S`].
    pub instants: Vec<Instant>,
    /// The left ventricle's largest volume before it ejects.
    pub end_diastolic_ml: f64,
    /// The wave speed, averaged along the aorta.
    pub pwv_m_s: f64,
}

/// A periodic beat in numbers.
#[derive(Debug, Clone, Serialize)]
pub struct Summary {
    /// From the beat's period.
    pub pulse_rate_bpm: f64,
    /// What the left ventricle ejects.
    pub stroke_volume_ml: f64,
    /// That over its end-diastolic volume.
    pub ejection_fraction_pct: f64,
    /// The stroke volume times the rate.
    pub cardiac_output_l_min: f64,
    /// How long the aortic valve is open.
    pub lvet_ms: f64,
    /// Averaged along the aorta.
    pub pwv_m_s: f64,
    /// The highest pressure at the root.
    pub aortic_systolic_mmhg: f64,
    /// The lowest there.
    pub aortic_diastolic_mmhg: f64,
    /// The mean there.
    pub aortic_mean_mmhg: f64,
    /// The highest at the wrist.
    pub radial_systolic_mmhg: f64,
    /// The lowest there.
    pub radial_diastolic_mmhg: f64,
    /// The highest in the pulmonary artery, if the model has one.
    pub pulmonary_systolic_mmhg: Option<f64>,
    /// The lowest there.
    pub pulmonary_diastolic_mmhg: Option<f64>,
}

impl Beat {
    /// How long it lasts.
    pub fn period_s(&self) -> f64 {
        self.instants.len() as f64 * INSTANT_S
    }

    /// The volume ejected, less what flows back.
    pub fn stroke_volume_ml(&self) -> f64 {
        self.instants.iter().map(|instant| instant.flow_ml_s * INSTANT_S).sum()
    }

    /// The mean pressure at the aortic root.
    pub fn mean_mmhg(&self) -> f64 {
        stats::mean(self.instants.iter().map(|instant| instant.aortic_mmhg))
    }

    /// The highest pressure at the tonometer.
    pub fn systolic_mmhg(&self) -> f64 {
        stats::max(self.instants.iter().map(|instant| instant.radial_mmhg))
    }

    /// The pressure at the tonometer's foot: the lowest between the valve's opening and the peak.
    pub fn diastolic_mmhg(&self) -> f64 {
        let (opens, radial) =
            (self.ejection().start, |index: usize| self.instants[index].radial_mmhg);
        let peak = stats::argmax(opens..self.instants.len(), radial).unwrap_or(opens);
        stats::min((opens..=peak).map(radial))
    }

    /// The instants of ejection; none if the valve stays shut.
    pub fn ejection(&self) -> Range<usize> {
        let peak = stats::max(self.instants.iter().map(|instant| instant.flow_ml_s));
        let is_open = |instant: &&Instant| instant.flow_ml_s > OPEN_SHARE * peak.max(10.0);
        let opens = self.instants.iter().position(|instant| is_open(&instant)).unwrap_or(0);
        opens..opens + self.instants[opens..].iter().take_while(is_open).count()
    }

    /// How long the aortic valve is open.
    pub fn lvet_ms(&self) -> f64 {
        1e3 * INSTANT_S * self.ejection().len() as f64
    }

    /// The beat in numbers.
    pub fn summary(&self) -> Result<Summary, SimError> {
        if self.ejection().is_empty() {
            return Err(SimError::NoEjection);
        }
        let aortic = || self.instants.iter().map(|instant| instant.aortic_mmhg);
        let pulmonary = || self.instants.iter().filter_map(|instant| instant.pulmonary_mmhg);
        let stroke_volume_ml = self.stroke_volume_ml();
        Ok(Summary {
            pulse_rate_bpm: 60.0 / self.period_s(),
            stroke_volume_ml,
            ejection_fraction_pct: 100.0 * stroke_volume_ml / self.end_diastolic_ml,
            cardiac_output_l_min: 0.06 * stroke_volume_ml / self.period_s(),
            lvet_ms: self.lvet_ms(),
            pwv_m_s: self.pwv_m_s,
            aortic_systolic_mmhg: stats::max(aortic()),
            aortic_diastolic_mmhg: stats::min(aortic()),
            aortic_mean_mmhg: self.mean_mmhg(),
            radial_systolic_mmhg: self.systolic_mmhg(),
            radial_diastolic_mmhg: stats::min(self.instants.iter().map(|at| at.radial_mmhg)),
            pulmonary_systolic_mmhg: pulmonary().reduce(f64::max),
            pulmonary_diastolic_mmhg: pulmonary().reduce(f64::min),
        })
    }

    /// Whether this beat repeats `last`: to 0.01 ml, 0.02 mmHg in the mean and 0.1 mmHg RMS.
    pub fn repeats(&self, last: &Self) -> bool {
        let pairs = self.instants.iter().zip(&last.instants);
        stats::rms(pairs.map(|(now, then)| now.radial_mmhg - then.radial_mmhg)) < 0.1
            && (self.stroke_volume_ml() - last.stroke_volume_ml()).abs() < 0.01
            && (self.mean_mmhg() - last.mean_mmhg()).abs() < 0.02
    }
}

/// What is really so in one beat.
#[derive(Debug, Clone, Copy)]
pub struct Truth {
    /// When the aortic valve opens.
    pub time_s: f64,
    /// The volume ejected.
    pub stroke_volume_ml: f64,
    /// In the aorta.
    pub pwv_m_s: f64,
    /// At the sensor.
    pub systolic_mmhg: f64,
    /// At the sensor, at the foot of this beat's upstroke.
    pub diastolic_mmhg: f64,
    /// The number of the breath in which the valve opens: the ventilator's, or else the patient's.
    pub breath: u64,
    /// How long the aortic valve is open.
    pub lvet_ms: f64,
}

impl Truth {
    /// Those of a run of beats that start in a span of time.
    pub fn within(truths: &[Self], span_s: Range<f64>) -> &[Self] {
        let after = |time_s: f64| truths.partition_point(|beat| beat.time_s < time_s);
        &truths[after(span_s.start)..after(span_s.end)]
    }
}

/// The patient at the time of one sample.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    /// At the sensor's site.
    pub pressure: MmHg,
    /// Of the body, in m/s², without gravity: x to the right, y headwards, z to the back.
    pub acceleration: Vector3<f64>,
    /// Set once in each beat.
    pub new_beat: Option<Truth>,
}

/// The moments of a patient with no ventilator.
pub fn moments(beats: impl Iterator<Item = Beat>) -> impl Iterator<Item = Moment> {
    moments_with(beats, Breathing::SPONTANEOUS)
}

/// Joins beats end to end, and samples them at every other instant.
pub fn moments_with(
    beats: impl Iterator<Item = Beat>,
    breathing: Breathing,
) -> impl Iterator<Item = Moment> {
    let mut passed = 0;
    let mut instants = beats.flat_map(move |beat| {
        let opens = beat.ejection().start;
        let time_s = (passed + opens) as f64 * INSTANT_S;
        let truth = Truth {
            time_s,
            stroke_volume_ml: beat.stroke_volume_ml().max(0.0),
            pwv_m_s: beat.pwv_m_s,
            systolic_mmhg: beat.systolic_mmhg(),
            diastolic_mmhg: beat.diastolic_mmhg(),
            breath: breathing.number(time_s),
            lvet_ms: beat.lvet_ms(),
        };
        passed += beat.instants.len();
        beat.instants
            .into_iter()
            .enumerate()
            .map(move |(i, at)| (at, (i == opens).then_some(truth)))
    });
    let mut last_m_s = None;
    std::iter::from_fn(move || {
        let ((now, begun), (next, begins)) = (instants.next()?, instants.next()?);
        let next_m_s = next.velocity_m_s();
        let change = next_m_s - last_m_s.replace(next_m_s).unwrap_or(next_m_s);
        Some(Moment {
            pressure: MmHg(now.radial_mmhg),
            acceleration: change / (2.0 * INSTANT_S),
            new_beat: begun.or(begins),
        })
    })
}
