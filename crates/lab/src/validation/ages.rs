//! Whether the trend on real pulses belongs to the pulse: the same at any entered age, and with an
//! ejection that ends at the notch.
//!
//! Each record runs at three ages. Its baseline is the mean of its first 20 stroke volumes, and the
//! disagreement is the widest gap between the ages in any 10 s mean of the change from that.
//!
//! The notch here is found apart from the estimator's, and only where it is plain: it is the beat's
//! one trough that a clear wave follows, 0.15 to 0.45 s after the foot. A trough comes a little after
//! the valve has shut.

use std::path::Path;

use chairside_core::{
    model::{
        calibration::{Model, Pulse},
        spectrum::POINTS,
    },
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::share_pct,
    watch::{Watched, files},
};

const BASELINE: usize = 20;
const MEAN_S: usize = 10;
const TROUGHS_S: std::ops::Range<f64> = 0.15..0.45;
/// The wave after a plain notch rises by this share of the pulse pressure.
const CLEAR_WAVE: f64 = 0.05;
/// An ejection time is far from the notch beyond this.
const FAR_MS: f64 = 100.0;

struct Record {
    name: String,
    /// In points; NaN without a baseline.
    disagreement: f64,
    /// The ejection time less the time of the notch, in each second and at each age that has both.
    late_ms: Vec<f64>,
}

/// The time of a beat's one plain notch.
fn plain_notch_s(Pulse { wave, period_s }: &Pulse) -> Option<f64> {
    let time_s = |i: usize| i as f64 * period_s / POINTS as f64;
    let is_notch = |&i: &usize| {
        let top = (i..POINTS - 1).find(|&j| wave[j + 1] < wave[j]);
        wave[i] < wave[i - 1]
            && top.is_some_and(|top| wave[top] - wave[i] > CLEAR_WAVE * stats::span(wave))
    };
    match (1..POINTS - 1).filter(is_notch).collect::<Vec<_>>()[..] {
        [only] => Some(time_s(only)).filter(|time_s| TROUGHS_S.contains(time_s)),
        _ => None,
    }
}

fn disagreement(runs: &[Watched; 3]) -> f64 {
    let changes = runs.each_ref().map(|run| {
        let first: Vec<f64> =
            run.vitals.iter().filter_map(|vitals| vitals.stroke_volume_ml).take(BASELINE).collect();
        let baseline = if first.len() == BASELINE { stats::mean(first) } else { f64::NAN };
        let means = run.vitals.chunks(MEAN_S).map(|seconds| {
            100.0 * stats::mean(seconds.iter().filter_map(|vitals| vitals.stroke_volume_ml))
                / baseline
        });
        means.collect::<Vec<f64>>()
    });
    stats::max((0..changes[0].len()).map(|i| stats::span(&changes.each_ref().map(|own| own[i]))))
}

fn record(name: String, path: &Path, model: &Model) -> anyhow::Result<Record> {
    let runs = Watched::at_ages(path, model)?;
    let late_ms = runs.iter().flat_map(|run| run.vitals.iter().zip(&run.pulses)).filter_map(
        |(vitals, pulse)| Some(vitals.lvet_ms? - 1e3 * plain_notch_s(pulse.as_ref()?)?),
    );
    Ok(Record { name, disagreement: disagreement(&runs), late_ms: late_ms.collect() })
}

/// Scores the records of `icu-more` and `valsalva` in the outside data.
pub fn run(model: &Model, data: &Path) -> anyhow::Result<Report> {
    let lines = files(&data.join("icu-more"), |name| name.ends_with("-r-peaks"))?;
    let lines = lines.into_iter().map(|(name, path)| {
        let name = name.trim_end_matches("-r-peaks");
        (name.to_owned(), path.with_file_name(format!("{name}.hea")))
    });
    let paths: Vec<_> =
        lines.chain(files(&data.join("valsalva"), |name| name != "subjects")?).collect();
    let records = paths.into_par_iter().map(|(name, path)| record(name, &path, model));
    let records = records.collect::<anyhow::Result<Vec<_>>>()?;

    let mut report = Report::new(format!("ages: {} real pulses at three ages", records.len()));
    let gaps = || records.iter().map(|record| record.disagreement).filter(|gap| gap.is_finite());
    let (median, worst) = (stats::median(gaps()), stats::max(gaps()));
    report.target(
        "A record's largest disagreement between the ages",
        format!("median {median:.1}, worst {worst:.1} points in {} records", gaps().count()),
        "≤ 3; ≤ 10",
        &[Check::at_most("median", median, 3.0), Check::at_most("worst", worst, 10.0)],
    );
    let usual_ms = |record: &Record| stats::median(record.late_ms.iter().copied());
    let notched = || records.iter().filter(|record| record.late_ms.len() >= 3 * MEAN_S);
    let farthest = stats::max(notched().map(|record| usual_ms(record).abs()));
    let far_pct = share_pct(notched().flat_map(|own| &own.late_ms).map(|ms| ms.abs() > FAR_MS));
    report.target(
        "LVET against a plain notch",
        format!(
            "{:.0} ms in the median of {} records, {farthest:.0} off in the worst; {far_pct:.1} % of the seconds are far",
            stats::median(notched().map(usual_ms)),
            notched().count()
        ),
        &format!("each record within {FAR_MS} ms"),
        &[Check::at_most("worst", farthest, FAR_MS), Check::low("share that is far", far_pct)],
    );
    let rows = records
        .iter()
        .map(|own| format!("{} | {:.1} | {:.0}", own.name, own.disagreement, usual_ms(own)));
    report.table("Record | Disagreement, points | LVET less the notch, ms", rows);
    Ok(report)
}
