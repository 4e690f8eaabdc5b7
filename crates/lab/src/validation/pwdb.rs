//! Single brachial beats of the Pulse Wave Database (Charlton et al. 2019), another group's model.
//!
//! The monitor's constants were chosen on the odd rows. Only the even rows are scored.

use std::{collections::HashMap, path::Path};

use anyhow::Context;
use chairside_core::{
    message::Vitals,
    model::{
        calibration::{Method, Model},
        patient::Patient,
        tree::Site,
    },
    monitor::{Settings, single_beat},
    signal::{Reading, Sample},
    stats,
    units::typed_number,
};
use chairside_recording::text::TableError;
use rayon::prelude::*;

use super::{
    Check, Report,
    agreement::{Pairs, share_pct},
    watch::{numbers, rows},
};

const RATE_HZ: f64 = 250.0;

/// The column of pressures, in both files of beats.
pub const PRESSURES: &str = "pressure_mmhg_space_separated";

/// One simulated adult.
pub struct Subject {
    pub id: f64,
    pub age_y: f64,
    pub pwv_m_s: f64,
    pub stroke_volume_ml: f64,
    central_mmhg: f64,
    ejection_s: f64,
    pub beat: Vec<f64>,
}

struct Score {
    volume: Pairs,
    central: Pairs,
    ejection: Pairs,
    covered_pct: f64,
}

/// The even rows, each with its beat in one column of a file.
pub fn subjects(folder: &Path, file: &str, column: &str) -> anyhow::Result<Vec<Subject>> {
    let path = folder.join(file);
    let beats = rows(&path, ["subject", column], |row, [id, beat]| {
        let value = |text| typed_number(text).map_err(|error| row.fault(error.to_string()));
        let values = row.text(beat).split_whitespace().map(value);
        Ok((row.number(id)?.map(f64::to_bits), values.collect::<Result<Vec<_>, TableError>>()?))
    })?;
    let mut beats: HashMap<_, _> = beats.into_iter().collect();
    let names = ["subject", "age_y", "pwv_m_s", "sv_ml", "aortic_sbp_mmhg", "lvet_s"];
    let held_out = numbers(&folder.join("subjects.csv"), names)?.into_iter().skip(1).step_by(2);
    let subject = |[id, age_y, pwv_m_s, stroke_volume_ml, central_mmhg, ejection_s]: [f64; 6]| {
        let beat = beats.remove(&Some(id.to_bits())).filter(|beat| !beat.is_empty());
        let beat = beat.with_context(|| format!("{file} has no subject {id}"))?;
        Ok(Subject { id, age_y, pwv_m_s, stroke_volume_ml, central_mmhg, ejection_s, beat })
    };
    held_out.map(subject).collect()
}

fn score(subjects: &[Subject], model: &Model, has_pwv: bool) -> anyhow::Result<Score> {
    let measure = |subject: &Subject| {
        let settings = Settings {
            patient: Patient { age: Some(subject.age_y.try_into()?), ..Patient::default() },
            pwv: has_pwv.then(|| subject.pwv_m_s.try_into()).transpose()?,
            ..Settings::new(Model { site: Site::Brachial, ..model.clone() })
        };
        let sample = |(&mmhg, i)| Sample {
            time_s: f64::from(i) / RATE_HZ,
            reading: Reading::Pressure(mmhg),
        };
        Ok(single_beat(&settings, &Vec::from_iter(subject.beat.iter().zip(0u32..).map(sample)))?)
    };
    let named = |subject: &Subject| {
        let vitals: anyhow::Result<Vitals> = measure(subject);
        vitals.with_context(|| format!("pwdb's subject {}", subject.id))
    };
    let vitals = subjects.par_iter().map(named).collect::<anyhow::Result<Vec<Vitals>>>()?;
    let pairs = |truth: fn(&Subject) -> f64, field: fn(&Vitals) -> Option<f64>| -> Pairs {
        subjects.iter().zip(&vitals).filter_map(|(s, v)| Some((truth(s), field(v)?))).collect()
    };
    let covers = |(subject, vitals): (&Subject, &Vitals)| {
        let interval = vitals.stroke_volume_low_ml?..=vitals.stroke_volume_high_ml?;
        Some(interval.contains(&subject.stroke_volume_ml))
    };
    Ok(Score {
        volume: pairs(|s| s.stroke_volume_ml, |v| v.stroke_volume_ml),
        central: pairs(|s| s.central_mmhg, |v| v.central_systolic_mmhg),
        ejection: pairs(|s| 1e3 * s.ejection_s, |v| v.lvet_ms),
        covered_pct: share_pct(subjects.iter().zip(&vitals).filter_map(covers)),
    })
}

pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let subjects = subjects(folder, "brachial-250hz.csv", PRESSURES)?;
    let (both, age) = (score(&subjects, model, true)?, score(&subjects, model, false)?);
    let paper = score(&subjects, &Model { method: Method::Wolos, ..model.clone() }, false)?;
    let usual_ml = stats::mean(subjects.iter().map(|subject| subject.stroke_volume_ml));
    let constant: Pairs = subjects.iter().map(|s| (s.stroke_volume_ml, usual_ml)).collect();

    let mut report = Report::new(format!("pwdb: {} held-out simulated adults", subjects.len()));
    let (r, error, bias) = (both.volume.r(), both.volume.error_pct(), both.volume.bias_pct());
    report.target(
        "SV, given age and PWV",
        format!("r {r:.2}, error {error:.1} %, bias {bias:.1} %"),
        "r ≥ 0.85, ≤ 25 %, within 10 %",
        &[
            Check::at_least("r", r, 0.85),
            Check::at_most("error", error, 25.0),
            Check::at_most("bias", bias.abs(), 10.0),
        ],
    );
    let (r, error, bias) = (age.volume.r(), age.volume.error_pct(), age.volume.bias_pct());
    let result = format!("r {r:.2}, error {error:.1} %, bias {bias:.1} %");
    report.target(
        "SV, given age alone",
        result,
        "error ≤ 35 %",
        &[Check::high("r", r), Check::at_most("error", error, 35.0)],
    );
    for (given, Score { covered_pct, central, .. }) in [("age and PWV", &both), ("age", &age)] {
        let (measure, result) =
            (format!("90 % interval, given {given}"), format!("covers {covered_pct:.0} %"));
        report.target(
            &measure,
            result,
            "85 to 95 %",
            &[
                Check::at_least("least", *covered_pct, 85.0),
                Check::at_most("most", *covered_pct, 95.0),
            ],
        );
        let (bias, deviation) = (central.bias(), central.deviation());
        report.target(
            &format!("Central systolic, given {given}"),
            format!("bias {bias:.1}, SD {deviation:.1} mmHg"),
            "within 3, SD ≤ 4",
            &[Check::at_most("bias", bias.abs(), 3.0), Check::at_most("SD", deviation, 4.0)],
        );
    }
    let (bias, deviation) = (age.ejection.bias(), age.ejection.deviation());
    report.target(
        "LVET",
        format!("bias {bias:.1}, SD {deviation:.1} ms"),
        "within 10, SD ≤ 12",
        &[Check::at_most("bias", bias.abs(), 10.0), Check::at_most("SD", deviation, 12.0)],
    );
    let row = |name: &str, volume: &Pairs| {
        let (r, error, bias) = (volume.r(), volume.error_pct(), volume.bias_pct());
        format!("{name} | {r:.2} | {error:.1} % | {bias:.1} %")
    };
    let others = [("`--method wolos`", &paper.volume), ("The same SV for everybody", &constant)];
    report.table("For comparison | r | Percentage error | Bias", others.map(|(n, v)| row(n, v)));
    let counts = [("Age and PWV", &both), ("Age", &age)];
    let counts = counts.map(|(given, score)| format!("{given} | {}", score.volume.0.len()));
    report.table("Given | Subjects with an SV", counts);

    let (in_ml, in_mmhg) =
        (["mean of both, ml", "error, ml"], ["mean of both, mmHg", "error, mmHg"]);
    let panels = vec![
        both.volume.bland_altman("SV, given age and PWV", in_ml),
        age.volume.bland_altman("SV, given age alone", in_ml),
        paper.volume.bland_altman("SV, by --method wolos", in_ml),
        both.central.bland_altman("Central systolic, given age and PWV", in_mmhg),
    ];
    report.figure = Some(("pwdb", panels));
    Ok(report)
}
