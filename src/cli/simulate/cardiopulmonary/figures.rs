//! The ventilated patient's figures.

use chairside_lab::{
    figure::{Panel, Series},
    sim::{
        beat::INSTANT_S,
        cardiopulmonary::{
            Findings, Output, Snapshot, Stretch,
            calibration::Calibration,
            manoeuvre::Reading,
            sensitivity::{PLACES, Sensitivity},
        },
    },
};

/// How many of the parameters that matter most are drawn.
const DRAWN_PARAMETERS: usize = 7;
/// The title, the unit and the value of each part of an [`Output`].
type Measure = (&'static str, &'static str, fn(&Output) -> f64);
const OUTPUTS: [Measure; 2] = [
    ("Cardiac output", "l/min", |output| output.cardiac_output_l_min),
    ("Mean arterial pressure", "mmHg", |output| output.mean_mmhg),
];

fn series(name: &str, points: impl Iterator<Item = (f64, f64)>) -> Series {
    (name.to_owned(), points.collect())
}

/// Two breaths of a settled patient.
pub fn breaths(stretch: &Stretch) -> Vec<Panel> {
    let count = (2.0 * stretch.breath_s / INSTANT_S) as usize;
    let shown = || stretch.snapshots.iter().enumerate().take(count).step_by(5);
    let wave = |name, value: fn(&Snapshot) -> f64| {
        series(name, shown().map(|(index, at)| (index as f64 * INSTANT_S, value(at))))
    };
    let loops = [("left", 0), ("right", 1)].map(|(name, side)| {
        let first = stretch.snapshots.iter().take(count / 2).step_by(2);
        series(name, first.map(|at| (at.ventricles_ml[side], at.ventricles_mmhg[side])))
    });
    let pressures = [
        wave("systemic", |at| at.arteries_mmhg[0]),
        wave("pulmonary", |at| at.arteries_mmhg[1]),
        wave("right atrium", |at| at.atria_mmhg[1]),
    ];
    let volumes = [wave("left", |at| at.ventricles_ml[0]), wave("right", |at| at.ventricles_ml[1])];
    vec![
        Panel::lines("Airway pressure", ["s", "cmH₂O"], [wave("", |at| at.airway.0)]),
        Panel::lines("Blood pressure", ["s", "mmHg"], pressures).with_wide_legend(),
        Panel::lines("The ventricles' volumes", ["s", "ml"], volumes),
        Panel::lines("Their loops over a breath", ["ml", "mmHg"], loops),
    ]
}

/// The course of a manoeuvre.
pub fn manoeuvre(readings: &[Reading]) -> Vec<Panel> {
    let trend = |name, value: fn(&Findings) -> f64| {
        series(name, readings.iter().map(|at| (at.time_s / 60.0, value(&at.findings))))
    };
    let panel = |title, unit, trends: Vec<Series>| Panel::lines(title, ["min", unit], trends);
    vec![
        panel(
            "Airway pressure",
            "cmH₂O",
            vec![trend("PEEP", |at| at.peep_cmh2o.0), trend("peak", |at| at.peak_cmh2o.0)],
        ),
        panel(
            "Lungs",
            "%",
            vec![trend("open", |at| at.open_lung_pct), trend("shunt", |at| at.shunt_pct)],
        ),
        panel(
            "Arterial gases",
            "mmHg",
            vec![trend("PaO₂", |at| at.pao2_mmhg), trend("PaCO₂", |at| at.paco2_mmhg)],
        ),
        panel("Cardiac output", "l/min", vec![trend("", |at| at.cardiac_output_l_min)]),
        panel(
            "Mean pressure",
            "mmHg",
            vec![
                trend("systemic", |at| at.mean_mmhg),
                trend("pulmonary", |at| at.pulmonary_mean_mmhg),
            ],
        ),
        panel("Oxygen delivery", "ml/min", vec![trend("", |at| at.oxygen_delivery_ml_min)]),
    ]
}

/// The outputs across the ranges of the parameters that matter most.
pub fn sensitivity(ranked: &[Sensitivity]) -> Vec<Panel> {
    let panel = |(title, unit, value): Measure| {
        let curve = |one: &Sensitivity| {
            series(one.parameter, PLACES.into_iter().zip(one.outputs.iter().map(value)))
        };
        Panel::lines(
            title,
            ["share of the parameter's range", unit],
            ranked.iter().take(DRAWN_PARAMETERS).map(curve),
        )
        .with_wide_legend()
    };
    OUTPUTS.map(panel).into()
}

/// How near stage 2 came, and the compartments that stage 1 found.
pub fn calibration(Calibration { outputs, fit, .. }: &Calibration) -> Vec<Panel> {
    let against_peep = |(title, unit, value): Measure| {
        let model = series("model", outputs.iter().map(|at| (at.peep_cmh2o.0, value(&at.model))));
        let wanted =
            series("wanted", outputs.iter().map(|at| (at.peep_cmh2o.0, value(&at.wanted))));
        Panel::dots(title, ["PEEP, cmH₂O", unit], [model, wanted])
    };
    let mut panels = Vec::from(OUTPUTS.map(against_peep));
    let thresholds =
        series("", fit.injuries.iter().map(|one| (one.outward_cmh2o, one.threshold_cmh2o)));
    let stiffnesses = series("", fit.injuries.iter().map(|one| (one.outward_cmh2o, one.stiffness)));
    panels.push(Panel::dots("Opening pressures", ["P_ext, cmH₂O", "TOP, cmH₂O"], [thresholds]));
    panels.push(Panel::dots("Stiffnesses", ["P_ext, cmH₂O", "k"], [stiffnesses]));
    panels
}
