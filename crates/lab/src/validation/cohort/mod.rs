//! Trends, PWV and alerts on closed-loop patients, for each source and for their fusion.
//!
//! The patients are solved in time by another model than the monitor's, but the two share an artery
//! table, and the BCG's laws were fitted on other seeds of this simulator. Real patients will do
//! worse.

mod change;
mod treatment;

use chairside_core::{
    message::{AlertKind, Vitals, word},
    model::calibration::Model,
    stats,
    units::MmHg,
};
use rayon::prelude::*;
use treatment::Treatment;

use super::{
    Check, Report, Size,
    agreement::{Pairs, changes, share_pct},
};
use crate::{
    figure::Panel,
    sim::{beat::Truth, scenario::Scenario},
};

/// The scenario of each patient in ten.
const MIX: [Scenario; 10] = {
    use Scenario::{Fibrillation, Hypovolaemia, Restless, Stable, Vasodilation};
    [
        Hypovolaemia,
        Stable,
        Vasodilation,
        Fibrillation,
        Restless,
        Hypovolaemia,
        Stable,
        Vasodilation,
        Hypovolaemia,
        Restless,
    ]
};
/// Each treatment is read this often, from `FIRST_S` to its end. A reading is the mean of
/// `READING_S`.
const READINGS: usize = 6;
const FIRST_S: usize = 90;
const READING_S: usize = 20;
/// The length of the scenarios whose alerts are not timed.
const QUICK_S: f64 = 600.0;
const NADIR_MMHG: f64 = 90.0;

type Field = fn(&Vitals) -> Option<f64>;

const SOURCES: [(&str, Field); 3] = [
    ("Model", |vitals| vitals.stroke_volume_model_ml),
    ("BCG (SV4)", |vitals| vitals.bcg_sv4_ml),
    ("Fused", |vitals| vitals.stroke_volume_ml),
];

/// Pairs of a truth and a field, at each reading. One without a value is NaN.
fn readings(
    treatment: &Treatment,
    truth: fn(&Truth) -> f64,
    field: impl Fn(&Treatment, &Vitals) -> Option<f64>,
) -> Vec<(f64, f64)> {
    let last = treatment.vitals.len();
    let reading = |i: usize| {
        let end = FIRST_S + i * (last - FIRST_S) / (READINGS - 1);
        let seconds = treatment.vitals[end - READING_S..end].iter();
        let pair =
            |v: &Vitals| Some((treatment.truth(v.header.elapsed_s, truth), field(treatment, v)?));
        seconds.filter_map(pair).collect::<Pairs>().means()
    };
    (0..READINGS).map(reading).collect()
}

fn trend(cohort: &[Treatment], field: impl Fn(&Vitals) -> Option<f64>) -> Pairs {
    trend_by(cohort, |_, vitals| field(vitals))
}

fn trend_by(cohort: &[Treatment], field: impl Fn(&Treatment, &Vitals) -> Option<f64>) -> Pairs {
    let of = |treatment| changes(&readings(treatment, |t| t.stroke_volume_ml, &field)).collect();
    cohort.iter().flat_map::<Vec<_>, _>(of).collect()
}

/// The tables of stroke volume, by source and by scenario.
fn volumes(report: &mut Report, cohort: &[Treatment]) -> Vec<Panel> {
    let level = |cohort: &[Treatment], field: Field| -> Pairs {
        cohort
            .iter()
            .flat_map(|one| readings(one, |t| t.stroke_volume_ml, |_, v| field(v)))
            .collect()
    };
    let row = |name: &str, cohort: &[Treatment], field: Field| {
        let seconds = cohort.iter().flat_map(|one| &one.vitals[FIRST_S..]);
        let covered = share_pct(seconds.map(|vitals| field(vitals).is_some()));
        let (trend, level) = (trend(cohort, field), level(cohort, field));
        format!(
            "{name} | {covered:.1} % | {:.1} % | {:.1} | {:.0} % | {:.0} %",
            trend.concordance_pct().0,
            stats::rms(trend.errors()),
            level.bias_pct(),
            level.error_pct()
        )
    };
    let [(_, model), (_, bcg), (_, fused)] = SOURCES;
    let (concordance, count) = trend(cohort, fused).concordance_pct();
    let result = format!("{concordance:.1} % of {count} changes");
    report.target(
        "SV trend: concordance",
        result,
        "≥ 92 %",
        &[Check::at_least("share", concordance, 92.0)],
    );
    // Fusion also speaks in the seconds that a source misses, so they are compared where all do.
    let [by_model, by_bcg, by_both] = [model, bcg, fused]
        .map(|field| stats::rms(trend(cohort, |v| model(v).and(bcg(v)).and(field(v))).errors()));
    report.target(
        "Error of a change, where both sources speak",
        format!("fused {by_both:.2} points; model {by_model:.2}, BCG {by_bcg:.2}"),
        "fused no worse, to 0.05",
        &[
            Check::at_most("excess", by_both - by_model.min(by_bcg), 0.05),
            Check::low("error", by_both),
        ],
    );

    let covers = cohort.iter().flat_map(|one| {
        one.vitals[FIRST_S..].iter().filter_map(|vitals| {
            let truth = one.truth(vitals.header.elapsed_s, |beat| beat.stroke_volume_ml);
            Some((vitals.stroke_volume_low_ml?..=vitals.stroke_volume_high_ml?).contains(&truth))
        })
    });
    report.table(
        "SV's level | Its 90 % interval covers",
        [format!("Fused | {:.0} %", share_pct(covers))],
    );
    let sources = SOURCES.map(|(name, field)| row(name, cohort, field));
    let scenarios = cohort.chunk_by(|a, b| a.scenario == b.scenario).map(|some| {
        let scenario = format!("{:?}", some[0].scenario).to_lowercase();
        row(&format!("Fused, in `{scenario}`"), some, fused)
    });
    report.table(
        "SV | Seconds with one | Concordance | RMS error of a change, points | Bias | Percentage error",
        sources.into_iter().chain(scenarios),
    );
    let mut panels = SOURCES.map(|(name, field)| trend(cohort, field).four_quadrant(name)).to_vec();
    panels.push(level(cohort, fused).bland_altman("SV, fused", ["mean of both, ml", "error, ml"]));
    panels
}

fn velocities(report: &mut Report, cohort: &[Treatment]) -> [Panel; 2] {
    let by = |field: fn(&Treatment, &Vitals) -> Option<f64>| -> Pairs {
        cohort.iter().flat_map(|one| readings(one, |t| t.pwv_m_s, field)).collect()
    };
    let age = by(|one, vitals| Some(one.patient.expected_pwv(MmHg(vitals.mean_mmhg?)).value));
    let (bcg, fused) = (by(|_, vitals| vitals.bcg_pwv_m_s), by(|_, vitals| vitals.pwv_m_s));
    report.target(
        "PWV, with none entered",
        format!("SD {:.2} m/s; by age {:.2}", fused.deviation(), age.deviation()),
        "≤ 1.0, and under the age's",
        &[
            Check::at_most("SD", fused.deviation(), 1.0),
            Check::under("share of the age's SD", fused.deviation() / age.deviation(), 1.0),
        ],
    );
    let rows = [("Age and pressure", &age), ("Rabineau's law", &bcg), ("Fused", &fused)].map(
        |(name, pwv)| {
            format!("{name} | {:.2} | {:.2} | {:.2}", pwv.bias(), pwv.deviation(), pwv.r())
        },
    );
    report.table("PWV | Bias, m/s | SD, m/s | r", rows);
    let axes = ["mean of both, m/s", "error, m/s"];
    [age.bland_altman("PWV, by age", axes), fused.bland_altman("PWV, fused", axes)]
}

fn alerts(report: &mut Report, cohort: &[Treatment]) {
    let of = |scenario| cohort.iter().filter(move |one| one.scenario == scenario);
    let lead_min = |one: &Treatment| {
        let mut seconds = (FIRST_S..one.vitals.len()).map(|second| second as f64);
        let nadir_s = seconds.find(|&s| one.truth(s, |beat| beat.systolic_mmhg) < NADIR_MMHG)?;
        let alert = one.alerts.iter().find(|(kind, _)| *kind == AlertKind::StrokeVolumeFall);
        Some(alert.map_or(0.0, |(_, alert_s)| nadir_s - alert_s) / 60.0)
    };
    let leads: Vec<f64> = of(Scenario::Hypovolaemia).filter_map(lead_min).collect();
    let early = share_pct(leads.iter().map(|&minutes| minutes >= 5.0));
    report.target(
        "`hypovolaemia`: the SV alert 5 min before Nadir90",
        format!(
            "{early:.0} % of {}; median lead {:.1} min",
            leads.len(),
            stats::median(leads.clone())
        ),
        "≥ 90 %",
        &[Check::at_least("share", early, 90.0)],
    );
    for (name, scenario) in [("stable", Scenario::Stable), ("restless", Scenario::Restless)] {
        let hours = of(scenario).map(|one| one.vitals.len() as f64).sum::<f64>() / 3600.0;
        // The sensors really are lost, so the technical alerts are true ones.
        let raised =
            of(scenario).flat_map(|one| &one.alerts).filter(|(kind, _)| !kind.is_technical());
        let kinds: Vec<String> = raised.map(|(kind, _)| format!("`{}`", word(kind))).collect();
        let count = kinds.len() as f64;
        report.table(format!("False alerts in `{name}`"), kinds);
        let (measure, result) =
            (format!("`{name}`: false alerts"), format!("{count} in {hours:.1} h"));
        report.target(
            &measure,
            result,
            "under 1 in 4 h",
            &[Check::under("count an hour", count / hours, 0.25)],
        );
    }
}

pub fn run(model: &Model, Size { patients, minutes }: Size) -> anyhow::Result<Report> {
    let treatments = (0..patients).into_par_iter().with_max_len(1).map(|i| {
        let scenario = MIX[i % MIX.len()];
        let is_slow = matches!(scenario, Scenario::Hypovolaemia | Scenario::Stable);
        Treatment::run(
            model,
            scenario,
            i as u64 + 1,
            if is_slow { 60.0 * minutes } else { QUICK_S },
        )
    });
    let mut cohort = treatments.collect::<anyhow::Result<Vec<_>>>()?;
    cohort.sort_by_key(|treatment| treatment.scenario as usize);
    let mut report =
        Report::new(format!("cohort: {patients} simulated patients with sensor faults"));
    let mut panels = volumes(&mut report, &cohort);
    change::judge(&mut report, &cohort);
    panels.extend(velocities(&mut report, &cohort));
    alerts(&mut report, &cohort);
    report.figure = Some(("cohort", panels));
    Ok(report)
}
