//! The change in stroke volume: its error beside the formulas', and its published interval.

use chairside_core::{stats, treatment::rules::TreatmentRules};

use super::{treatment::Treatment, trend, trend_by};
use crate::validation::{Check, Report, agreement::share_pct, formulas::METHODS};

/// One second's published change from baseline, against the true change from the same seconds.
struct Published {
    error: f64,
    width: f64,
    is_covered: bool,
}

fn published(one: &Treatment) -> impl Iterator<Item = Published> {
    let truth = |time_s: f64| one.truth(time_s, |beat| beat.stroke_volume_ml);
    let before = one.vitals.iter().take_while(|vitals| vitals.stroke_volume_change_pct.is_none());
    let before: Vec<_> = before.filter(|vitals| vitals.stroke_volume_ml.is_some()).collect();
    let gathered = before.iter().rev().take(TreatmentRules::default().baseline_s as usize);
    let baseline = stats::mean(gathered.map(|vitals| truth(vitals.header.elapsed_s)));
    one.vitals.iter().filter_map(move |vitals| {
        let true_pct = 100.0 * (truth(vitals.header.elapsed_s) / baseline - 1.0);
        let (low, high) =
            (vitals.stroke_volume_change_low_pct?, vitals.stroke_volume_change_high_pct?);
        Some(Published {
            error: vitals.stroke_volume_change_pct? - true_pct,
            width: high - low,
            is_covered: (low..=high).contains(&true_pct),
        })
    })
}

/// Adds the targets and the tables.
pub fn judge(report: &mut Report, cohort: &[Treatment]) {
    let between = stats::rms(trend(cohort, |vitals| vitals.stroke_volume_ml).errors());
    let from_baseline = stats::rms(cohort.iter().flat_map(published).map(|second| second.error));
    report.target(
        "RMS error of a change",
        format!("{between:.1} points between readings; {from_baseline:.1} from baseline"),
        "≤ 5",
        &[
            Check::at_most("between", between, 5.0),
            Check::at_most("from baseline", from_baseline, 5.0),
        ],
    );
    let covered =
        |some: &[Treatment]| share_pct(some.iter().flat_map(published).map(|s| s.is_covered));
    let width =
        |some: &[Treatment]| stats::median(some.iter().flat_map(published).map(|s| s.width));
    report.target(
        "90 % interval of the change from baseline",
        format!("covers {:.1} %; median width {:.0} points", covered(cohort), width(cohort)),
        "85 to 95 %",
        &[Check::at_most("distance from 90", (covered(cohort) - 90.0).abs(), 5.0)],
    );

    let row = |name: String, some: &[Treatment]| {
        let errors = (0..METHODS.len()).map(|method| {
            let pairs = trend_by(some, |one, vitals| {
                let index = vitals.header.elapsed_s as usize - 1;
                Some(one.volumes[index][method]).filter(|volume| volume.is_finite())
            });
            format!("{:.1}", stats::rms(pairs.errors()))
        });
        format!("{name} | {} | {:.0} %", errors.collect::<Vec<_>>().join(" | "), covered(some))
    };
    let scenarios = cohort.chunk_by(|a, b| a.scenario == b.scenario);
    let rows = scenarios.map(|some| row(format!("`{:?}`", some[0].scenario).to_lowercase(), some));
    report.table(
        format!("RMS error of a change, points | {} | Our interval covers", METHODS.join(" | ")),
        rows.chain([row("All".to_owned(), cohort)]),
    );
}
