//! What is on a serial port: one `[[port]]` table of the config.

use std::path::PathBuf;

use serde::Deserialize;

use super::witmotion;
use crate::{signal::SAMPLE_RATES_HZ, units::GRAVITY_M_S2};

/// The wire format.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// Numbers as text, one sample a line.
    #[default]
    Lines,
    /// WitMotion's 11-byte frames.
    Witmotion,
}

/// What one number of a text line means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Column {
    /// Goes up by one with each sample.
    Counter,
    /// A pressure that is in mmHg after `pressure_scale` and `pressure_offset`.
    PressureMmhg,
    /// A tonometer that needs a cuff reading.
    PressureRaw,
    /// The accelerometer's first axis.
    Ax,
    /// Its second.
    Ay,
    /// Its third.
    Az,
    /// A one-axis BCG in any unit.
    Bcg,
    /// Something that is not used.
    Skip,
}

/// The unit of `ax`, `ay` and `az` after `acceleration_scale`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AccelerationUnit {
    /// Metres a second squared.
    #[serde(rename = "m/s2", alias = "m/s²", alias = "m/s^2")]
    MetresPerSecondSquared,
    /// Standard gravities.
    G,
    /// Thousandths of one.
    Mg,
}

/// One port's settings.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PortSpec {
    /// Best a stable name, such as one under `/dev/serial/by-id`.
    pub path: PathBuf,
    /// Bits a second, 8N1.
    #[serde(default = "default_baud")]
    pub baud: u32,
    /// The wire format.
    #[serde(default)]
    pub protocol: Protocol,
    /// The rate that the device is set to. Its true rate is tracked from there.
    pub rate_hz: f64,
    /// The numbers of a line, in order.
    #[serde(default)]
    pub columns: Vec<Column>,
    /// The counter wraps to 0 at this value.
    pub counter_modulus: Option<u64>,
    /// Multiplies the pressure column.
    pub pressure_scale: Option<f64>,
    /// Is added to it afterwards.
    pub pressure_offset: Option<f64>,
    /// Multiplies the three axes.
    pub acceleration_scale: Option<f64>,
    /// What they are in then.
    pub acceleration_unit: Option<AccelerationUnit>,
}

fn default_baud() -> u32 {
    115_200
}

impl PortSpec {
    fn count(&self, kinds: &[Column]) -> usize {
        self.columns.iter().filter(|column| kinds.contains(column)).count()
    }

    /// Whether the port carries a pressure.
    pub fn has_pressure(&self) -> bool {
        self.count(&[Column::PressureMmhg, Column::PressureRaw]) > 0
    }

    /// Whether the port carries an accelerometer or a BCG.
    pub fn has_motion(&self) -> bool {
        self.protocol == Protocol::Witmotion || self.count(&[Column::Ax, Column::Bcg]) > 0
    }

    /// The m/s² in one unit of a line's axis.
    pub fn axis_m_s2(&self) -> f64 {
        let unit = match self.acceleration_unit {
            Some(AccelerationUnit::G) => GRAVITY_M_S2,
            Some(AccelerationUnit::Mg) => GRAVITY_M_S2 / 1e3,
            Some(AccelerationUnit::MetresPerSecondSquared) | None => 1.0,
        };
        unit * self.acceleration_scale.unwrap_or(1.0)
    }

    /// The first key whose value cannot work, and why.
    pub fn fault(&self) -> Option<(&'static str, String)> {
        use Column::{Ax, Ay, Az, Bcg, Counter, PressureMmhg, PressureRaw};
        let (lowest, highest) = SAMPLE_RATES_HZ.into_inner();
        let rates = format!("must be from {lowest} to {highest}, not {}", self.rate_hz);
        let needed_baud = self.rate_hz * 10.0 * witmotion::FRAME as f64;
        let too_slow = format!(
            "{} cannot carry {} frames a second, which need {needed_baud}",
            self.baud, self.rate_hz
        );
        let is_witmotion = self.protocol == Protocol::Witmotion;
        let axes = [Ax, Ay, Az].map(|axis| self.count(&[axis]));
        let has_axes = axes == [1; 3];
        let is_bad_scale = |scale: Option<f64>| scale.is_some_and(|scale| !scale.is_normal());
        let rules = [
            ("path", self.path.as_os_str().is_empty(), "must not be empty"),
            ("rate_hz", !SAMPLE_RATES_HZ.contains(&self.rate_hz), &rates),
            ("baud", !(1200..=4_000_000).contains(&self.baud), "must be from 1200 to 4000000"),
            (
                "rate_hz",
                is_witmotion && self.rate_hz > 200.0,
                "is at most 200 for a WitMotion sensor",
            ),
            ("baud", is_witmotion && needed_baud > self.baud.into(), &too_slow),
            (
                "columns",
                is_witmotion && !self.columns.is_empty(),
                "is only for the protocol \"lines\"",
            ),
            (
                "columns",
                !has_axes && axes != [0; 3],
                "must have each of ax, ay and az once, or none of them",
            ),
            (
                "columns",
                !self.has_pressure() && !self.has_motion(),
                "must name pressure_mmhg, pressure_raw, ax, ay and az, or bcg",
            ),
            ("columns", self.count(&[PressureMmhg, PressureRaw]) > 1, "has more than one pressure"),
            ("columns", self.count(&[Ax, Bcg]) > 1, "has more than one BCG"),
            ("columns", self.count(&[Counter]) > 1, "has more than one counter"),
            (
                "counter_modulus",
                self.counter_modulus.is_some() && self.count(&[Counter]) == 0,
                "needs a counter column",
            ),
            (
                "counter_modulus",
                self.counter_modulus.is_some_and(|modulus| modulus < 16),
                "must be at least 16",
            ),
            ("pressure_scale", is_bad_scale(self.pressure_scale), "must be a number other than 0"),
            (
                "pressure_scale",
                self.pressure_scale.is_some() && !self.has_pressure(),
                "needs a pressure column",
            ),
            (
                "pressure_offset",
                self.pressure_offset.is_some_and(|offset| !offset.is_finite()),
                "must be a number",
            ),
            (
                "pressure_offset",
                self.pressure_offset.is_some() && !self.has_pressure(),
                "needs a pressure column",
            ),
            (
                "acceleration_scale",
                is_bad_scale(self.acceleration_scale),
                "must be a number other than 0",
            ),
            (
                "acceleration_scale",
                self.acceleration_scale.is_some() && !has_axes,
                "needs the columns ax, ay and az",
            ),
            (
                "acceleration_unit",
                self.acceleration_unit.is_some() && !has_axes,
                "needs the columns ax, ay and az",
            ),
            (
                "acceleration_unit",
                self.acceleration_unit.is_none() && has_axes,
                "must be given for ax, ay and az: \"m/s2\", \"g\" or \"mg\"",
            ),
        ];
        rules.into_iter().find(|rule| rule.1).map(|(key, _, why)| (key, why.to_owned()))
    }
}
