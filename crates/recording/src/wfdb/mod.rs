//! WFDB records: a header, and the files of interleaved samples that it names.

mod frames;
mod header;

use std::io::{self, BufRead, Read};

use frames::Frames;
use header::{Header, Signal};

use super::{
    Reader, RecordingError, Row, content,
    layout::{Layout, Offered, Picks},
};
use crate::text::{column_name, excerpt};

/// An open record.
pub struct WfdbReader<R> {
    header: Header,
    picks: Picks,
    files: Vec<(String, Frames<R>)>,
    /// For each signal that is used, its file and where in that file's frame it starts.
    places: Vec<Option<(usize, usize)>>,
    rows_a_frame: usize,
    row: u64,
}

/// Reads a header's text. `open_file` opens a signal file by its name.
pub fn open<R: BufRead>(
    text: &str,
    layout: &Layout,
    mut open_file: impl FnMut(&str) -> io::Result<R>,
) -> Result<WfdbReader<R>, RecordingError> {
    let header = Header::parse(text).map_err(RecordingError::Content)?;
    // Without a gain, a signal's counts are in no unit.
    let offer = |signal: &Signal| Offered {
        name: column_name(&signal.name),
        unit: Some(signal.gain.map_or(String::new(), |_| signal.unit.clone())),
    };
    let picks = layout.pick(&header.signals.iter().map(offer).collect::<Vec<_>>())?;
    let (mut files, mut places): (Vec<(String, Frames<R>)>, _) =
        (Vec::new(), vec![None; header.signals.len()]);
    for index in picks.used() {
        let signal = &header.signals[index];
        let format = match &signal.format {
            Ok(format) => *format,
            Err(other) => {
                return content(format!(
                    "format {} is not supported; 16, 80 and 212 are",
                    excerpt(other)
                ));
            }
        };
        if signal.skew > 0 {
            return content(format!(
                "the signal {} is skewed, which is not supported",
                excerpt(&signal.name)
            ));
        } else if signal.file.contains(['/', '\\']) {
            return content(format!(
                "the signal file {} must lie beside the header",
                excerpt(&signal.file)
            ));
        }
        let width = |signals: &[Signal]| {
            signals
                .iter()
                .filter(|other| other.file == signal.file)
                .map(|other| other.per_frame)
                .sum()
        };
        let opened = files.iter().position(|(name, _)| *name == signal.file);
        places[index] = Some((opened.unwrap_or(files.len()), width(&header.signals[..index])));
        if opened.is_none() {
            let named =
                |error: io::Error| RecordingError::Content(format!("{}: {error}", signal.file));
            let mut source = open_file(&signal.file).map_err(named)?;
            io::copy(&mut source.by_ref().take(signal.offset), &mut io::sink()).map_err(named)?;
            files.push((signal.file.clone(), Frames::new(source, format, width(&header.signals))));
        }
    }
    let rows_a_frame = picks.used().map(|index| header.signals[index].per_frame).max().unwrap_or(1);
    Ok(WfdbReader { header, picks, files, places, rows_a_frame, row: 0 })
}

impl<R: BufRead> WfdbReader<R> {
    /// A signal's value at a row of the current frame, if it has a sample there.
    fn value(&self, index: usize, row: usize) -> Option<f64> {
        let (signal, (file, start)) = (&self.header.signals[index], self.places[index]?);
        let count = self.files[file].1.counts
            [start + super::sample_at(row, self.rows_a_frame, signal.per_frame)?]?;
        Some((f64::from(count) - signal.baseline) / signal.gain.unwrap_or(1.0))
    }
}

impl<R: BufRead> Reader for WfdbReader<R> {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        let rows_a_frame = self.rows_a_frame as u64;
        let (frame, row) = (self.row / rows_a_frame, (self.row % rows_a_frame) as usize);
        if self.header.frames == Some(frame) {
            return Ok(None);
        }
        for (name, frames) in self.files.iter_mut().filter(|_| row == 0) {
            match (frames.advance()?, self.header.frames) {
                (true, _) => {}
                (false, None) => return Ok(None),
                (false, Some(all)) => {
                    return content(format!("{name} ends after {frame} of its {all} samples"));
                }
            }
        }
        let time_s = self.row as f64 / (self.header.rate_hz * rows_a_frame as f64);
        self.row += 1;
        Ok(Some(Row { time_s, readings: self.picks.readings(|index| self.value(index, row)) }))
    }
}
