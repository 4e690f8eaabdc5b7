//! Real arterial lines with very slow, very fast and stopped hearts (PhysioNet/CinC Challenge 2015).
//!
//! A record's table of rates has the seconds at which its ECG and a plain count of its pulses agree.
//! Nobody has reviewed either. A pause is false if the ECG has no gap of 3 s within it. The arrests and
//! their times are model-labelled.

use std::path::Path;

use chairside_core::{message::Vitals, model::calibration::Model, stats};
use rayon::prelude::*;

use super::{ARREST_WITHIN_S, Case, Check, Outcome, Report};
use crate::validation::{
    agreement::share_pct,
    watch::{files, numbers, peaks_s, recorded},
};

/// A record `NAME.hea` has its rates in a table with this after the name.
const RATES: &str = "-rates";
/// A rate is right when it is within this share of the table's.
const RIGHT: f64 = 0.2;
const ECG_GAP_S: f64 = 3.0;
const FALSE_PAUSE_IN_H: f64 = 5.0;

/// Some of the rates, which are scored together.
struct Band {
    name: &'static str,
    holds: fn(f64) -> bool,
}

const BANDS: [Band; 3] = [
    Band { name: "under 50", holds: |bpm| bpm < 50.0 },
    Band { name: "50 to 130", holds: |bpm| (50.0..=130.0).contains(&bpm) },
    Band { name: "over 130", holds: |bpm| bpm > 130.0 },
];

/// A real arrest.
struct Arrest {
    record: &'static str,
    last_pulse_s: f64,
}

/// The first two are one episode.
const ARRESTS: [Arrest; 4] = [
    Arrest { record: "f543l", last_pulse_s: 207.4 },
    Arrest { record: "f545l", last_pulse_s: 21.4 },
    Arrest { record: "f563l", last_pulse_s: 289.8 },
    Arrest { record: "t777l", last_pulse_s: 192.1 },
];

/// One second that has a reference.
struct Rate {
    reference_bpm: f64,
    shown_bpm: Option<f64>,
}

impl Rate {
    /// `None` if no rate was shown.
    fn is_right(&self) -> Option<bool> {
        self.shown_bpm.map(|bpm| (bpm / self.reference_bpm - 1.0).abs() <= RIGHT)
    }
}

/// A pause that the monitor found.
struct Pause {
    found_s: f64,
    length_s: f64,
    /// The longest time without an R peak about it.
    ecg_gap_s: f64,
}

impl Pause {
    fn of(vitals: &Vitals, peaks_s: &[f64]) -> Option<Self> {
        let (found_s, length_s) = (vitals.header.elapsed_s, vitals.pulse_pause_s?);
        // It is found up to a second and a half after its end.
        let from_s = found_s - 1.5 - length_s;
        let within = peaks_s.iter().copied().filter(|peak_s| (from_s..found_s).contains(peak_s));
        let times_s: Vec<f64> = [from_s].into_iter().chain(within).chain([found_s]).collect();
        let ecg_gap_s = stats::max(times_s.windows(2).map(|pair| pair[1] - pair[0]));
        Some(Self { found_s, length_s, ecg_gap_s })
    }
}

struct Record {
    name: String,
    outcome: Outcome,
    rates: Vec<Rate>,
    pauses: Vec<Pause>,
}

impl Record {
    fn score(name: &str, rates: &Path, model: &Model) -> anyhow::Result<Self> {
        let beside = |ending: &str| rates.with_file_name(format!("{name}{ending}"));
        let mut vitals = Vec::new();
        let takes = recorded(&beside(".hea"))?;
        let outcome = Outcome::watching(takes, None, model, |own| vitals.push(own));
        let rate = |[time_s, reference_bpm]: [f64; 2]| {
            let shown_bpm = vitals.get((time_s as usize).checked_sub(1)?)?.pulse_rate_bpm;
            Some(Rate { reference_bpm, shown_bpm })
        };
        let table = unless_blank(rates, |path| numbers(path, ["time_s", "pulse_rate_bpm"]))?;
        let peaks_s = unless_blank(&beside("-r-peaks.csv"), peaks_s)?;
        Ok(Self {
            name: name.to_owned(),
            outcome,
            rates: table.into_iter().filter_map(rate).collect(),
            pauses: vitals.iter().filter_map(|own| Pause::of(own, &peaks_s)).collect(),
        })
    }
}

/// Reads a table. That of a dead line or lead has its heading and no rows.
fn unless_blank<T>(
    table: &Path,
    read: impl Fn(&Path) -> anyhow::Result<Vec<T>>,
) -> anyhow::Result<Vec<T>> {
    let is_blank =
        std::fs::read_to_string(table).is_ok_and(|text| text.trim().lines().count() == 1);
    if is_blank { Ok(Vec::new()) } else { read(table) }
}

/// Scores each WFDB record in `folder` that has a table of rates.
pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let tables = files(folder, |name| name.ends_with(RATES))?.into_par_iter();
    let records =
        tables.map(|(name, path)| Record::score(name.trim_end_matches(RATES), &path, model));
    let records = records.collect::<anyhow::Result<Vec<_>>>()?;
    let mut report = Report::new(format!("icu-rhythms: {} real arterial lines", records.len()));

    for Band { name, holds } in BANDS {
        let rates =
            || records.iter().flat_map(|own| &own.rates).filter(|own| holds(own.reference_bpm));
        let share = |is_right| share_pct(rates().map(|own| own.is_right() == Some(is_right)));
        let (right, wrong) = (share(true), share(false));
        let result = format!("{right:.1} % of {} s", rates().count());
        let check = Check::at_least("share", right, 97.0);
        report.target(&format!("A rate within 20 %, {name}"), result, "≥ 97 %", &[check]);
        let check = Check::at_most("share", wrong, 0.5);
        let measure = format!("A rate that is further off, {name}");
        report.target(&measure, format!("{wrong:.2} %"), "≤ 0.5 %", &[check]);
    }

    let arrest = |&Arrest { record, last_pulse_s }: &Arrest| {
        let outcome = &records.iter().find(|own| own.name == record)?.outcome;
        let case = outcome.arrest(record.to_owned(), last_pulse_s, last_pulse_s);
        // Some of these hearts are started again.
        Some(Case { is_met: case.delay_s <= ARREST_WITHIN_S, ..case })
    };
    let arrests: Vec<Case> = ARRESTS.iter().filter_map(arrest).collect();
    if !arrests.is_empty() {
        report.all_met("Real arrests: `pulse_lost`", &arrests, ARREST_WITHIN_S);
    }

    let pauses = || records.iter().flat_map(|own| own.pauses.iter().map(move |pause| (own, pause)));
    let count = pauses().filter(|(_, pause)| pause.ecg_gap_s < ECG_GAP_S).count();
    let hours = records.iter().map(|own| own.outcome.seconds).sum::<f64>() / 3600.0;
    report.target(
        "`pulse_pause` where the ECG has none",
        format!("{count} of {} pauses, in {hours:.1} h", pauses().count()),
        &format!("under 1 in {FALSE_PAUSE_IN_H} h"),
        &[Check::under("count an hour", count as f64 / hours, 1.0 / FALSE_PAUSE_IN_H)],
    );
    let row = |(own, Pause { found_s, length_s, ecg_gap_s }): (&Record, &Pause)| {
        format!("{} | {found_s} | {length_s:.1} | {ecg_gap_s:.1}", own.name)
    };
    report.table("Pause | Found at, s | Length, s | The ECG's gap, s", pauses().map(row));

    let row = |Record { name, rates, .. }: &Record| {
        let count = |verdict| rates.iter().filter(|own| own.is_right() == verdict).count();
        let (missing, wrong) = (count(None), count(Some(false)));
        (missing + wrong > 0).then(|| format!("{name} | {} | {missing} | {wrong}", rates.len()))
    };
    report.table(
        "Record with a fault | Seconds | With no rate | With a wrong one",
        records.iter().filter_map(row),
    );
    Ok(report)
}
