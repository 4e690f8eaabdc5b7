//! The FDA's mock circulation (Farahmand, D'Souza, Herbertson and Scully), against its flow probe.
//!
//! Each state is a run of steps in flow. The measure is the slope, over the steps, of the logarithm of
//! a method's mean stroke volume on that of the probe's: 1 if it shows changes at their true size.

use std::path::Path;

use chairside_core::{model::calibration::Model, stats};
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::{Pairs, worst},
    formulas::METHODS,
    watch::{AGES_Y, Watched, beside, files, numbers},
};

const REFERENCE: &str = "-reference";
/// The start of each step is left out, while the monitor's window still holds the step before.
const SETTLING_S: f64 = 15.0;

/// Each method's slope.
fn slopes(watched: &Watched, beats: &[[f64; 3]]) -> [f64; METHODS.len()] {
    std::array::from_fn(|method| {
        let steps = beats.chunk_by(|a, b| a[2] == b[2]).map(|step| {
            let seconds = step[0][0] + SETTLING_S..step[step.len() - 1][0];
            (
                stats::mean(step.iter().map(|beat| beat[1])).ln(),
                watched.volume(method, seconds).ln(),
            )
        });
        steps.collect::<Pairs>().slope()
    })
}

/// Scores each state in `folder`.
pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let states = files(folder, |name| !name.ends_with(REFERENCE))?.into_par_iter();
    let states = states.map(|(name, path)| {
        let beats = numbers(&beside(&path, REFERENCE), ["time_s", "stroke_volume_ml", "step"])?;
        Ok((name, Watched::at_ages(&path, model)?.map(|watched| slopes(&watched, &beats))))
    });
    let states = states.collect::<anyhow::Result<Vec<_>>>()?;
    let mut report = Report::new("bench: a mock circulation, which is no person");
    for (name, by_age) in &states {
        let ours = by_age.map(|slopes| slopes[0]);
        let farthest = worst(ours.map(|slope| (slope - 1.0).abs()));
        report.target(
            &format!("Slope of log SV on the probe's, {name}"),
            format!("{ours:.2?} at {AGES_Y:.0?} years").replace(['[', ']'], ""),
            "0.75 to 1.25",
            &[Check::at_most("distance from 1", farthest, 0.25)],
        );
    }
    let rows = states.iter().map(|(name, [_, slopes, _])| {
        format!("{name} | {}", slopes.map(|slope| format!("{slope:.2}")).join(" | "))
    });
    report.table(format!("Slope | {}", METHODS.join(" | ")), rows);
    Ok(report)
}
