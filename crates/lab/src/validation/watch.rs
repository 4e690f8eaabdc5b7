//! Reads the outside data's files, and runs samples through a monitor.

use std::{
    fs::File,
    io::BufRead,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};
use chairside_core::{
    message::{Heartbeat, Vitals},
    model::{calibration::Model, patient::Patient},
    monitor::{Monitor, Settings},
    signal::Sample,
};
use chairside_recording::{
    Layout, Recording,
    text::{Table, TableError, decoded},
};

/// Samples are held in memory, so a longer recording or table is refused.
const ROW_LIMIT: usize = 5_000_000;

/// All that a monitor said about some samples.
#[derive(Debug, Default)]
pub struct Watched {
    /// Each second's, from the first.
    pub vitals: Vec<Vitals>,
    /// The time of each heartbeat, rising.
    pub beats_s: Vec<f64>,
}

impl Watched {
    /// Runs rising samples through a monitor that knows only `patient`.
    pub fn of(samples: impl IntoIterator<Item = Sample>, model: &Model, patient: Patient) -> Self {
        let mut monitor = Monitor::new(Settings { patient, ..Settings::new(model.clone()) });
        let (mut vitals, mut beats) = (Vec::new(), Vec::<Heartbeat>::new());
        for sample in samples {
            while (vitals.len() + 1) as f64 <= sample.time_s {
                let second = monitor.handle_second(vitals.len() as u64 + 1);
                vitals.push(second.vitals);
                beats.extend(second.heartbeats);
            }
            monitor.handle_sample(sample);
        }
        beats.extend(monitor.finish(vitals.len() as u64 + 1));
        let mut beats_s: Vec<f64> = beats.iter().map(|beat| beat.elapsed_s).collect();
        beats_s.sort_by(f64::total_cmp);
        Self { vitals, beats_s }
    }

    /// Runs a recording through a monitor that knows nothing of the patient.
    pub fn file(path: &Path, model: &Model) -> anyhow::Result<Self> {
        Ok(Self::of(samples(path)?, model, Patient::default()))
    }

    /// A field in the second that holds a time; NaN where it is unknown.
    pub fn at(&self, time_s: f64, field: fn(&Vitals) -> Option<f64>) -> f64 {
        self.vitals.get(time_s as usize).and_then(field).unwrap_or(f64::NAN)
    }
}

/// A recording's samples.
pub fn samples(path: &Path) -> anyhow::Result<Vec<Sample>> {
    let read = || {
        let (mut recording, mut samples) = (Recording::open(path, &Layout::default())?, Vec::new());
        while let Some(row) = recording.next_row()? {
            ensure!(samples.len() < ROW_LIMIT, "over the limit of {ROW_LIMIT} samples");
            samples.extend(row.samples());
        }
        Ok(samples)
    };
    read().with_context(|| path.display().to_string())
}

/// A table on one of its rows.
pub type Row<'a> = &'a Table<Box<dyn BufRead>>;

/// Reads each row of a table, given the positions of the named columns.
pub fn rows<const N: usize, T>(
    path: &Path,
    names: [&str; N],
    read: impl Fn(Row, [usize; N]) -> Result<T, TableError>,
) -> anyhow::Result<Vec<T>> {
    let all = || {
        let source: Box<dyn BufRead> = Box::new(decoded(File::open(path)?)?);
        let (mut table, mut columns, mut rows) =
            (Table::open(source, names[0])?, [0; N], Vec::new());
        for (column, name) in columns.iter_mut().zip(names) {
            *column =
                table.column(name)?.with_context(|| format!("there is no column `{name}`"))?;
        }
        while table.next_row()? {
            ensure!(rows.len() < ROW_LIMIT, "over the limit of {ROW_LIMIT} rows");
            rows.push(read(&table, columns)?);
        }
        ensure!(!rows.is_empty(), "the table has no rows");
        Ok(rows)
    };
    all().with_context(|| path.display().to_string())
}

/// The named columns of a table of numbers. A missing one is NaN.
pub fn numbers<const N: usize>(path: &Path, names: [&str; N]) -> anyhow::Result<Vec<[f64; N]>> {
    rows(path, names, |row, columns| {
        let mut values = [f64::NAN; N];
        for (value, column) in values.iter_mut().zip(columns) {
            *value = row.number(column)?.unwrap_or(f64::NAN);
        }
        Ok(values)
    })
}

/// The times in a table of R peaks, rising.
pub fn peaks_s(path: &Path) -> anyhow::Result<Vec<f64>> {
    let mut times_s = numbers(path, ["time_s"])?.into_flattened();
    times_s.retain(|time_s| time_s.is_finite());
    times_s.sort_by(f64::total_cmp);
    Ok(times_s)
}

/// The name and the path of each CSV file in a folder whose name passes a test, in order.
pub fn files(folder: &Path, is_wanted: fn(&str) -> bool) -> anyhow::Result<Vec<(String, PathBuf)>> {
    let mut files = Vec::new();
    for entry in folder.read_dir().with_context(|| folder.display().to_string())? {
        let path = entry?.path();
        // A name goes into a table's cell.
        let name = path.file_stem().unwrap_or_default().to_string_lossy().replace('|', "/");
        if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv")) && is_wanted(&name) {
            files.push((name, path));
        }
    }
    ensure!(!files.is_empty(), "{} has no recording", folder.display());
    files.sort();
    Ok(files)
}

/// The file beside a recording whose name has this ending added.
pub fn beside(recording: &Path, ending: &str) -> PathBuf {
    let name = recording.file_stem().unwrap_or_default().to_string_lossy();
    recording.with_file_name(format!("{name}{ending}.csv"))
}
