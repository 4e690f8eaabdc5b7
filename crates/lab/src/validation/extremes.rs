//! Closed-loop patients at the edges of rhythm, rate and pressure.

use std::collections::BTreeMap;

use chairside_core::{
    message::{Quality, Vitals, word},
    model::{calibration::Model, patient::Patient},
    stats,
    units::MmHg,
};
use rayon::prelude::*;

use super::{Report, agreement::share_pct, watch::Watched};
use crate::sim::{
    SimError,
    beat::{Truth, moments},
    closed_loop::{Circulation, Drive, FAST, Subject},
    scenario::{BREATHING_MMHG, Plan, Rhythm, Scenario, typical},
    sensors::{RATE_HZ, Rig, Sensed, Sensors},
};

const SECONDS: usize = 120;
/// The monitor is read after its level has settled.
const SETTLED_S: usize = 40;
const SEED: u64 = 1;
/// The beats in which a patient is steered to a pressure.
const STEERING_BEATS: usize = 300;

#[derive(Clone, Copy)]
enum Case {
    Fibrillation,
    Rate(f64),
    Pressure(f64, f64),
}

const CASES: [(&str, Case); 6] = [
    ("At rest", Case::Rate(72.0)),
    ("Fibrillation", Case::Fibrillation),
    ("40 bpm", Case::Rate(40.0)),
    ("140 bpm", Case::Rate(140.0)),
    ("70/40 mmHg", Case::Pressure(70.0, 40.0)),
    ("220/110 mmHg", Case::Pressure(220.0, 110.0)),
];

/// A patient whose arterioles and blood volume are steered to a pressure at the wrist.
fn steered(patient: Patient, systolic: f64, diastolic: f64) -> Result<Vec<Sensed>, SimError> {
    let (rate_bpm, mean) = (72.0, (systolic + 2.0 * diastolic) / 3.0);
    let pwv_m_s = Some(patient.healthy_pwv(MmHg(mean)).value);
    let subject = Subject { pwv_m_s, ..typical(patient) };
    let mut drive = Drive { contractility: (mean / 95.0).max(1.0), ..Drive::paced(rate_bpm) };
    let mut circulation = Circulation::new(subject, drive, FAST)?;
    for _ in 0..STEERING_BEATS {
        let beat = circulation.beat(drive).summary()?;
        let (top, bottom) = (beat.radial_systolic_mmhg, beat.radial_diastolic_mmhg);
        drive.resistance *= (diastolic / bottom).powf(0.3);
        circulation.infuse(40.0 * ((systolic - diastolic) / (top - bottom)).ln());
    }
    let mut rhythm = Rhythm::sinus(SEED);
    let beats = std::iter::repeat_with(move || {
        let period_s = rhythm.period_s(rate_bpm, circulation.time_s);
        circulation.beat(Drive { period_s, breathing_mmhg: BREATHING_MMHG, ..drive })
    });
    let sensors = Sensors::new(moments(beats), Rig::draw(SEED, rate_bpm), SEED);
    Ok(sensors.take(SECONDS * RATE_HZ as usize).collect())
}

fn row(name: &str, case: Case, model: &Model) -> anyhow::Result<String> {
    let patient = Patient { age: Some(60.0.try_into()?), ..Patient::default() };
    let planned = |scenario, rate_bpm| {
        let plan = Plan { rate_bpm, ..Plan::new(scenario, patient, SEED, SECONDS as f64) };
        plan.start().map(|samples| samples.take(SECONDS * RATE_HZ as usize).collect())
    };
    let sensed: Vec<Sensed> = match case {
        Case::Fibrillation => planned(Scenario::Fibrillation, None)?,
        Case::Rate(bpm) => planned(Scenario::Stable, Some(bpm))?,
        Case::Pressure(systolic, diastolic) => steered(patient, systolic, diastolic)?,
    };
    let watched = Watched::of(sensed.iter().map(Sensed::row), model, patient);
    let seconds = &watched.vitals[SETTLED_S..];
    let beats: Vec<Truth> =
        sensed[SETTLED_S * RATE_HZ as usize..].iter().filter_map(|at| at.new_beat).collect();
    let ours = |field: fn(&Vitals) -> Option<f64>| stats::mean(seconds.iter().filter_map(field));
    let truth = |field: fn(&Truth) -> f64| stats::mean(beats.iter().map(field));
    let commonest = |field: fn(&Vitals) -> Quality| {
        let mut counts = BTreeMap::new();
        seconds.iter().for_each(|vitals| *counts.entry(word(&field(vitals))).or_insert(0) += 1);
        counts.into_iter().max_by_key(|(_, count)| *count).unwrap_or_default().0
    };
    Ok(format!(
        "{name} | {:.0} ({:.0}) | {:.0}/{:.0} ({:.0}) | {:.0}, {:.0}-{:.0} ({:.0}) | {:.0} % | `{}` | `{}`",
        ours(|v| v.pulse_rate_bpm),
        60.0 / stats::mean(beats.windows(2).map(|two| two[1].time_s - two[0].time_s)),
        ours(|v| v.systolic_mmhg),
        ours(|v| v.diastolic_mmhg),
        truth(|beat| beat.systolic_mmhg),
        ours(|v| v.stroke_volume_ml),
        ours(|v| v.stroke_volume_low_ml),
        ours(|v| v.stroke_volume_high_ml),
        truth(|beat| beat.stroke_volume_ml),
        share_pct(seconds.iter().map(|vitals| vitals.stroke_volume_ml.is_some())),
        commonest(|vitals| vitals.bcg_quality),
        commonest(|vitals| vitals.variation_quality),
    ))
}

pub fn run(model: &Model) -> anyhow::Result<Report> {
    let rows = CASES.into_par_iter().map(|(name, case)| row(name, case, model));
    let mut report = Report::new("extremes: one simulated patient, with the truth in brackets");
    report.table(
        "Case | Pulse | Pressure (systolic) | SV and its interval, ml | Seconds with an SV | BCG | Variation",
        rows.collect::<anyhow::Result<Vec<_>>>()?,
    );
    Ok(report)
}
