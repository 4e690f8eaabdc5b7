//! A treatment's summary on one printable page.

use askama::Template;
use chairside_core::{
    message::{Baseline, ChangeSource, PwvSource, Treatment, Vitals},
    model::patient::Sex,
    stats,
};
use jiff::{Timestamp, tz::TimeZone};

use super::{
    Happening, Sort, happenings,
    plot::{Field, Panel},
};
use crate::store::{Chart, CuffPoint};

/// The lines of events that fit under the plots, and the characters in one.
const EVENT_LINES: usize = 26;
const LINE_CHARACTERS: usize = 48;
/// More points than this cannot be seen on the page.
const PLOT_POINTS: usize = 3000;

#[derive(Template)]
#[template(path = "report.html")]
struct Page {
    id: String,
    title: String,
    when: String,
    patient: String,
    table: Vec<(&'static str, [String; 6])>,
    findings: String,
    plots: Vec<(&'static str, &'static str, String)>,
    events: Vec<(String, String, String)>,
    left_out: String,
}

/// The page as HTML, with times of day in `zone`.
pub fn render(chart: &Chart, zone: &TimeZone) -> anyhow::Result<String> {
    let (address, summary) = (&chart.listed.address, &chart.listed.summary);
    let points: Vec<&Vitals> = chart
        .trend
        .iter()
        .filter(|trend| trend.event.is_none())
        .map(|trend| &trend.vitals)
        .collect();
    let seconds =
        chart.trend.iter().filter_map(|trend| trend.vitals.header.treatment_s).max().unwrap_or(0);
    let local =
        |time: Timestamp, format| time.to_zoned_datetime(zone.clone()).strftime(format).to_string();

    let (all, cuffs) = (happenings(chart), chart.cuffs());
    let shown = fitting(&all);
    let (mut marks, mut events) = (Vec::new(), Vec::new());
    for Happening { treatment_s, time, sort, text, .. } in &shown {
        let number = (*sort <= Sort::Mark).then_some(marks.len() + 1);
        marks.extend(number.map(|number| (f64::from(*treatment_s) / 60.0, number)));
        let time = time.map(|time| local(time, "%H:%M")).unwrap_or_default();
        events.push((
            number.map(|number| number.to_string()).unwrap_or_default(),
            time,
            text.clone(),
        ));
    }
    let page = Page {
        id: summary.id.to_string(),
        title: format!(
            "Dialysis treatment of {}",
            summary.pseudonym.as_ref().map_or("an unnamed patient", |pseudonym| pseudonym.as_str())
        ),
        when: format!(
            "Ward {}, chair {}. {} to {}; {} h {:02} min.",
            address.ward,
            address.chair,
            local(summary.started, "%Y-%m-%d %H:%M %Z"),
            summary.ended.map_or("now (not ended)".to_owned(), |ended| local(ended, "%H:%M %Z")),
            seconds / 3600,
            seconds / 60 % 60,
        ),
        patient: patient(summary),
        table: table(&points, summary.baseline),
        findings: findings(&points, &cuffs, &all, seconds),
        plots: plots(&points, &cuffs, summary.baseline, f64::from(seconds.max(60)) / 60.0, &marks)?,
        events,
        left_out: match all.len() - shown.len() {
            0 => String::new(),
            more => format!("{more} more are in the CSV export"),
        },
    };
    Ok(page.render()?)
}

/// The happenings that the page has room for, chosen by how much they matter and shown in order.
fn fitting(all: &[Happening]) -> Vec<Happening> {
    let mut chosen: Vec<usize> = (0..all.len()).collect();
    chosen.sort_by_key(|&index| all[index].sort);
    let mut lines = 0;
    chosen.retain(|&index| {
        lines += all[index].text.chars().count().div_ceil(LINE_CHARACTERS);
        lines <= EVENT_LINES
    });
    chosen.sort_unstable();
    chosen.into_iter().map(|index| all[index].clone()).collect()
}

fn patient(
    Treatment { patient, ultrafiltration_ml_h, dialysis, saline_ml, .. }: &Treatment,
) -> String {
    let facts = [
        patient.sex.map(|sex| if sex == Sex::Female { "female" } else { "male" }.to_owned()),
        patient.age.map(|age| format!("{} years", age.get().floor())),
        patient.height.map(|height| format!("{} cm", height.get())),
        patient.weight.map(|weight| format!("{} kg", weight.get())),
        ultrafiltration_ml_h.map(|rate| format!("last ultrafiltration rate {} ml/h", rate.get())),
        Some(dialysis.to_string()).filter(|words| !words.is_empty()),
        saline_ml.map(|ml| format!("saline {ml} ml")),
    ];
    let facts: Vec<String> = facts.into_iter().flatten().collect();
    if facts.is_empty() {
        "Nothing was entered about the patient.".to_owned()
    } else {
        format!("Entered: {}.", facts.join(", "))
    }
}

/// A PWV that is only the age's expectation is no measurement.
fn measured_pwv(vitals: &Vitals, value: Option<f64>) -> Option<f64> {
    value.filter(|_| vitals.pwv_source != Some(PwvSource::Age))
}

fn table(points: &[&Vitals], baseline: Baseline) -> Vec<(&'static str, [String; 6])> {
    let rows: [(&str, Field, Option<f64>, usize); 7] = [
        ("Systolic, mmHg", |vitals| vitals.systolic_mmhg, baseline.systolic_mmhg, 0),
        ("Mean pressure, mmHg", |vitals| vitals.mean_mmhg, baseline.mean_mmhg, 0),
        ("Pulse, a minute", |vitals| vitals.pulse_rate_bpm, None, 0),
        ("Stroke volume, ml", |vitals| vitals.stroke_volume_ml, baseline.stroke_volume_ml, 0),
        (
            "Cardiac output, l/min",
            |vitals| vitals.cardiac_output_l_min,
            baseline.cardiac_output_l_min,
            1,
        ),
        ("Resistance, dyn·s/cm⁵", |vitals| vitals.resistance_dyn_s_cm5, None, 0),
        ("Pulse wave velocity, m/s", |vitals| measured_pwv(vitals, vitals.pwv_m_s), None, 1),
    ];
    let row = |(name, field, baseline, decimals): (&'static str, Field, Option<f64>, usize)| {
        let values = || points.iter().filter_map(|vitals| field(vitals));
        let cell = |value: Option<f64>| {
            value
                .filter(|value| value.is_finite())
                .map_or("–".to_owned(), |value| format!("{value:.decimals$}"))
        };
        let [low, middle, high] =
            [0.0, 0.5, 1.0].map(|share| cell(Some(stats::quantile(values(), share))));
        let share = format!("{} %", 100 * values().count() / points.len().max(1));
        (name, [cell(baseline), low, middle, high, cell(values().next_back()), share])
    };
    rows.into_iter().map(row).collect()
}

fn findings(points: &[&Vitals], cuffs: &[CuffPoint], all: &[Happening], seconds: u32) -> String {
    let alerts = all.iter().filter(|happening| happening.sort == Sort::Alert).count();
    let low =
        points.iter().filter_map(|vitals| vitals.systolic_mmhg).map(|mmhg| f64::from(mmhg < 90.0));
    let measured = low.clone().count();
    let low_min = low.sum::<f64>() / points.len().max(1) as f64 * f64::from(seconds) / 60.0;
    let pressure = if measured == 0 {
        "No continuous pressure was measured.".to_owned()
    } else {
        format!("Systolic under 90 mmHg: {:.1} min.", low_min.abs())
    };
    let changes =
        points.iter().filter_map(|vitals| Some((vitals.stroke_volume_change_pct?, vitals)));
    let deepest = changes.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(change, _)| *change < 0.0);
    let fall = deepest.map_or(String::new(), |(change, vitals)| {
        let is_rough = vitals.stroke_volume_change_source == Some(ChangeSource::Bcg);
        let source = if is_rough { ", by the ballistocardiogram alone" } else { "" };
        format!(" Stroke volume at its lowest: {:.0} % under baseline{source}.", -change)
    });
    let lowest = cuffs.iter().min_by(|a, b| a.systolic_mmhg.total_cmp(&b.systolic_mmhg));
    let reading = |cuff: &CuffPoint| {
        format!("{}/{} at {} min", cuff.systolic_mmhg, cuff.diastolic_mmhg, cuff.treatment_s / 60)
    };
    let by_cuff = lowest.zip(cuffs.last()).map_or(String::new(), |(lowest, last)| {
        format!(
            " Cuff readings: {}; lowest {}, last {}.",
            cuffs.len(),
            reading(lowest),
            reading(last)
        )
    });
    let removed = points.iter().filter_map(|vitals| vitals.fluid_removed_ml).next_back();
    let fluid = removed.map_or(String::new(), |ml| format!(" Fluid removed: {ml} ml."));
    format!("{pressure}{by_cuff}{fall}{fluid} Patient alerts: {alerts}.")
}

fn plots(
    points: &[&Vitals],
    cuffs: &[CuffPoint],
    baseline: Baseline,
    minutes: f64,
    marks: &[(f64, usize)],
) -> anyhow::Result<Vec<(&'static str, &'static str, String)>> {
    let points: Vec<&Vitals> =
        points.iter().copied().step_by(1 + points.len() / PLOT_POINTS).collect();
    let plain =
        |lines, least_span| Panel { lines, dots: Vec::new(), band: None, level: None, least_span };
    let dots = |cuff: &CuffPoint| {
        [cuff.systolic_mmhg, cuff.diastolic_mmhg]
            .map(|mmhg| (f64::from(cuff.treatment_s) / 60.0, mmhg))
    };
    let panels = [
        (
            "Pressure, mmHg",
            "systolic, mean and diastolic; dots are cuff readings; dashed at 90",
            Panel {
                level: Some(90.0),
                dots: cuffs.iter().flat_map(dots).collect(),
                ..plain(&[|v| v.systolic_mmhg, |v| v.mean_mmhg, |v| v.diastolic_mmhg], 60.0)
            },
        ),
        (
            "Stroke volume, ml",
            "with its 90 % interval; dashed at the baseline",
            Panel {
                band: Some([|v| v.stroke_volume_low_ml, |v| v.stroke_volume_high_ml]),
                level: baseline.stroke_volume_ml,
                ..plain(&[|v| v.stroke_volume_ml], 30.0)
            },
        ),
        ("Pulse, a minute", "", plain(&[|v| v.pulse_rate_bpm], 30.0)),
        ("Resistance, dyn·s/cm⁵", "", plain(&[|v| v.resistance_dyn_s_cm5], 600.0)),
    ];
    panels
        .into_iter()
        .map(|(name, legend, panel)| Ok((name, legend, panel.draw(&points, minutes, marks)?)))
        .collect()
}
