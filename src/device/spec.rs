//! What is on a serial port: one `[[port]]` table of the config.

use std::path::PathBuf;

use chairside_core::{signal::Reading, units::AccelerationUnit};
use serde::Deserialize;

use super::witmotion;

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
    pub(super) set_up: Option<bool>,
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
    /// How long the pressure sensor's filter holds its signal back.
    pub pressure_delay_ms: Option<f64>,
    /// The same for the accelerometer or the BCG.
    pub acceleration_delay_ms: Option<f64>,
}

impl PortSpec {
    pub(super) fn count(&self, kinds: &[Column]) -> usize {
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

    /// How much older than its line the pressure is, and the motion, in the order of [`Self::readings`].
    pub fn delays_s(&self) -> [f64; 2] {
        [self.pressure_delay_ms, self.acceleration_delay_ms].map(|ms| ms.unwrap_or(0.0) / 1e3)
    }

    /// The m/s² in one unit of a line's axis.
    pub fn axis_m_s2(&self) -> f64 {
        self.acceleration_unit.map_or(1.0, AccelerationUnit::in_m_s2)
            * self.acceleration_scale.unwrap_or(1.0)
    }
}
