//! The two courses that take seconds: a heart that stops, and a collapse.
//!
//! Both are this project's own. In an arrest the ventricles weaken to nothing, at once or over up to
//! 30 s. In a collapse the arterioles open and the heart weakens by one factor, which is steered from
//! beat to beat so that the systolic pressure falls in a straight line. The baroreflex has no say in
//! either.

use std::ops::Range;

use super::{Plan, Scenario};
use crate::sim::{
    beat::{Beat, Truth},
    chance::{Chance, Purpose},
    closed_loop::Drive,
};

/// The shares of the course at which the heart has stopped, and at which a collapse begins.
const STOPPED: f64 = 2.0 / 3.0;
const COLLAPSING: f64 = 0.5;
/// Neither takes more than this share of a short course.
const LONGEST: f64 = 0.25;
/// The aortic valve opens within this time of a beat's start, and a beat ejects more than this.
const OPENS_S: f64 = 0.2;
const LEAST_ML: f64 = 2.0;
/// The share of the error in the logarithm of the pressure that each second makes good.
const STEERING: f64 = 0.6;

/// One patient's arrest or collapse.
#[derive(Debug, Clone)]
pub struct Crisis {
    /// From its first sign until the heart has stopped, or the pressure is at its lowest.
    pub during_s: Range<f64>,
    /// When the patient moves, if they do.
    pub stirs_s: Option<Range<f64>>,
    /// The systolic pressure that a collapse ends at.
    lowest_mmhg: Option<f64>,
    before_mmhg: f64,
    weakness: f64,
}

impl Crisis {
    /// The seed's crisis, if the scenario has one. Odd seeds stop at once, or collapse lying still.
    pub fn draw(plan: &Plan) -> Option<Self> {
        let (mut chance, is_even) =
            (Chance::new(plan.seed, Purpose::Crisis), plan.seed.is_multiple_of(2));
        let longest_s = LONGEST * plan.duration_s;
        let (during_s, stirs_s, lowest_mmhg) = match plan.scenario {
            Scenario::Arrest => {
                let fade_s = f64::from(is_even) * chance.between(5.0, 30.0).min(longest_s);
                let stop_s = STOPPED * plan.duration_s;
                (stop_s - fade_s..stop_s, None, None)
            }
            Scenario::Collapse => {
                let start_s = COLLAPSING * plan.duration_s;
                let end_s = start_s + chance.between(10.0, 60.0).min(longest_s);
                let stir_s = chance.between(start_s, end_s);
                let stirs_s = is_even.then(|| stir_s..stir_s + chance.between(3.0, 15.0));
                (start_s..end_s, stirs_s, Some(chance.between(60.0, 80.0)))
            }
            _ => return None,
        };
        Some(Self { during_s, stirs_s, lowest_mmhg, before_mmhg: 0.0, weakness: 0.0 })
    }

    /// Whether the heart ejects in a beat. After an arrest, only breathing moves a little blood.
    pub fn has_beat(&self, truth: &Truth) -> bool {
        let has_stopped = self.lowest_mmhg.is_none() && truth.time_s >= self.during_s.end + OPENS_S;
        !self.has_begun(truth.time_s) || !has_stopped && truth.stroke_volume_ml > LEAST_ML
    }

    /// Whether it has begun by this time.
    pub fn has_begun(&self, time_s: f64) -> bool {
        time_s >= self.during_s.start
    }

    fn progress(&self, time_s: f64) -> f64 {
        let Range { start, end } = self.during_s;
        if time_s >= end { 1.0 } else { ((time_s - start) / (end - start)).max(0.0) }
    }

    /// What it makes of the beat that starts at this time.
    pub fn drive(&self, drive: Drive, time_s: f64) -> Drive {
        let (heart, vessels) = match self.lowest_mmhg {
            Some(_) => ((-self.weakness).exp(), (-self.weakness).exp()),
            None => ((1.0 - self.progress(time_s)).powi(2), 1.0),
        };
        Drive {
            contractility: drive.contractility * heart,
            atrial_kick: drive.atrial_kick * heart,
            resistance: drive.resistance * vessels,
            ..drive
        }
    }

    /// Takes the beat that ended at this time.
    pub fn feel(&mut self, beat: &Beat, time_s: f64) {
        match self.lowest_mmhg {
            Some(lowest) if self.has_begun(time_s) => {
                let ahead = self.progress(time_s + 2.0 * beat.period_s());
                let wanted = self.before_mmhg + ahead * (lowest - self.before_mmhg);
                let error = (beat.systolic_mmhg() / wanted).ln();
                self.weakness =
                    (self.weakness + STEERING * beat.period_s() * error).clamp(0.0, 2.0);
            }
            _ => self.before_mmhg = beat.systolic_mmhg(),
        }
    }
}
