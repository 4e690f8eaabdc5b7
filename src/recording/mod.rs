//! Recordings on disk, read as a stream of samples in constant memory.

mod csv;
mod wfdb;

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, Seek},
    path::Path,
};

use crate::{
    model::tree::Site,
    signal::{Reading, SAMPLE_RATES_HZ, Sample},
    stats,
    text::TableError,
};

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

/// One instant of a recording. Either sensor's sample may be missing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Row {
    /// Seconds from the recording's first row.
    pub time_s: f64,
    /// The pressure's reading, then the accelerometer's.
    pub readings: [Option<Reading>; 2],
}

impl Row {
    /// The samples that are there.
    pub fn samples(self) -> impl Iterator<Item = Sample> {
        self.readings
            .into_iter()
            .flatten()
            .map(move |reading| Sample { time_s: self.time_s, reading })
    }
}

/// One file format.
trait Reader {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError>;
}

/// An open recording.
pub struct Recording {
    reader: Box<dyn Reader>,
    /// A second handle on the file that holds the samples. It shares the reader's position.
    file: File,
    preview: VecDeque<Row>,
    step_s: f64,
}

impl Recording {
    /// Opens a WFDB record by its `.hea` file, or else a CSV file. `site` chooses the column of a
    /// file that has the pressure at several sites.
    pub fn open(path: &Path, site: Site) -> Result<Self, RecordingError> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let (mut reader, file): (Box<dyn Reader>, File) = match extension.as_str() {
            "hea" => {
                let (reader, file) = wfdb::open(path)?;
                (Box::new(reader), file)
            }
            "dat" | "mat" => return content("name a WFDB record by its .hea file"),
            _ => {
                let file = File::open(path)?;
                (Box::new(csv::open(file.try_clone()?, site)?), file)
            }
        };
        let rows = std::iter::from_fn(|| reader.next_row().transpose()).take(PREVIEW_ROWS);
        let preview: VecDeque<Row> = rows.collect::<Result<_, _>>()?;
        if preview.len() < 2 {
            return content("the recording has fewer than two samples");
        }
        check_rates(&preview)?;
        check_acceleration(&preview)?;
        Ok(Self { reader, file, step_s: usual_step_s(preview.iter()), preview })
    }

    /// The next row; `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        self.preview.pop_front().map_or_else(|| self.reader.next_row(), |row| Ok(Some(row)))
    }

    /// The first pressure, which tells whether the sensor is calibrated. Ask before reading rows.
    pub fn first_pressure(&self) -> Option<Reading> {
        self.preview.iter().find_map(|row| row.readings[0])
    }

    /// The usual time between rows.
    pub fn step_s(&self) -> f64 {
        self.step_s
    }

    /// How much of the file has been read, from 0 to 1. Unknown for a pipe.
    pub fn progress(&self) -> Option<f64> {
        let position = (&self.file).stream_position().ok()?;
        Some(position as f64 / self.file.metadata().ok()?.len().max(1) as f64)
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
            return content("the time does not advance");
        } else if !(0.99 * lowest..1.01 * highest).contains(&step_s.recip()) {
            let hint = if step_s >= 0.25 { "; is the time in seconds?" } else { "" };
            let rate = step_s.recip();
            return content(format!(
                "the sample rate is {rate:.2} Hz, outside the limits of {lowest} to {highest} Hz{hint}"
            ));
        }
    }
    Ok(())
}

/// Gravity gives away an accelerometer that was logged in another unit.
fn check_acceleration(rows: &VecDeque<Row>) -> Result<(), RecordingError> {
    let size = stats::median(rows.iter().filter_map(|row| match row.readings[1] {
        Some(Reading::Acceleration([x, y, z])) => Some(x.hypot(y).hypot(z)),
        _ => None,
    }));
    let unit = match size {
        0.9..1.1 => "g",
        50.0.. => "mg or counts",
        _ => return Ok(()),
    };
    content(format!("ax, ay and az must be in m/s², but their size of {size:.2} looks like {unit}"))
}
