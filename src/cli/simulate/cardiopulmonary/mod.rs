//! What `simulate` does with the cardiopulmonary model, apart from recording it.

mod figures;
mod flags;

use chairside_lab::sim::cardiopulmonary::{
    Ards, Body, FINE, Findings, Stretch, Subject,
    calibration::{self, Calibration, THOROUGH},
    sensitivity,
};
use clap::ValueEnum;
pub use flags::VentilatedFlags;
use indicatif::ProgressBar;
use serde::Serialize;

use super::{Flags, plot, print};

/// A summary is the mean over this many breaths.
const SUMMARY_BREATHS: usize = 8;

/// Runs a summary, a manoeuvre, the sensitivity analysis or a calibration.
pub fn main(flags: &Flags) -> anyhow::Result<()> {
    let (own, figure) = (&flags.ventilated, flags.plot.as_deref());
    if let Some(patient) = own.ards.filter(|_| own.calibrate) {
        return calibrate(patient, flags);
    }
    let subject = own.ards.map_or(Ok(Subject::HEALTHY), Ards::subject)?;
    let mut subject = subject.with(own.ventilation(), own.blood_volume_pct() / 100.0);
    subject.cardiovascular.rate_bpm = flags.pulse_rate.unwrap_or(subject.cardiovascular.rate_bpm);
    let mut body = Body::settled(&subject, FINE.refined(flags.refine));
    // Every task needs a heart that ejects at the start.
    let stretch = Stretch::watch(&mut body, SUMMARY_BREATHS);
    let summary = stretch.summary()?;

    if let Some(manoeuvre) = own.manoeuvre {
        let course = manoeuvre.perform(body);
        plot::save(figure, || figures::manoeuvre(&course.readings))?;
        print(&course.ends)
    } else if own.sensitivity {
        let ranked = sensitivity::analyse(&body);
        plot::save(figure, || figures::sensitivity(&ranked))?;
        print(&ranked)
    } else {
        plot::save(figure, || figures::breaths(&stretch))?;
        print(&joined(summary, stretch.findings)?)
    }
}

/// One object with the fields of both. They agree on the cardiac output.
fn joined(usual: impl Serialize, findings: Findings) -> serde_json::Result<serde_json::Value> {
    #[derive(Serialize)]
    struct Both<T> {
        #[serde(flatten)]
        usual: T,
        #[serde(flatten)]
        findings: Findings,
    }
    serde_json::to_value(Both { usual, findings })
}

fn calibrate(patient: Ards, flags: &Flags) -> anyhow::Result<()> {
    #[derive(Serialize)]
    struct Stored {
        command: String,
        #[serde(flatten)]
        calibration: Calibration,
    }
    let progress = ProgressBar::new(2 * (THOROUGH.generations as u64 + 1));
    let calibration = calibration::calibrate(patient, THOROUGH, flags.seed, || progress.inc(1));
    progress.finish_and_clear();
    let name = patient.to_possible_value().map(|value| value.get_name().to_owned());
    let command = format!(
        "chairside simulate --ards {} --calibrate --seed {}",
        name.unwrap_or_default(),
        flags.seed
    );
    // The fit comes first, so that a plot which cannot be written does not lose it.
    let stored = Stored { command, calibration };
    print(&stored)?;
    plot::save(flags.plot.as_deref(), || figures::calibration(&stored.calibration))
}
