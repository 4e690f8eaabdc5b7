//! What is known about the patient, and what is assumed in its absence.
//!
//! The average adult is close to the dialysis patients of Wołos et al. 2024 (table 3: 61 years,
//! 168 cm, 72 kg). Ageing follows Rabineau et al. 2021 (eqs. 27 and 28).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::blood::DENSITY;
use crate::{
    stats::Estimate,
    units::{Age, Height, MmHg, Weight},
};

/// Sex, which sets the height and weight that are assumed when they are unknown.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::VariantArray,
    strum::EnumMessage,
)]
pub enum Sex {
    /// Female.
    #[serde(rename = "f", alias = "female")]
    #[strum(serialize = "f", serialize = "female")]
    Female,
    /// Male.
    #[serde(rename = "m", alias = "male")]
    #[strum(serialize = "m", serialize = "male")]
    Male,
}

/// The facts that were entered. Any of them may be unknown.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Patient {
    /// Sets the aorta's radius, and its stiffness when no PWV is measured.
    #[serde(rename = "age_y")]
    pub age: Option<Age>,
    /// Sets the assumed height and weight.
    #[serde(default, deserialize_with = "crate::message::or_default")]
    pub sex: Option<Sex>,
    /// Scales the whole tree and the ventricle.
    #[serde(rename = "height_cm")]
    pub height: Option<Height>,
    /// Enters the cardiac index and the BCG's kinetic energy.
    #[serde(rename = "weight_kg")]
    pub weight: Option<Weight>,
}

/// The mean pressure at which the ageing law holds.
pub const RESTING_MEAN: MmHg = MmHg(93.0);

/// Dialysis patients' PWV over that of others of their age, and the spread that dialysis adds. Avramovski
/// et al. 2013 (Korean J. Intern. Med. 28:464) found 11.2 ± 2.3 m/s against 9.0 ± 1.9.
const DIALYSIS: (f64, f64) = (1.24, 0.16);

impl Patient {
    /// These facts, with `older` filling the unknown ones.
    pub fn or(self, older: Self) -> Self {
        Self {
            age: self.age.or(older.age),
            sex: self.sex.or(older.sex),
            height: self.height.or(older.height),
            weight: self.weight.or(older.weight),
        }
    }

    /// Those of these facts that `other` does not have.
    pub fn without(self, other: Self) -> Self {
        Self {
            age: self.age.filter(|_| other.age.is_none()),
            sex: self.sex.filter(|_| other.sex.is_none()),
            height: self.height.filter(|_| other.height.is_none()),
            weight: self.weight.filter(|_| other.weight.is_none()),
        }
    }

    /// The age, or 60 years.
    pub fn age_y(&self) -> f64 {
        self.age.map_or(60.0, Age::get)
    }

    /// The height, or the average for the sex.
    pub fn height_cm(&self) -> f64 {
        self.height.map_or(self.average_size().0, Height::get)
    }

    /// The weight, or the average for the sex.
    pub fn weight_kg(&self) -> f64 {
        self.weight.map_or(self.average_size().1, Weight::get)
    }

    fn average_size(&self) -> (f64, f64) {
        match self.sex {
            Some(Sex::Female) => (164.0, 66.0),
            Some(Sex::Male) => (176.0, 78.0),
            None => (170.0, 72.0),
        }
    }

    /// Wołos's S: the height over the 175 cm that artery tables describe.
    pub fn scale(&self) -> f64 {
        self.height_cm() / 175.0
    }

    /// Body surface area by Mosteller's formula.
    pub fn surface_m2(&self) -> f64 {
        (self.height_cm() * self.weight_kg() / 3600.0).sqrt()
    }

    /// The aorta's radius relative to its radius at 25 years (eq. 28).
    pub fn aortic_widening(&self) -> f64 {
        0.909 + 3.65e-3 * self.age_y()
    }

    /// The aortic PWV in m/s to expect in a dialysis patient, from age and mean pressure.
    pub fn expected_pwv(&self, mean: MmHg) -> Estimate {
        let healthy = self.healthy_pwv(mean);
        Estimate { value: DIALYSIS.0 * healthy.value, ..healthy }.widened(DIALYSIS.1)
    }

    /// The same in a healthy person (eq. 27, from 6.2 m/s at 25).
    pub fn healthy_pwv(&self, mean: MmHg) -> Estimate {
        let years = self.age_y() - 25.0;
        let at_rest = 6.2 + 4.15e-2 * years + 8.3e-4 * years * years;
        Estimate {
            value: at_rest * stiffening(RESTING_MEAN, mean),
            spread: if self.age.is_some() { 0.18 } else { 0.25 },
        }
    }

    /// The relative error in stroke volume that the unknown facts add, through the aorta's size.
    pub fn size_spread(&self) -> f64 {
        let height: f64 = match (self.height, self.sex) {
            (Some(_), _) => 0.0,
            (None, Some(_)) => 0.03,
            (None, None) => 0.04,
        };
        height.hypot(if self.age.is_some() { 0.0 } else { 0.1 })
    }
}

/// The factor by which PWV changes from one mean pressure to another.
///
/// In a wall whose pressure grows exponentially with its diameter, stiffness is proportional to
/// pressure, so the wave speed goes with the root of pressure.
pub fn stiffening(from: MmHg, to: MmHg) -> f64 {
    (to.0.max(30.0) / from.0.max(30.0)).sqrt()
}

/// The radius of an artery at `mean` over its radius at rest, if waves run at `pwv_m_s` at `mean`.
///
/// Bramwell and Hill's `dA/A = dP / ρc²`, with the `c²` of [`stiffening`], makes the area a power of
/// pressure.
pub fn distension(pwv_m_s: f64, mean: MmHg) -> f64 {
    let mmhg = mean.0.max(30.0);
    let power = mmhg * MmHg::IN_DYN_PER_CM2 / (DENSITY * (100.0 * pwv_m_s).powi(2));
    (mmhg / RESTING_MEAN.0).powf(power.min(1.0) / 2.0)
}
