//! PWV after a minute, on closed-loop patients whose aorta has nothing to do with their age.
//!
//! Each seed is one body in one chair, at each of five wave speeds. The monitor is told only the age.

use chairside_core::{
    message::{PwvSource, Vitals},
    model::{calibration::Model, patient::Patient},
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report, Size,
    agreement::{Pairs, share_pct, worst},
    watch::Watched,
};
use crate::{
    figure::Panel,
    sim::{
        scenario::{Plan, Scenario},
        sensors::RATE_HZ,
    },
};

/// The samples in a minute.
pub const MINUTE: usize = 60 * RATE_HZ as usize;
const SPEEDS_M_S: [f64; 5] = [6.0, 8.5, 11.0, 13.5, 16.0];
const AGES_Y: [f64; 3] = [35.0, 55.0, 75.0];

/// Whether the PWV's interval holds the truth.
pub fn covers(vitals: &Vitals, truth_m_s: f64) -> bool {
    let interval = vitals.pwv_low_m_s.zip(vitals.pwv_high_m_s);
    interval.is_some_and(|(low, high)| (low..=high).contains(&truth_m_s))
}

/// The true PWV and the last vitals of a seed's patient.
fn measure(model: &Model, seed: usize, pwv_m_s: f64) -> anyhow::Result<(f64, Vitals)> {
    let patient =
        Patient { age: Some(AGES_Y[seed % AGES_Y.len()].try_into()?), ..Patient::default() };
    let plan =
        Plan { pwv_m_s: Some(pwv_m_s), ..Plan::new(Scenario::Stable, patient, seed as u64, 60.0) };
    let mut truths = Vec::new();
    let rows = plan.start()?.take(MINUTE).map(|sensed| {
        truths.extend(sensed.new_beat.map(|beat| beat.pwv_m_s));
        sensed.row()
    });
    let vitals = Watched::of(rows, model, patient).into_last();
    Ok((stats::mean(truths), vitals))
}

pub fn run(model: &Model, size: Size) -> anyhow::Result<Report> {
    let bodies = AGES_Y.len() * size.patients.div_ceil(10);
    let cases: Vec<_> = (1..=bodies).flat_map(|seed| SPEEDS_M_S.map(|m_s| (seed, m_s))).collect();
    let cases = cases.into_par_iter().map(|(seed, m_s)| measure(model, seed, m_s));
    let cases = cases.collect::<anyhow::Result<Vec<_>>>()?;
    let read = |(truth, vitals): &(f64, Vitals)| (*truth, vitals.pwv_m_s.unwrap_or(f64::NAN));
    let errors = || cases.iter().map(read).map(|(truth, ours)| 100.0 * (ours / truth - 1.0).abs());

    let mut report = Report::new(format!("pwv: {bodies} simulated bodies, each from 6 to 16 m/s"));
    let covered = share_pct(cases.iter().map(|(truth, vitals)| covers(vitals, *truth)));
    report.target(
        "90 % interval",
        format!("covers {covered:.0} % of {}", cases.len()),
        "85 to 95 %",
        &[Check::at_least("least", covered, 85.0), Check::at_most("most", covered, 95.0)],
    );
    let (most, median) = (worst(errors()), stats::median(errors()));
    let within = share_pct(errors().map(|error| error <= 25.0));
    report.target(
        "Error",
        format!("worst {most:.0} %; median {median:.0} %; {within:.0} % are within 25 %"),
        "worst ≤ 25 %",
        &[Check::at_most("worst", most, 25.0), Check::low("median", median)],
    );
    let steps = || cases.chunks(SPEEDS_M_S.len()).flat_map(|body| body.windows(2));
    let lower = steps().filter(|pair| !(read(&pair[1]).1 >= read(&pair[0]).1)).count();
    report.target(
        "The same body reads lower when 2.5 m/s stiffer",
        format!("{lower} of {}", steps().count()),
        "none",
        &[Check::none("count", lower, cases.len() as f64)],
    );
    let rows = SPEEDS_M_S.iter().enumerate().map(|(at, m_s)| {
        let some = || cases.iter().skip(at).step_by(SPEEDS_M_S.len());
        let pairs: Pairs = some().map(read).collect();
        format!(
            "{m_s} | {:.1} | {:.1} | {:.0} % | {:.0} %",
            pairs.means().1,
            pairs.deviation(),
            share_pct(some().map(|(truth, vitals)| covers(vitals, *truth))),
            share_pct(some().map(|(_, vitals)| vitals.pwv_source == Some(PwvSource::Bcg)))
        )
    });
    report.table("True PWV, m/s | Mean reading | SD | Interval covers | Source `bcg`", rows);
    let bodies =
        cases.chunks(SPEEDS_M_S.len()).map(|body| (String::new(), body.iter().map(read).collect()));
    let panel = Panel::lines("Each body's PWV", ["truth, m/s", "reading, m/s"], bodies);
    report.figure = Some(("pwv", vec![panel.with_guides([vec![(6.0, 6.0), (16.0, 16.0)]])]));
    Ok(report)
}
