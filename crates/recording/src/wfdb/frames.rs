//! A WFDB signal file, as PhysioNet's `signal(5)` lays it out: frames of interleaved samples.

use std::io::{self, Read};

use super::{flac::Flac, header::Format};
use crate::{Stream, survey::little_endian};

enum Samples {
    /// With, in format 212, the high bits of a pair's second sample.
    Plain(Stream, Option<u8>),
    Flac(Box<Flac>),
}

/// Reads one file a frame at a time.
pub struct Frames {
    samples: Samples,
    format: Format,
    /// The counts of the current frame; `None` where the format's mark for a missing sample stands.
    pub counts: Vec<Option<i32>>,
}

impl Frames {
    /// Starts after `offset` bytes, or samples in FLAC. `per_frame` has each signal's number of samples in a frame.
    pub fn new(
        mut source: Stream,
        format: Format,
        offset: u64,
        per_frame: &[usize],
    ) -> io::Result<Self> {
        let samples = if let Format::Flac(_) = format {
            Samples::Flac(Flac::new(source, offset, per_frame)?.into())
        } else {
            io::copy(&mut source.by_ref().take(offset), &mut io::sink())?;
            Samples::Plain(source, None)
        };
        Ok(Self { samples, format, counts: vec![None; per_frame.iter().sum()] })
    }

    /// Moves to the next frame. False if the file has no whole frame left.
    pub fn advance(&mut self) -> io::Result<bool> {
        let missing = i32::MIN >> (32 - self.format.bits());
        let (width, Self { samples, format, counts }) = (self.counts.len(), self);
        let mut put =
            |index: usize, count: i32| counts[index] = (count != missing).then_some(count);
        let outcome = match samples {
            Samples::Flac(flac) => flac.frame(put),
            Samples::Plain(source, high_bits) => (0..width).try_for_each(|index| {
                sample(source, *format, high_bits).map(|count| put(index, count))
            }),
        };
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }
}

fn sample(source: &mut impl Read, format: Format, high_bits: &mut Option<u8>) -> io::Result<i32> {
    let mut buffer = [0; 4];
    let size = if high_bits.is_some() { 1 } else { format.bits().div_ceil(8) as usize };
    let bytes = &mut buffer[..size];
    source.read_exact(bytes)?;
    match format {
        Format::Offset(_) => bytes[size - 1] ^= 0x80,
        Format::HighFirst => bytes.reverse(),
        Format::Pairs => {
            let high = high_bits.take().unwrap_or_else(|| {
                *high_bits = Some(bytes[1] >> 4);
                bytes[1]
            });
            return Ok(little_endian(&[bytes[0], high]) << 20 >> 20);
        }
        Format::LowFirst(_) | Format::Flac(_) => {}
    }
    Ok(little_endian(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(bytes: &'static [u8], format: &str, width: usize) -> Vec<Option<i32>> {
        let mut frames =
            Frames::new(Box::new(bytes), Format::numbered(format).unwrap(), 0, &[width]).unwrap();
        let mut all = Vec::new();
        while frames.advance().unwrap() {
            all.extend(&frames.counts);
        }
        all
    }

    #[test]
    fn each_format_keeps_its_sign_and_its_mark_for_missing() {
        let expected = |first| [Some(first), Some(-1), None];
        assert_eq!(counts(&[0x34, 0x12, 0xFF, 0xFF, 0, 0x80, 7], "16", 1), expected(0x1234));
        assert_eq!(counts(&[0x12, 0x34, 0xFF, 0xFF, 0x80, 0], "61", 1), expected(0x1234));
        assert_eq!(counts(&[0x34, 0x92, 0xFF, 0x7F, 0, 0], "160", 1), expected(0x1234));
        assert_eq!(counts(&[255, 127, 0], "80", 3), expected(127));
        assert_eq!(
            counts(&[0x56, 0x34, 0x12, 255, 255, 255, 0, 0, 0x80], "24", 3),
            expected(0x12_3456)
        );
        assert_eq!(
            counts(&[1, 0, 0, 0x12, 255, 255, 255, 255, 0, 0, 0, 0x80], "32", 3),
            expected(0x1200_0001)
        );
        // The second pair is split between two frames of three.
        assert_eq!(
            counts(&[0x23, 0xF1, 0xFE, 0x00, 0x78, 0xFF, 0x01, 0x00, 0x02], "212", 3),
            [Some(0x123), Some(-2), None, Some(2047), Some(1), Some(2)]
        );
    }
}
