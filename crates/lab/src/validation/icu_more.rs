//! The pulse rate on more real arterial lines (PhysioNet/CinC Challenge 2015), some of them
//! dicrotic, against R peaks that nobody has reviewed.
//!
//! Every second of every record counts, with its start, its flushes and its flat lines. The ECG's
//! rate is that of the R peaks of the last 10 s. Missed peaks would make it too low, so the peaks are
//! trusted only where they span 8 s of those and no interval is over 1.6 times their median. That is
//! read from the peaks alone. A rate under the ECG's is listed but not judged: not every R peak makes
//! a pulse, and the detector can count T waves.

use std::path::Path;

use chairside_core::{
    message::{Quality, Vitals},
    model::calibration::Model,
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::share_pct,
    watch::{Watched, files, peaks_s},
};

/// A record `NAME.hea` has its R peaks in a table with this after the name.
const PEAKS: &str = "-r-peaks";
const WINDOW_S: f64 = 10.0;
const LEAST_SPAN_S: f64 = 8.0;
const LONGEST_INTERVAL: f64 = 1.6;
/// A rate is wrong when it is this share from the ECG's.
const WRONG: f64 = 0.2;

/// One second of one record.
struct Second {
    has_rate: bool,
    is_no_pulse: bool,
    /// The rate over the ECG's, where there are both.
    ratio: Option<f64>,
    is_trusted: bool,
}

impl Second {
    fn of(vitals: &Vitals, peaks_s: &[f64]) -> Self {
        let until = |time_s: f64| peaks_s.partition_point(|peak_s| *peak_s <= time_s);
        let now_s = vitals.header.elapsed_s;
        let recent_s = &peaks_s[until(now_s - WINDOW_S)..until(now_s)];
        let intervals_s = || recent_s.windows(2).map(|pair| pair[1] - pair[0]);
        let ratio = vitals.pulse_rate_bpm.map(|bpm| bpm * stats::mean(intervals_s()) / 60.0);
        Self {
            has_rate: vitals.pulse_rate_bpm.is_some(),
            is_no_pulse: vitals.pressure_quality == Quality::NoPulse,
            ratio: ratio.filter(|ratio| ratio.is_finite()),
            is_trusted: stats::span(recent_s) >= LEAST_SPAN_S
                && stats::max(intervals_s()) <= LONGEST_INTERVAL * stats::median(intervals_s()),
        }
    }
}

/// Shares in per cent. One of no seconds is NaN, which meets no target.
struct Score {
    with_rate: f64,
    no_pulse: f64,
    /// Of the rates that meet trusted peaks, and of those that meet any.
    high: f64,
    high_of_all: f64,
    low_of_all: f64,
    /// The number of rates that meet trusted peaks.
    judged: usize,
}

impl Score {
    fn of<'a>(seconds: impl Iterator<Item = &'a Second> + Clone) -> Self {
        let all = || seconds.clone().filter_map(|second| second.ratio);
        let trusted = || seconds.clone().filter(|s| s.is_trusted).filter_map(|s| s.ratio);
        let is_high = |ratio: f64| ratio > 1.0 + WRONG;
        Self {
            with_rate: share_pct(seconds.clone().map(|second| second.has_rate)),
            no_pulse: share_pct(seconds.clone().map(|second| second.is_no_pulse)),
            high: share_pct(trusted().map(is_high)),
            high_of_all: share_pct(all().map(is_high)),
            low_of_all: share_pct(all().map(|ratio| ratio < 1.0 - WRONG)),
            judged: trusted().count(),
        }
    }
}

fn seconds(peaks: &Path, model: &Model) -> anyhow::Result<Vec<Second>> {
    let stem = peaks.file_stem().unwrap_or_default().to_string_lossy();
    let record = peaks.with_file_name(format!("{}.hea", stem.trim_end_matches(PEAKS)));
    let (watched, peaks_s) = (Watched::file(&record, model)?, peaks_s(peaks)?);
    Ok(watched.vitals.iter().map(|vitals| Second::of(vitals, &peaks_s)).collect())
}

/// Scores each WFDB record in `folder` that has R peaks.
pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let tables = files(folder, |name| name.ends_with(PEAKS))?;
    let records = tables.into_par_iter().map(|(name, path)| Ok((name, seconds(&path, model)?)));
    let records = records.collect::<anyhow::Result<Vec<_>>>()?;
    let Score { with_rate, no_pulse, high, high_of_all, judged, .. } =
        Score::of(records.iter().flat_map(|(_, seconds)| seconds));

    let mut report = Report::new(format!("icu-more: {} real arterial lines", records.len()));
    report.target(
        "Seconds with a rate",
        format!("{with_rate:.1} %"),
        "≥ 93 %",
        &[Check::at_least("share", with_rate, 93.0)],
    );
    report.target(
        "Rates over 20 % above the ECG's, where its peaks are trusted",
        format!("{high:.2} % of {judged} ({high_of_all:.2} % against every R peak)"),
        "≤ 0.1 %",
        &[Check::at_most("share", high, 0.1)],
    );
    report.target(
        "Seconds of `no_pulse`",
        format!("{no_pulse:.2} %"),
        "≤ 0.5 %",
        &[Check::at_most("share", no_pulse, 0.5)],
    );
    let row = |(name, seconds): &(String, Vec<Second>)| {
        let Score { with_rate, no_pulse, high, high_of_all, low_of_all, .. } =
            Score::of(seconds.iter());
        let name = name.trim_end_matches(PEAKS);
        let wrong = format!("{high:.1} % | {high_of_all:.1} % | {low_of_all:.1} %");
        format!("{name} | {with_rate:.0} % | {wrong} | {no_pulse:.1} %")
    };
    report.table(
        "Record | With a rate | High, trusted peaks | High, all | Low, all | `no_pulse`",
        records.iter().map(row),
    );
    Ok(report)
}
