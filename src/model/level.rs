//! The level of flow, which pressure cannot give.
//!
//! Multiplying every cross-section, conductance and ventricular volume by one factor leaves all
//! pressures as they were. So a fit is only as right as its aorta: for a given pulse, flow goes with
//! the aorta's area over its wave speed, and errors in those two pass straight through. `fused`
//! weighs that uncertain level against the spread of stroke volume among adults. It does so on a
//! patient's first beats and then keeps the factor, so later changes show in full.

use serde::{Deserialize, Serialize};

use super::{
    calibration::{Fit, Method},
    patient::Patient,
};
use crate::stats::Estimate;

/// The error that remains when stiffness, age and height are known, mostly from the aorta's size.
const ANATOMY_SPREAD: f64 = 0.07;
/// The slope of log stroke volume against log PWV, for a given pulse.
const PWV_SENSITIVITY: f64 = 0.9;
/// One stiffness for everybody, on a tree that is not the paper's.
const WOLOS_SPREAD: f64 = 0.4;
/// An adult's resting stroke volume for each m² of body surface, with room for illness.
const STROKE_INDEX_ML_M2: f64 = 34.0;
const POPULATION_SPREAD: f64 = 0.27;
/// The misfit of a clean pulse, which the spreads above already allow for.
const USUAL_SHAPE_ERROR: f64 = 0.04;
/// The factor is learnt over this many fits, by when the BCG has had its say on stiffness.
const LEARNING_FITS: u32 = 30;

/// The factor on one patient's flows.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Level {
    log_factor: f64,
    fits: u32,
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
            Estimate { value: fit.stroke_volume_ml, spread }.widened(patient.size_spread())
        };
        if method == Method::Wolos {
            return Some(Levelled { stroke_volume: own(WOLOS_SPREAD), e_max: fit.e_max });
        }
        let own = own(ANATOMY_SPREAD).widened(PWV_SENSITIVITY * pwv.spread);
        let usual = Estimate {
            value: STROKE_INDEX_ML_M2 * patient.surface_m2(),
            spread: POPULATION_SPREAD,
        };
        let weighed = own.fuse(usual);
        if self.fits < LEARNING_FITS {
            *self = Self { log_factor: (weighed.value / own.value).ln(), fits: self.fits + 1 };
        }
        let factor = self.log_factor.exp();
        // A patient far from the usual may really be so, and a pulse that fits badly says less.
        let stroke_volume = Estimate { value: own.value * factor, ..weighed };
        Some(Levelled {
            stroke_volume: stroke_volume
                .widened(self.log_factor / 2.0)
                .widened((fit.shape_error - USUAL_SHAPE_ERROR).max(0.0)),
            e_max: fit.e_max / factor,
        })
    }
}
