//! The level of flow, which pressure cannot give.
//!
//! Multiplying every cross-section, conductance and volume by one factor leaves all pressures as they
//! were, and the pulse's timing gives only length over speed. So the fit's volume is for arteries of
//! the built-in size. A given pulse needs a volume in proportion to the patient's own compliance, which
//! Bramwell and Hill's law makes
//!
//! ```text
//! C ∝ arterial volume / PWV²
//! ```
//!
//! That is weighed against the rate at which adults of this size eject. Age, sex, height, weight and
//! PWV enter the estimator only here, so they move the level and never the trend.
//!
//! That weighing pulls each treatment's level towards the usual, and each chair's BCG gives another PWV. So from week
//! to week, a real change would shrink and a change of chair would pass for one. A returning patient therefore keeps
//! the compliance that was found before, and only the pulse moves the level.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    message::rounded,
    model::patient::{Patient, RESTING_MEAN, stiffening},
    stats::Estimate,
    units::{ComplianceRatio, MmHg, Spread},
};

/// The model's arteries are not quite those that make the same pulse. These factors on their wave speed
/// and on their flow are fitted.
const SPEED_FACTOR: f64 = 1.05;
const FLOW_FACTOR: f64 = 0.96;
/// The error of the wave speed that the pulse's shape gives.
const SHAPE_SPREAD: f64 = 0.25;
/// The error that remains when PWV, age and height are known, mostly from the aorta's size.
const ANATOMY_SPREAD: f64 = 0.08;
/// The share of the distance that the usual rate has pulled the level, which is added to its error.
const PULL_DOUBT: f64 = 0.25;
/// What dialysis adds to the error: a fistula that takes up to a fifth of the output, and arteries
/// that are unlike their age.
const DIALYSIS_SPREAD: f64 = 0.18;
/// An aorta that is stiffer than its age may or may not have other arteries to match. This share of its
/// excess is added to the error.
const EXCESS_DOUBT: f64 = 0.7;
/// An adult's mean rate of ejection for each m² of body surface at 60 years, in ml/s, the share of it
/// that a year takes, and its spread. Illness gives that heavy tails.
const RATE_ML_S_M2: f64 = 112.0;
const AGEING: f64 = 0.004;
const POPULATION_SPREAD: f64 = 0.23;
/// The error that another day's placing of the tonometer and its cuff reading add to arteries that are carried over.
const VISIT_SPREAD: f64 = 0.1;
/// The share of the law's stiffening that is taken to hold from one day's pressure to another's. Virtual patients are best
/// followed with all of it and a real operation with none.
const VISIT_STIFFENING: f64 = 0.5;

/// What a treatment has learnt of a patient's arteries.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Arteries {
    /// Their compliance over that of a healthy person of the same age and height.
    pub compliance_ratio: ComplianceRatio,
    /// Its standard deviation, as a share of it.
    pub spread: Spread,
}

/// What is known of the arteries beyond the age.
#[derive(Debug, Clone, Copy)]
pub enum Known {
    /// Their PWV, by a reference measurement.
    Entered(Estimate),
    /// Their PWV, by the BCG alone.
    Fitted(Estimate),
    /// Their compliance, from earlier treatments.
    Carried(Arteries),
}

/// What one beat says about the level.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Gauge {
    /// Its volume in the model's arteries.
    pub volume_ml: f64,
    /// The speed of waves in the model's aorta.
    pub speed_m_s: f64,
    /// Its ejection time.
    pub ejection_s: f64,
    /// Its mean pressure.
    pub mean: MmHg,
}

/// A patient's arterial volume over the model's. The aorta has about half of the compliance, so its area counts as its
/// radius.
fn size(patient: &Patient) -> f64 {
    let usual = Patient::default();
    (patient.scale() / usual.scale()).powi(3) * patient.aortic_widening() / usual.aortic_widening()
}

impl Gauge {
    /// The beat's volume in a healthy person of the patient's age and height.
    fn healthy_ml(&self, patient: &Patient) -> f64 {
        let pwv_m_s = patient.healthy_pwv(RESTING_MEAN).value
            * stiffening(RESTING_MEAN, self.mean).powf(VISIT_STIFFENING);
        FLOW_FACTOR
            * self.volume_ml
            * size(patient)
            * (self.speed_m_s * SPEED_FACTOR / pwv_m_s).powi(2)
    }

    /// The arteries in which the beat has this level.
    pub fn arteries(&self, patient: &Patient, level: Estimate) -> Option<Arteries> {
        Some(Arteries {
            compliance_ratio: rounded(level.value / self.healthy_ml(patient), 4)?
                .try_into()
                .ok()?,
            spread: rounded(level.spread, 3)?.try_into().ok()?,
        })
    }

    /// The beat's stroke volume in ml, in a patient whose PWV may be known at the mean pressure `at`.
    pub fn level(&self, patient: &Patient, known: Option<Known>, at: MmHg) -> Estimate {
        // The law has all arteries stiffen alike, which dialysis does not do to them. So a dialysis
        // patient's usual aorta would make every unmeasured volume too small.
        let healthy = patient.healthy_pwv(at);
        let pwv = match known {
            Some(Known::Entered(pwv)) => pwv,
            Some(Known::Fitted(pwv)) => pwv.fuse(healthy.yielding_to(pwv)),
            Some(Known::Carried(Arteries { compliance_ratio, spread })) => {
                let value = compliance_ratio.get() * self.healthy_ml(patient);
                return Estimate { value, spread: spread.get() }.widened(VISIT_SPREAD);
            }
            None => healthy,
        };
        let excess = (pwv.value / healthy.value).ln().max(0.0);
        let model_speed = self.speed_m_s * SPEED_FACTOR;
        let pwv = Estimate { value: pwv.value * stiffening(at, self.mean), ..pwv }
            .fuse(Estimate { value: model_speed, spread: SHAPE_SPREAD });
        let value =
            FLOW_FACTOR * self.volume_ml * size(patient) * (model_speed / pwv.value).powi(2);
        let own = Estimate { value, spread: ANATOMY_SPREAD }
            .widened(2.0 * pwv.spread)
            .widened(patient.size_spread());
        let rate_ml_s =
            RATE_ML_S_M2 * patient.surface_m2() * (AGEING * (60.0 - patient.age_y())).exp();
        let usual = Estimate { value: rate_ml_s * self.ejection_s, spread: POPULATION_SPREAD };
        let weighed = own.fuse(usual.yielding_to(own));
        // A patient far from the usual may really be so.
        let pull = (weighed.value / own.value).ln();
        weighed.widened(PULL_DOUBT * pull).widened(EXCESS_DOUBT * excess).widened(DIALYSIS_SPREAD)
    }
}
