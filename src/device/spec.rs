//! What is on a serial port: one `[[port]]` table of the config.

use std::path::PathBuf;

use serde::Deserialize;

use super::{dataq, witmotion};
use crate::{
    signal::{Reading, SAMPLE_RATES_HZ},
    units::AccelerationUnit,
};

/// The wire format.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// Numbers as text, one sample a line.
    #[default]
    Lines,
    /// WitMotion's 11-byte frames.
    Witmotion,
    /// A DATAQ DI-1100, whose inputs are the columns.
    Dataq,
    /// An A&D TM-2655 or TM-2657 arm cuff.
    And,
    /// A PAR NIBP2010 or NIBP2020 UP arm cuff.
    Par,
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

/// One port's settings.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PortSpec {
    /// Best a stable name, such as one under `/dev/serial/by-id`.
    pub path: PathBuf,
    /// Bits a second, 8N1.
    baud: Option<u32>,
    /// Whether a WitMotion sensor may be set up.
    set_up: Option<bool>,
    /// The wire format.
    #[serde(default)]
    pub protocol: Protocol,
    /// The rate that the device is set to. Its true rate is tracked from there.
    #[serde(default)]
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

    /// Whether the port has an arm cuff, which sends results and no samples.
    pub fn is_cuff(&self) -> bool {
        matches!(self.protocol, Protocol::And | Protocol::Par)
    }

    /// The speed that was given, or the device's usual one.
    pub fn baud(&self) -> u32 {
        self.baud.unwrap_or(match self.protocol {
            Protocol::And => 2400,
            Protocol::Par => 4800,
            _ => 115_200,
        })
    }

    /// Whether a WitMotion sensor that does not send as configured is set to do so.
    pub fn sets_up_witmotion(&self) -> bool {
        self.protocol == Protocol::Witmotion
            && self.set_up != Some(false)
            && (self.baud(), self.rate_hz) == (witmotion::BAUD, witmotion::RATE_HZ)
    }

    /// One instant's readings, given the number in each column. `None` if a number is missing.
    pub fn readings(&self, number: impl Fn(usize) -> Option<f64>) -> Option<[Option<Reading>; 2]> {
        let (mut readings, mut axes) = ([None; 2], None);
        let pressure = |value: f64| {
            value * self.pressure_scale.unwrap_or(1.0) + self.pressure_offset.unwrap_or(0.0)
        };
        for (index, &column) in self.columns.iter().enumerate() {
            match column {
                Column::Skip | Column::Counter => {}
                Column::PressureMmhg => {
                    readings[0] = Some(Reading::Pressure(pressure(number(index)?)))
                }
                Column::PressureRaw => {
                    readings[0] = Some(Reading::RawPressure(pressure(number(index)?)))
                }
                Column::Bcg => readings[1] = Some(Reading::Bcg(number(index)?)),
                Column::Ax | Column::Ay | Column::Az => {
                    axes.get_or_insert([0.0; 3])[column as usize - Column::Ax as usize] =
                        number(index)? * self.axis_m_s2();
                }
            }
        }
        Some([readings[0], axes.map(Reading::Acceleration).or(readings[1])])
    }

    /// The m/s² in one unit of a line's axis.
    pub fn axis_m_s2(&self) -> f64 {
        self.acceleration_unit.map_or(1.0, AccelerationUnit::in_m_s2)
            * self.acceleration_scale.unwrap_or(1.0)
    }

    /// The first key whose value cannot work, and why.
    pub fn fault(&self) -> Option<(&'static str, String)> {
        use Column::{Ax, Ay, Az, Bcg, Counter, PressureMmhg, PressureRaw};
        let (lowest, highest) = SAMPLE_RATES_HZ.into_inner();
        let (is_dataq, is_cuff, baud) =
            (self.protocol == Protocol::Dataq, self.is_cuff(), self.baud());
        let lowest = if is_dataq { dataq::LOWEST_RATE_HZ } else { lowest };
        let rates = format!("must be given, from {lowest} to {highest}");
        let needed_baud = self.rate_hz * 10.0 * witmotion::FRAME as f64;
        let too_slow = format!(
            "{} cannot carry {} frames a second, which need {needed_baud}",
            baud, self.rate_hz
        );
        let is_witmotion = self.protocol == Protocol::Witmotion;
        let axes = [Ax, Ay, Az].map(|axis| self.count(&[axis]));
        let has_axes = axes == [1; 3];
        let is_bad_scale = |scale: Option<f64>| scale.is_some_and(|scale| !scale.is_normal());
        let rules = [
            ("path", self.path.as_os_str().is_empty(), "must not be empty"),
            ("rate_hz", !is_cuff && !(lowest..=highest).contains(&self.rate_hz), &rates),
            ("rate_hz", is_cuff && self.rate_hz != 0.0, "does not apply to a cuff"),
            (
                "set_up",
                !is_witmotion && self.set_up.is_some(),
                "is only for the protocol \"witmotion\"",
            ),
            (
                "columns",
                is_dataq && (self.columns.len() > dataq::CHANNELS || self.count(&[Counter]) > 0),
                "are a DI-1100's four inputs at most, with no counter",
            ),
            ("baud", !(1200..=4_000_000).contains(&baud), "must be from 1200 to 4000000"),
            (
                "rate_hz",
                is_witmotion && self.rate_hz > 200.0,
                "is at most 200 for a WitMotion sensor",
            ),
            ("baud", is_witmotion && needed_baud > baud.into(), &too_slow),
            (
                "columns",
                (is_witmotion || is_cuff) && !self.columns.is_empty(),
                "is only for the protocols \"lines\" and \"dataq\"",
            ),
            (
                "columns",
                !has_axes && axes != [0; 3],
                "must have each of ax, ay and az once, or none of them",
            ),
            (
                "columns",
                !is_cuff && !self.has_pressure() && !self.has_motion(),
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
