//! What dialysis does to the patient, and how the baroreflex answers.
//!
//! Both are this project's own and are chosen to look right; no paper's values are behind them.
//! The reflex is one effort `e`, which follows the relative fall in mean pressure with a lag:
//!
//! ```text
//! τ de/dt = gain × (set − mean) / set − e
//! ```
//!
//! It narrows the arterioles, and makes the heart beat faster and harder. In the ventilated
//! patient it also tightens the veins.

use crate::sim::beat::Beat;

const GAIN: f64 = 20.0;
const LAG_S: f64 = 40.0;
/// The effort's range, from a full withdrawal to all that the nerves can do.
const EFFORTS: (f64, f64) = (-3.0, 1.0);
/// The systolic pressure that a reflex which has given way settles at.
const COLLAPSE_MMHG: f64 = 78.0;
/// What is filtered off in `hypovolaemia`, as a share of the stressed volume.
const ULTRAFILTRATION: f64 = 0.7;
/// The share of it that the tissues refill at first, and the progress over which that dies away.
const REFILLING: (f64, f64) = (0.6, 0.7);

/// How a treatment goes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Scenario {
    /// Refilling keeps up with ultrafiltration.
    #[default]
    Stable,
    /// Ultrafiltration outruns refilling. The reflex holds pressure while SV falls, then gives way.
    Hypovolaemia,
    /// The arterioles relax, so pressure falls while output rises.
    Vasodilation,
    /// Atrial fibrillation.
    Fibrillation,
    /// A stable patient who moves every minute or so.
    Restless,
    /// A stable, sedated patient on a ventilator, with the cardiopulmonary model's heart and lungs.
    Ventilated,
    /// The heart stops two thirds of the way through: at once, or with an even seed after a fade.
    Arrest,
    /// Half way through, systolic pressure falls to 60-80 within a minute. With an even seed the patient stirs.
    Collapse,
    /// Output and pressure drift, wander and dip, and over many seeds spread as in real treatments.
    Ordinary,
}

/// The strain on the circulation at one time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Strain {
    /// The share of the stressed volume that is gone.
    pub lost: f64,
    /// How far the arterioles have relaxed and stopped obeying the reflex, from 0 to 1.
    pub dilation: f64,
    /// How far the reflex has given way, from 0 to 1.
    pub withdrawal: f64,
}

impl Scenario {
    /// The strain at a share of the way through the treatment. It stays as it is after the end.
    pub fn strain(self, progress: f64) -> Strain {
        let progress = progress.clamp(0.0, 1.0);
        let ramp = |from: f64, to: f64| eased((progress - from) / (to - from));
        match self {
            Self::Hypovolaemia => {
                let (share, span) = REFILLING;
                let refilled = share * span * (1.0 - (-progress / span).exp());
                let lost = ULTRAFILTRATION * (progress - refilled);
                Strain { lost, withdrawal: ramp(0.7, 0.9), ..Strain::default() }
            }
            Self::Vasodilation => Strain { dilation: ramp(0.2, 0.85), ..Strain::default() },
            _ => Strain::default(),
        }
    }
}

/// A smooth step from 0 to 1, as `share` goes from 0 to 1.
pub fn eased(share: f64) -> f64 {
    let share = share.clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}

/// The baroreflex.
#[derive(Debug, Clone, Copy)]
pub struct Reflex {
    set_mmhg: f64,
    resting_systolic_mmhg: f64,
    effort: f64,
}

impl Reflex {
    /// A reflex that defends these pressures.
    pub fn new(set_mmhg: f64, resting_systolic_mmhg: f64) -> Self {
        Self { set_mmhg, resting_systolic_mmhg, effort: 0.0 }
    }

    /// Feels one beat.
    pub fn feel(&mut self, beat: &Beat, strain: Strain) {
        let defended = 1.0 - beat.mean_mmhg() / self.set_mmhg;
        let collapsed = (COLLAPSE_MMHG - beat.systolic_mmhg()) / self.resting_systolic_mmhg;
        let error = defended + strain.withdrawal * (4.0 * collapsed - defended);
        self.effort += (GAIN * error - self.effort) * beat.period_s() / LAG_S;
        self.effort = self.effort.clamp(EFFORTS.0, EFFORTS.1);
    }

    /// The factor on the arterioles' resistance.
    pub fn resistance(&self, strain: Strain) -> f64 {
        (0.6 * self.effort * (1.0 - strain.dilation).powi(4) - 2.0 * strain.dilation).exp()
    }

    /// The factor on the veins' pressure. At full effort it is worth half a litre of blood.
    pub fn venous_tone(&self) -> f64 {
        (0.8 * self.effort).exp()
    }

    /// The factor on the pulse rate.
    pub fn rate(&self) -> f64 {
        1.0 + 0.2 * self.effort.max(-0.5)
    }

    /// The factor on the ventricles' contractility.
    pub fn contractility(&self) -> f64 {
        (0.15 * self.effort).exp()
    }
}
