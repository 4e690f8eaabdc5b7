//! A minute of both sensors on the adults of the Pulse Wave Database (Charlton et al. 2019).
//!
//! Their BCG is the two-tube force of Kim et al. 2016. Each beat is played over and over through our
//! sensors, on a chair of 12 to 20 Hz with its own gain, tilt, delay and pump. The monitor is told
//! only the age. Its constants were chosen on the odd rows, and only the even rows are scored.

use std::path::Path;

use chairside_core::{
    message::{PwvSource, Vitals},
    model::{calibration::Model, patient::Patient, tree::Site},
    stats,
    units::MmHg,
};
use nalgebra::Vector3;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::{
    Check, Report, Size,
    agreement::{Pairs, share_pct},
    pwdb::{PRESSURES, Subject, subjects},
    pwv::{MINUTE, covers},
    watch::Watched,
};
use crate::sim::{
    beat::Moment,
    sensors::{RATE_HZ, Rig, Sensors},
};

const FILE: &str = "paired-250hz.csv";
/// The adults that are scored for each patient of the cohort, as far as there are any.
const PER_PATIENT: usize = 5;

fn measure(model: &Model, subject: &Subject, bcg_mm_s2: &[f64]) -> anyhow::Result<Vitals> {
    let seed = subject.id as u64;
    let mut random = Pcg64::seed_from_u64(seed);
    let rig = Rig {
        resonance: Some((random.random_range(12.0..20.0), random.random_range(0.7..3.5))),
        coupling: None,
        ..Rig::draw(seed, 60.0 * RATE_HZ / subject.beat.len() as f64)
    };
    let moments = subject.beat.iter().zip(bcg_mm_s2).map(|(&mmhg, mm_s2)| Moment {
        pressure: MmHg(mmhg),
        acceleration: Vector3::y() * (mm_s2 / 1e3),
        new_beat: None,
    });
    let rows = Sensors::new(moments.cycle(), rig, seed).take(MINUTE).map(|sensed| sensed.row());
    let patient = Patient { age: Some(subject.age_y.try_into()?), ..Patient::default() };
    Ok(Watched::of(rows, &Model { site: Site::Brachial, ..model.clone() }, patient).into_last())
}

/// The same pairs, as differences from the means of their age.
fn within_ages(ages_y: &[f64], pairs: &[(f64, f64)]) -> Pairs {
    let centred = |(age_y, (truth, ours)): (&f64, &(f64, f64))| {
        let peers = ages_y.iter().zip(pairs).filter(|(own_y, _)| *own_y == age_y);
        let means = peers.map(|(_, pair)| *pair).collect::<Pairs>().means();
        (truth - means.0, ours - means.1)
    };
    ages_y.iter().zip(pairs).map(centred).collect()
}

pub fn run(model: &Model, folder: &Path, size: Size) -> anyhow::Result<Report> {
    let mut adults = subjects(folder, FILE, PRESSURES)?;
    adults.truncate(PER_PATIENT * size.patients);
    let recoils = subjects(folder, FILE, "bcg_mm_s2_space_separated")?;
    let vitals =
        adults.par_iter().zip(&recoils).map(|(adult, bcg)| measure(model, adult, &bcg.beat));
    let vitals = vitals.collect::<anyhow::Result<Vec<Vitals>>>()?;
    let both = || adults.iter().zip(&vitals);
    let all = |truth: fn(&Subject) -> f64, field: fn(&Vitals) -> Option<f64>| {
        Vec::from_iter(both().map(|(adult, ours)| (truth(adult), field(ours).unwrap_or(f64::NAN))))
    };

    let mut report =
        Report::new(format!("paired: {} held-out simulated adults in chairs", adults.len()));
    let speeds = all(|adult| adult.pwv_m_s, |vitals| vitals.pwv_m_s);
    let slope =
        within_ages(&Vec::from_iter(adults.iter().map(|adult| adult.age_y)), &speeds).slope();
    let speeds: Pairs = speeds.into_iter().collect();
    let (bias, deviation) = (speeds.bias(), speeds.deviation());
    report.target(
        "PWV",
        format!("bias {bias:.2}, SD {deviation:.2} m/s; slope within an age {slope:.2}"),
        "within 0.5, ≤ 0.6; ≥ 0.75",
        &[
            Check::at_most("bias", bias.abs(), 0.5),
            Check::at_most("SD", deviation, 0.6),
            Check::at_least("slope", slope, 0.75),
        ],
    );
    let volumes = all(|adult| adult.stroke_volume_ml, |vitals| vitals.stroke_volume_ml);
    let volumes: Pairs = volumes.into_iter().collect();
    let (r, error, bias) = (volumes.r(), volumes.error_pct(), volumes.bias_pct());
    report.target(
        "SV",
        format!("r {r:.2}, error {error:.1} %, bias {bias:.1} %"),
        "r ≥ 0.82, ≤ 23 %",
        &[Check::at_least("r", r, 0.82), Check::at_most("error", error, 23.0)],
    );
    let row = format!(
        "{} | {} | {:.0} % | {:.0} % | {:.0} ms",
        speeds.0.len(),
        volumes.0.len(),
        share_pct(vitals.iter().map(|vitals| vitals.pwv_source == Some(PwvSource::Bcg))),
        share_pct(both().map(|(adult, vitals)| covers(vitals, adult.pwv_m_s))),
        stats::median(vitals.iter().filter_map(|vitals| vitals.bcg_ij_ms)),
    );
    report.table(
        "With a PWV | With an SV | Source `bcg` | PWV's interval covers | Median I-J",
        [row],
    );
    let panels = vec![
        speeds.bland_altman("PWV", ["mean of both, m/s", "error, m/s"]),
        volumes.bland_altman("SV", ["mean of both, ml", "error, ml"]),
    ];
    report.figure = Some(("paired", panels));
    Ok(report)
}
