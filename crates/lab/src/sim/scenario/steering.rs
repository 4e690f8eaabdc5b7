//! Makes the closed loop follow an ordinary treatment's course.
//!
//! Two slow integrators stand in for ultrafiltration, refilling and the nerves together. One takes
//! blood from the veins while the output is over its aim, and the other narrows the arterioles while
//! the systolic pressure is under its own. The pulse's shape, the diastolic pressure and the BCG are
//! left to the circulation. This is the project's own.

use super::ordinary::{Aim, Ordinary};
use crate::sim::beat::{Beat, Summary};

/// What each second adds for an error of 1 in the logarithm: to the share of the stressed volume that
/// is lost, and to the logarithm of the resistance.
const GAINS: (f64, f64) = (0.03, 0.15);
/// The ranges of those two.
const LOST: (f64, f64) = (-0.4, 0.7);
const TONE: (f64, f64) = (-2.0, 1.5);
/// The heart beats harder by these powers of its rate, and of the arteries' stiffening.
const FORCE: (f64, f64) = (0.75, 2.0);

/// A course, and what it has taken to follow it so far.
#[derive(Debug, Clone)]
pub struct Steering {
    /// What is to happen.
    pub course: Ordinary,
    /// What is to happen now.
    pub aim: Aim,
    /// The share of the stressed volume that is gone.
    pub lost: f64,
    tone: f64,
    resting_ml_s: f64,
}

impl Steering {
    /// For a seed's patient, who has this beat at rest.
    pub fn new(seed: u64, resting: &Summary) -> Self {
        let course = Ordinary::draw(seed, resting.radial_systolic_mmhg);
        let resting_ml_s = resting.cardiac_output_l_min / 0.06;
        Self { aim: course.at(0.0), course, lost: 0.0, tone: 0.0, resting_ml_s }
    }

    /// Takes the beat that ended at this share of the way through.
    pub fn feel(&mut self, beat: &Beat, progress: f64) {
        let (period_s, aim) = (beat.period_s(), self.aim);
        let surplus_s = beat.stroke_volume_ml() / (aim.output * self.resting_ml_s) - period_s;
        let shortfall_s = period_s * (1.0 - beat.systolic_mmhg() / aim.systolic_mmhg);
        self.lost = (self.lost + GAINS.0 * surplus_s).clamp(LOST.0, LOST.1);
        self.tone = (self.tone + GAINS.1 * shortfall_s).clamp(TONE.0, TONE.1);
        self.aim = self.course.at(progress);
    }

    /// The factors on the pulse rate, the arterioles' resistance and the ventricles' contractility.
    pub fn factors(&self) -> [f64; 3] {
        [
            self.aim.rate,
            self.tone.exp(),
            self.aim.rate.powf(FORCE.0) * self.aim.stiffness.powf(FORCE.1),
        ]
    }
}
