//! Draws what `simulate` found, as SVG.

use std::{fs, path::Path};

use anyhow::Context;
use chairside_core::{signal::window::RATE_HZ, stats};
use chairside_lab::{
    figure::{Panel, Series, draw},
    sim::{
        beat::{Beat, INSTANT_S, Instant, PARTS, Truth},
        study::{Case, Findings, acceleration},
        wolos::reference::Difference,
    },
};

/// A long course is averaged down to about this many points.
const MOST_POINTS: usize = 300;

/// Draws a figure if a file is asked for.
pub fn save(path: Option<&Path>, panels: impl FnOnce() -> Vec<Panel>) -> anyhow::Result<()> {
    let Some(path) = path else { return Ok(()) };
    fs::write(path, draw(&panels())?).with_context(|| path.display().to_string())
}

fn recoil(name: &str, beat: &Beat, velocity: impl Fn(&Instant) -> f64) -> Series {
    let points = acceleration(beat, velocity).into_iter().enumerate();
    (name.to_owned(), points.map(|(i, m_s2)| (i as f64 / RATE_HZ, 1e3 * m_s2)).collect())
}

/// One periodic beat.
pub fn beat(beat: &Beat) -> Vec<Panel> {
    let wave = |name: &str, value: fn(&Instant) -> Option<f64>| {
        let instants = beat.instants.iter().enumerate().step_by(2);
        let points = instants.filter_map(|(i, at)| Some((i as f64 * INSTANT_S, value(at)?)));
        Some((name.to_owned(), points.collect::<Vec<_>>())).filter(|(_, points)| !points.is_empty())
    };
    let pressures = [
        wave("aorta", |at| Some(at.aortic_mmhg)),
        wave("radial", |at| Some(at.radial_mmhg)),
        wave("pulmonary", |at| at.pulmonary_mmhg),
    ];
    let axes = [("y, headwards", 1), ("x, rightwards", 0), ("z, backwards", 2)]
        .map(|(name, axis)| recoil(name, beat, |at| at.velocity_m_s()[axis]));
    let parts = (0..PARTS.len()).map(|part| recoil(PARTS[part], beat, |at| at.recoil_m_s[part].y));
    vec![
        Panel::lines("Pressure", ["s", "mmHg"], pressures.into_iter().flatten()),
        Panel::lines("Aortic flow", ["s", "ml/s"], wave("", |at| Some(at.flow_ml_s))),
        Panel::lines("BCG", ["s", "mm/s²"], axes),
        Panel::lines("Headward BCG by part", ["s", "mm/s²"], parts),
    ]
}

/// The study's regressions, and the BCG at each age.
pub fn study(cases: &[Case], findings: &Findings) -> Vec<Panel> {
    let name = |case: &Case| format!("{} y", case.age_y);
    let by_age = |point: &dyn Fn(&Case) -> (f64, f64)| -> Vec<Series> {
        let ages = cases.chunk_by(|a, b| a.age_y == b.age_y);
        ages.map(|age| (name(&age[0]), age.iter().map(point).collect())).collect()
    };
    let central = || cases.iter().filter(|case| case.is_central);
    let waves = central().map(|case| recoil(&name(case), &case.beat, |at| at.velocity_m_s().y));
    let depths = central().map(|case| case.age_y).zip(findings.i_wave_mm_s2.iter().copied());
    let mut panels = vec![
        Panel::lines("Headward BCG", ["s", "mm/s²"], waves),
        Panel::dots("Depth of the I wave", ["years", "mm/s²"], [(String::new(), depths.collect())]),
    ];
    panels.extend(findings.pwv_laws.iter().enumerate().map(|(i, law)| {
        let points = by_age(&|case| (case.transits[i], 1.0 / case.beat.pwv_m_s));
        let title = format!("{}: R² = {:.2}", law.interval, law.r2);
        Panel::dots(&title, ["rescaled transit, s^¼/cm", "1/PWV, s/m"], points)
    }));
    panels.extend(findings.stroke_volume_laws.iter().enumerate().map(|(i, law)| {
        let points = by_age(&|case| (case.volumes_ml[i], case.beat.stroke_volume_ml()));
        let title = format!("{}: R² = {:.2}", law.formula, law.r2);
        Panel::dots(&title, ["formula, ml", "true SV, ml"], points)
    }));
    panels
}

/// How far each subject is from the authors' solver.
pub fn differences(differences: &[Difference]) -> Vec<Panel> {
    let points = differences.iter().map(|one| (one.stroke_volume_pct, one.radial_rms_pct));
    let axes = ["stroke volume, %", "radial pressure, % RMS"];
    vec![Panel::dots(
        "Difference from the authors' solver",
        axes,
        [(String::new(), points.collect())],
    )]
}

/// The truth of a recording.
pub fn course(beats: &[Truth]) -> Vec<Panel> {
    let panel = |title, unit, value: fn(&Truth) -> f64| {
        let mean = |some: &[Truth], value: fn(&Truth) -> f64| stats::mean(some.iter().map(value));
        let groups = beats.chunks(beats.len().div_ceil(MOST_POINTS).max(1));
        let points = groups.map(|some| (mean(some, |beat| beat.time_s), mean(some, value)));
        Panel::lines(title, ["s", unit], [(String::new(), points.collect())])
    };
    vec![
        panel("Stroke volume", "ml", |beat| beat.stroke_volume_ml),
        panel("Radial systolic pressure", "mmHg", |beat| beat.systolic_mmhg),
    ]
}
