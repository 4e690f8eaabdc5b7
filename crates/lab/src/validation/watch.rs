//! Reads the outside data's files, and runs samples through a monitor.

use std::{
    fs::File,
    io::BufRead,
    ops::Range,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};
use chairside_core::{
    message::Vitals,
    model::{
        calibration::{Model, Pulse},
        patient::Patient,
    },
    monitor::{
        Monitor, Second, Settings,
        playback::{Take, takes},
    },
    signal::{Row, Sample},
    stats,
};
use chairside_recording::{
    Layout, Recording,
    text::{Table, TableError, decoded},
};

use super::formulas;
use crate::sim::sensors::RATE_HZ;

/// Samples are held in memory, so a longer recording or table is refused.
const ROW_LIMIT: usize = 5_000_000;
/// The ages that a recording is entered at, when its patient's is not known.
pub const AGES_Y: [f64; 3] = [40.0, 60.0, 80.0];

/// All that a monitor said about some samples.
#[derive(Debug, Default)]
pub struct Watched {
    /// Each second's, from the first.
    pub vitals: Vec<Vitals>,
    /// The mean beat of each of those seconds.
    pub pulses: Vec<Option<Pulse>>,
    /// The time of each heartbeat, rising.
    pub beats_s: Vec<f64>,
}

impl Watched {
    /// Runs a simulation's rows through a monitor that knows only `patient`.
    pub fn of(rows: impl IntoIterator<Item = Row>, model: &Model, patient: Patient) -> Self {
        Self::played(simulated(rows), Settings { patient, ..Settings::new(model.clone()) })
    }

    /// Runs a recording through a monitor that knows nothing of the patient.
    pub fn file(path: &Path, model: &Model) -> anyhow::Result<Self> {
        Ok(Self::played(recorded(path)?, Settings::new(model.clone())))
    }

    /// Runs a recording as that of a patient of each of the [`AGES_Y`].
    pub fn at_ages(path: &Path, model: &Model) -> anyhow::Result<[Self; 3]> {
        let takes = recorded(path)?;
        Ok(AGES_Y.map(|age_y| {
            let patient = Patient { age: age_y.try_into().ok(), ..Patient::default() };
            Self::played(takes.clone(), Settings { patient, ..Settings::new(model.clone()) })
        }))
    }

    /// The last second's vitals.
    pub fn into_last(mut self) -> Vitals {
        self.vitals.pop().unwrap_or_default()
    }

    /// One method's mean stroke volume over some time; NaN if it has none.
    pub fn volume(&self, method: usize, times_s: Range<f64>) -> f64 {
        let seconds = self.vitals.iter().zip(&self.pulses);
        let during = seconds.filter(|(vitals, _)| times_s.contains(&vitals.header.elapsed_s));
        let volumes =
            during.map(|(vitals, pulse)| formulas::volumes(vitals, pulse.as_ref())[method]);
        stats::mean(volumes.filter(|volume| volume.is_finite()))
    }

    fn played(takes: impl IntoIterator<Item = Take>, settings: Settings) -> Self {
        let (mut monitor, mut watched) = (Monitor::new(settings), Self::default());
        for take in takes {
            let has_vitals = !take.is_cut_short;
            let Second { vitals, heartbeats, .. } = monitor.play(take);
            watched.vitals.extend(has_vitals.then_some(vitals));
            watched.pulses.extend(has_vitals.then(|| monitor.poll_pulse().cloned()));
            watched.beats_s.extend(heartbeats.iter().map(|beat| beat.elapsed_s));
        }
        watched.beats_s.sort_by(f64::total_cmp);
        watched
    }

    /// A field in the second that holds a time; NaN where it is unknown.
    pub fn at(&self, time_s: f64, field: fn(&Vitals) -> Option<f64>) -> f64 {
        self.vitals.get(time_s as usize).and_then(field).unwrap_or(f64::NAN)
    }
}

/// The seconds of a simulation.
pub fn simulated(rows: impl IntoIterator<Item = Row>) -> impl Iterator<Item = Take> {
    takes(rows, RATE_HZ.recip())
}

/// The seconds of a recording.
pub fn recorded(path: &Path) -> anyhow::Result<Vec<Take>> {
    let read = || {
        let (mut takes, mut count) = (Vec::new(), 0);
        for take in Recording::open(path, &Layout::default())?.takes() {
            let take = take?;
            count += take.samples.len().max(1);
            ensure!(count <= ROW_LIMIT, "over the limit of {ROW_LIMIT} samples");
            takes.push(take);
        }
        Ok(takes)
    };
    read().with_context(|| path.display().to_string())
}

/// A recording's samples.
pub fn samples(path: &Path) -> anyhow::Result<Vec<Sample>> {
    Ok(recorded(path)?.into_iter().flat_map(|take| take.samples).collect())
}

/// A table on one of its rows.
pub type Cells<'a> = &'a Table<Box<dyn BufRead>>;

/// Reads each row of a table, given the positions of the named columns.
pub fn rows<const N: usize, T>(
    path: &Path,
    names: [&str; N],
    read: impl Fn(Cells, [usize; N]) -> Result<T, TableError>,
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
