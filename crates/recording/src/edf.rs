//! EDF (Kemp et al. 1992) and EDF+ (Kemp and Olivan 2003), continuous or not.
//!
//! A sample at the lowest digital value counts as missing: the converter was saturated, or the
//! writer had nothing to put there.

use std::io::{self, Read};

use super::{
    GAP_LIMIT_S, Reader, RecordingError, Row, content,
    layout::{Layout, Offered, Picks},
};
use crate::text::{column_name, excerpt};

const SIGNAL_LIMIT: usize = 512;
const RECORD_LIMIT_BYTES: usize = 16 << 20;
/// The widths of a signal's fields: label, transducer, unit, physical and digital range, filter,
/// samples in a record, and a spare.
const WIDTHS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];

struct Signal {
    /// Where its samples start in a record, and how many there are.
    start: usize,
    count: usize,
    physical: [f64; 2],
    digital: [f64; 2],
}

/// An open file.
pub struct EdfReader<R> {
    source: R,
    signals: Vec<Signal>,
    picks: Picks,
    /// For a file with gaps, the signal whose first annotation is each record's time.
    timekeeper: Option<usize>,
    duration_s: f64,
    /// How many records there are, if the writer came to say.
    records: Option<u64>,
    records_read: u64,
    record: Vec<u8>,
    /// The times of the first record and of the current one.
    times_s: Option<(f64, f64)>,
    /// The rows that a record is given as, and the next one.
    rows: usize,
    row: usize,
}

fn text(bytes: &[u8]) -> String {
    encoding_rs::WINDOWS_1252.decode(bytes).0.trim_matches([' ', '\0']).to_owned()
}

fn number(bytes: &[u8], what: &str) -> Result<f64, RecordingError> {
    let value = text(bytes).replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite());
    value.map_or_else(
        || content(format!("the header's {what} {} is not a number", excerpt(&text(bytes)))),
        Ok,
    )
}

fn header(source: &mut impl Read, bytes: usize) -> Result<Vec<u8>, RecordingError> {
    let mut header = vec![0; bytes];
    match source.read_exact(&mut header) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            content("the file ends within its EDF header")
        }
        outcome => Ok(outcome.map(|()| header)?),
    }
}

/// Reads the header and picks the signals.
pub fn open<R: Read>(mut source: R, layout: &Layout) -> Result<EdfReader<R>, RecordingError> {
    let main = header(&mut source, 256)?;
    if text(&main[..8]) != "0" {
        return content("it does not start as an EDF file does; BDF is not supported");
    }
    let (records, duration_s) = (
        number(&main[236..244], "number of records")?,
        number(&main[244..252], "record's duration")?,
    );
    let count = number(&main[252..], "number of signals")? as usize;
    if !(1..=SIGNAL_LIMIT).contains(&count) || !(1e-6..=GAP_LIMIT_S).contains(&duration_s) {
        return content(format!(
            "{count} signals in records of {duration_s} s are outside the limits of {SIGNAL_LIMIT} and {GAP_LIMIT_S} s"
        ));
    }
    let fields = header(&mut source, 256 * count)?;
    let field = |kind: usize, signal: usize| {
        &fields[WIDTHS[..kind].iter().sum::<usize>() * count + WIDTHS[kind] * signal..]
            [..WIDTHS[kind]]
    };
    let (mut signals, mut offered, mut words) = (Vec::new(), Vec::new(), 0);
    for index in 0..count {
        let range = |kind| {
            Ok::<_, RecordingError>([
                number(field(kind, index), "range")?,
                number(field(kind + 1, index), "range")?,
            ])
        };
        let count =
            (number(field(8, index), "number of samples")? as usize).min(RECORD_LIMIT_BYTES);
        signals.push(Signal { start: words, count, physical: range(3)?, digital: range(5)? });
        offered.push(Offered {
            name: column_name(&text(field(0, index))),
            unit: Some(text(field(2, index))),
        });
        words += count;
        if 2 * words > RECORD_LIMIT_BYTES {
            return content(format!("a record is over the limit of {RECORD_LIMIT_BYTES} bytes"));
        }
    }
    let picks = layout.pick(&offered)?;
    if let Some(empty) = picks.used().find(|&index| {
        signals[index].count == 0 || signals[index].digital[0] >= signals[index].digital[1]
    }) {
        return content(format!(
            "the signal `{}` has no samples or no digital range",
            offered[empty].name
        ));
    }
    let timekeeper = match (
        text(&main[192..197]) == "EDF+D",
        offered.iter().position(|one| one.name == "edf_annotations"),
    ) {
        (true, None) => return content("it has gaps, but no annotations to say where"),
        (has_gaps, annotations) => annotations.filter(|_| has_gaps),
    };
    let rows = picks.used().map(|index| signals[index].count).max().unwrap_or(1);
    let (records, record) = ((records >= 0.0).then_some(records as u64), vec![0; 2 * words]);
    Ok(EdfReader {
        source,
        signals,
        picks,
        timekeeper,
        duration_s,
        records,
        records_read: 0,
        record,
        times_s: None,
        rows,
        row: rows,
    })
}

impl<R: Read> EdfReader<R> {
    /// False at the end of the file.
    fn next_record(&mut self) -> Result<bool, RecordingError> {
        if self.records == Some(self.records_read) {
            return Ok(false);
        }
        match (self.source.read_exact(&mut self.record), self.records) {
            (Err(error), None) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
            (Err(error), Some(all)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                return content(format!(
                    "it ends after {} of its {all} records",
                    self.records_read
                ));
            }
            (outcome, _) => outcome?,
        }
        let time_s = match self.timekeeper.map(|index| &self.signals[index]) {
            Some(signal) => {
                let list = &self.record[2 * signal.start..][..2 * signal.count];
                number(
                    list.split(|&byte| byte == 0x14).next().unwrap_or_default(),
                    "time of a record",
                )?
            }
            None => self.records_read as f64 * self.duration_s,
        };
        let (first_s, last_s) = self.times_s.unwrap_or((time_s, time_s - self.duration_s));
        if !(-1e-3..=GAP_LIMIT_S).contains(&(time_s - last_s - self.duration_s)) {
            return content(format!(
                "a record at {time_s} s follows one at {last_s} s: it goes back, or jumps over the limit of {GAP_LIMIT_S} s"
            ));
        }
        (self.times_s, self.records_read, self.row) =
            (Some((first_s, time_s)), self.records_read + 1, 0);
        Ok(true)
    }

    /// A signal's value at the current row, if it has a sample there.
    fn value(&self, index: usize) -> Option<f64> {
        let Signal { start, count, physical, digital } = self.signals[index];
        let at = 2 * (start + super::sample_at(self.row, self.rows, count)?);
        let word = f64::from(i16::from_le_bytes([self.record[at], self.record[at + 1]]));
        (word > digital[0]).then(|| {
            physical[0]
                + (word - digital[0]) * (physical[1] - physical[0]) / (digital[1] - digital[0])
        })
    }
}

impl<R: Read> Reader for EdfReader<R> {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        if self.row == self.rows && !self.next_record()? {
            return Ok(None);
        }
        let record_s = self.times_s.map_or(0.0, |(first_s, time_s)| time_s - first_s);
        let time_s = record_s + self.duration_s * self.row as f64 / self.rows as f64;
        let row = Row { time_s, readings: self.picks.readings(|index| self.value(index)) };
        self.row += 1;
        Ok(Some(row))
    }
}
