//! What a clinician does to open the lungs, run in plain time from a settled body.
//!
//! Das et al. 2017 name the sustained inflation and the maximal recruitment strategy. Their
//! supplement gives no pressures or times, so these are ours.

use chairside_core::stats;
use serde::Serialize;

use super::{
    body::Body,
    findings::{Findings, Stretch},
    quantities::CmH2O,
    ventilator::Ventilator,
};
use crate::sim::beat::INSTANT_S;

const PEEP_STEPS_CMH2O: [f64; 5] = [0.0, 5.0, 10.0, 15.0, 20.0];
const PEEP_STEP_S: f64 = 300.0;
/// The time on the patient's own settings before a recruitment, and after it.
const BEFORE_S: f64 = 60.0;
const AFTER_S: f64 = 300.0;
const INFLATION: CmH2O = CmH2O(40.0);
const INFLATION_S: f64 = 40.0;
/// The stepwise manoeuvre's PEEP on its way up and down, each breath's pressure over that, and
/// the length of a step.
const CLIMB_CMH2O: [f64; 5] = [25.0, 30.0, 35.0, 40.0, 45.0];
const DESCENT_CMH2O: [f64; 5] = [25.0, 20.0, 15.0, 10.0, 5.0];
const DRIVING: CmH2O = CmH2O(15.0);
const STEP_S: f64 = 120.0;
/// The descent chooses the lowest PEEP that keeps this share of its best PaO₂.
const KEPT: f64 = 0.9;

/// A course of the ventilator's settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Manoeuvre {
    /// PEEP from 0 to 20 cmH₂O, five minutes on each step of 5
    PeepSteps,
    /// 40 cmH₂O held for 40 s
    SustainedInflation,
    /// PEEP up to 45 cmH₂O, down to find the least that holds the lungs open, and back to that
    Stepwise,
}

/// The patient at one time of a manoeuvre.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Reading {
    /// What is being done.
    pub stage: &'static str,
    /// From the start.
    pub time_s: f64,
    /// Over the two breaths up to then.
    #[serde(flatten)]
    pub findings: Findings,
}

/// How a manoeuvre went.
#[derive(Debug, Clone, Default)]
pub struct Course {
    /// Every two breaths.
    pub readings: Vec<Reading>,
    /// The last reading of each setting.
    pub ends: Vec<Reading>,
}

impl Course {
    /// Keeps a setting for a time, and returns the PaO₂ that it ends with.
    fn hold(
        &mut self,
        body: &mut Body,
        stage: &'static str,
        ventilator: Ventilator,
        duration_s: f64,
    ) -> f64 {
        body.respiration.switch(ventilator);
        let mut time_s = self.ends.last().map_or(0.0, |last| last.time_s);
        let until_s = time_s + duration_s - ventilator.period_s();
        loop {
            let Stretch { snapshots, findings, .. } = Stretch::watch(body, 2);
            time_s += snapshots.len() as f64 * INSTANT_S;
            let reading = Reading { stage, time_s, findings };
            self.readings.push(reading);
            if time_s >= until_s {
                self.ends.push(reading);
                return findings.pao2_mmhg;
            }
        }
    }
}

impl Manoeuvre {
    /// Does it to a body, starting from the settings that the body has.
    pub fn perform(self, mut body: Body) -> Course {
        let (own, mut course) = (body.respiration.ventilator, Course::default());
        let mut hold =
            |stage, ventilator, duration_s| course.hold(&mut body, stage, ventilator, duration_s);
        let with_peep = |cmh2o| Ventilator { peep: CmH2O(cmh2o), ..own };
        match self {
            Self::PeepSteps => {
                for cmh2o in PEEP_STEPS_CMH2O {
                    hold("step", with_peep(cmh2o), PEEP_STEP_S);
                }
            }
            Self::SustainedInflation => {
                hold("before", own, BEFORE_S);
                hold(
                    "inflation",
                    Ventilator { peep: INFLATION, driving: Some(CmH2O(0.0)), ..own },
                    INFLATION_S,
                );
                hold("after", own, AFTER_S);
            }
            Self::Stepwise => {
                let driven = |cmh2o| Ventilator { driving: Some(DRIVING), ..with_peep(cmh2o) };
                hold("before", own, BEFORE_S);
                for cmh2o in CLIMB_CMH2O {
                    hold("climb", driven(cmh2o), STEP_S);
                }
                let tried =
                    DESCENT_CMH2O.map(|cmh2o| (cmh2o, hold("descent", driven(cmh2o), STEP_S)));
                let enough_mmhg = KEPT * stats::max(tried.map(|(_, pao2_mmhg)| pao2_mmhg));
                let holding = tried.iter().filter(|(_, pao2_mmhg)| *pao2_mmhg >= enough_mmhg);
                hold("reopening", driven(stats::max(CLIMB_CMH2O)), STEP_S / 2.0);
                hold("after", with_peep(stats::min(holding.map(|(cmh2o, _)| *cmh2o))), AFTER_S);
            }
        }
        course
    }
}
