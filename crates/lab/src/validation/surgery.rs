//! A real operation (Enevoldsen's waveformtools), against an EV1000.
//!
//! That monitor also works from the pressure wave, so it is a comparator and not the truth.

use std::{ops::Range, path::Path};

use chairside_core::{model::calibration::Model, stats};

use super::{
    Check, Report,
    agreement::{Pairs, changes, worst},
    formulas::METHODS,
    watch::{AGES_Y, Watched, beside, files, numbers, rows},
};
use crate::figure::Panel;

/// A reading is the mean of this long, and the trend is read once in `EVERY_S`.
const READING_S: f64 = 60.0;
const EVERY_S: f64 = 120.0;
/// A bolus that raises the comparator by this many per cent must raise the monitor by half as many.
const RESPONSE_PCT: f64 = 5.0;
/// The methods are compared in means of this long.
const MEAN_S: f64 = 20.0;
/// The record and the time in which the comparator is known to lag the pulse by minutes.
const LAGS: (&str, Range<f64>) = ("s1", 250.0..450.0);

/// Each method's correlation with the comparator.
fn correlations(name: &str, watched: &Watched, reference: &[[f64; 2]]) -> [f64; METHODS.len()] {
    let spans = (0..watched.vitals.len().div_ceil(MEAN_S as usize))
        .map(|i| i as f64 * MEAN_S..(i + 1) as f64 * MEAN_S)
        .filter(|span| name != LAGS.0 || span.end <= LAGS.1.start || span.start >= LAGS.1.end);
    std::array::from_fn(|method| {
        let pair = |span: Range<f64>| {
            let theirs = reference.iter().filter(|row| span.contains(&row[0])).map(|row| row[1]);
            (stats::mean(theirs), watched.volume(method, span.clone()))
        };
        spans.clone().map(pair).collect::<Pairs>().r()
    })
}

fn against_formulas(
    report: &mut Report,
    name: &str,
    by_age: &[Watched; 3],
    reference: &[[f64; 2]],
) {
    let by_age = by_age.each_ref().map(|watched| correlations(name, watched, reference));
    let ours = by_age.map(|[ours, ..]| ours);
    let lead = -worst(by_age.map(|[ours, theirs @ ..]| stats::max(theirs) - ours));
    report.target(
        &format!("Means of {MEAN_S} s where the EV1000 does not lag, {name}"),
        format!("r {ours:.2?} at {AGES_Y:.0?} years").replace(['[', ']'], ""),
        "r ≥ 0.8, and no formula better",
        &[Check::at_least("r", -worst(ours.map(|r| -r)), 0.8), Check::at_least("lead", lead, 0.0)],
    );
    let row = format!("{name} | {}", by_age[1].map(|r| format!("{r:.3}")).join(" | "));
    report.table(format!("r of those means | {}", METHODS.join(" | ")), [row]);
}

pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let (mut report, mut panels) = (Report::new("surgery: a real operation"), Vec::new());
    let mut boluses = Vec::new();
    for (name, path) in files(folder, |name| !name.contains('_'))? {
        let by_age = Watched::at_ages(&path, model)?;
        let [_, watched, _] = &by_age;
        let reference = numbers(&beside(&path, "_reference"), ["time_s", "sv_ml"])?;
        let pair = |&[time_s, ml]: &[f64; 2]| (ml, watched.at(time_s, |v| v.stroke_volume_ml));
        let pairs: Pairs = reference.iter().map(pair).collect();
        let reading = |from_s: f64| {
            let during =
                reference.iter().filter(|row| (0.0..READING_S).contains(&(row[0] - from_s)));
            during.map(pair).collect::<Pairs>().means()
        };
        against_formulas(&mut report, &name, &by_age, &reference);
        let r = pairs.r();
        let result = format!("r {r:.2} over {} readings", pairs.0.len());
        report.target(
            &format!("Every reading against the EV1000, {name}"),
            result,
            "r ≥ 0.7",
            &[Check::at_least("r", r, 0.7)],
        );

        let events = rows(&beside(&path, "_events"), ["time_s", "event"], |row, [time, event]| {
            let words: Vec<&str> = row.text(event).split_whitespace().collect();
            let time_s =
                row.number(time)?.ok_or_else(|| row.fault("`time_s` is missing".into()))?;
            Ok((time_s, words.join(" ").to_lowercase()))
        })?;
        let starts = events.windows(2).filter(|two| two[0].1 == "fluid administration start");
        for (start_s, end_s) in starts.map(|two| (two[0].0, two[1].0)) {
            let readings = [reading(start_s - READING_S), reading(end_s)];
            boluses.extend(changes(&readings).map(|change| (start_s, change)));
        }

        let trend: Vec<_> = (0..watched.vitals.len() / EVERY_S as usize)
            .map(|i| reading(i as f64 * EVERY_S))
            .collect();
        let trend: Pairs = changes(&trend).collect();
        let (concordance, count) = trend.concordance_pct();
        let (bias, error) = (pairs.bias_pct(), pairs.error_pct());
        let row = format!("{name} | {bias:.0} % | {error:.0} % | {concordance:.0} % of {count}");
        report.table("Record | Bias | Percentage error | Concordance of changes", [row]);
        let course = |name: &str, pick: fn((f64, f64)) -> f64| {
            (
                name.to_owned(),
                reference.iter().step_by(3).map(|row| (row[0], pick(pair(row)))).collect(),
            )
        };
        let courses = [course("EV1000", |p| p.0), course("chairside", |p| p.1)];
        panels.extend([
            Panel::lines("Stroke volume", ["s", "ml"], courses),
            trend.four_quadrant("Changes"),
        ]);
    }
    for (start_s, (theirs, ours)) in boluses {
        let responds = theirs >= RESPONSE_PCT;
        report.target(
            &format!("The fluid bolus at {start_s:.0} s"),
            format!("SV {ours:+.0} %; the EV1000's {theirs:+.0} %"),
            if responds { "a rise, as the EV1000's" } else { "no rise, as the EV1000's" },
            &[if responds {
                Check::at_least("change", ours, RESPONSE_PCT / 2.0)
            } else {
                Check::under("change", ours, RESPONSE_PCT)
            }],
        );
    }
    report.figure = Some(("surgery", panels));
    Ok(report)
}
