//! The units that files state, however they spell them.

use chairside_core::units::{AccelerationUnit, GRAVITY_M_S2, MmHg};

use crate::layout::{PressureUnit, TimeUnit};

/// Units of no quantity that is used, which are known so that they are not taken for part of a name.
const OTHERS: &str =
    "v mv uv volt volts raw count counts lsb adc bits au nu bpm % hz degs rads ut °s °c";

/// What a unit measures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Measure {
    /// With its size in mmHg.
    Pressure(f64),
    /// With its size in m/s².
    Acceleration(f64),
    /// With how many of it make a second.
    Time(f64),
    /// Anything else, or an arbitrary scale.
    Other,
}

/// A unit.
#[derive(Debug, Clone, PartialEq)]
pub struct Unit {
    /// As it is said back to the user.
    pub name: String,
    /// What it measures.
    pub measure: Measure,
}

impl Unit {
    /// The unit that a text names, if it is a known one.
    pub fn named(text: &str) -> Option<Self> {
        let lower = text.to_lowercase().replace('²', "2").replace(['µ', 'μ'], "u");
        let key: String =
            lower.chars().filter(|&c| !c.is_whitespace() && !"()[]_/^*·.-".contains(c)).collect();
        let kpa = MmHg::from_kpa(1.0).0;
        let (name, measure) = match key.as_str() {
            "mmhg" | "torr" => ("mmHg", Measure::Pressure(1.0)),
            "kpa" => ("kPa", Measure::Pressure(kpa)),
            "hpa" | "mbar" => ("hPa", Measure::Pressure(kpa / 10.0)),
            "pa" => ("Pa", Measure::Pressure(kpa / 1e3)),
            "cmh2o" => ("cmH2O", Measure::Pressure(0.098_066_5 * kpa)),
            "psi" => ("psi", Measure::Pressure(6.894_757 * kpa)),
            "ms2" | "mss" | "msec2" | "mps2" => ("m/s²", Measure::Acceleration(1.0)),
            "cms2" => ("cm/s²", Measure::Acceleration(0.01)),
            "mms2" => ("mm/s²", Measure::Acceleration(1e-3)),
            "g" | "gs" | "g's" => ("g", Measure::Acceleration(GRAVITY_M_S2)),
            "mg" | "millig" => ("mg", Measure::Acceleration(AccelerationUnit::Mg.in_m_s2())),
            "s" | "sec" | "secs" | "second" | "seconds" => ("s", Measure::Time(1.0)),
            "ms" if lower.contains('/') => return None,
            "ms" | "msec" | "millis" | "millisec" | "milliseconds" => ("ms", Measure::Time(1e3)),
            "us" | "usec" | "micros" | "microsec" | "microseconds" => ("µs", Measure::Time(1e6)),
            "ns" | "nsec" | "nanos" | "nanoseconds" => ("ns", Measure::Time(1e9)),
            "min" | "mins" | "minute" | "minutes" => ("min", Measure::Time(1.0 / 60.0)),
            "h" | "hrs" | "hour" | "hours" => ("h", Measure::Time(1.0 / 3600.0)),
            key if OTHERS.split(' ').any(|other| other == key) => return Some(Self::other(text)),
            _ => return None,
        };
        Some(Self { name: name.to_owned(), measure })
    }

    /// Whatever stands in a place that is kept for a unit.
    pub fn stated(text: &str) -> Self {
        Self::named(text).unwrap_or_else(|| Self::other(text))
    }

    fn other(text: &str) -> Self {
        Self {
            name: text.trim_matches(['(', ')', '[', ']']).escape_debug().to_string(),
            measure: Measure::Other,
        }
    }
}

impl From<PressureUnit> for Unit {
    fn from(unit: PressureUnit) -> Self {
        Self::stated(&format!("{unit:?}").to_lowercase())
    }
}

impl From<TimeUnit> for Unit {
    fn from(unit: TimeUnit) -> Self {
        Self::stated(&format!("{unit:?}"))
    }
}

impl From<AccelerationUnit> for Unit {
    fn from(unit: AccelerationUnit) -> Self {
        Self::stated(match unit {
            AccelerationUnit::MetresPerSecondSquared => "m/s2",
            AccelerationUnit::G => "g",
            AccelerationUnit::Mg => "mg",
        })
    }
}
