//! Which of a file's signals are the pressure and the accelerometer, and in what units. Every format
//! asks here, so the same names and flags work for all.

use chairside_core::{
    model::tree::Site,
    signal::Reading,
    units::{AccelerationUnit, MmHg},
};

use crate::{
    RecordingError, content,
    text::{column_name, excerpt},
    typed::{Choice, named, one_of},
};

/// Names of a systemic arterial pressure, best first. Pulmonary and venous pressures are in mmHg
/// too, so the unit alone does not tell.
const ARTERIAL: [&str; 10] =
    ["pressure", "abp", "art", "art1", "aobp", "ibp", "bp", "fap", "rebap", "arterial"];
const AXIS_PREFIXES: [&str; 5] = ["a", "accel_", "acc_", "acc", "acceleration_"];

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
}

/// What the user says about a file. It overrides what the file says.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Columns and units")]
pub struct Layout {
    /// The name of a CSV file's time column
    #[arg(long, value_name = "NAME")]
    pub time_column: Option<String>,
    /// The unit of its numbers
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = one_of::<TimeUnit>())]
    pub time_unit: Option<TimeUnit>,
    /// Take a CSV file's rows as even samples at this rate, and ignore any time column
    #[arg(long, value_name = "HZ", conflicts_with_all = ["time_column", "time_unit"], value_parser = chairside_core::units::typed_number)]
    pub rate: Option<f64>,
    /// The name of the pressure
    #[arg(long, value_name = "NAME")]
    pub pressure_column: Option<String>,
    /// Its unit
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = one_of::<PressureUnit>())]
    pub pressure_unit: Option<PressureUnit>,
    /// The names of the accelerometer's three axes
    #[arg(long, value_name = "X,Y,Z", value_delimiter = ',')]
    pub axis_columns: Vec<String>,
    /// Their unit
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = one_of::<AccelerationUnit>())]
    pub acceleration_unit: Option<AccelerationUnit>,
    /// The name of a one-axis ballistocardiogram
    #[arg(long, value_name = "NAME", conflicts_with = "axis_columns")]
    pub bcg_column: Option<String>,
    /// Chooses among the pressures of a file that has several sites.
    #[arg(skip)]
    pub site: Site,
}

/// One signal that a file has.
#[derive(Debug, Clone)]
pub struct Offered {
    /// As [`column_name`] gives it.
    pub name: String,
    /// As the file states it; `None` if its format has no place for one, and the name has none.
    pub unit: Option<String>,
}

/// The signals that are used, by their position among those offered.
#[derive(Debug, Clone, Default)]
pub struct Picks {
    pressure: Option<(usize, PressureUnit)>,
    /// With each axis's m/s² for one of its units.
    axes: Option<[(usize, f64); 3]>,
    bcg: Option<usize>,
}

/// Reads a unit's word, in any letter case.
pub fn unit<T: Choice>(word: &str) -> Option<T> {
    named(&word.replace(' ', ""))
}

impl Offered {
    /// A column of a table, whose name may end in its unit.
    pub fn column(name: &str) -> Self {
        let is_unit = |word: &&str| {
            unit::<PressureUnit>(word).is_some() || unit::<AccelerationUnit>(word).is_some()
        };
        let unit = name.rsplit_once('_').map(|(_, last)| last).filter(is_unit);
        Self { name: name.to_owned(), unit: unit.map(str::to_owned) }
    }

    fn is_called(&self, stem: &str) -> bool {
        self.name.strip_prefix(stem).is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
    }
}

impl Layout {
    /// Whether a signal of this name would be used.
    pub fn knows(&self, name: &str) -> bool {
        let offered = [Offered::column(name)];
        let mut named =
            self.axis_columns.iter().chain(&self.pressure_column).chain(&self.bcg_column);
        named.any(|named| column_name(named) == name)
            || self.find_pressure(&offered).or(find_axis(&offered, 'x')).is_some()
            || offered[0].is_called("bcg")
    }

    fn find_pressure(&self, offered: &[Offered]) -> Option<usize> {
        let site = if self.site == Site::Radial { "radial" } else { "brachial" };
        let named = ARTERIAL
            .into_iter()
            .chain([site])
            .flat_map(|stem| (0..offered.len()).filter(move |&i| offered[i].is_called(stem)));
        named.min_by_key(|&i| {
            !matches!(
                offered[i].unit.as_deref().and_then(unit),
                Some(PressureUnit::Mmhg | PressureUnit::Kpa)
            )
        })
    }

    /// Chooses the signals.
    pub fn pick(&self, offered: &[Offered]) -> Result<Picks, RecordingError> {
        let all =
            || excerpt(&offered.iter().map(|one| one.name.as_str()).collect::<Vec<_>>().join(", "));
        let named =
            |name: &String| match offered.iter().position(|one| one.name == column_name(name)) {
                Some(index) => Ok(index),
                None => content(format!("there is no {} among {}", excerpt(name), all())),
            };
        let pressure = self
            .pressure_column
            .as_ref()
            .map(named)
            .transpose()?
            .or_else(|| self.find_pressure(offered));
        let pressure = pressure.map(|index| match (self.pressure_unit, &offered[index].unit) {
            (Some(given), _) => Ok((index, given)),
            (None, Some(stated)) => Ok((index, unit(stated).unwrap_or(PressureUnit::Raw))),
            (None, None) => content(format!(
                "the unit of `{}` is not stated; give --pressure-unit mmhg, kpa or raw",
                offered[index].name
            )),
        });
        let bcg = self.bcg_column.as_ref().map(named).transpose()?;
        let axes: Vec<usize> = match self.axis_columns.is_empty() {
            true => ['x', 'y', 'z']
                .into_iter()
                .filter_map(|axis| find_axis(offered, axis).filter(|_| bcg.is_none()))
                .collect(),
            false => self.axis_columns.iter().map(named).collect::<Result<_, _>>()?,
        };
        let scaled = |index: usize| {
            let stated = offered[index]
                .unit
                .as_deref()
                .map_or(Some(AccelerationUnit::MetresPerSecondSquared), unit);
            match self.acceleration_unit.or(stated) {
                Some(unit) => Ok((index, unit.in_m_s2())),
                None => content(format!(
                    "the unit of `{}` is not known; give --acceleration-unit m/s2, g or mg",
                    offered[index].name
                )),
            }
        };
        let axes = match axes[..] {
            [x, y, z] => Some([scaled(x)?, scaled(y)?, scaled(z)?]),
            [] => None,
            _ => {
                return content(
                    "the three axes must come together; name a single one with --bcg-column",
                );
            }
        };
        let bcg = bcg
            .or_else(|| offered.iter().position(|one| one.is_called("bcg")))
            .filter(|_| axes.is_none());
        let picks = Picks { pressure: pressure.transpose()?, axes, bcg };
        if picks.used().next().is_none() {
            return content(format!(
                "no arterial pressure and no BCG among {}; name one with --pressure-column, --axis-columns or --bcg-column",
                all()
            ));
        }
        let twice = picks.used().find(|&index| {
            offered.iter().filter(|one| one.name == offered[index].name).count() > 1
        });
        match twice {
            Some(twice) => content(format!("two signals are called `{}`", offered[twice].name)),
            None => Ok(picks),
        }
    }
}

fn find_axis(offered: &[Offered], axis: char) -> Option<usize> {
    AXIS_PREFIXES
        .into_iter()
        .find_map(|prefix| offered.iter().position(|one| one.is_called(&format!("{prefix}{axis}"))))
}

impl Picks {
    /// The positions of the signals that are used.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        let axes = self.axes.into_iter().flatten().map(|(index, _)| index);
        self.pressure.map(|(index, _)| index).into_iter().chain(axes).chain(self.bcg)
    }

    /// One instant's readings, given each used signal's value in the file's own unit, if it has one.
    pub fn readings(&self, value: impl Fn(usize) -> Option<f64>) -> [Option<Reading>; 2] {
        let pressure = self.pressure.and_then(|(index, unit)| {
            value(index).map(|value| match unit {
                PressureUnit::Mmhg => Reading::Pressure(value),
                PressureUnit::Kpa => Reading::Pressure(MmHg::from_kpa(value).0),
                PressureUnit::Raw => Reading::RawPressure(value),
            })
        });
        let axes = self.axes.and_then(|axes| {
            let [x, y, z] = axes.map(|(index, factor)| value(index).map(|value| value * factor));
            Some(Reading::Acceleration([x?, y?, z?]))
        });
        [pressure, axes.or_else(|| self.bcg.and_then(&value).map(Reading::Bcg))]
    }
}
