//! The alerts in ordinary treatments, beside a cuff every 30 minutes.
//!
//! Few seeds have a hypotension. So half of the treatments are the first seeds whose drawn course goes
//! under 90 mmHg, half are the first whose course does not, and each is weighted by how common its sort
//! is. Every treatment lasts four hours, because a lead in minutes means nothing on a squeezed course.

mod score;
mod treatment;

use anyhow::Context;
use chairside_core::{
    message::{AlertKind, Priority, word},
    model::calibration::Model,
    stats,
};
use rayon::prelude::*;
use score::{LENGTH_S, Raising, WARNING_MIN};
use treatment::Treatment;

use super::{Check, Report, Size, case::Case};
use crate::sim::scenario::{self, Scenario};

const KINDS: [AlertKind; 11] = [
    AlertKind::PulseLost,
    AlertKind::Nadir90,
    AlertKind::Nadir100,
    AlertKind::NadirNear,
    AlertKind::PressureFall,
    AlertKind::StrokeVolumeFall,
    AlertKind::SystolicHigh,
    AlertKind::DiastolicHigh,
    AlertKind::PulseLow,
    AlertKind::PulseHigh,
    AlertKind::IrregularRhythm,
];

/// Some alerts, as the raisings that they make in a treatment.
type Source<'a> = &'a dyn Fn(&Treatment) -> Vec<Raising>;

/// The first seeds of each sort, with their weights; and how many seeds that took.
fn choose(each: usize) -> anyhow::Result<(Vec<(Case, f64)>, usize)> {
    let mut sorts = [Vec::new(), Vec::new()];
    let mut seeds = 0;
    while sorts.iter().any(|sort| sort.len() < each) {
        seeds += 1;
        let case = Case::draw(Scenario::Ordinary, seeds as u64, LENGTH_S as f64)?;
        let drawn = scenario::Treatment::new(case.plan)?;
        let is_low = drawn.course().context("the scenario has no course")?.lowest_mmhg() < 90.0;
        sorts[usize::from(is_low)].push(case);
    }
    let chosen = sorts.into_iter().flat_map(|sort| {
        let weight = sort.len() as f64 / each as f64;
        sort.into_iter().take(each).map(move |case| (case, weight))
    });
    Ok((chosen.collect(), seeds))
}

/// The weighted mean, over the treatments that have a value.
fn mean(all: &[Treatment], value: impl Fn(&Treatment) -> Option<f64>) -> f64 {
    let (sum, weight) = all.iter().fold((0.0, 0.0), |(sum, weight), one| match value(one) {
        Some(value) => (sum + one.weight * value, weight + one.weight),
        None => (sum, weight),
    });
    sum / weight
}

fn pct(all: &[Treatment], is_so: impl Fn(&Treatment) -> Option<bool>) -> f64 {
    100.0 * mean(all, |one| is_so(one).map(f64::from))
}

/// `None` without a hypotension, and then `None` without a lead.
fn lead_min(one: &Treatment, source: Source) -> Option<Option<f64>> {
    Some(score::lead_min(&source(one), *one.low_s.first()?))
}

fn is_warned(one: &Treatment, source: Source) -> Option<bool> {
    Some(lead_min(one, source)?.is_some_and(|lead| lead >= WARNING_MIN))
}

/// The count of raisings, if the treatment has no hypotension.
fn needless(one: &Treatment, source: Source) -> Option<f64> {
    one.low_s.is_empty().then(|| source(one).len() as f64)
}

fn calls(one: &Treatment) -> Vec<Raising> {
    one.raisings(|kind, priority| !kind.is_technical() && priority != Priority::Low)
}

fn row(all: &[Treatment], name: &str, source: Source) -> String {
    let leads: Vec<f64> = all.iter().filter_map(|one| lead_min(one, source)?).collect();
    let [early, lead, late] = [0.75, 0.5, 0.25].map(|share| stats::quantile(leads.clone(), share));
    let lead = if leads.is_empty() {
        "-".to_owned()
    } else {
        format!("{lead:.0} ({late:.0} to {early:.0})")
    };
    let true_ones = |one: &Treatment| {
        Some(source(one).iter().filter(|own| score::is_true(own, &one.low_s)).count() as f64)
    };
    let count = mean(all, |one| Some(source(one).len() as f64));
    format!(
        "{name} | {:.0} % | {lead} | {:.0} % | {:.0} % | {count:.2} | {:.2}",
        pct(all, |one| is_warned(one, source)),
        pct(all, |one| Some(score::is_noticed(&source(one), *one.low_s.first()?))),
        100.0 * mean(all, true_ones) / count,
        mean(all, |one| needless(one, source)),
    )
}

fn targets(report: &mut Report, all: &[Treatment]) {
    let warned = pct(all, |one| is_warned(one, &calls));
    let lows = all.iter().filter(|one| !one.low_s.is_empty()).count();
    report.target(
        "Hypotensions warned of 5 min ahead",
        format!("{warned:.0} % of {lows}"),
        "≥ 70 %",
        &[Check::at_least("share", warned, 70.0)],
    );
    let counts: Vec<f64> = all.iter().filter_map(|one| needless(one, &calls)).collect();
    let error = stats::deviation(counts.iter().copied()) / (counts.len() as f64).sqrt();
    let count = mean(all, |one| needless(one, &calls));
    report.target(
        "Medium or high patient alerts in a treatment without one",
        format!("{count:.2} in {}, with a standard error of {error:.2}", counts.len()),
        "under 1",
        &[Check::under("count", count, 1.0)],
    );
}

fn sources(report: &mut Report, all: &[Treatment]) {
    let chair = |name: &str, is_wanted: &dyn Fn(AlertKind, Priority) -> bool| {
        row(all, name, &|one| {
            one.raisings(|kind, own| !kind.is_technical() && is_wanted(kind, own))
        })
    };
    // No other alert looks at stroke volume, so leaving this one out is the chair without it.
    let by_pressure = |kind| kind != AlertKind::StrokeVolumeFall;
    let cuff = |name, is_past| row(all, name, &|one| one.by_cuff(is_past));
    let together = [
        row(all, "Medium and high", &calls),
        chair("The same by pressure alone", &|kind, own| by_pressure(kind) && own != Priority::Low),
        chair("Any priority", &|_, _| true),
        chair("The same by pressure alone", &|kind, _| by_pressure(kind)),
        cuff("Cuff: under 90", |_, now| now < 90.0),
        cuff("Cuff: under 100", |_, now| now < 100.0),
        cuff("Cuff: under 110", |_, now| now < 110.0),
        cuff("Cuff: down by 20", |first, now| first - now >= 20.0),
    ];
    let each = KINDS.map(|kind| chair(&format!("`{}`", word(&kind)), &|own, _| own == kind));
    report.table(
        "Alerts | Warned | Lead, min: median (quartiles) | Noticed | True | In a treatment | In one without hypotension",
        together.into_iter().chain(each),
    );
    let technical =
        |one: &Treatment| one.raisings(|kind, own| kind.is_technical() && own != Priority::Low);
    report.table(
        "Medium or high technical alerts in a treatment | Times that the tonometer is taken off",
        [format!("{:.2} | 1", mean(all, |one| Some(technical(one).len() as f64)))],
    );
}

fn hypotensions(report: &mut Report, all: &[Treatment]) {
    let row = |name: &str, is_of: &dyn Fn(&Treatment) -> Option<bool>| {
        let some = all.iter().filter(|one| is_of(one) == Some(true));
        let mut counts = [0; 5];
        for lead in some.filter_map(|one| lead_min(one, &calls)) {
            let passed =
                |lead| [0.0, WARNING_MIN, 15.0, 30.0].partition_point(|&from| from <= lead);
            counts[lead.map_or(0, passed)] += 1;
        }
        format!("{name} | {}", counts.map(|count| count.to_string()).join(" | "))
    };
    report.table(
        "Hypotensions, by the lead of a medium or high alert | None | Under 5 min | 5 to 15 | 15 to 30 | 30 to 60",
        [
            row("Slow", &|one| Some(!one.is_sudden()?)),
            row("Sudden", &Treatment::is_sudden),
            row("Of output", &Treatment::is_of_output),
            row("Of resistance", &|one| Some(!one.is_of_output()?)),
        ],
    );
}

fn spread(report: &mut Report, all: &[Treatment]) {
    let change = |field: fn(&treatment::State) -> f64| {
        mean(all, |one| Some(field(one.states.last()?) - field(one.states.first()?)))
    };
    let found = |is_past| pct(all, |one| Some(!one.by_cuff(is_past).is_empty()));
    let has_lost = |one: &Treatment| {
        Some(one.states.last()?.output_ml_s < 0.8 * one.states.first()?.output_ml_s)
    };
    report.table(
        "A hypotension | Nadir90 by cuff | Down by 20 by cuff | Lost a fifth of output | Change in pressure, mmHg",
        [format!(
            "{:.0} % | {:.0} % | {:.0} % | {:.0} % | {:.1}/{:.1}",
            pct(all, |one| Some(!one.low_s.is_empty())),
            found(|_, now| now < 90.0),
            found(|first, now| first - now >= 20.0),
            pct(all, has_lost),
            change(|state| state.systolic_mmhg),
            change(|state| state.diastolic_mmhg),
        )],
    );
}

/// Runs as many pairs of treatments as fill `patients` times `minutes`.
pub fn run(model: &Model, Size { patients, minutes }: Size) -> anyhow::Result<Report> {
    let pairs = (patients as f64 * minutes * 60.0 / (2 * LENGTH_S) as f64).ceil() as usize;
    let (cases, seeds) = choose(pairs)?;
    let run = |(case, weight): &(Case, f64)| Treatment::run(model, case, *weight);
    let all = cases.par_iter().with_max_len(1).map(run).collect::<anyhow::Result<Vec<_>>>()?;
    let mut report = Report::new(format!(
        "ordinary: {} simulated treatments of four hours, weighted to stand for seeds 1 to {seeds}",
        all.len()
    ));
    targets(&mut report, &all);
    sources(&mut report, &all);
    hypotensions(&mut report, &all);
    spread(&mut report, &all);
    Ok(report)
}
