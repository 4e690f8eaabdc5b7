//! Arrests, collapses, movement and cuffs on virtual patients.

use chairside_core::{
    message::AlertKind,
    model::{calibration::Model, patient::Patient},
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::{ARREST_WITHIN_S, Case, FALL_WITHIN_S, Outcome, Report, Worn};
use crate::sim::{
    beat::moments,
    scenario::{Crisis, Plan, Scenario},
    sensors::{Rig, Sensed, Sensors},
    wolos::{AUTHORS, Layout, Setup, Simulation},
};

const COURSE_S: f64 = 150.0;
/// Long enough after an arrest for a treatment to have ended itself.
const ARREST_S: f64 = 420.0;
const RESTLESS_S: f64 = 600.0;
const INFLATION_S: f64 = 40.0;

/// A patient of 30 to 85 years at 50 to 110 bpm, with up to twice the usual noise.
fn plan(scenario: Scenario, seed: u64, course_s: f64) -> anyhow::Result<Plan> {
    let mut random = Pcg64::seed_from_u64(seed);
    let patient =
        Patient { age: Some(random.random_range(30.0..85.0).try_into()?), ..Patient::default() };
    let (rate_bpm, noise) = (Some(random.random_range(50.0..110.0)), random.random_range(1.0..2.0));
    Ok(Plan { rate_bpm, noise, ..Plan::new(scenario, patient, seed, course_s) })
}

fn record(plan: Plan, length_s: f64) -> anyhow::Result<Vec<Sensed>> {
    Ok(plan.start()?.take_while(|sensed| sensed.time_s < length_s).collect())
}

fn crises(scenario: Scenario, seed: u64, model: &Model) -> anyhow::Result<Vec<Case>> {
    let plan = plan(scenario, seed, COURSE_S)?;
    let during_s = Crisis::draw(&plan).map_or(0.0..0.0, |crisis| crisis.during_s);
    let is_arrest = scenario == Scenario::Arrest;
    let sensed = record(plan, if is_arrest { ARREST_S } else { COURSE_S + FALL_WITHIN_S })?;
    let last_beat = sensed.iter().filter_map(|sensed| sensed.new_beat).next_back();
    let case = |worn: Worn| {
        let (outcome, name) =
            (Outcome::of_worn(&sensed, worn, model), format!("Seed {seed}, {worn:?}"));
        match last_beat.filter(|_| is_arrest) {
            Some(last) => outcome.arrest(name, during_s.start.min(last.time_s), last.time_s),
            None => outcome.fall(name, during_s.start, during_s.end),
        }
    };
    Ok(match is_arrest {
        true => Worn::WITH_PRESSURE.into_iter().chain([Worn::Bcg]).map(case).collect(),
        false => [Worn::Raw, Worn::RawAndBcg].map(case).into(),
    })
}

/// A cuff in the 71-artery model, which nobody announces.
fn modelled_cuff(seed: u64) -> anyhow::Result<Vec<Sensed>> {
    let (mmhg, period_s) = (160 + 20 * (seed % 3), 0.7 + 0.15 * (seed % 3) as f64);
    let setup = Setup {
        cuffs: vec![format!("left-arm={mmhg}").parse().map_err(|why| anyhow::anyhow!("{why}"))?],
        grid: AUTHORS.refined(0.3),
        ..Setup::new(Layout::with_willis()?, &Patient::default(), period_s)
    };
    let beats = Simulation::new(setup).recording(seed, INFLATION_S)?.map_while(Result::ok);
    let sensors = Sensors::new(moments(beats), Rig::draw(seed, 60.0 / period_s), seed);
    Ok(sensors.take_while(|sensed| sensed.time_s < INFLATION_S + 60.0).collect())
}

/// A cuff that is drawn on a scenario's pulse: it fades for some seconds, is gone for 15 to 40, and
/// grows back.
fn drawn_cuff(scenario: Scenario, seed: u64) -> anyhow::Result<Vec<Sensed>> {
    let mut random = Pcg64::seed_from_u64(!seed);
    let [fade_s, shut_s, growth_s] =
        [3.0..8.0, 15.0..40.0, 8.0..20.0].map(|s| random.random_range(s));
    let squeeze = |sensed: Sensed| {
        let since_s = sensed.time_s - INFLATION_S - fade_s;
        let share = (-since_s / fade_s).max((since_s - shut_s) / growth_s).clamp(0.0, 1.0);
        Sensed { mmhg: 30.0 + share * (sensed.mmhg - 30.0), ..sensed }
    };
    Ok(record(plan(scenario, seed, COURSE_S)?, COURSE_S)?.into_iter().map(squeeze).collect())
}

/// Runs `count` seeds of each kind of case.
pub fn run(model: &Model, count: usize) -> anyhow::Result<Report> {
    let seeds = |count: usize| (1..=count as u64).into_par_iter();
    let each = |scenario| -> anyhow::Result<Vec<Case>> {
        let cases = seeds(count).map(|seed| crises(scenario, seed, model));
        Ok(cases.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten().collect())
    };
    let quiet =
        |count, worn: &[Worn], make: &(dyn Fn(u64) -> anyhow::Result<Vec<Sensed>> + Sync)| {
            let outcomes = seeds(count).map(|seed| {
                let worn = worn[seed as usize % worn.len()];
                Ok((format!("Seed {seed}, {worn:?}"), Outcome::of_worn(&make(seed)?, worn, model)))
            });
            outcomes.collect::<anyhow::Result<Vec<_>>>()
        };
    let mut report = Report::new("danger: arrests and collapses of virtual patients");
    let (alone, worn): (Vec<_>, Vec<_>) =
        each(Scenario::Arrest)?.into_iter().partition(|case| case.worn == Worn::Bcg);
    report.arrests("Arrests: `pulse_lost`, and lasting", &worn);
    report.all_met("The same with the BCG alone", &alone, ARREST_WITHIN_S);
    report.all_met("Collapses: `nadir90`", &each(Scenario::Collapse)?, FALL_WITHIN_S);

    let any = [Worn::Line, Worn::Raw, Worn::LineAndBcg, Worn::RawAndBcg, Worn::Bcg];
    let restless = quiet(count, &any, &|seed| {
        record(plan(Scenario::Restless, seed, RESTLESS_S)?, RESTLESS_S)
    })?;
    report.false_alerts("`restless`", &restless, f64::INFINITY);
    let with_bcg = [Worn::LineAndBcg, Worn::RawAndBcg];
    let mut cuffs = quiet(3, &with_bcg, &modelled_cuff)?;
    for scenario in [Scenario::Stable, Scenario::Fibrillation, Scenario::Restless] {
        let drawn = quiet(count, &with_bcg, &|seed| drawn_cuff(scenario, seed))?;
        cuffs.extend(
            drawn.into_iter().map(|(name, outcome)| (format!("{scenario:?}: {name}"), outcome)),
        );
    }
    report.false_alerts("unannounced cuffs, with a BCG", &cuffs, f64::INFINITY);
    let nadirs = |(name, outcomes): (&str, &[(String, Outcome)])| {
        let alerted =
            outcomes.iter().filter(|(_, own)| own.raised_s(AlertKind::Nadir90).count() > 0);
        format!("{name} | {} of {}", alerted.count(), outcomes.len())
    };
    report.table(
        "Cases | With a false `nadir90`",
        [("`restless`", &restless[..]), ("Cuffs", &cuffs)].map(nadirs),
    );
    Ok(report)
}
