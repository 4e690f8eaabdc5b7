//! The level of flow, which pressure cannot give.
//!
//! Multiplying every cross-section, conductance and ventricular volume by one factor leaves all
//! pressures as they were. So a fit is only as right as its aorta: for a given pulse, flow goes with
//! the aorta's area over its wave speed, and errors in those two pass straight through. `fused`
//! weighs that uncertain level against the spread of stroke volume among adults. It does so on a
//! patient's first beats and then keeps the factor, and the stiffness that went with it, so
//! later changes show in full and a wandering PWV does not pass for one.

use serde::{Deserialize, Serialize};

use super::{
    calibration::{Fit, Method},
    patient::{Patient, stiffening},
};
use crate::{stats::Estimate, units::MmHg};

/// The error that remains when stiffness, age and height are known, mostly from the aorta's size.
const ANATOMY_SPREAD: f64 = 0.08;
/// The error in log stroke volume for each in log PWV, after the pulse's shape has had its say.
const PWV_SENSITIVITY: f64 = 1.05;
/// One stiffness for everybody, on a tree that is not the paper's.
const WOLOS_SPREAD: f64 = 0.4;
/// An adult's resting stroke volume for each m² of body surface at 60 years, the share of it that a
/// year takes, and its spread. Illness gives that the tails of Student's t with so many degrees.
const STROKE_INDEX_ML_M2: f64 = 31.0;
const AGEING: f64 = 0.004;
const POPULATION_SPREAD: f64 = 0.23;
const DEGREES: f64 = 4.0;
/// The misfit of a clean pulse, which the spreads above already allow for.
const USUAL_SHAPE_ERROR: f64 = 0.04;
/// The factor is learnt over this many fits, by when the BCG has had its say on stiffness.
const LEARNING_FITS: u32 = 30;

/// The factor on one patient's flows.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Level {
    log_factor: f64,
    fits: u32,
    /// The PWV and the mean pressure of the last of those fits.
    #[serde(default)]
    walls: Option<(Estimate, MmHg)>,
}

/// What a fit says about the heart, at the patient's level.
#[derive(Debug, Clone, Copy)]
pub struct Levelled {
    /// In ml, with the error of the level.
    pub stroke_volume: Estimate,
    /// In mmHg/ml.
    pub e_max: f64,
}

impl Level {
    /// The PWV to fit with at the pressure `mean`, when the best present knowledge is `present`.
    pub fn pwv(&mut self, present: Estimate, mean: MmHg) -> Estimate {
        let kept = self.walls.filter(|_| self.fits >= LEARNING_FITS);
        let (pwv, then) = *self.walls.insert(kept.unwrap_or((present, mean)));
        let factor = stiffening(then, mean);
        Estimate { value: pwv.value * factor, ..pwv }
    }

    /// Levels a fit that was made with `pwv`; `None` if it is not credible.
    pub fn apply(
        &mut self,
        fit: &Fit,
        method: Method,
        patient: &Patient,
        pwv: Estimate,
    ) -> Option<Levelled> {
        if !fit.is_credible() {
            return None;
        }
        let own = |spread: f64| {
            Estimate { value: fit.stroke_volume_ml * fit.anchoring, spread }
                .widened(patient.size_spread())
        };
        if method == Method::Wolos {
            return Some(Levelled { stroke_volume: own(WOLOS_SPREAD), e_max: fit.e_max });
        }
        let own = own(ANATOMY_SPREAD).widened(PWV_SENSITIVITY * pwv.spread);
        let index = STROKE_INDEX_ML_M2 * (AGEING * (60.0 - patient.age_y())).exp();
        let usual = Estimate { value: index * patient.surface_m2(), spread: POPULATION_SPREAD };
        let tail = ((DEGREES + own.distance(usual).powi(2)) / (DEGREES + 1.0)).sqrt();
        let weighed = own.fuse(Estimate { spread: usual.spread * tail, ..usual });
        if self.fits < LEARNING_FITS {
            self.log_factor = (weighed.value / fit.stroke_volume_ml).ln();
            self.fits += 1;
        }
        let factor = self.log_factor.exp();
        // A patient far from the usual may really be so, and a pulse that fits badly says less.
        let stroke_volume = Estimate { value: fit.stroke_volume_ml * factor, ..weighed };
        Some(Levelled {
            stroke_volume: stroke_volume
                .widened((stroke_volume.value / own.value).ln() / 2.0)
                .widened((fit.shape_error - USUAL_SHAPE_ERROR).max(0.0)),
            e_max: fit.e_max / factor,
        })
    }
}
