//! An accelerometer on the breastbones of patients with valve disease (Yang et al. 2021). Most are
//! old, and their rhythms run from nearly even to fibrillation.
//!
//! Each `NAME.csv` has its R peaks in `NAME-r-peaks.csv`. Every second of every record counts, with
//! its start and its movement. The measures are:
//!
//! - the share of the seconds that have a pulse rate;
//! - the share of those rates that are over 10 % from the R peaks' mean rate in the 10 s up to then.
//!   A rate is not judged where those 10 s hold under three peaks;
//! - the share of the seconds in which the BCG's quality is `no_pulse` or `vibration`, which deny a
//!   heart that is beating.
//!
//! A measure with nothing to judge misses its target.

use std::path::Path;

use chairside_core::{message::Quality, model::calibration::Model};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::share_pct,
    watch::{Watched, beside, files, peaks_s},
};

const PEAKS: &str = "-r-peaks";
/// The reference is the mean rate over this long.
const REFERENCE_S: f64 = 10.0;
/// A rate is wrong beyond this share of the reference.
const WRONG: f64 = 0.1;

/// What the monitor said in one second.
struct Verdict {
    has_rate: bool,
    /// `None` without a rate or a reference.
    is_wrong: Option<bool>,
    denies_heart: bool,
}

/// The mean rate of the rising R peaks just before a time.
fn reference_bpm(peaks_s: &[f64], now_s: f64) -> Option<f64> {
    let up_to = |time_s: f64| peaks_s.partition_point(|&peak_s| peak_s <= time_s);
    match &peaks_s[up_to(now_s - REFERENCE_S)..up_to(now_s)] {
        recent @ [first_s, _, .., last_s] => {
            Some(60.0 * (recent.len() - 1) as f64 / (last_s - first_s))
        }
        _ => None,
    }
}

fn verdicts(path: &Path, model: &Model) -> anyhow::Result<Vec<Verdict>> {
    let peaks_s = peaks_s(&beside(path, PEAKS))?;
    let seconds = Watched::file(path, model)?.vitals.into_iter().zip(1..);
    let verdicts = seconds.map(|(vitals, second)| {
        let rates = vitals.pulse_rate_bpm.zip(reference_bpm(&peaks_s, f64::from(second)));
        Verdict {
            has_rate: vitals.pulse_rate_bpm.is_some(),
            is_wrong: rates.map(|(ours, theirs)| !((ours / theirs - 1.0).abs() <= WRONG)),
            denies_heart: matches!(vitals.bcg_quality, Quality::NoPulse | Quality::Vibration),
        }
    });
    Ok(verdicts.collect())
}

/// The three measures in per cent, each NaN if it has no cases.
fn shares_pct<'a>(seconds: impl Iterator<Item = &'a Verdict> + Clone) -> [f64; 3] {
    [
        share_pct(seconds.clone().map(|second| second.has_rate)),
        share_pct(seconds.clone().filter_map(|second| second.is_wrong)),
        share_pct(seconds.map(|second| second.denies_heart)),
    ]
}

fn report(records: &[(String, Vec<Verdict>)]) -> Report {
    let seconds = || records.iter().flat_map(|(_, seconds)| seconds);
    let (count, judged) = (seconds().count(), seconds().filter_map(|s| s.is_wrong).count());
    let [rated, wrong, denied] = shares_pct(seconds());
    let mut report = Report::new(format!("valve-chest: {} real chests", records.len()));
    for (measure, share, cases, target, check) in [
        (
            "Seconds with a pulse rate",
            rated,
            count,
            "≥ 70 %",
            Check::at_least("share", rated, 70.0),
        ),
        (
            "Rates over 10 % from the R peaks'",
            wrong,
            judged,
            "≤ 1 %",
            Check::at_most("share", wrong, 1.0),
        ),
        (
            "`no_pulse` or `vibration`",
            denied,
            count,
            "≤ 10 %",
            Check::at_most("share", denied, 10.0),
        ),
    ] {
        report.target(measure, format!("{share:.1} % of {cases} s"), target, &[check]);
    }
    let rows = records.iter().map(|(name, seconds)| {
        let [rated, wrong, denied] = shares_pct(seconds.iter());
        format!("{name} | {} | {rated:.1} % | {wrong:.1} % | {denied:.1} %", seconds.len())
    });
    report.table("Record | Seconds | With a rate | Wrong | `no_pulse` or `vibration`", rows);
    report
}

/// Scores every record in `folder`.
pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let records = files(folder, |name| !name.ends_with(PEAKS))?.into_par_iter();
    let records = records.map(|(name, path)| Ok((name, verdicts(&path, model)?)));
    Ok(report(&records.collect::<anyhow::Result<Vec<_>>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_is_the_mean_rate_of_the_last_seconds() {
        let peaks_s = [1.0, 2.0, 11.0, 11.5, 13.0, 21.0];
        assert_eq!(reference_bpm(&peaks_s, 13.0), Some(60.0));
        assert_eq!(reference_bpm(&peaks_s, 5.0), None);
    }

    #[test]
    fn nothing_to_judge_is_a_miss() {
        assert_eq!(report(&[("empty".into(), vec![])]).missed, 3);
        let unjudged = Verdict { has_rate: true, is_wrong: None, denies_heart: false };
        assert_eq!(report(&[("no peaks".into(), vec![unjudged])]).missed, 1);
    }
}
