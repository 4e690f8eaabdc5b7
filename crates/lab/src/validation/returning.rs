//! The level of stroke volume from visit to visit, with and without the arteries of the first.
//!
//! No recording has one patient on several days. So a real operation is cut into visits, against an EV1000, and virtual
//! patients come back to other chairs and tonometers, with more or less blood. Their arteries never change.

use std::path::Path;

use chairside_core::{
    message::{Action, Facts, Name, Offer},
    model::{calibration::Model, estimator::Arteries, patient::Patient},
    monitor::{Settings, playback::Take},
    signal::Sample,
    stats,
    treatment::{Cue, Rehearsal, rules::Rules},
};
use rayon::prelude::*;

use super::{
    Check, Report, Size,
    agreement::share_pct,
    case::Case,
    watch::{beside, files, numbers, recorded, simulated},
};
use crate::{
    figure::Panel,
    sim::{
        beat::Truth,
        scenario::{Plan, Scenario, Treatment},
        sensors::RATE_HZ,
    },
};

/// A visit lasts this long, and is scored from the second number on, when its level has settled.
const VISIT_S: (usize, usize) = (120, 80);
/// The share of a hypovolaemia's course at which each of a virtual patient's visits begins.
const DRYNESS: [f64; 4] = [0.0, 0.15, 0.35, 0.55];
const COURSE_S: f64 = 600.0;

/// One visit's samples, and its true stroke volume.
type Visit = (Vec<Take>, f64);

/// What the chair made of one visit.
struct Reading {
    ml: f64,
    covers: bool,
    arteries: Option<Arteries>,
}

fn read(
    model: &Model,
    patient: Patient,
    (takes, true_ml): &Visit,
    arteries: Option<Arteries>,
) -> anyhow::Result<Reading> {
    let pseudonym: Name = "patient".parse()?;
    let start = Action::Start(Facts { pseudonym: Some(pseudonym.clone()), ..Facts::default() });
    let offer = Offer { patient, arteries, ..Offer::default() }.into();
    let cues = [start, Action::CarryOver { pseudonym, offer }];
    let cues = cues.map(|action| Cue { elapsed_s: 0.0, request: action.into() });
    let mut chair = Rehearsal::new(Rules::new(Settings::new(model.clone())), cues.into());
    let vitals: Vec<_> = takes.iter().map(|take| chair.play(take.clone()).vitals).collect();
    let scored = || vitals.iter().skip(VISIT_S.1);
    let interval = stats::mean(scored().filter_map(|own| own.stroke_volume_low_ml))
        ..stats::mean(scored().filter_map(|own| own.stroke_volume_high_ml));
    Ok(Reading {
        ml: stats::mean(scored().filter_map(|own| own.stroke_volume_ml)),
        covers: interval.contains(true_ml),
        arteries: chair.treatment().and_then(|treatment| treatment.arteries),
    })
}

/// A later visit against the first: the true change in per cent, then that read afresh and that with the arteries.
struct Change([f64; 3], bool);

fn changes(model: &Model, patient: Patient, visits: &[Visit]) -> anyhow::Result<Vec<Change>> {
    let afresh = visits.iter().map(|visit| read(model, patient, visit, None));
    let afresh = afresh.collect::<anyhow::Result<Vec<_>>>()?;
    let mut all = visits.iter().zip(&afresh).skip_while(|(_, own)| own.arteries.is_none());
    let Some(((_, first_true_ml), first)) = all.next() else { return Ok(Vec::new()) };
    let change = |(visit, afresh): (&Visit, &Reading)| {
        let carried = read(model, patient, visit, first.arteries)?;
        let ratios = [visit.1 / first_true_ml, afresh.ml / first.ml, carried.ml / first.ml];
        Ok(Change(ratios.map(|ratio| 100.0 * (ratio - 1.0)), carried.covers))
    };
    all.map(change).collect()
}

fn virtual_patient(model: &Model, seed: u64) -> anyhow::Result<Vec<Change>> {
    let plan = Case::draw(Scenario::Hypovolaemia, seed, COURSE_S)?.plan;
    let visit = |(number, dryness): (u64, f64)| {
        let (mut treatment, mut time_s) = (Treatment::new(plan)?, 0.0);
        while time_s < dryness * COURSE_S {
            time_s += treatment.next().map_or(COURSE_S, |beat| beat.period_s());
        }
        let mut truths: Vec<Truth> = Vec::new();
        let sensed = Plan { seed: 1000 * number + seed, ..plan }.wear(treatment);
        let rows = sensed.take(VISIT_S.0 * RATE_HZ as usize).map(|sensed| {
            truths.extend(sensed.new_beat);
            sensed.row()
        });
        let takes = simulated(rows).take(VISIT_S.0).collect();
        let scored = truths.iter().skip(truths.len() * VISIT_S.1 / VISIT_S.0);
        anyhow::Ok((takes, stats::mean(scored.map(|beat| beat.stroke_volume_ml))))
    };
    let visits = (1..).zip(DRYNESS).map(visit).collect::<anyhow::Result<Vec<Visit>>>()?;
    changes(model, plan.patient, &visits)
}

fn operation(model: &Model, folder: &Path) -> anyhow::Result<Vec<Change>> {
    let mut visits = Vec::new();
    for (_, path) in files(folder, |name| !name.contains('_'))? {
        let reference = numbers(&beside(&path, "_reference"), ["time_s", "sv_ml"])?;
        for (index, takes) in recorded(&path)?.chunks_exact(VISIT_S.0).enumerate() {
            let start_s = (index * VISIT_S.0) as f64;
            let moved = |take: &Take| {
                let samples =
                    take.samples.iter().map(|own| Sample { time_s: own.time_s - start_s, ..*own });
                Take { samples: samples.collect(), ..take.clone() }
            };
            let scored_s = start_s + VISIT_S.1 as f64..start_s + VISIT_S.0 as f64;
            let theirs =
                reference.iter().filter(|row| scored_s.contains(&row[0])).map(|row| row[1]);
            visits.push((takes.iter().map(moved).collect(), stats::mean(theirs)));
        }
    }
    changes(model, Patient::default(), &visits)
}

pub fn run(model: &Model, folder: &Path, Size { patients, .. }: Size) -> anyhow::Result<Report> {
    let count = patients.div_ceil(3) as u64;
    let simulated = (0..count).into_par_iter().map(|seed| virtual_patient(model, seed));
    let simulated = simulated.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten().collect();
    let (mut report, mut panels) =
        (Report::new("returning: stroke volume against the first visit's"), Vec::new());
    let cases = [
        ("A real operation, cut into visits", operation(model, folder)?),
        ("Virtual patients", simulated),
    ];
    for (name, mut changes) in cases {
        changes.retain(|change| change.0.iter().all(|value| value.is_finite()));
        let [afresh, carried] =
            [1, 2].map(|way| stats::rms(changes.iter().map(|own| own.0[way] - own.0[0])));
        let covered = share_pct(changes.iter().map(|change| change.1));
        report.target(
            name,
            format!("RMS error {carried:.1} points, and {afresh:.1} afresh, in {} visits; the interval covers {covered:.0} %", changes.len()),
            "no worse than afresh",
            &[Check::at_most("error", carried, afresh)],
        );
        changes.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        let course = |(way, name): (usize, &str)| {
            (
                name.to_owned(),
                changes.iter().enumerate().map(|(visit, own)| (visit as f64, own.0[way])).collect(),
            )
        };
        panels.push(Panel::lines(
            name,
            ["visits, by the reference's change", "%"],
            [(0, "reference"), (1, "afresh"), (2, "carried")].map(course),
        ));
    }
    report.figure = Some(("returning", panels));
    Ok(report)
}
