//! The study of Rabineau et al. 2021: 7 ages × 3 pulse rates × 3 stressed volumes of the closed
//! loop, on which the laws for PWV (eq. 33) and for stroke volume (eqs. 34-37) are regressed.
//!
//! As in the paper, the body floats freely and its acceleration is low-passed at 25 Hz. The waves
//! are picked with the R peak known, and not by the monitor's search. The heart and the arteries are
//! those of the scenarios' [`typical`] patient, since the paper's eject too briefly.

use chairside_core::{
    model::bcg_laws::{Body, Waves, rescaled_transit},
    signal::{filter::low_pass, window::RATE_HZ},
    stats::{self, argmax},
};
use nalgebra::Vector3;
use rayon::prelude::*;
use serde::Serialize;

use super::{
    Grid, SimError,
    beat::{Beat, INSTANT_S, Instant},
    closed_loop::{Circulation, Drive, Subject},
    scenario::typical,
};

const AGES_Y: [f64; 7] = [20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0];
const RATES_BPM: [f64; 3] = [60.0, 70.0, 80.0];
const STRESSED_SHARES: [f64; 3] = [0.25, 0.275, 0.3];
/// The intervals that eq. 33 is regressed on.
pub const INTERVALS: [&str; 4] = ["R-J", "R-K", "I-J", "I-K"];
const CUTOFF_HZ: f64 = 25.0;

/// One period of the acceleration, in m/s² at the monitor's sample rate, that a periodic velocity
/// gives after the filter.
pub fn acceleration(beat: &Beat, velocity: impl Fn(&Instant) -> f64) -> Vec<f64> {
    let count = beat.instants.len();
    // The beat is flanked by copies of itself, in which the filter settles.
    let at = |instant: usize| velocity(&beat.instants[instant % count]);
    let slopes = (count..4 * count).map(|i| (at(i + 1) - at(i - 1)) * RATE_HZ);
    let slopes: Vec<f64> = slopes.skip(count % 2).step_by(2).collect();
    low_pass(&slopes, CUTOFF_HZ)[count / 2..count].to_vec()
}

/// Each part's share of the headward acceleration: its projection on the whole. They add up to 1.
pub fn shares(beat: &Beat) -> [f64; 4] {
    let whole = acceleration(beat, |instant| instant.velocity_m_s().y);
    let along_whole = |wave: &[f64]| wave.iter().zip(&whole).map(|(a, b)| a * b).sum::<f64>();
    std::array::from_fn(|part| {
        along_whole(&acceleration(beat, |instant| instant.recoil_m_s[part].y)) / along_whole(&whole)
    })
}

/// The I-J-K complex of a periodic beat.
#[derive(Debug, Clone, Copy)]
pub struct Complex {
    /// From the R peak to I, J and K.
    pub times_s: [f64; 3],
    /// The headward acceleration at each.
    pub peaks_m_s2: [f64; 3],
    /// What the laws need.
    pub waves: Waves,
}

impl Complex {
    /// Picks J as the highest point of ejection, and I and K as the lowest before and after it.
    pub fn of(beat: &Beat) -> Result<Self, SimError> {
        let along = acceleration(beat, |instant| instant.velocity_m_s().y);
        let ejection = beat.ejection();
        let (opens, closes) = (ejection.start / 2, (ejection.end / 2).min(along.len()));
        let pick = |range: std::ops::Range<usize>, sign: f64| {
            argmax(range, |i| sign * along[i]).ok_or(SimError::NoEjection)
        };
        let j = pick(opens..(opens + closes).div_ceil(2) + (closes - opens) / 6, 1.0)?;
        let (i, k) = (pick(opens..j, -1.0)?, pick(j..(closes + 10).min(along.len()), -1.0)?);
        let lobe_mm_s = |peak: usize| {
            let is_inside = |value: &&f64| **value * along[peak] > 0.0;
            let before = along[opens.min(peak)..peak].iter().rev().take_while(is_inside);
            let area: f64 = before.chain(along[peak..].iter().take_while(is_inside)).sum();
            1e3 * area.abs() / RATE_HZ
        };
        // The veins carry the mean momentum back, so a real body has no mean velocity.
        let velocities = || beat.instants.iter().map(Instant::velocity_m_s);
        let drift = velocities().sum::<Vector3<f64>>() / beat.instants.len() as f64;
        let systole = velocities().take(ejection.end).map(|v| (v - drift).norm_squared());
        let times_s = [i, j, k].map(|peak| stats::vertex(&along, peak) / RATE_HZ + INSTANT_S / 2.0);
        Ok(Self {
            times_s,
            peaks_m_s2: [i, j, k].map(|peak| along[peak]),
            waves: Waves {
                i_to_j_s: times_s[1] - times_s[0],
                i_to_k_s: times_s[2] - times_s[0],
                i_area_mm_s: lobe_mm_s(i),
                j_area_mm_s: lobe_mm_s(j),
                squared_speed: systole.sum::<f64>() * INSTANT_S,
            },
        })
    }
}

/// One run of the study.
#[derive(Debug, Clone)]
pub struct Case {
    /// The subject's age.
    pub age_y: f64,
    /// Whether the rate and the volume are the middle ones.
    pub is_central: bool,
    /// Its periodic beat.
    pub beat: Beat,
    /// The waves of that beat.
    pub complex: Complex,
    /// Eq. 33's rescaled transit time for each of [`INTERVALS`], in s^¼/cm.
    pub transits: [f64; 4],
    /// SV1 to SV4.
    pub volumes_ml: [f64; 4],
}

impl Case {
    fn run(subject: Subject, rate_bpm: f64, grid: Grid) -> Result<Self, SimError> {
        let mut circulation = Circulation::new(subject, Drive::paced(rate_bpm), grid)?;
        let beat = circulation.periodic(Drive::paced(rate_bpm))?;
        let complex = Complex::of(&beat)?;
        let body = Body {
            period_s: beat.period_s(),
            ejection_s: beat.ejection().len() as f64 * INSTANT_S,
            aortic_area_cm2: circulation.aortic_area_cm2,
            weight_kg: subject.patient.weight_kg(),
        };
        let [i_s, j_s, k_s] = complex.times_s;
        Ok(Self {
            age_y: subject.patient.age_y(),
            is_central: rate_bpm == RATES_BPM[1] && subject.stressed_share == STRESSED_SHARES[1],
            transits: [j_s, k_s, j_s - i_s, k_s - i_s]
                .map(|span_s| rescaled_transit(span_s, &body)),
            volumes_ml: complex.waves.stroke_volumes(&body),
            beat,
            complex,
        })
    }

    /// 1/c, in s/cm.
    pub fn slowness(&self) -> f64 {
        0.01 / self.beat.pwv_m_s
    }
}

/// The paper's woman with a scenario's typical heart and arteries, and her own aortic wave speed.
fn lifelike(age_y: f64) -> Subject {
    Subject { pwv_m_s: None, ..typical(Subject::reference(age_y).patient) }
}

/// All 63 runs, by age.
pub fn run(grid: Grid) -> Result<Vec<Case>, SimError> {
    run_on(lifelike, grid)
}

/// The same runs on another body, which is given for each age.
pub fn run_on(body: fn(f64) -> Subject, grid: Grid) -> Result<Vec<Case>, SimError> {
    let case = |i: usize| {
        let subject = Subject { stressed_share: STRESSED_SHARES[i % 3], ..body(AGES_Y[i / 9]) };
        Case::run(subject, RATES_BPM[i / 3 % 3], grid)
    };
    (0..63).into_par_iter().map(case).collect()
}

/// How one interval follows eq. 33.
#[derive(Debug, Clone, Serialize)]
pub struct PwvLaw {
    /// The two waves that it lies between.
    pub interval: &'static str,
    /// The slope of the line through the origin, in s^¾.
    pub kappa_ptt: f64,
    /// Of the line with an intercept, as the paper gives it.
    pub r2: f64,
    /// The RMS error of the PWV that `kappa_ptt` gives.
    pub error_pct: f64,
}

/// How one formula follows stroke volume.
#[derive(Debug, Clone, Serialize)]
pub struct VolumeLaw {
    /// Its name in the paper.
    pub formula: String,
    /// Over all runs.
    pub r2: f64,
    /// The mean of those within each age.
    pub r2_within_age: f64,
    /// The formula's mean over the true one.
    pub ratio: f64,
}

/// What the study finds.
#[derive(Debug, Clone, Serialize)]
pub struct Findings {
    /// The number of runs.
    pub cases: usize,
    /// PWV from each interval.
    pub pwv_laws: [PwvLaw; 4],
    /// Stroke volume from each formula.
    pub stroke_volume_laws: [VolumeLaw; 4],
    /// From the opening of the aortic valve to the I wave.
    pub i_wave_lag_s: f64,
    /// The I wave's depth at each age, at the middle rate and volume.
    pub i_wave_mm_s2: Vec<f64>,
}

impl Findings {
    /// Regresses the laws on the runs.
    pub fn of(cases: &[Case]) -> Self {
        let r2 = |cases: &[Case], pair: &dyn Fn(&Case) -> (f64, f64)| {
            let (x, y): (Vec<f64>, Vec<f64>) = cases.iter().map(pair).unzip();
            stats::correlation(&x, &y).powi(2)
        };
        let mean = |measure: &dyn Fn(&Case) -> f64| stats::mean(cases.iter().map(measure));
        let pwv_law = |i: usize| {
            let kappa_ptt = mean(&|case| case.transits[i] * case.slowness())
                / mean(&|case| case.transits[i].powi(2));
            let error = |case: &Case| case.slowness() / (kappa_ptt * case.transits[i]) - 1.0;
            PwvLaw {
                interval: INTERVALS[i],
                kappa_ptt,
                r2: r2(cases, &|case| (case.transits[i], case.slowness())),
                error_pct: 100.0 * stats::rms(cases.iter().map(error)),
            }
        };
        let volume_law = |i: usize| {
            let pair = |case: &Case| (case.volumes_ml[i], case.beat.stroke_volume_ml());
            let ages = cases.chunk_by(|a, b| a.age_y == b.age_y);
            VolumeLaw {
                formula: format!("SV{}", i + 1),
                r2: r2(cases, &pair),
                r2_within_age: stats::mean(ages.map(|age| r2(age, &pair))),
                ratio: mean(&|case| pair(case).0) / mean(&|case| pair(case).1),
            }
        };
        let opens_s = |case: &Case| case.beat.ejection().start as f64 * INSTANT_S;
        let central = cases.iter().filter(|case| case.is_central);
        Self {
            cases: cases.len(),
            pwv_laws: std::array::from_fn(pwv_law),
            stroke_volume_laws: std::array::from_fn(volume_law),
            i_wave_lag_s: mean(&|case| case.complex.times_s[0] - opens_s(case)),
            i_wave_mm_s2: central.map(|case| -1e3 * case.complex.peaks_m_s2[0]).collect(),
        }
    }
}
