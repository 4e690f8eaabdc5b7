//! Real ballistocardiograms, none of which has a pulse beside it: a bed (Carlson et al. 2021), a
//! laboratory's (qixiuai's BCGHeart), a mat (Sadek et al.), and phones on chests (the Taebi Lab's MSCardio).

use std::path::Path;

use chairside_core::{
    message::Quality,
    model::calibration::Model,
    signal::{Reading, Sample},
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::{Pairs, f1, share_pct},
    watch::{Watched, files, numbers, peaks_s, samples},
};

/// How far the oximeter may be behind, in the search for its delay.
const LONGEST_DELAY_S: u32 = 40;
/// A phone is being handled in a second whose acceleration has a deviation over this, in m/s². Its
/// subject lies still when none of the last `STILL_S` seconds has been over the second value.
const HANDLED_M_S2: f64 = 0.6;
const STILL_M_S2: f64 = 0.2;
const STILL_S: usize = 16;
/// A rate is steady within this share of its recording's median.
const STEADY: f64 = 0.15;

pub fn bed(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let peaks_s = peaks_s(&folder.join("r_peaks_neurokit2.csv"))?;
    let mut report = Report::new("bed-bcg: load cells under a real bed");
    for (name, path) in files(folder, |name| !name.starts_with("r_peaks"))? {
        let watched = Watched::file(&path, model)?;
        let (score, _) = f1(&watched.beats_s, &peaks_s);
        report.target(
            &format!("Beats, {name}"),
            format!("F1 {score:.3}"),
            "≥ 0.97",
            &[Check::at_least("F1", score, 0.97)],
        );
        lobes(&mut report, &name, &watched);
    }
    Ok(report)
}

pub fn lab(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let mut report = Report::new("lab-bcg: one real person's BCG");
    for (name, path) in files(folder, |name| !name.ends_with("-r-peaks"))? {
        lobes(&mut report, &name, &Watched::file(&path, model)?);
    }
    Ok(report)
}

/// Whether I and J stay on their lobes through a record.
fn lobes(report: &mut Report, name: &str, watched: &Watched) {
    let intervals_ms = || watched.vitals.iter().filter_map(|vitals| vitals.bcg_ij_ms);
    let given = share_pct(watched.vitals.iter().map(|vitals| vitals.bcg_ij_ms.is_some()));
    let (mean, deviation) = (stats::mean(intervals_ms()), stats::deviation(intervals_ms()));
    report.target(
        &format!("I-J, {name}"),
        format!("{mean:.0} ms, SD {deviation:.1}, in {given:.0} % of the seconds"),
        "SD ≤ 8 ms",
        &[Check::at_most("SD", deviation, 8.0), Check::high("share", given)],
    );
}

pub fn mat(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let watched = Watched::file(&folder.join("mat.csv"), model)?;
    let oximeter = numbers(&folder.join("oximeter_hr.csv"), ["time_s", "hr_bpm"])?;
    let error_bpm = |delay_s: u32| {
        let later = oximeter.iter().filter(|row| row[0] > f64::from(delay_s));
        let ours = |time_s: f64| watched.at(time_s - f64::from(delay_s), |v| v.pulse_rate_bpm);
        let pairs: Pairs = later.map(|&[time_s, bpm]| (bpm, ours(time_s))).collect();
        stats::mean(pairs.errors().map(f64::abs))
    };
    let covered = share_pct(watched.vitals.iter().map(|vitals| vitals.pulse_rate_bpm.is_some()));
    let mut report = Report::new("mat-bcg: a real fibre-optic mat");
    report.target(
        "Pulse rate against an oximeter",
        format!("{:.2} bpm off, in {covered:.0} % of the seconds", error_bpm(0)),
        "≤ 2.5 bpm in ≥ 70 %",
        &[Check::at_most("error", error_bpm(0), 2.5), Check::at_least("share", covered, 70.0)],
    );
    let best = (0..=LONGEST_DELAY_S).min_by(|&a, &b| error_bpm(a).total_cmp(&error_bpm(b)));
    let row = best.map(|delay_s| format!("{delay_s} s | {:.2} bpm", error_bpm(delay_s)));
    report.table("The oximeter's apparent delay | Error after it", row);
    Ok(report)
}

/// How far the acceleration strays from its mean in each second, read without the monitor.
fn shaking_m_s2(samples: &[Sample]) -> Vec<f64> {
    let mut shaking = Vec::new();
    for second in samples.chunk_by(|a, b| a.time_s as usize == b.time_s as usize) {
        let axis = |axis: usize| {
            stats::deviation(second.iter().filter_map(move |sample| match sample.reading {
                Reading::Acceleration(axes) => Some(axes[axis]),
                _ => None,
            }))
        };
        shaking.resize(second[0].time_s as usize, f64::NAN);
        shaking.push(axis(0).hypot(axis(1)).hypot(axis(2)));
    }
    shaking
}

/// Whether each second of some kind was as it should be.
#[derive(Default)]
struct Phone {
    has_rate: Vec<bool>,
    is_steady: Vec<bool>,
    says_motion: Vec<bool>,
}

fn phone(path: &Path, model: &Model) -> anyhow::Result<Phone> {
    let (shaking, vitals) = (shaking_m_s2(&samples(path)?), Watched::file(path, model)?.vitals);
    let usual_bpm = stats::median(vitals.iter().filter_map(|vitals| vitals.pulse_rate_bpm));
    let mut phone = Phone::default();
    for (second, (vitals, &shake)) in vitals.iter().zip(&shaking).enumerate() {
        let before = second.checked_sub(STILL_S).map(|start| &shaking[start..=second]);
        if shake > HANDLED_M_S2 {
            phone.says_motion.push(vitals.bcg_quality == Quality::Motion);
        } else if before.is_some_and(|before| before.iter().all(|&shake| shake < STILL_M_S2)) {
            phone.has_rate.push(vitals.pulse_rate_bpm.is_some());
        }
        phone
            .is_steady
            .extend(vitals.pulse_rate_bpm.map(|bpm| (bpm / usual_bpm - 1.0).abs() < STEADY));
    }
    Ok(phone)
}

pub fn chest(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let phones = files(folder, |_| true)?.into_par_iter().map(|(_, path)| phone(&path, model));
    let phones = phones.collect::<anyhow::Result<Vec<Phone>>>()?;
    let share = |kind: fn(&Phone) -> &Vec<bool>| {
        let seconds = || phones.iter().flat_map(kind).copied();
        (share_pct(seconds()), seconds().count())
    };
    let mut report = Report::new(format!("chest-accelerometer: {} real phones", phones.len()));
    for (measure, (share, count), least) in [
        ("A rate, where the subject lies still", share(|phone| &phone.has_rate), 70.0),
        ("That rate within 15 % of its median", share(|phone| &phone.is_steady), 95.0),
        ("`motion`, while the phone is handled", share(|phone| &phone.says_motion), 95.0),
    ] {
        let result = format!("{share:.1} % of {count} s");
        report.target(
            measure,
            result,
            &format!("≥ {least} %"),
            &[Check::at_least("share", share, least)],
        );
    }
    Ok(report)
}
