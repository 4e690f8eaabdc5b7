//! Files as people save them: recordings, read as a stream of samples in constant memory; artery
//! tables; and the text that these and the configs are written in.
//!
//! This crate is not an interface. Anything in it may change with any release.

pub mod arteries;
mod csv;
mod cues;
mod edf;
mod layout;
mod stamps;
pub mod text;
pub mod typed;
mod wfdb;

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::Path,
};

use chairside_core::{
    monitor::playback::{Take, try_takes},
    signal::{Reading, Row, SAMPLE_RATES_HZ},
    stats,
};
pub use cues::cues;
pub use layout::Layout;
use text::TableError;

/// The rows that are read ahead to check the rate and the units.
const PREVIEW_ROWS: usize = 1000;
/// A longer jump in time is a fault of the file, and would print a message for each second of it.
const GAP_LIMIT_S: f64 = 3600.0;

/// Why a recording cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum RecordingError {
    /// The file cannot be opened or read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A line of text is at fault.
    #[error(transparent)]
    Table(#[from] TableError),
    /// The content is not a usable recording.
    #[error("{0}")]
    Content(String),
}

fn content<T>(fault: impl Into<String>) -> Result<T, RecordingError> {
    Err(RecordingError::Content(fault.into()))
}

/// One file format.
trait Reader {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError>;
}

/// An open recording.
pub struct Recording {
    reader: Box<dyn Reader>,
    /// A second handle on the file that holds the samples. It shares the reader's position.
    file: Option<File>,
    preview: VecDeque<Row>,
    step_s: f64,
}

impl Recording {
    /// Opens a WFDB record by its `.hea` file, an EDF file by its ending, or else a CSV file.
    pub fn open(path: &Path, layout: &Layout) -> Result<Self, RecordingError> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut file = None;
        let mut open = |path: &Path| {
            let source = File::open(path)?;
            file.get_or_insert(source.try_clone()?);
            io::Result::Ok(BufReader::new(source))
        };
        let has_timing =
            layout.rate.is_some() || layout.time_column.is_some() || layout.time_unit.is_some();
        let recording = match extension.as_str() {
            "hea" | "edf" | "rec" | "bdf" if has_timing => {
                return content(
                    "this format states its own times, so --rate and --time-… do not apply",
                );
            }
            "hea" => Self::of_wfdb(&text::read_small(path)?, layout, |name| {
                open(&path.with_file_name(name))
            })?,
            "edf" | "rec" | "bdf" => Self::of_edf(open(path)?, layout)?,
            "dat" | "mat" => return content("name a WFDB record by its .hea file"),
            _ => Self::of_csv(open(path)?, layout)?,
        };
        Ok(Self { file, ..recording })
    }

    /// Reads delimited text.
    pub fn of_csv(source: impl Read + 'static, layout: &Layout) -> Result<Self, RecordingError> {
        Self::checked(Box::new(csv::open(source, layout)?), layout)
    }

    /// Reads EDF or EDF+.
    pub fn of_edf(source: impl Read + 'static, layout: &Layout) -> Result<Self, RecordingError> {
        Self::checked(Box::new(edf::open(source, layout)?), layout)
    }

    /// Reads the record of a WFDB header. `open_file` opens a signal file by its name.
    pub fn of_wfdb<R: BufRead + 'static>(
        header: &str,
        layout: &Layout,
        open_file: impl FnMut(&str) -> io::Result<R>,
    ) -> Result<Self, RecordingError> {
        Self::checked(Box::new(wfdb::open(header, layout, open_file)?), layout)
    }

    fn checked(mut reader: Box<dyn Reader>, layout: &Layout) -> Result<Self, RecordingError> {
        let rows = std::iter::from_fn(|| reader.next_row().transpose()).take(PREVIEW_ROWS);
        let preview: VecDeque<Row> = rows.collect::<Result<_, _>>()?;
        if preview.len() < 2 {
            return content("the recording has fewer than two samples");
        }
        check_rates(&preview)?;
        check_pressure(&preview, layout)?;
        check_acceleration(&preview, layout)?;
        Ok(Self { reader, file: None, step_s: usual_step_s(preview.iter()), preview })
    }

    /// The next row; `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        self.preview.pop_front().map_or_else(|| self.reader.next_row(), |row| Ok(Some(row)))
    }

    /// The first pressure, which tells whether the sensor is calibrated. Ask before reading rows.
    pub fn first_pressure(&self) -> Option<Reading> {
        self.preview.iter().find_map(|row| row.readings[0])
    }

    /// The rest of the recording, a second at a time.
    pub fn takes(mut self) -> impl Iterator<Item = Result<Take, RecordingError>> {
        let step_s = self.step_s;
        try_takes(std::iter::from_fn(move || self.next_row().transpose()), step_s)
    }

    /// A gauge of how much of the file has been read, from 0 to 1. That is unknown for a pipe.
    pub fn gauge(&mut self) -> impl Fn() -> Option<f64> + use<> {
        let file = self.file.take();
        move || {
            let mut file = file.as_ref()?;
            Some(file.stream_position().ok()? as f64 / file.metadata().ok()?.len().max(1) as f64)
        }
    }
}

fn usual_step_s<'a>(rows: impl Iterator<Item = &'a Row> + Clone) -> f64 {
    let steps = rows.clone().zip(rows.skip(1)).map(|(row, next)| next.time_s - row.time_s);
    stats::median(steps.filter(|&step| step > 0.0))
}

fn check_rates(rows: &VecDeque<Row>) -> Result<(), RecordingError> {
    let sensor = |index: usize| rows.iter().filter(move |row| row.readings[index].is_some());
    let sensors = (0..2).filter(|&index| sensor(index).count() > 2);
    for step_s in
        sensors.map(|index| usual_step_s(sensor(index))).chain([usual_step_s(rows.iter())])
    {
        let (lowest, highest) = SAMPLE_RATES_HZ.into_inner();
        if step_s.is_nan() {
            return content("the time does not advance; give --rate");
        } else if !(0.99 * lowest..1.01 * highest).contains(&step_s.recip()) {
            let hint = if step_s >= 0.25 {
                "; is the time in seconds? See --time-unit and --rate"
            } else {
                ""
            };
            let rate = step_s.recip();
            return content(format!(
                "the sample rate is {rate:.2} Hz, outside the limits of {lowest} to {highest} Hz{hint}"
            ));
        }
    }
    Ok(())
}

/// A pulse that is never over 30 is in kPa, and no line stays over 400 mmHg.
fn check_pressure(rows: &VecDeque<Row>, layout: &Layout) -> Result<(), RecordingError> {
    let values = rows.iter().filter_map(|row| {
        if let Some(Reading::Pressure(mmhg)) = row.readings[0] { Some(mmhg) } else { None }
    });
    let [low, middle, high] = [0.05, 0.5, 0.95].map(|share| stats::quantile(values.clone(), share));
    if low > 4.0 && high < 30.0 && high - low > 1.5 && layout.pressure_unit.is_none() {
        content(format!(
            "a pressure from {low:.1} to {high:.1} looks like kPa; give --pressure-unit kpa, or mmhg if it is so"
        ))
    } else if middle.abs() > 400.0 {
        content(format!(
            "a pressure of {middle:.0} mmHg is in another unit; give --pressure-unit raw with --cuff, or the right unit"
        ))
    } else {
        Ok(())
    }
}

/// Gravity gives away an accelerometer that was logged in another unit.
fn check_acceleration(rows: &VecDeque<Row>, layout: &Layout) -> Result<(), RecordingError> {
    let size = stats::median(rows.iter().filter_map(|row| match row.readings[1] {
        Some(Reading::Acceleration([x, y, z])) => Some(x.hypot(y).hypot(z)),
        _ => None,
    }));
    let unit = match size {
        0.9..1.1 if layout.acceleration_unit.is_none() => "g",
        900.0..1100.0 => "mg",
        50.0.. => "another unit",
        _ => return Ok(()),
    };
    content(format!(
        "an acceleration of {size:.2} m/s² looks like {unit}; give the right --acceleration-unit"
    ))
}

/// Which of a signal's `count` samples in a block falls on `row` of the block's `rows`, if any does.
fn sample_at(row: usize, rows: usize, count: usize) -> Option<usize> {
    let (scaled, rows) = (row as u64 * count as u64, rows as u64);
    (scaled % rows < count as u64).then_some((scaled / rows) as usize)
}
