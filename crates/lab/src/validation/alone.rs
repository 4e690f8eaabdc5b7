//! The change in stroke volume, on closed-loop patients who wear no tonometer.

use chairside_core::{
    message::{ChangeSource, Vitals},
    model::{calibration::Model, patient::Patient},
    monitor::Settings,
    stats,
    treatment::{Rehearsal, rules::Rules},
};
use rayon::prelude::*;

use super::{
    Check, Report, Size,
    agreement::{Pairs, share_pct},
    watch::simulated,
};
use crate::sim::{
    beat::Truth,
    scenario::{Plan, Scenario},
    sensors::RATE_HZ,
};

const MIX: [Scenario; 4] =
    [Scenario::Hypovolaemia, Scenario::Stable, Scenario::Vasodilation, Scenario::Restless];
/// The seconds from here on are scored. A faint heart has been found by then, and has its baseline.
const FIRST_S: usize = 240;
/// The monitor averages this many seconds of beats.
const AVERAGED_S: f64 = 16.0;

/// Each scored second's vitals, with the true change in per cent.
fn watch(model: &Model, seed: usize, length_s: f64) -> anyhow::Result<Vec<(f64, Vitals)>> {
    let patient =
        Patient { age: Some((35.0 + (seed * 17 % 50) as f64).try_into()?), ..Patient::default() };
    let plan = Plan::new(MIX[seed % MIX.len()], patient, seed as u64, length_s);
    let mut truths: Vec<Truth> = Vec::new();
    let rows = plan.start()?.take((length_s * RATE_HZ) as usize).map(|sensed| {
        truths.extend(sensed.new_beat);
        let mut row = sensed.row();
        row.readings[0] = None;
        row
    });
    let rules = Rules::new(Settings::new(model.clone()));
    let (baseline_s, mut chair) =
        (f64::from(rules.treatment.baseline_s), Rehearsal::new(rules, Vec::new()));
    let takes = simulated(rows).filter(|take| !take.is_cut_short);
    let vitals: Vec<Vitals> = takes.map(|take| chair.play(take).vitals).collect();

    let volume_ml = |end_s: f64, length_s: f64| {
        let beats = Truth::within(&truths, end_s - length_s..end_s);
        stats::mean(beats.iter().map(|beat| beat.stroke_volume_ml))
    };
    let first = vitals.iter().find(|vitals| vitals.stroke_volume_change_pct.is_some());
    let before_ml =
        first.map_or(f64::NAN, |first| volume_ml(first.header.elapsed_s, baseline_s + AVERAGED_S));
    let change = |vitals: &Vitals| {
        100.0 * (volume_ml(vitals.header.elapsed_s, AVERAGED_S) / before_ml - 1.0)
    };
    Ok(vitals.into_iter().skip(FIRST_S).map(|vitals| (change(&vitals), vitals)).collect())
}

pub fn run(model: &Model, Size { patients, minutes }: Size) -> anyhow::Result<Report> {
    let (count, length_s) = (MIX.len() * patients.div_ceil(20), 60.0 * (minutes / 3.0).max(10.0));
    let watched =
        (0..count).into_par_iter().with_max_len(1).map(|seed| watch(model, seed, length_s));
    let watched = watched.collect::<anyhow::Result<Vec<_>>>()?;
    let score = |first: usize, step: usize| {
        let seconds = || watched.iter().skip(first).step_by(step).flatten();
        let changes = seconds()
            .filter_map(|(truth, vitals)| Some((*truth, vitals.stroke_volume_change_pct?)));
        let covers = seconds().filter_map(|(truth, vitals)| {
            Some(
                (vitals.stroke_volume_change_low_pct?..=vitals.stroke_volume_change_high_pct?)
                    .contains(truth),
            )
        });
        let given =
            share_pct(seconds().map(|(_, vitals)| vitals.stroke_volume_change_pct.is_some()));
        (changes.collect::<Pairs>(), given, share_pct(covers))
    };

    let mut report =
        Report::new(format!("bcg-alone: {count} simulated patients with no tonometer"));
    let (changes, given, covered) = score(0, 1);
    let error = stats::rms(changes.errors());
    report.target(
        "The change's 90 % interval",
        format!("covers {covered:.0} %; RMS error {error:.1} points; given in {given:.0} % of the seconds"),
        "≥ 85 %",
        &[
            Check::at_least("least", covered, 85.0),
            Check::low("error", error),
            Check::high("share", given),
        ],
    );
    let is_wrong = |(_, vitals): &&(f64, Vitals)| {
        let is_marked = vitals.stroke_volume_change_source == Some(ChangeSource::Bcg);
        vitals.stroke_volume_ml.is_some() || vitals.stroke_volume_change_pct.is_some() != is_marked
    };
    let wrong = watched.iter().flatten().filter(is_wrong).count();
    let check = Check::none("count", wrong, changes.0.len() as f64);
    report.target(
        "Seconds with a level, or an unmarked change",
        wrong.to_string(),
        "none",
        &[check],
    );
    let rows = MIX.iter().enumerate().map(|(first, scenario)| {
        let (changes, given, covered) = score(first, MIX.len());
        let (name, error) = (format!("{scenario:?}").to_lowercase(), stats::rms(changes.errors()));
        format!("`{name}` | {given:.0} % | {:.1} | {error:.1} | {covered:.0} %", changes.bias())
    });
    report.table(
        "Scenario | Seconds with a change | Bias, points | RMS error | Interval covers",
        rows,
    );
    Ok(report)
}
