//! The `.hea` file of a WFDB record, as PhysioNet's `header(5)` lays it out.

use crate::text::excerpt;

const SIGNAL_LIMIT: usize = 256;
const SAMPLES_A_FRAME_LIMIT: usize = 64;

/// How samples are packed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Formats 16, 24 and 32: two's complement of so many bits. A `.mat` file is the first, after 24 bytes.
    LowFirst(u32),
    /// Format 61: 16 bits, with the high byte first.
    HighFirst,
    /// Formats 80 and 160: so many bits, offset by half of their range.
    Offset(u32),
    /// Format 212: two samples of 12 bits in three bytes.
    Pairs,
    /// Formats 508, 516 and 524, of so many bits.
    Flac(u32),
}

impl Format {
    /// The format of a number, if it is supported.
    pub fn numbered(number: &str) -> Option<Self> {
        Some(match number.parse().ok()? {
            bits @ (16 | 24 | 32) => Self::LowFirst(bits),
            61 => Self::HighFirst,
            number @ (80 | 160) => Self::Offset(number / 10),
            212 => Self::Pairs,
            number @ (508 | 516 | 524) => Self::Flac(number - 500),
            _ => return None,
        })
    }

    /// The size of a sample.
    pub fn bits(self) -> u32 {
        match self {
            Self::LowFirst(bits) | Self::Offset(bits) | Self::Flac(bits) => bits,
            Self::HighFirst => 16,
            Self::Pairs => 12,
        }
    }
}

/// One segment's line.
#[derive(Debug, Clone, PartialEq)]
pub struct Part {
    /// Its header's name, without the ending.
    pub name: String,
    /// Its length.
    pub frames: u64,
}

impl Part {
    /// Whether it has no header and no samples.
    pub fn is_gap(&self) -> bool {
        self.name == "~"
    }
}

/// One signal's line.
#[derive(Debug, Clone, PartialEq)]
pub struct Signal {
    /// The file that holds it, beside the header.
    pub file: String,
    /// The packing, or the number of one that is not supported.
    pub format: Result<Format, String>,
    /// Samples in each frame.
    pub per_frame: usize,
    /// Frames by which it is stored late.
    pub skew: u64,
    /// Bytes before the file's first sample.
    pub offset: u64,
    /// Counts for each physical unit; `None` if it is uncalibrated.
    pub gain: Option<f64>,
    /// The count that means zero.
    pub baseline: f64,
    /// Its physical unit.
    pub unit: String,
    /// Its description.
    pub name: String,
}

/// A record's header.
#[derive(Debug, Clone, PartialEq)]
pub struct Header {
    /// Frames a second.
    pub rate_hz: f64,
    /// The record's length, if it is stated.
    pub frames: Option<u64>,
    /// In the order in which they are stored.
    pub signals: Vec<Signal>,
    /// A multi-segment record has these in place of signals.
    pub parts: Vec<Part>,
}

fn number<T: std::str::FromStr>(text: &str, what: &str) -> Result<T, String> {
    text.parse().map_err(|_| format!("the {what} {} is not a valid number", excerpt(text)))
}

/// Splits off the part of a field that follows `mark`.
fn split(text: &str, mark: char) -> (&str, Option<&str>) {
    text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn part(line: &str) -> Result<Part, String> {
    let (name, frames) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    Ok(Part { name: name.to_owned(), frames: number(frames.trim(), "length of a segment")? })
}

/// Whether a text starts as a header does. One that `is_named` so needs only not to be a table, so that its
/// faults are told as a header's.
pub fn is_header(start: &str, is_named: bool) -> bool {
    let mut lines = lines(start).map(|line| line.split_whitespace().collect::<Vec<_>>());
    let (record, next) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let is_count = |field: Option<&&str>| field.is_some_and(|field| field.parse::<u64>().is_ok());
    let is_table = next.first().is_some_and(|first| {
        first.split([',', ';']).all(|cell| crate::text::number(cell).is_some())
            && first.contains([',', ';', '.'])
    });
    let has_signal = next.len() > 2
        && next[0].contains('.')
        && crate::text::number(next[0]).is_none()
        && Signal::parse(&next.join(" ")).is_ok_and(|signal| signal.format.is_ok());
    let has_part = record.first().is_some_and(|name| is_count(split(name, '/').1.as_ref()))
        && next.len() == 2
        && is_count(next.get(1));
    is_named && !is_table || is_count(record.get(1)) && (has_signal || has_part)
}

impl Header {
    /// Reads a header's text.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut lines = lines(text);
        let record: Vec<&str> =
            lines.next().ok_or("the header is empty")?.split_whitespace().collect();
        let count: usize = number(record.get(1).unwrap_or(&""), "number of signals")?;
        if count > SIGNAL_LIMIT {
            return Err(format!("{count} signals are over the limit of {SIGNAL_LIMIT}"));
        }
        let rate_hz: f64 =
            record.get(2).map_or(Ok(250.0), |field| number(split(field, '/').0, "frequency"))?;
        if !(rate_hz.is_normal() && rate_hz > 0.0) {
            return Err(format!("the frequency {rate_hz} is impossible"));
        }
        let frames = record.get(3).map(|field| number(field, "length")).transpose()?;
        let frames = frames.filter(|&frames| frames > 0);
        if let (_, Some(count)) = split(record[0], '/') {
            let count: usize = number(count, "number of segments")?;
            let parts: Vec<Part> = lines.take(count).map(part).collect::<Result<_, _>>()?;
            return match parts.len() {
                listed if listed < count.max(1) => Err(format!(
                    "the multi-segment header announces {count} segments and lists {listed}"
                )),
                _ => Ok(Self { rate_hz, frames, signals: Vec::new(), parts }),
            };
        }
        let signals: Vec<Signal> =
            lines.take(count).map(Signal::parse).collect::<Result<_, _>>()?;
        if signals.len() < count {
            return Err(format!(
                "the header announces {count} signals and describes {}",
                signals.len()
            ));
        }
        Ok(Self { rate_hz, frames, signals, parts: Vec::new() })
    }
}

impl Signal {
    /// `file format[xN][:skew][+offset] gain[(baseline)][/unit] bits zero first checksum block name`
    fn parse(line: &str) -> Result<Self, String> {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let field = |index: usize, default| fields.get(index).copied().unwrap_or(default);
        let (format, offset) = split(field(1, ""), '+');
        let (format, skew) = split(format, ':');
        let (format, per_frame) = split(format, 'x');
        let per_frame = number(per_frame.unwrap_or("1"), "number of samples a frame")?;
        if !(1..=SAMPLES_A_FRAME_LIMIT).contains(&per_frame) {
            return Err(format!(
                "a signal may have 1 to {SAMPLES_A_FRAME_LIMIT} samples a frame, not {per_frame}"
            ));
        }
        let (gain, unit) = split(field(2, "0"), '/');
        let (gain, baseline) = split(gain.trim_end_matches(')'), '(');
        Ok(Self {
            file: field(0, "").to_owned(),
            format: Format::numbered(format).ok_or(format.to_owned()),
            per_frame,
            skew: number(skew.unwrap_or("0"), "skew")?,
            offset: number(offset.unwrap_or("0"), "byte offset")?,
            gain: Some(number::<f64>(gain, "gain")?).filter(|gain| gain.is_normal()),
            baseline: number::<i32>(baseline.unwrap_or(field(4, "0")), "baseline")?.into(),
            unit: unit.unwrap_or_default().to_owned(),
            name: fields.get(8..).unwrap_or_default().join(" "),
        })
    }
}
