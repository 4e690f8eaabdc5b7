//! WFDB records: a header, and the files of interleaved samples that it names.
//!
//! A multi-segment header names other headers in their place. Each has its own gains, and may have only some
//! of the signals that the first one lists. A segment called `~` is a gap.

mod flac;
mod frames;
mod header;
mod segment;

pub use header::is_header;
use header::{Header, Part, Signal};
use segment::{Segment, check_name};

use crate::{
    Beside, Layout, Notes, Opened, RecordingError, content,
    signals::{Label, Unit},
    survey::{Instants, Picked, pick},
    text,
};

/// A gap takes no room in the files, so the length of a multi-segment record has its own limit.
const LIMIT_DAYS: f64 = 90.0;

/// Reads a header's text.
pub fn open(
    text: &str,
    layout: &Layout,
    beside: Beside,
    notes: &Notes,
) -> Result<Opened, RecordingError> {
    let header = Header::parse(text).or_else(content)?;
    let frames = header.parts.iter().fold(0u64, |sum, part| sum.saturating_add(part.frames));
    if frames as f64 / header.rate_hz > LIMIT_DAYS * 86_400.0 {
        return content(format!("the record is over the limit of {LIMIT_DAYS} days"));
    }
    let signals = match header.parts.iter().find(|part| !part.is_gap()) {
        Some(first) => read_part(first, &beside)?.signals,
        None => header.signals.clone(),
    };
    let labels: Vec<Label> = signals.iter().map(label).collect();
    let record = |wanted: &[usize], notes: &Notes| {
        let wanted =
            (0..signals.len()).map(|index| wanted.contains(&index).then(|| signals[index].clone()));
        Record::new(&header, wanted.collect(), beside.clone(), notes.clone())
    };
    let picks = pick(&labels, layout, true, |wanted| record(wanted, &Notes::default()))?;
    let length_s = header.frames.map(|frames| frames as f64 / header.rate_hz);
    Ok(Opened {
        reader: Box::new(Picked(record(&picks.used(), notes)?, picks.clone())),
        picks,
        length_s,
    })
}

fn label(signal: &Signal) -> Label {
    // Without a gain, a signal's counts are in no unit.
    Label::new(&signal.name, Some(Unit::stated(signal.gain.map_or("", |_| &signal.unit))))
}

fn read_part(part: &Part, beside: &Beside) -> Result<Header, RecordingError> {
    check_name(&part.name)?;
    let name = format!("{}.hea", part.name);
    let text = beside(&name).and_then(text::whole).map_err(|error| error.to_string());
    let header = text.and_then(|text| Header::parse(&text)).and_then(|header| {
        match header.parts.is_empty() {
            true => Ok(header),
            false => Err("a segment cannot have segments".to_owned()),
        }
    });
    header.or_else(|fault| content(format!("{}: {fault}", name.escape_debug())))
}

/// A record's segments, one after the other.
struct Record {
    rate_hz: f64,
    /// Each signal as the record first describes it, if it is wanted.
    wanted: Vec<Option<Signal>>,
    beside: Beside,
    notes: Notes,
    /// The segments that are still to come, and the frame at which the next starts.
    parts: std::vec::IntoIter<Part>,
    next_start: f64,
    /// The current one, and the frame at which it started.
    current: Option<(Segment, f64)>,
    /// Whether the last segment gave no rows.
    is_in_gap: bool,
}

impl Record {
    fn new(
        header: &Header,
        wanted: Vec<Option<Signal>>,
        beside: Beside,
        notes: Notes,
    ) -> Result<Self, RecordingError> {
        let own: Vec<_> = wanted
            .iter()
            .enumerate()
            .map(|(index, signal)| signal.as_ref().map(|_| index))
            .collect();
        let current =
            header.parts.is_empty().then(|| Segment::open(header, &own, &beside)).transpose()?;
        Ok(Self {
            rate_hz: header.rate_hz,
            wanted,
            beside,
            notes,
            parts: header.parts.clone().into_iter(),
            next_start: 0.0,
            current: current.map(|segment| (segment, 0.0)),
            is_in_gap: false,
        })
    }

    /// Opens a segment, unless it has none of the wanted signals.
    fn open_part(&self, part: &Part) -> Result<Option<Segment>, RecordingError> {
        if part.is_gap() || part.frames == 0 {
            return Ok(None);
        }
        let header = Header { frames: Some(part.frames), ..read_part(part, &self.beside)? };
        if (header.rate_hz / self.rate_hz - 1.0).abs() > 1e-6 {
            return content(format!(
                "the segment {:?} has another rate than its record",
                part.name
            ));
        }
        let find = |(usual, wanted): (usize, &Option<Signal>)| {
            let wanted = wanted.as_ref()?;
            let is_it = |&index: &usize| {
                header
                    .signals
                    .get(index)
                    .is_some_and(|own| own.name.eq_ignore_ascii_case(&wanted.name))
            };
            let index = std::iter::once(usual).chain(0..header.signals.len()).find(is_it)?;
            let is_alike = label(&header.signals[index]).measure() == label(wanted).measure();
            if !is_alike {
                self.notes.add(format!(
                    "{:?} has another unit in the segment {:?}, and is left out there",
                    wanted.name, part.name
                ));
            }
            is_alike.then_some(index)
        };
        let places: Vec<Option<usize>> = self.wanted.iter().enumerate().map(find).collect();
        places
            .iter()
            .any(Option::is_some)
            .then(|| Segment::open(&header, &places, &self.beside))
            .transpose()
    }
}

impl Instants for Record {
    fn advance(&mut self) -> Result<Option<f64>, RecordingError> {
        loop {
            if let Some((segment, start)) = &mut self.current
                && let Some(frame) = segment.advance()?
            {
                return Ok(Some((*start + frame) / self.rate_hz));
            }
            let Some(part) = self.parts.next() else {
                // An empty last row keeps the length of a record that ends in a gap.
                self.current = None;
                return Ok(std::mem::take(&mut self.is_in_gap)
                    .then(|| (self.next_start - 1.0) / self.rate_hz));
            };
            self.current = self.open_part(&part)?.map(|segment| (segment, self.next_start));
            self.is_in_gap = self.current.is_none() && (self.is_in_gap || part.frames > 0);
            self.next_start += part.frames as f64;
        }
    }

    fn value(&self, index: usize) -> Option<f64> {
        self.current.as_ref()?.0.value(index)
    }
}
