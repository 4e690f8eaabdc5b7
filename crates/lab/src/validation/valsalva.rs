//! Finger pressure through a Valsalva strain (Olufsen's group, ValsalvaAnalyzer): a real, fast fall
//! with a narrow pulse.
//!
//! The records do not mark the strain, so it is read from the raw pressure. A second's top and
//! bottom are the extremes of the 1.5 s before its end, which hold the newest beat or two. The strain
//! ends with the 15 s in which they are closest on average, and starts at the highest top of the 5 s
//! before those, so that it holds the whole fall. A record whose pulse does not narrow there to three
//! quarters of its median has no strain, and is not scored.
//!
//! The error is that of the pressure shown against the same second's top and bottom. Beside it is
//! the error that their own mean over 10 s would have.

use std::{ops::Range, path::Path};

use chairside_core::{
    model::calibration::Model,
    signal::{Reading, Sample},
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::share_pct,
    watch::{Watched, files, samples},
};

const NEWEST_S: f64 = 1.5;
/// The lengths of the narrow part, of the fall before it at most, and of the mean, in seconds.
const NARROW: usize = 15;
const FALL: usize = 5;
const MEAN: usize = 10;
const NARROWED: f64 = 0.75;

/// The errors of one second that has a pressure, in mmHg and without their sign.
struct Errors {
    systolic: f64,
    diastolic: f64,
    /// Of the mean of the tops.
    lagging: f64,
}

struct Record {
    name: String,
    strain: Range<usize>,
    /// For each second of the strain.
    errors: Vec<Option<Errors>>,
}

/// The top and the bottom of the pressure just before a time.
fn extremes(samples: &[Sample], end_s: f64) -> (f64, f64) {
    let until = |time_s: f64| samples.partition_point(|sample| sample.time_s < time_s);
    let newest = samples.get(until(end_s - NEWEST_S)..until(end_s)).unwrap_or_default();
    let mmhg = newest.iter().filter_map(|sample| match sample.reading {
        Reading::Pressure(mmhg) => Some(mmhg),
        _ => None,
    });
    (stats::max(mmhg.clone()), stats::min(mmhg))
}

/// The seconds of the strain, given each one's top and bottom.
fn strain(tops: &[f64], bottoms: &[f64]) -> Option<Range<usize>> {
    let heights: Vec<f64> = tops.iter().zip(bottoms).map(|(top, bottom)| top - bottom).collect();
    let means: Vec<f64> = heights.windows(NARROW).map(|part| stats::mean(part.to_vec())).collect();
    let narrow = stats::argmax((0..means.len()).filter(|&i| means[i].is_finite()), |i| -means[i])?;
    let before = (narrow.saturating_sub(FALL)..=narrow).filter(|&i| tops[i].is_finite());
    let start = stats::argmax(before, |i| tops[i])?;
    let usual = stats::median(heights.into_iter().filter(|height| height.is_finite()));
    (means[narrow] < NARROWED * usual).then_some(start..narrow + NARROW)
}

fn record(name: String, path: &Path, model: &Model) -> anyhow::Result<Record> {
    let samples = samples(path)?;
    let Watched { vitals, .. } = Watched::file(path, model)?;
    let (tops, bottoms): (Vec<f64>, Vec<f64>) =
        (1..=vitals.len()).map(|second| extremes(&samples, second as f64)).unzip();
    let strain = strain(&tops, &bottoms).unwrap_or_default();
    let errors = strain.clone().map(|i| {
        let mean = stats::mean(tops[..=i].iter().rev().take(MEAN).copied());
        Some(Errors {
            systolic: (vitals[i].systolic_mmhg? - tops[i]).abs(),
            diastolic: (vitals[i].diastolic_mmhg? - bottoms[i]).abs(),
            lagging: (mean - tops[i]).abs(),
        })
    });
    Ok(Record { name, errors: errors.collect(), strain })
}

/// Scores each recording in `folder`.
pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let paths = files(folder, |name| name != "subjects")?;
    let records = paths.into_par_iter().map(|(name, path)| record(name, &path, model));
    let records = records.collect::<anyhow::Result<Vec<_>>>()?;
    let seconds = || records.iter().flat_map(|record| &record.errors);
    let mean = |error: fn(&Errors) -> f64| stats::mean(seconds().flatten().map(error));
    let shown = share_pct(seconds().map(Option::is_some));
    let (systolic, lagging) = (mean(|e| e.systolic), mean(|e| e.lagging));

    let mut report = Report::new(format!("valsalva: {} real strains", records.len()));
    report.target(
        "Seconds of the strain with a pressure",
        format!("{shown:.0} % of {}", seconds().count()),
        "≥ 80 %",
        &[Check::at_least("share", shown, 80.0)],
    );
    report.target(
        "Systolic against the newest beats",
        format!("{systolic:.1} mmHg off; a 10 s mean is {lagging:.1} off"),
        "≤ 10, and under the mean's",
        &[
            Check::at_most("error", systolic, 10.0),
            Check::under("share of the mean's error", systolic / lagging, 1.0),
        ],
    );
    let row = |Record { name, strain, errors }: &Record| {
        let each = |error: fn(&Errors) -> f64| errors.iter().flatten().map(error);
        let (systolic, worst) =
            (stats::mean(each(|e| e.systolic)), stats::max(each(|e| e.systolic)));
        let diastolic = stats::mean(each(|e| e.diastolic));
        let shown = share_pct(errors.iter().map(Option::is_some));
        let when = if strain.is_empty() {
            "none".into()
        } else {
            format!("{}-{}", strain.start, strain.end)
        };
        format!("{name} | {when} | {shown:.0} % | {systolic:.1} | {worst:.0} | {diastolic:.1}")
    };
    report.table(
        "Record | Strain, s | With a pressure | Systolic error, mmHg | Its worst | Diastolic error",
        records.iter().map(row),
    );
    Ok(report)
}
