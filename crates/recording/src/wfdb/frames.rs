//! A WFDB signal file, as PhysioNet's `signal(5)` lays it out: frames of interleaved samples.

use std::io::{self, BufRead};

use super::header::Format;

/// Reads one file a frame at a time.
pub struct Frames<R> {
    source: R,
    format: Format,
    /// In format 212, the high bits of a pair's second sample.
    high_bits: Option<u8>,
    /// The counts of the current frame; `None` where the format's mark for a missing sample stands.
    pub counts: Vec<Option<i16>>,
}

impl<R: BufRead> Frames<R> {
    /// `source` is at the first sample, and a frame holds `width` samples.
    pub fn new(source: R, format: Format, width: usize) -> Self {
        Self { source, format, high_bits: None, counts: vec![None; width] }
    }

    /// Moves to the next frame. False if the file has no whole frame left.
    pub fn advance(&mut self) -> io::Result<bool> {
        for index in 0..self.counts.len() {
            match self.sample() {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
                outcome => self.counts[index] = outcome?,
            }
        }
        Ok(true)
    }

    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.source.read_exact(&mut byte).map(|()| byte[0])
    }

    fn sample(&mut self) -> io::Result<Option<i16>> {
        let low = self.byte()?;
        let (count, missing) = match self.format {
            Format::Sixteen => (i16::from_le_bytes([low, self.byte()?]), i16::MIN),
            Format::Eighty => (i16::from(low) - 128, -128),
            Format::TwoTwelve => {
                let high = match self.high_bits.take() {
                    Some(high) => high,
                    None => {
                        let shared = self.byte()?;
                        self.high_bits = Some(shared >> 4);
                        shared
                    }
                };
                (i16::from_le_bytes([low, high]) << 4 >> 4, -2048)
            }
        };
        Ok((count != missing).then_some(count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(bytes: &[u8], format: Format, width: usize) -> Vec<Option<i16>> {
        let mut frames = Frames::new(bytes, format, width);
        let mut all = Vec::new();
        while frames.advance().unwrap() {
            all.extend(&frames.counts);
        }
        all
    }

    #[test]
    fn each_format_keeps_its_sign_and_its_mark_for_missing() {
        assert_eq!(
            counts(&[0x34, 0x12, 0xFF, 0xFF, 0, 0x80, 7], Format::Sixteen, 1),
            [Some(0x1234), Some(-1), None]
        );
        assert_eq!(counts(&[255, 127, 0], Format::Eighty, 3), [Some(127), Some(-1), None]);
        // The second pair is split between two frames of three.
        let packed = [0x23, 0xF1, 0xFE, 0x00, 0x78, 0xFF, 0x01, 0x00, 0x02];
        assert_eq!(
            counts(&packed, Format::TwoTwelve, 3),
            [Some(0x123), Some(-2), None, Some(2047), Some(1), Some(2)]
        );
    }
}
