//! The `.hea` file of a WFDB record, as PhysioNet's `header(5)` lays it out.

use crate::text::excerpt;

const SIGNAL_LIMIT: usize = 256;
const SAMPLES_A_FRAME_LIMIT: usize = 64;

/// How samples are packed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Format 16: little-endian two's complement. A `.mat` file is this, after 24 bytes.
    Sixteen,
    /// Format 80: one byte, offset by 128.
    Eighty,
    /// Format 212: two samples of 12 bits in three bytes.
    TwoTwelve,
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
    pub skew: usize,
    /// Bytes before the file's first sample.
    pub offset: u64,
    /// Counts for each physical unit; `None` if it is uncalibrated.
    pub gain: Option<f64>,
    /// The count that means zero.
    pub baseline: f64,
    /// In lower case.
    pub unit: String,
    /// The description, in lower case.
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
}

fn number<T: std::str::FromStr>(text: &str, what: &str) -> Result<T, String> {
    text.parse().map_err(|_| format!("the {what} {} is not a valid number", excerpt(text)))
}

/// Splits off the part of a field that follows `mark`.
fn split(text: &str, mark: char) -> (&str, Option<&str>) {
    text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

impl Header {
    /// Reads a header's text.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut lines =
            text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        let record: Vec<&str> =
            lines.next().ok_or("the header is empty")?.split_whitespace().collect();
        if record[0].contains('/') {
            return Err("this is a multi-segment record; name one of its segments instead".into());
        }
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
        let signals: Vec<Signal> =
            lines.take(count).map(Signal::parse).collect::<Result<_, _>>()?;
        if signals.len() < count {
            return Err(format!(
                "the header announces {count} signals and describes {}",
                signals.len()
            ));
        }
        Ok(Self { rate_hz, frames: frames.filter(|&frames| frames > 0), signals })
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
            format: match format {
                "16" => Ok(Format::Sixteen),
                "80" => Ok(Format::Eighty),
                "212" => Ok(Format::TwoTwelve),
                other => Err(other.to_owned()),
            },
            per_frame,
            skew: number(skew.unwrap_or("0"), "skew")?,
            offset: number(offset.unwrap_or("0"), "byte offset")?,
            gain: Some(number::<f64>(gain, "gain")?).filter(|gain| gain.is_normal()),
            baseline: number::<i32>(baseline.unwrap_or(field(4, "0")), "baseline")?.into(),
            unit: unit.unwrap_or_default().to_lowercase(),
            name: fields.get(8..).unwrap_or_default().join(" ").to_lowercase(),
        })
    }
}
