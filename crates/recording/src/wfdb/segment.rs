//! The signal files of one header, read in step.

use super::{frames::Frames, header::Header};
use crate::{Beside, RecordingError, content, survey::sample_at, text::excerpt};

/// Where one wanted signal is, and its scale.
struct Place {
    file: usize,
    /// Its first sample in that file's frame, and how many it has.
    start: usize,
    per_frame: usize,
    baseline: f64,
    gain: f64,
}

/// A file, read from the frame that some of its signals start at.
struct Open {
    name: String,
    skew: u64,
    frames: Frames,
}

/// A record, or one segment of one, positioned on its current row.
pub struct Segment {
    files: Vec<Open>,
    places: Vec<Option<Place>>,
    length: Option<u64>,
    rows_a_frame: usize,
    /// The number of rows that have been given.
    rows: u64,
}

/// Refuses a name that leads out of the header's folder.
pub fn check_name(name: &str) -> Result<(), RecordingError> {
    match name.contains(['/', '\\']) {
        true => content(format!("the file {} must lie beside the header", excerpt(name))),
        false => Ok(()),
    }
}

impl Segment {
    /// Opens the files. `wanted` has, for each of the record's signals that is wanted, its position in this header.
    pub fn open(
        header: &Header,
        wanted: &[Option<usize>],
        beside: &Beside,
    ) -> Result<Self, RecordingError> {
        let (mut files, mut places) = (Vec::<Open>::new(), Vec::new());
        for &index in wanted {
            let Some((index, signal)) = index.map(|index| (index, &header.signals[index])) else {
                places.push(None);
                continue;
            };
            let format = signal.format.clone().or_else(|other| {
                content(format!("format {} is not supported; 16, 24, 32, 61, 80, 160, 212, 508, 516 and 524 are", excerpt(&other)))
            })?;
            check_name(&signal.file)?;
            let widths = |count: usize| {
                let sharing =
                    header.signals[..count].iter().filter(|other| other.file == signal.file);
                sharing.map(|other| other.per_frame).collect::<Vec<_>>()
            };
            let opened =
                files.iter().position(|open| open.name == signal.file && open.skew == signal.skew);
            places.push(Some(Place {
                file: opened.unwrap_or(files.len()),
                start: widths(index).into_iter().sum(),
                per_frame: signal.per_frame,
                baseline: signal.baseline,
                gain: signal.gain.unwrap_or(1.0),
            }));
            if opened.is_none() {
                let open = || {
                    let mut frames = Frames::new(
                        beside(&signal.file)?,
                        format,
                        signal.offset,
                        &widths(header.signals.len()),
                    )?;
                    for _ in 0..signal.skew {
                        if !frames.advance()? {
                            break;
                        }
                    }
                    std::io::Result::Ok(Open {
                        name: signal.file.clone(),
                        skew: signal.skew,
                        frames,
                    })
                };
                files.push(open().or_else(|error| {
                    content(format!("{}: {error}", signal.file.escape_debug()))
                })?);
            }
        }
        let rows_a_frame = places.iter().flatten().map(|place| place.per_frame).fold(1, usize::max);
        Ok(Self { files, places, length: header.frames, rows_a_frame, rows: 0 })
    }

    /// Moves to the next row, and gives its place in frames; `None` at the end.
    pub fn advance(&mut self) -> Result<Option<f64>, RecordingError> {
        let rows_a_frame = self.rows_a_frame as u64;
        let (frame, row) = (self.rows / rows_a_frame, self.rows % rows_a_frame);
        if self.length == Some(frame) || self.files.is_empty() {
            return Ok(None);
        }
        for Open { name, skew, frames } in self.files.iter_mut().filter(|_| row == 0) {
            let name = name.escape_debug();
            match (
                frames.advance().or_else(|error| content(format!("{name}: {error}")))?,
                self.length,
            ) {
                (true, _) => {}
                (false, Some(all)) if frame.saturating_add(*skew) < all => {
                    return content(format!("{name} ends after {frame} of its {all} samples"));
                }
                (false, _) => return Ok(None),
            }
        }
        self.rows += 1;
        Ok(Some((self.rows - 1) as f64 / rows_a_frame as f64))
    }

    /// A signal's value at the current row, if it has a sample there.
    pub fn value(&self, index: usize) -> Option<f64> {
        let Place { file, start, per_frame, baseline, gain } = *self.places[index].as_ref()?;
        let row = (self.rows.checked_sub(1)? % self.rows_a_frame as u64) as usize;
        let count =
            self.files[file].frames.counts[start + sample_at(row, self.rows_a_frame, per_frame)?]?;
        Some((f64::from(count) - baseline) / gain)
    }
}
