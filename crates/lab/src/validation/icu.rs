//! Real arterial lines (PhysioNet/CinC Challenge 2015), against R peaks that nobody has reviewed.
//!
//! Many R peaks have no pulse: the line is flat or being flushed, the beat is too early to open the
//! valve, or the peak is an artefact of the ECG. Whether one has a pulse is read from the raw
//! pressure at its time, and not from the beats that the monitor found.

use std::path::Path;

use chairside_core::{
    model::calibration::Model,
    signal::{Reading, Sample, pressure::LIVING_MMHG},
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::{BEAT_TOLERANCE_S, f1, is_near, share_pct},
    watch::{Watched, beside, files, peaks_s, samples},
};

/// A pulse rises over this time by this share of the record's median rise, and by 2 mmHg.
const RISE_S: f64 = 0.1;
const SHARE: f64 = 0.25;
const LEAST_MMHG: f64 = 2.0;
/// A record with fewer pulses is not scored.
const FEWEST: usize = 30;

struct Score {
    name: String,
    of_all: f64,
    of_pulses: f64,
    pulses: usize,
    peaks: usize,
    volume_pct: f64,
}

/// The most that a living pressure rises from about this time on.
fn rise_mmhg(samples: &[Sample], time_s: f64) -> f64 {
    let at = |time_s: f64| match samples.get(samples.partition_point(|s| s.time_s < time_s)) {
        Some(Sample { reading: Reading::Pressure(mmhg), .. }) if LIVING_MMHG.contains(mmhg) => {
            *mmhg
        }
        _ => f64::NAN,
    };
    let starts_s = (-5..=5).map(|step| time_s + f64::from(step) / 5.0 * BEAT_TOLERANCE_S);
    stats::max(starts_s.map(|start_s| at(start_s + RISE_S) - at(start_s))).max(0.0)
}

fn score(name: String, path: &Path, model: &Model) -> anyhow::Result<Score> {
    let (samples, peaks_s) = (samples(path)?, peaks_s(&beside(path, "_rpeaks_auto"))?);
    let watched = Watched::file(path, model)?;
    let (of_all, lag_s) = f1(&watched.beats_s, &peaks_s);
    let rise = |peak_s: &f64| rise_mmhg(&samples, peak_s + lag_s);
    let least = (SHARE * stats::median(peaks_s.iter().map(rise))).max(LEAST_MMHG);
    let (pulses_s, silent_s): (Vec<f64>, Vec<f64>) =
        peaks_s.iter().partition(|&s| rise(s) >= least);
    // A beat at a peak that is left out is neither right nor wrong.
    let counts =
        |beat_s: &f64| is_near(&pulses_s, beat_s - lag_s) || !is_near(&silent_s, beat_s - lag_s);
    let beats_s: Vec<f64> = watched.beats_s.iter().copied().filter(counts).collect();
    let volume_pct = share_pct(watched.vitals.iter().map(|v| v.stroke_volume_ml.is_some()));
    let (of_pulses, pulses, peaks) = (f1(&beats_s, &pulses_s).0, pulses_s.len(), peaks_s.len());
    Ok(Score { name, of_all, of_pulses, pulses, peaks, volume_pct })
}

pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let records = files(folder, |name| name != "records" && !name.contains("_rpeaks"))?;
    let scores = records.into_par_iter().map(|(name, path)| score(name, &path, model));
    let scores = scores.collect::<anyhow::Result<Vec<_>>>()?;
    let scored = || scores.iter().filter(|score| score.pulses >= FEWEST);
    let of_pulses = stats::mean(scored().map(|score| score.of_pulses));
    let of_all = stats::mean(scored().map(|score| score.of_all));

    let mut report = Report::new(format!("icu: {} real arterial lines", scores.len()));
    report.target(
        &format!("Beats where there is a pulse, {} records", scored().count()),
        format!("mean F1 {of_pulses:.3} ({of_all:.3} against every R peak)"),
        "≥ 0.96",
        &[Check::at_least("F1", of_pulses, 0.96), Check::high("F1 of all", of_all)],
    );
    let row = |Score { name, of_all, of_pulses, pulses, peaks, volume_pct }: &Score| {
        format!("{name} | {peaks} | {pulses} | {of_all:.3} | {of_pulses:.3} | {volume_pct:.0} %")
    };
    report.table(
        "Record | R peaks | With a pulse | F1, all | F1, with a pulse | Seconds with an SV",
        scores.iter().map(row),
    );
    Ok(report)
}
