//! Real arterial lines as they are, and with an arrest or a fall drawn on them.
//!
//! None of the records has either, so the pulse's shape, rhythm and artefacts are real and the crisis
//! is ours. In a fall, the pressure is scaled down until its top is 60 to 85 mmHg. In an arrest, the
//! pulse fades for up to 30 s or not at all, and the pressure then runs down to 5 to 30 mmHg, swayed by
//! breathing. The BCG beside a line is a virtual patient's beat at each R peak. The simulator's sensors
//! add their noise, the pump and any movement.

use std::path::Path;

use chairside_core::{
    model::{calibration::Model, patient::Patient},
    signal::{Reading, Sample},
    stats,
    units::MmHg,
};
use nalgebra::Vector3;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::{Case, FALL_WITHIN_S, Outcome, Report, Worn};
use crate::{
    sim::{
        beat::{Moment, breath, moments},
        scenario::{Plan, Scenario, Treatment},
        sensors::{RATE_HZ, Rig, Sensed, Sensors},
    },
    validation::watch::{files, peaks_s, recorded, samples},
};

/// A crisis starts within this time, and a case lasts this long after it.
const ONSET_S: std::ops::Range<f64> = 50.0..110.0;
const AFTER_S: f64 = 60.0;
/// A line whose top is under this in some 10 s before the onset has had its alert already.
const NORMAL_MMHG: f64 = 97.0;

/// One record at the sensors' rate, with a recoil for each instant.
struct Line(Vec<Moment>);

impl Line {
    fn new(samples: &[Sample], peaks_s: &[f64], recoil: &[Vector3<f64>]) -> Self {
        let length = samples.last().map_or(0, |last| (last.time_s * RATE_HZ) as usize);
        let moment = |i: usize| {
            let time_s = i as f64 / RATE_HZ;
            let Reading::Pressure(mmhg) =
                samples.get(samples.partition_point(|s| s.time_s < time_s - 1e-6))?.reading
            else {
                return None;
            };
            let peak_s = peaks_s[..peaks_s.partition_point(|&s| s <= time_s)].last();
            let recoil =
                peak_s.and_then(|peak_s| recoil.get(((time_s - peak_s) * RATE_HZ) as usize));
            let acceleration = recoil.copied().unwrap_or_default();
            Some(Moment { pressure: MmHg(mmhg), acceleration, new_beat: None })
        };
        Self((0..length).map_while(moment).collect())
    }

    fn quantile(&self, from_s: f64, to_s: f64, share: f64) -> f64 {
        let part = self.0.iter().take((to_s * RATE_HZ) as usize).skip((from_s * RATE_HZ) as usize);
        stats::quantile(part.map(|moment| moment.pressure.0), share)
    }

    /// The line until `end_s`. `change` takes a time and the pressure, and gives the new pressure and
    /// the share of the recoil that is left.
    fn changed(
        &self,
        end_s: f64,
        (seed, stir_s): (u64, Option<std::ops::Range<f64>>),
        mut change: impl FnMut(f64, f64) -> (f64, f64),
    ) -> Vec<Sensed> {
        let moments =
            self.0.iter().take((end_s * RATE_HZ) as usize).enumerate().map(|(i, moment)| {
                let (mmhg, share) = change(i as f64 / RATE_HZ, moment.pressure.0);
                Moment {
                    pressure: MmHg(mmhg),
                    acceleration: share * moment.acceleration,
                    ..*moment
                }
            });
        Sensors::new(moments, Rig::draw(seed, 75.0), seed).stirred(stir_s).collect()
    }

    fn arrest(&self, name: &str, seed: u64, worn: Worn, model: &Model) -> Case {
        let mut random = Pcg64::seed_from_u64(seed);
        let fade_s = f64::from(random.random::<bool>()) * random.random_range(3.0..30.0);
        let [start_s, floor, faded, lag_s] =
            [ONSET_S, 5.0..30.0, 0.0..1.0, 1.0..5.0].map(|range| random.random_range(range));
        let (stop_s, mean) = (start_s + fade_s, self.quantile(start_s - 10.0, start_s, 0.5));
        // A fading pulse takes some or all of the level with it.
        let (last, mut now) = (mean + faded * (floor - mean), mean);
        let sensed = self.changed(stop_s + AFTER_S, (seed, None), |time_s, mmhg| {
            if time_s >= stop_s {
                now += (floor + 2.0 * breath(time_s) - now) / (lag_s * RATE_HZ);
                return (now, 0.0);
            }
            let share = ((stop_s - time_s) / fade_s).min(1.0);
            now = last + share * (mmhg - last);
            (now, share)
        });
        let name = format!("{name}, {worn:?}, fade {fade_s:.0} s to {stop_s:.0} s");
        Outcome::of_worn(&sensed, worn, model).arrest(name, start_s, stop_s)
    }

    fn fall(&self, name: &str, seed: u64, worn: Worn, model: &Model) -> Option<Case> {
        let mut random = Pcg64::seed_from_u64(seed);
        let [start_s, fall_s, lowest, when, stir_s] =
            [ONSET_S, 10.0..60.0, 60.0..85.0, 0.0..1.0, -5.0..15.0]
                .map(|range| random.random_range(range));
        let (end_s, stirs_s) = (start_s + fall_s, start_s + when * fall_s);
        let tops = (0..start_s as u32 / 10)
            .map(|i| self.quantile((10 * i).into(), (10 * i + 10).into(), 0.98));
        let least = lowest / self.quantile(end_s, end_s + FALL_WITHIN_S, 0.98);
        (stats::min(tops) > NORMAL_MMHG).then(|| {
            let sensed = self.changed(
                end_s + AFTER_S,
                (seed, Some(stirs_s..stirs_s + stir_s)),
                |time_s, mmhg| {
                    let share = 1.0 + (least - 1.0) * ((time_s - start_s) / fall_s).clamp(0.0, 1.0);
                    (share * mmhg, share)
                },
            );
            let name =
                format!("{name}, {worn:?}, {fall_s:.0} s to {lowest:.0} mmHg at {end_s:.0} s");
            Outcome::of_worn(&sensed, worn, model).fall(name, start_s, end_s)
        })
    }
}

pub fn run(model: &Model, folder: &Path) -> anyhow::Result<Report> {
    let beats = Treatment::new(Plan::new(Scenario::Stable, Patient::default(), 1, 60.0))?.take(1);
    let recoil: Vec<_> = moments(beats).map(|moment| moment.acceleration).collect();
    let records = files(folder, |name| name.ends_with("-r-peaks"))?.into_par_iter().enumerate();
    let scored = records.map(|(index, (name, peaks))| {
        let name = name.trim_end_matches("-r-peaks");
        let record = folder.join(format!("{name}.hea"));
        let line = Line::new(&samples(&record)?, &peaks_s(&peaks)?, &recoil);
        let seeds = || 10 * index as u64..;
        let arrests = seeds()
            .zip(Worn::WITH_PRESSURE)
            .map(|(seed, worn)| line.arrest(name, seed, worn, model));
        let worn = [Worn::Raw, Worn::RawAndBcg];
        let falls =
            seeds().skip(4).zip(worn).filter_map(|(seed, worn)| line.fall(name, seed, worn, model));
        let (arrests, falls): (Vec<Case>, Vec<Case>) = (arrests.collect(), falls.collect());
        anyhow::Ok((
            arrests,
            (falls, (name.to_owned(), Outcome::of(recorded(&record)?, None, model))),
        ))
    });
    let (arrests, (falls, plain)): (Vec<_>, (Vec<_>, Vec<_>)) =
        scored.collect::<anyhow::Result<Vec<_>>>()?.into_iter().unzip();
    let joined = |cases: Vec<Vec<Case>>| cases.into_iter().flatten().collect::<Vec<_>>();

    let mut report = Report::new(format!("icu-danger: crises drawn on {} real lines", plain.len()));
    report.arrests("Arrests: `pulse_lost`, and lasting", &joined(arrests));
    report.all_met("Falls: `nadir90`", &joined(falls), FALL_WITHIN_S);
    report.false_alerts("the lines as they are", &plain, 2.5);
    Ok(report)
}
