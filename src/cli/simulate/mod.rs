//! `chairside simulate`

mod cardiopulmonary;
mod flags;
mod plot;
mod recording;

use std::{
    io::{self, Write},
    path::Path,
};

use anyhow::{Context, ensure};
use chairside_core::stats;
use chairside_lab::sim::{
    SimError,
    beat::{Beat, PARTS, moments},
    closed_loop::{self, Circulation, Drive, Subject},
    scenario::Plan,
    sensors::{Rig, Sensors},
    study::{self, Complex, Findings},
    wolos::{self, Layout, Setup, Simulation, reference},
};
use chairside_recording::{arteries::read_tree, text};
pub use flags::Flags;
use flags::Model;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};

/// The pulse rates of the papers' default subjects.
const RABINEAU_BPM: f64 = 70.0;
const WOLOS_BPM: f64 = 75.0;
/// When the cuffs of a recording start to inflate.
const INFLATION_S: f64 = 30.0;

pub fn main(flags: &Flags) -> anyhow::Result<()> {
    flags.check()?;
    if flags.study {
        let cases = study::run(closed_loop::FINE.refined(flags.refine))?;
        let findings = Findings::of(&cases);
        plot::save(flags.plot.as_deref(), || plot::study(&cases, &findings))?;
        print(&findings)
    } else if let Some(folder) = &flags.reference {
        compare(folder, flags)
    } else if let Some(scenario) = flags.recorded_scenario() {
        let plan = Plan {
            rate_bpm: flags.pulse_rate,
            pwv_m_s: flags.pwv_m_s(),
            fistula_ml_min: flags.fistula,
            noise: flags.noise,
            ventilation: flags.ventilated.ventilation(),
            blood_volume_pct: flags.ventilated.blood_volume_pct(),
            ards: flags.ventilated.ards,
            ..Plan::new(scenario, flags.patient.patient(), flags.seed, flags.course_s())
        };
        recording::deliver(plan.start()?, flags)
    } else if flags.model() == Model::Cardiopulmonary {
        cardiopulmonary::main(flags)
    } else if flags.summary {
        summarise(flags)
    } else {
        let setup = setup(flags)?;
        let rig = Rig { noise: flags.noise, ..Rig::draw(flags.seed, 60.0 / setup.period_s) };
        let (beats, mut failure) =
            (Simulation::new(setup).recording(flags.seed, INFLATION_S)?, None);
        let beats = beats.map_while(|beat| beat.map_err(|error| failure = Some(error)).ok());
        recording::deliver(Sensors::new(moments(beats), rig, flags.seed), flags)?;
        Ok(failure.map_or(Ok(()), Err)?)
    }
}

fn read<T, E>(path: &Path, parse: impl FnOnce(&str) -> Result<T, E>) -> anyhow::Result<T>
where
    anyhow::Error: From<E> + From<io::Error>,
{
    let parsed = || anyhow::Ok(parse(&text::read_small(path)?)?);
    parsed().with_context(|| path.display().to_string())
}

fn setup(flags: &Flags) -> anyhow::Result<Setup> {
    let layout = match &flags.tree {
        Some(path) => Layout::of(&read(path, read_tree)?),
        None if flags.model() == Model::Cuff => Layout::with_willis()?,
        None => Layout::built_in()?,
    };
    let period_s = 60.0 / flags.pulse_rate.unwrap_or(WOLOS_BPM);
    let mut setup = Setup::new(layout, &flags.patient.patient(), period_s);
    flags.pwv_m_s().into_iter().for_each(|pwv_m_s| setup.set_pwv(pwv_m_s));
    setup.pump.e_max = flags.emax.unwrap_or(setup.pump.e_max);
    setup.pump.activation_s = flags.activation.unwrap_or(setup.pump.activation_s);
    ensure!(
        setup.pump.activation_s < period_s,
        "--activation must be under the {period_s:.3} s of a beat"
    );
    Ok(Setup {
        resistance: flags.resistance.unwrap_or(1.0),
        compliance: flags.compliance.unwrap_or(1.0),
        cuffs: flags.cuff.clone(),
        grid: wolos::AUTHORS.refined(flags.refine),
        ..setup
    })
}

fn periodic_closed_loop(flags: &Flags) -> Result<Beat, SimError> {
    let healthy = Subject::healthy(flags.patient.patient());
    let subject = Subject {
        stressed_share: flags.stressed_volume.map_or(healthy.stressed_share, |pct| pct / 100.0),
        pwv_m_s: flags.pwv_m_s(),
        fistula_ml_min: flags.fistula.unwrap_or(0.0),
        ..healthy
    };
    let drive = Drive::paced(flags.pulse_rate.unwrap_or(RABINEAU_BPM));
    Circulation::new(subject, drive, closed_loop::FINE.refined(flags.refine))?.periodic(drive)
}

fn summarise(flags: &Flags) -> anyhow::Result<()> {
    let beat = if flags.model() == Model::ClosedLoop {
        periodic_closed_loop(flags)?
    } else {
        Simulation::new(setup(flags)?).periodic()?
    };
    let mut summary = serde_json::to_value(beat.summary()?)?;
    if let Ok(complex) = Complex::of(&beat) {
        let shares = PARTS.iter().zip(study::shares(&beat));
        let shares = shares.map(|(part, share)| (part.replace(' ', "_"), json!(100.0 * share)));
        summary["bcg_ijk_ms"] = json!(complex.times_s.map(|time_s| 1e3 * time_s));
        summary["bcg_ijk_mm_s2"] = json!(complex.peaks_m_s2.map(|peak| 1e3 * peak));
        summary["bcg_shares_pct"] = shares.collect();
    }
    plot::save(flags.plot.as_deref(), || plot::beat(&beat))?;
    print(&summary)
}

fn compare(folder: &Path, flags: &Flags) -> anyhow::Result<()> {
    let (tree, grid) = (read(&folder.join("tree.csv"), read_tree)?, wolos::AUTHORS);
    let cases = folder.join("cases.csv");
    let subjects =
        read(&cases, |text| reference::subjects(text, &tree, grid.refined(flags.refine)))?;
    ensure!(!subjects.is_empty(), "{} lists no subject", cases.display());
    let compare = |subject: &reference::Subject| {
        let radial = read(&folder.join(format!("{}.csv", subject.id)), reference::radial_beat)?;
        subject.compare(&radial).with_context(|| subject.id.clone())
    };
    let differences = subjects.par_iter().map(compare).collect::<anyhow::Result<Vec<_>>>()?;
    let spread = |error: fn(&reference::Difference) -> f64| {
        let errors = || differences.iter().map(error);
        json!({"median": stats::median(errors()), "worst": stats::max(errors().map(f64::abs))})
    };
    plot::save(flags.plot.as_deref(), || plot::differences(&differences))?;
    print(&json!({
        "stroke_volume_pct": spread(|difference| difference.stroke_volume_pct),
        "radial_rms_pct": spread(|difference| difference.radial_rms_pct),
        "subjects": differences,
    }))
}

/// Prints one line of JSON, with numbers of five significant digits.
fn print(result: &impl Serialize) -> anyhow::Result<()> {
    fn round(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(round),
            Value::Object(fields) => fields.values_mut().for_each(round),
            Value::Number(number) if number.is_f64() => {
                let text = number.as_f64().map(|number| format!("{number:.4e}"));
                *value = json!(text.and_then(|text| text.parse::<f64>().ok()));
            }
            _ => {}
        }
    }
    let mut value = serde_json::to_value(result)?;
    round(&mut value);
    Ok(writeln!(io::stdout(), "{value}")?)
}
