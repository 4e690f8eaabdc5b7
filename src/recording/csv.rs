//! Recordings as delimited text: `time_s`, and any of `pressure_mmhg`, `pressure_raw`, `ax,ay,az`
//! and `bcg`.

use std::io::{BufRead, Read};

use super::{GAP_LIMIT_S, Reader, RecordingError, Row, content};
use crate::{
    model::tree::Site,
    signal::Reading,
    text::{self, Table, excerpt},
};

type Unit = fn(f64) -> Reading;

/// A CSV file after its header.
pub struct CsvReader<R> {
    table: Table<R>,
    time: usize,
    pressure: Option<(usize, Unit)>,
    axes: Option<[usize; 3]>,
    bcg: Option<usize>,
    /// The times of the first row and of the last one read.
    times_s: Option<(f64, f64)>,
}

/// Reads the header and finds the columns.
pub fn open(source: impl Read, site: Site) -> Result<CsvReader<impl BufRead>, RecordingError> {
    let table = Table::open(text::decoded(source)?, "time_s")?;
    let at_site = match site {
        Site::Radial => "radial_mmhg",
        Site::Brachial => "brachial_mmhg",
    };
    let calibrated = table.column("pressure_mmhg")?.or(table.column(at_site)?);
    let raw = table.column("pressure_raw")?.map(|column| (column, Reading::RawPressure as Unit));
    let pressure = calibrated.map(|column| (column, Reading::Pressure as Unit)).or(raw);
    let axes = match [table.column("ax")?, table.column("ay")?, table.column("az")?] {
        [Some(x), Some(y), Some(z)] => Some([x, y, z]),
        [None, None, None] => None,
        _ => return content("ax, ay and az must come together; call a single axis `bcg`"),
    };
    let bcg = table.column("bcg")?;
    if pressure.is_none() && axes.is_none() && bcg.is_none() {
        return content(format!(
            "no signal among the columns {}: expected pressure_mmhg, pressure_raw, ax,ay,az or bcg",
            excerpt(&table.names().join(", "))
        ));
    }
    let time = table.column("time_s")?.unwrap_or_default();
    Ok(CsvReader { table, time, pressure, axes, bcg, times_s: None })
}

impl<R: BufRead> Reader for CsvReader<R> {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        if !self.table.next_row()? {
            return Ok(None);
        }
        let table = &self.table;
        let time_s =
            table.number(self.time)?.ok_or_else(|| table.fault("the time is missing".into()))?;
        let (first_s, last_s) = self.times_s.unwrap_or((time_s, time_s));
        if time_s < last_s {
            return Err(table
                .fault(format!("the time goes back from {last_s} to {time_s} s"))
                .into());
        } else if time_s - last_s > GAP_LIMIT_S {
            let fault = format!(
                "the time jumps from {last_s} to {time_s} s, over the limit of {GAP_LIMIT_S} s"
            );
            return Err(table.fault(fault).into());
        }
        self.times_s = Some((first_s, time_s));

        let pressure = match self.pressure {
            Some((column, unit)) => table.number(column)?.map(unit),
            None => None,
        };
        let motion = match (self.axes, self.bcg) {
            (Some([x, y, z]), _) => {
                let axes = table.number(x)?.zip(table.number(y)?).zip(table.number(z)?);
                axes.map(|((x, y), z)| Reading::Acceleration([x, y, z]))
            }
            (None, Some(column)) => table.number(column)?.map(Reading::Bcg),
            (None, None) => None,
        };
        Ok(Some(Row { time_s: time_s - first_s, readings: [pressure, motion] }))
    }
}
