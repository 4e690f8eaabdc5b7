//! EDF (Kemp et al. 1992) and EDF+ (Kemp and Olivan 2003), continuous or not, and BioSemi's BDF, which is the
//! same with samples of three bytes.
//!
//! A sample at the lowest digital value counts as missing: the converter was saturated, or the
//! writer had nothing to put there.

use std::io::{self, Read};

use crate::{
    GAP_LIMIT_S, Layout, Opened, RecordingError, content,
    signals::{Label, Unit, call},
    source::Source,
    survey::{Instants, Picked, little_endian, pick, sample_at},
    text::{excerpt, legible},
};

const SIGNAL_LIMIT: usize = 512;
const RECORD_LIMIT_BYTES: usize = 16 << 20;
/// The widths of a signal's fields: label, transducer, unit, physical and digital range, filter,
/// samples in a record, and a spare.
const WIDTHS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];

#[derive(Clone, Copy)]
struct Signal {
    /// Where its samples start in a record, and how many there are.
    start: usize,
    count: usize,
    physical: [f64; 2],
    digital: [f64; 2],
}

#[derive(Clone)]
struct Header {
    labels: Vec<Label>,
    signals: Vec<Signal>,
    sample_bytes: usize,
    record_bytes: usize,
    /// For a file with gaps, the signal whose first annotation is each record's time.
    timekeeper: Option<Signal>,
    duration_s: f64,
    /// How many records there are, if the writer came to say.
    records: Option<u64>,
}

/// The records after a header.
struct Records<R> {
    source: R,
    header: Header,
    read: u64,
    record: Vec<u8>,
    /// The times of the first record and of the current one.
    times_s: Option<(f64, f64)>,
    /// The rows that a record is given as, and the current one.
    rows: usize,
    row: usize,
}

/// Reads the header and picks the signals.
pub fn open(source: Source, layout: &Layout) -> Result<Opened, RecordingError> {
    let (start, is_whole, mut stream) = (source.start.clone(), source.is_whole, source.stream());
    let header = Header::read(&mut stream)?;
    let picks = pick(&header.labels, layout, is_whole, |wanted| {
        let records = start.get(256 * (1 + header.signals.len())..).unwrap_or_default();
        Ok(Records::new(records, header.clone(), wanted))
    })?;
    let is_empty = |&index: &usize| {
        let Signal { count, digital, .. } = header.signals[index];
        count == 0 || digital[0] >= digital[1]
    };
    if let Some(empty) = picks.used().into_iter().find(is_empty) {
        return content(format!(
            "{} has no samples or no digital range",
            call(&header.labels[empty], empty)
        ));
    }
    let records = Records::new(stream, header, &picks.used());
    Ok(Opened { reader: Box::new(Picked(records, picks.clone())), picks, length_s: None })
}

fn text(bytes: &[u8]) -> String {
    legible(bytes).trim_matches([' ', '\0']).to_owned()
}

fn number(bytes: &[u8], what: &str) -> Result<f64, RecordingError> {
    let fault =
        || content(format!("the header's {what} {} is not a number", excerpt(&text(bytes))));
    crate::text::number(&text(bytes)).map_or_else(fault, Ok)
}

fn part(source: &mut impl Read, bytes: usize) -> Result<Vec<u8>, RecordingError> {
    let mut part = vec![0; bytes];
    match source.read_exact(&mut part) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            content("the file ends within its EDF header")
        }
        outcome => Ok(outcome.map(|()| part)?),
    }
}

impl Header {
    fn read(source: &mut impl Read) -> Result<Self, RecordingError> {
        let main = part(source, 256)?;
        let sample_bytes = if main[0] == 0xFF { 3 } else { 2 };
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
        let fields = part(source, 256 * count)?;
        let field = |kind: usize, signal: usize| {
            &fields[WIDTHS[..kind].iter().sum::<usize>() * count + WIDTHS[kind] * signal..]
                [..WIDTHS[kind]]
        };
        let (mut signals, mut labels, mut record_bytes) = (Vec::new(), Vec::new(), 0);
        for index in 0..count {
            let range = |kind| {
                Ok::<_, RecordingError>([
                    number(field(kind, index), "range")?,
                    number(field(kind + 1, index), "range")?,
                ])
            };
            let count =
                (number(field(8, index), "number of samples")? as usize).min(RECORD_LIMIT_BYTES);
            signals.push(Signal {
                start: record_bytes,
                count,
                physical: range(3)?,
                digital: range(5)?,
            });
            labels.push(Label::new(
                &text(field(0, index)),
                Some(Unit::stated(&text(field(2, index)))),
            ));
            record_bytes += sample_bytes * count;
            if record_bytes > RECORD_LIMIT_BYTES {
                return content(format!(
                    "a record is over the limit of {RECORD_LIMIT_BYTES} bytes"
                ));
            }
        }
        let annotations =
            labels.iter().position(|label| label.is("edf_annotations bdf_annotations"));
        let timekeeper = match (&main[193..197] == b"DF+D", annotations) {
            (true, None) => return content("it has gaps, but no annotations to say where"),
            (has_gaps, annotations) => annotations.filter(|_| has_gaps).map(|index| signals[index]),
        };
        let records = (records >= 0.0).then_some(records as u64);
        Ok(Self { labels, signals, sample_bytes, record_bytes, timekeeper, duration_s, records })
    }
}

impl<R: Read> Records<R> {
    fn new(source: R, header: Header, wanted: &[usize]) -> Self {
        let rows = wanted.iter().map(|&index| header.signals[index].count).fold(1, usize::max);
        Self {
            source,
            record: vec![0; header.record_bytes],
            header,
            read: 0,
            times_s: None,
            rows,
            row: rows,
        }
    }

    /// False at the end of the file.
    fn next_record(&mut self) -> Result<bool, RecordingError> {
        let Header { records, duration_s, sample_bytes, timekeeper, .. } = self.header;
        if records == Some(self.read) {
            return Ok(false);
        }
        match (self.source.read_exact(&mut self.record), records) {
            (Err(error), None) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
            (Err(error), Some(all)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                return content(format!("it ends after {} of its {all} records", self.read));
            }
            (outcome, _) => outcome?,
        }
        let time_s = match timekeeper {
            Some(signal) => {
                let list = &self.record[signal.start..][..sample_bytes * signal.count];
                number(
                    list.split(|&byte| byte == 0x14).next().unwrap_or_default(),
                    "time of a record",
                )?
            }
            None => self.read as f64 * duration_s,
        };
        let (first_s, last_s) = self.times_s.unwrap_or((time_s, time_s - duration_s));
        if !(-1e-3..=GAP_LIMIT_S).contains(&(time_s - last_s - duration_s)) {
            return content(format!(
                "a record at {time_s} s follows one at {last_s} s: it goes back, or jumps over the limit of {GAP_LIMIT_S} s"
            ));
        }
        (self.times_s, self.read, self.row) = (Some((first_s, time_s)), self.read + 1, 0);
        Ok(true)
    }
}

impl<R: Read> Instants for Records<R> {
    fn advance(&mut self) -> Result<Option<f64>, RecordingError> {
        self.row += 1;
        if self.row >= self.rows && !self.next_record()? {
            return Ok(None);
        }
        let record_s = self.times_s.map_or(0.0, |(first_s, time_s)| time_s - first_s);
        Ok(Some(record_s + self.header.duration_s * self.row as f64 / self.rows as f64))
    }

    fn value(&self, index: usize) -> Option<f64> {
        let (Signal { start, count, physical, digital }, size) =
            (self.header.signals[index], self.header.sample_bytes);
        let bytes = &self.record[start + size * sample_at(self.row, self.rows, count)?..][..size];
        let word = f64::from(little_endian(bytes));
        (word > digital[0] && digital[1] > digital[0]).then(|| {
            physical[0]
                + (word - digital[0]) * (physical[1] - physical[0]) / (digital[1] - digital[0])
        })
    }
}
