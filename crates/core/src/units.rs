//! Quantities that could be confused with one another, and the ranges that people may enter.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use serde::{Deserialize, Serialize};

/// A pressure in millimetres of mercury.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct MmHg(pub f64);

impl MmHg {
    /// The papers' arterial equations are in cgs units; their hearts are in mmHg.
    pub const IN_DYN_PER_CM2: f64 = 1333.322;

    /// A pressure that was given in kilopascals.
    pub fn from_kpa(kpa: f64) -> Self {
        Self(7.500_617 * kpa)
    }
}

/// Standard gravity, in m/s².
pub const GRAVITY_M_S2: f64 = 9.80665;

/// A unit that accelerations come in.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Deserialize, strum::VariantArray, strum::EnumMessage,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum AccelerationUnit {
    /// Metres a second squared.
    #[serde(rename = "m/s2", alias = "m/s²", alias = "m/s^2")]
    #[strum(serialize = "m/s2", serialize = "m/s²", serialize = "m/s^2", serialize = "m/s/s")]
    MetresPerSecondSquared,
    /// Standard gravities.
    G,
    /// Thousandths of one.
    Mg,
}

impl AccelerationUnit {
    /// One of it, in m/s².
    pub fn in_m_s2(self) -> f64 {
        match self {
            Self::MetresPerSecondSquared => 1.0,
            Self::G => GRAVITY_M_S2,
            Self::Mg => GRAVITY_M_S2 / 1e3,
        }
    }
}

/// An entered value that cannot be right.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Impossible(pub String);

/// A piece of outside text made fit for a message: quoted, escaped and short.
pub fn excerpt(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    let more = if start.len() < text.len() { "…" } else { "" };
    format!("{start:?}{more}")
}

/// Reads a number typed with a decimal point or a decimal comma.
pub fn typed_number(text: &str) -> Result<f64, Impossible> {
    let number = text.trim().replacen(',', ".", 1).parse();
    number.map_err(|_| Impossible(format!("{text:?} is not a number")))
}

/// Declares a quantity that a person enters. Flags, the config and commands all refuse the same
/// values with the same words, because the only way to make one is through its range check.
macro_rules! entered {
    ($(#[$doc:meta])* $name:ident, $what:literal, $low:literal ..= $high:literal, $unit:literal) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(try_from = "f64")]
        pub struct $name(f64);

        impl $name {
            #[doc = concat!("The value, in ", $unit, ".")]
            pub fn get(self) -> f64 {
                self.0
            }
        }

        impl TryFrom<f64> for $name {
            type Error = $crate::units::Impossible;

            fn try_from(value: f64) -> Result<Self, Self::Error> {
                if ($low..=$high).contains(&value) {
                    return Ok(Self(value));
                }
                Err($crate::units::Impossible(format!(
                    "{} must be from {} to {} {}, not {value}",
                    $what, $low, $high, $unit
                )))
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::units::Impossible;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::units::typed_number(text)?.try_into()
            }
        }
    };
}

entered!(
    /// An adult's age. The model's anatomy does not hold for children.
    Age, "age", 18.0..=110.0, "years"
);
entered!(
    /// Standing height.
    Height, "height", 120.0..=220.0, "cm"
);
entered!(
    /// Body mass.
    Weight, "weight", 25.0..=300.0, "kg"
);
entered!(
    /// A measured aortic (carotid-femoral) pulse wave velocity.
    Pwv, "pulse wave velocity", 3.0..=25.0, "m/s"
);

entered!(
    /// The rate at which the dialysis machine removes fluid.
    Ultrafiltration, "ultrafiltration rate", 0.0..=5000.0, "ml/h"
);
entered!(
    /// Fluid that the machine has removed, or is to.
    Removal, "fluid to remove", 0.0..=10000.0, "ml"
);
entered!(
    /// Saline that is given at once.
    Bolus, "saline", 1.0..=3000.0, "ml"
);
entered!(
    /// How long a treatment is to last.
    Planned, "planned time", 10.0..=720.0, "minutes"
);
entered!(
    /// A patient's arterial compliance over that of a healthy person of the same age and height.
    ComplianceRatio, "compliance ratio", 0.02..=50.0, "times the usual"
);
entered!(
    /// A standard deviation, as a share of its value.
    Spread, "spread", 0.05..=3.0, "times the value"
);

/// An arm cuff's reading, written `120/80`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Cuff {
    systolic: f64,
    diastolic: f64,
}

impl Cuff {
    /// Checks a reading against what an oscillometric cuff can report.
    pub fn new(MmHg(systolic): MmHg, MmHg(diastolic): MmHg) -> Result<Self, Impossible> {
        let fault = if !(50.0..=280.0).contains(&systolic) {
            "systolic must be from 50 to 280 mmHg"
        } else if !(20.0..=180.0).contains(&diastolic) {
            "diastolic must be from 20 to 180 mmHg"
        } else if systolic - diastolic < 10.0 {
            "systolic must be at least 10 mmHg above diastolic"
        } else {
            return Ok(Self { systolic, diastolic });
        };
        Err(Impossible(format!("cuff reading {systolic}/{diastolic}: {fault}")))
    }

    /// The upper number.
    pub fn systolic(self) -> MmHg {
        MmHg(self.systolic)
    }

    /// The lower number.
    pub fn diastolic(self) -> MmHg {
        MmHg(self.diastolic)
    }
}

impl FromStr for Cuff {
    type Err = Impossible;

    fn from_str(text: &str) -> Result<Self, Impossible> {
        let (systolic, diastolic) = text.split_once('/').ok_or_else(|| {
            Impossible(format!("a cuff reading is written like 120/80, not {text:?}"))
        })?;
        Self::new(MmHg(typed_number(systolic)?), MmHg(typed_number(diastolic)?))
    }
}

impl TryFrom<String> for Cuff {
    type Error = Impossible;

    fn try_from(text: String) -> Result<Self, Impossible> {
        text.parse()
    }
}

impl fmt::Display for Cuff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.systolic, self.diastolic)
    }
}

impl From<Cuff> for String {
    fn from(cuff: Cuff) -> Self {
        cuff.to_string()
    }
}

/// How a chair rings: its frequency in Hz and its quality factor, written `14.2/1.8`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Resonance {
    hertz: f64,
    quality: f64,
}

impl Resonance {
    /// The frequencies that a chair may have.
    pub const HERTZ: RangeInclusive<f64> = 4.0..=40.0;
    /// The quality factors.
    pub const QUALITY: RangeInclusive<f64> = 0.6..=15.0;

    /// Checks both against their ranges.
    pub fn new(hertz: f64, quality: f64) -> Result<Self, Impossible> {
        for (what, value, range) in
            [("frequency", hertz, Self::HERTZ), ("quality", quality, Self::QUALITY)]
        {
            if !range.contains(&value) {
                let (low, high) = range.into_inner();
                return Err(Impossible(format!(
                    "a chair's {what} must be from {low} to {high}, not {value}"
                )));
            }
        }
        Ok(Self { hertz, quality })
    }

    /// The frequency.
    pub fn hertz(self) -> f64 {
        self.hertz
    }

    /// The quality factor.
    pub fn quality(self) -> f64 {
        self.quality
    }
}

impl FromStr for Resonance {
    type Err = Impossible;

    fn from_str(text: &str) -> Result<Self, Impossible> {
        let (hertz, quality) = text.split_once('/').ok_or_else(|| {
            Impossible(format!("a resonance is written like 14.2/1.8, not {}", excerpt(text)))
        })?;
        Self::new(typed_number(hertz)?, typed_number(quality)?)
    }
}

impl TryFrom<String> for Resonance {
    type Error = Impossible;

    fn try_from(text: String) -> Result<Self, Impossible> {
        text.parse()
    }
}

impl fmt::Display for Resonance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.hertz, self.quality)
    }
}

impl From<Resonance> for String {
    fn from(resonance: Resonance) -> Self {
        resonance.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_height_in_metres_is_refused_by_name() {
        let error = "1.72".parse::<Height>().unwrap_err().to_string();
        assert_eq!(error, "height must be from 120 to 220 cm, not 1.72");
        assert!("NaN".parse::<Height>().is_err());
    }

    #[test]
    fn a_decimal_comma_reads_like_a_point() {
        assert_eq!("8,5".parse::<Pwv>().unwrap().get(), 8.5);
    }

    #[test]
    fn impossible_cuff_readings_are_refused() {
        assert_eq!(" 120 / 80".parse::<Cuff>().unwrap().diastolic(), MmHg(80.0));
        for text in ["80/120", "120", "16/10", "120/115", "nan/80", "120/80/60"] {
            assert!(text.parse::<Cuff>().is_err(), "{text}");
        }
    }
}
