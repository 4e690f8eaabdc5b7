//! What the user says about a file, in flags that are the same for every format.

use chairside_core::{model::tree::Site, units::AccelerationUnit};

use crate::typed::one_of;

/// A unit that pressures come in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray, strum::EnumMessage)]
#[strum(serialize_all = "lowercase")]
pub enum PressureUnit {
    /// Millimetres of mercury.
    Mmhg,
    /// Kilopascals.
    Kpa,
    /// Anything else, to be scaled by a cuff reading.
    Raw,
}

/// A unit that numbers in a time column come in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray, strum::EnumMessage)]
#[strum(serialize_all = "lowercase")]
pub enum TimeUnit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
    /// Minutes.
    Min,
}

/// What the user says about a file. It overrides what the file says.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Columns and units")]
pub struct Layout {
    /// A table's time column, by its name or its number from 1
    #[arg(long, value_name = "COLUMN")]
    pub time_column: Option<String>,
    /// The unit of its numbers
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = one_of::<TimeUnit>())]
    pub time_unit: Option<TimeUnit>,
    /// Take a table's rows as even samples at this rate, and ignore any time column
    #[arg(long, value_name = "HZ", conflicts_with_all = ["time_column", "time_unit"], value_parser = chairside_core::units::typed_number)]
    pub rate: Option<f64>,
    /// The pressure, by its name or its number from 1
    #[arg(long, value_name = "COLUMN")]
    pub pressure_column: Option<String>,
    /// Its unit
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = one_of::<PressureUnit>())]
    pub pressure_unit: Option<PressureUnit>,
    /// The accelerometer's three axes, by their names or numbers
    #[arg(long, value_name = "X,Y,Z", value_delimiter = ',')]
    pub axis_columns: Vec<String>,
    /// Their unit
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = one_of::<AccelerationUnit>())]
    pub acceleration_unit: Option<AccelerationUnit>,
    /// A one-axis ballistocardiogram, by its name or number
    #[arg(long, value_name = "COLUMN", conflicts_with = "axis_columns")]
    pub bcg_column: Option<String>,
    /// Chooses among the pressures of a file that has several sites.
    #[arg(skip)]
    pub site: Site,
}
