//! Recordings as delimited text, with a time column or a stated rate.

use std::io::{BufRead, Read};

use super::{
    GAP_LIMIT_S, Reader, RecordingError, Row, content,
    layout::{Layout, Offered, Picks, TimeUnit, unit},
    stamps,
};
use crate::text::{self, Table, column_name, excerpt};

/// What a time column is called, before its unit.
const TIME_NAMES: [&str; 5] = ["time", "timestamp", "datetime", "date_time", "t"];

enum Timing {
    /// The column, and how many of its units make a second.
    Column(usize, f64),
    Even(f64),
}

/// A CSV file after its header.
pub struct CsvReader<R> {
    table: Table<R>,
    timing: Timing,
    picks: Picks,
    used: Vec<usize>,
    /// The current row's numbers, for the columns that are used.
    values: Vec<Option<f64>>,
    rows: u64,
    /// The times of the first row and of the last one read.
    times_s: Option<(f64, f64)>,
}

/// A name without the unit of time that it may end in, and that unit.
fn split_unit(name: &str) -> (&str, Option<TimeUnit>) {
    let split = name.rsplit_once('_').and_then(|(stem, last)| Some((stem, Some(unit(last)?))));
    split.unwrap_or((name, None))
}

/// Reads the header and finds the columns.
pub fn open<R: Read>(
    source: R,
    layout: &Layout,
) -> Result<CsvReader<impl BufRead + use<R>>, RecordingError> {
    let find_time = |names: &[String]| match &layout.time_column {
        Some(given) => names.iter().position(|name| *name == column_name(given)),
        None => (0..names.len())
            .filter(|&i| TIME_NAMES.contains(&split_unit(&names[i]).0))
            .min_by_key(|&i| names[i] != "time_s"),
    };
    let is_header = |names: &[String]| {
        let has_signal = names.iter().any(|name| layout.knows(name));
        names.iter().any(|name| name == "time_s")
            || has_signal && (names.len() > 1 || layout.rate.is_some())
    };
    let wanted = "`time_s` or a known signal (see --pressure-column, --axis-columns, --bcg-column and --rate)";
    let table = Table::open_where(text::decoded(source)?, wanted, is_header)?;
    let picks =
        layout.pick(&table.names().iter().map(|name| Offered::column(name)).collect::<Vec<_>>())?;
    let timing = match (layout.rate, find_time(table.names())) {
        (Some(rate_hz), _) if rate_hz.is_normal() && rate_hz > 0.0 => Timing::Even(rate_hz),
        (Some(rate_hz), _) => return content(format!("a rate of {rate_hz} Hz is impossible")),
        (None, Some(column)) => {
            let unit =
                layout.time_unit.or(split_unit(&table.names()[column]).1).unwrap_or(TimeUnit::S);
            Timing::Column(column, 1e3f64.powi(unit as i32))
        }
        (None, None) => {
            return content("there is no time column; name it with --time-column, or give --rate");
        }
    };
    Ok(CsvReader {
        values: vec![None; table.names().len()],
        used: picks.used().collect(),
        table,
        timing,
        picks,
        rows: 0,
        times_s: None,
    })
}

impl<R: BufRead> CsvReader<R> {
    fn time_s(&self) -> Result<f64, text::TableError> {
        let table = &self.table;
        match self.timing {
            Timing::Even(rate_hz) => Ok(self.rows as f64 / rate_hz),
            Timing::Column(column, _) if table.text(column).contains(':') => {
                stamps::seconds(table.text(column), self.times_s.map(|(_, last_s)| last_s))
                    .ok_or_else(|| {
                        table.fault(format!(
                            "the time {} needs hours, minutes and seconds; or give --rate",
                            excerpt(table.text(column))
                        ))
                    })
            }
            Timing::Column(column, a_second) => Ok(table
                .number(column)?
                .ok_or_else(|| table.fault("the time is missing".into()))?
                / a_second),
        }
    }
}

impl<R: BufRead> Reader for CsvReader<R> {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        if !self.table.next_row()? {
            return Ok(None);
        }
        let time_s = self.time_s()?;
        let (first_s, last_s) = self.times_s.unwrap_or((time_s, time_s));
        let step_s = time_s - last_s;
        if step_s < 0.0 {
            return Err(self
                .table
                .fault(format!(
                    "the time goes back by {:.3} s; if the clock was set, give --rate",
                    -step_s
                ))
                .into());
        } else if step_s > GAP_LIMIT_S {
            return Err(self.table.fault(format!("the time jumps by {step_s:.3} s, over the limit of {GAP_LIMIT_S} s; is --time-unit needed?")).into());
        }
        (self.times_s, self.rows) = (Some((first_s, time_s)), self.rows + 1);
        for &column in &self.used {
            self.values[column] = self.table.number(column)?;
        }
        // To the microsecond, so that a clock's stamps give the very times that plain seconds do.
        let time_s = ((time_s - first_s) * 1e6).round() / 1e6;
        Ok(Some(Row { time_s, readings: self.picks.readings(|column| self.values[column]) }))
    }
}
