//! Breathing and the variations on the cardiopulmonary model, over blood volumes and levels of PEEP.

use chairside_core::{
    message::Vitals,
    model::{calibration::Model, patient::Patient},
    stats,
};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::{Pairs, share_pct},
    watch::Watched,
};
use crate::sim::{
    beat::Truth,
    cardiopulmonary::{Ards, CmH2O, Ventilation},
    scenario::{Plan, Scenario, Treatment},
    sensors::{RATE_HZ, Sensed},
};

const SECONDS: usize = 100;
/// The monitor is read once its window is full.
const FIRST_S: usize = 35;
const VOLUMES_PCT: [f64; 4] = [110.0, 100.0, 90.0, 82.0];
const PEEPS: [f64; 4] = [0.0, 5.0, 10.0, 15.0];
/// The healthy subject's cases take these rates in turn.
const RATES_PER_MIN: [f64; 5] = [14.0, 10.0, 18.0, 12.0, 22.0];

/// A truth, and the monitor's value in each second that has one.
struct Measure(f64, Vec<f64>);

impl Measure {
    fn pair(&self) -> (f64, f64) {
        (self.0, stats::mean(self.1.iter().copied()))
    }

    fn errors(&self) -> impl Iterator<Item = f64> {
        self.1.iter().map(|value| (value - self.0).abs())
    }
}

struct Case {
    name: String,
    pulse_pressure: Measure,
    stroke_volume: Measure,
    rate: Measure,
}

fn plans() -> anyhow::Result<Vec<(String, Plan)>> {
    let healthy = VOLUMES_PCT.iter().flat_map(|&volume| PEEPS.map(|peep| (None, volume, peep)));
    let ill = [Ards::Biondi, Ards::Pinsky, Ards::Jardin].map(|ards| (Some(ards), 100.0, 10.0));
    let plan = |(i, (ards, blood_volume_pct, peep)): (usize, (Option<Ards>, f64, f64))| {
        let age = Some((35.0 + (17 * i % 50) as f64).try_into()?);
        let breaths_per_min = ards.is_none().then_some(RATES_PER_MIN[i % RATES_PER_MIN.len()]);
        let ventilation =
            Ventilation { peep: Some(CmH2O(peep)), breaths_per_min, ..Default::default() };
        let (patient, seed) = (Patient { age, ..Patient::default() }, i as u64 + 1);
        let plan = Plan::new(Scenario::Ventilated, patient, seed, SECONDS as f64);
        let name = match ards {
            Some(ards) => format!("ARDS, {ards:?}; PEEP {peep}"),
            None => format!("{blood_volume_pct} %; PEEP {peep}"),
        };
        Ok((name, Plan { ventilation, blood_volume_pct, ards, ..plan }))
    };
    healthy.chain(ill).enumerate().map(plan).collect()
}

fn case(name: String, plan: Plan, model: &Model) -> anyhow::Result<Case> {
    let treatment = Treatment::new(plan)?;
    let rate_per_min = 60.0 / treatment.breathing().period_s;
    let sensed: Vec<Sensed> = plan.wear(treatment).take(SECONDS * RATE_HZ as usize).collect();
    let watched = Watched::of(sensed.iter().map(Sensed::row), model, plan.patient);
    let beats: Vec<Truth> = sensed.iter().filter_map(|at| at.new_beat).collect();
    let breaths: Vec<&[Truth]> = beats.chunk_by(|a, b| a.breath == b.breath).collect();
    let whole = breaths.get(1..breaths.len().saturating_sub(1)).unwrap_or_default();
    let variation_pct = |measure: fn(&Truth) -> f64| {
        100.0 * stats::mean(whole.iter().map(|beats| stats::swing(beats.iter().map(measure))))
    };
    let ours = |field: fn(&Vitals) -> Option<f64>| {
        watched.vitals[FIRST_S..].iter().filter_map(field).collect()
    };
    Ok(Case {
        name,
        pulse_pressure: Measure(
            variation_pct(|beat| beat.systolic_mmhg - beat.diastolic_mmhg),
            ours(|vitals| vitals.pulse_pressure_variation_pct),
        ),
        stroke_volume: Measure(
            variation_pct(|beat| beat.stroke_volume_ml),
            ours(|vitals| vitals.stroke_volume_variation_pct),
        ),
        rate: Measure(rate_per_min, ours(|vitals| vitals.breathing_rate_per_min)),
    })
}

pub fn run(model: &Model) -> anyhow::Result<Report> {
    let cases = plans()?.into_par_iter().map(|(name, plan)| case(name, plan, model));
    let cases = cases.collect::<anyhow::Result<Vec<Case>>>()?;
    let mut report = Report::new(format!("ventilated: {} simulated patients", cases.len()));
    let mut judge = |name: &str, measure: fn(&Case) -> &Measure, limit: f64, unit: &str| {
        let errors = || cases.iter().flat_map(|case| measure(case).errors());
        let pairs: Pairs = cases.iter().map(|case| measure(case).pair()).collect();
        let worst = stats::max(pairs.errors().map(f64::abs));
        let given = 100.0 * errors().count() as f64 / (cases.len() * (SECONDS - FIRST_S)) as f64;
        let result = format!(
            "the worst case is {worst:.1} off; given in {given:.0} % of the seconds, {:.1} % of them within {limit}",
            share_pct(errors().map(|error| error <= limit))
        );
        report.target(
            name,
            result,
            &format!("within {limit} {unit}"),
            &[
                Check::at_most("worst", worst, limit),
                Check::none("cases without", cases.len() - pairs.0.len(), cases.len() as f64),
            ],
        );
        pairs
    };
    let pressures = judge("Pulse pressure variation", |case| &case.pulse_pressure, 2.0, "points");
    judge("Breathing rate", |case| &case.rate, 1.0, "a minute");
    let cell = |measure: &Measure| format!("{:.1} ({:.1})", measure.pair().1, measure.0);
    let row = |Case { name, pulse_pressure, stroke_volume, rate }: &Case| {
        format!("{name} | {} | {} | {}", cell(pulse_pressure), cell(stroke_volume), cell(rate))
    };
    report.table(
        "Blood volume; PEEP | PPV (truth), % | SVV (truth), % | Breaths a minute (truth)",
        cases.iter().map(row),
    );
    let volumes: Pairs = cases.iter().map(|case| case.stroke_volume.pair()).collect();
    let axes = ["mean of both, %", "error, points"];
    let panels = [("Pulse pressure variation", pressures), ("Stroke volume variation", volumes)];
    report.figure =
        Some(("ventilated", panels.map(|(title, pairs)| pairs.bland_altman(title, axes)).into()));
    Ok(report)
}
