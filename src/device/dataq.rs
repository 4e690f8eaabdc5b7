//! The DATAQ DI-1100, a converter for an analogue tonometer, from the vendor's example program. It
//! has met no hardware.
//!
//! It is set up with text commands, which it echoes while idle. It then sends bare little-endian
//! `i16` in the order of its scan list, with no framing, counter or checksum. A lost byte turns the
//! noisy low byte into the high one, so it shows as a run of impossible jumps, and only a restart
//! mends it.

use super::{Decoded, Decoder, spec::PortSpec};

/// Its USB vendor.
pub const VENDOR: u16 = 0x0683;
/// Its analogue inputs.
pub const CHANNELS: usize = 4;
/// The divisor of its clock has 16 bits.
pub const LOWEST_RATE_HZ: f64 = 916.0;
const CLOCK_HZ: f64 = 60e6;
const VOLTS_A_COUNT: f64 = 10.0 / 32_768.0;
/// No pulse moves by 1.25 V between two samples.
const JUMP_COUNTS: u16 = 4096;
/// This many jumps in the last 64 samples mean that the stream is out of step.
const JUMPS: u32 = 8;
/// Ends the scan. It may be sent at any time.
pub const STOP: &str = "stop\r";
/// Starts the scan. The vendor does not say whether it is echoed, so both are allowed for.
pub const START: &str = "start\r";

/// The commands between [`STOP`] and [`START`]. The port's columns are inputs 0, 1 and so on.
pub fn settings(spec: &PortSpec) -> Vec<String> {
    let inputs = (0..spec.columns.len()).map(|input| format!("slist {input} {input}\r"));
    let rate = format!("srate {:.0}\r", CLOCK_HZ / spec.rate_hz);
    ["encode 0\r".to_owned(), "ps 0\r".to_owned()].into_iter().chain(inputs).chain([rate]).collect()
}

/// Cuts the stream into scans.
pub(super) struct ScanDecoder {
    spec: PortSpec,
    pending: Vec<u8>,
    may_be_echo: bool,
    last: Option<[i16; CHANNELS]>,
    /// One bit for each of the last scans, set where it jumped.
    jumps: u64,
    is_out_of_step: bool,
}

impl ScanDecoder {
    pub(super) fn new(spec: PortSpec) -> Self {
        Self {
            spec,
            pending: Vec::new(),
            may_be_echo: true,
            last: None,
            jumps: 0,
            is_out_of_step: false,
        }
    }
}

impl Decoder for ScanDecoder {
    fn push(&mut self, byte: u8) -> Option<Decoded> {
        self.pending.push(byte);
        if self.may_be_echo && START.as_bytes().starts_with(&self.pending) {
            if self.pending.len() == START.len() {
                (self.pending, self.may_be_echo) = (Vec::new(), false);
            }
            return None;
        }
        self.may_be_echo = false;
        let width = 2 * self.spec.columns.len().min(CHANNELS);
        let mut counts = [0; CHANNELS];
        for (count, bytes) in counts.iter_mut().zip(self.pending.get(..width)?.as_chunks().0) {
            *count = i16::from_le_bytes(*bytes);
        }
        self.pending.drain(..width);
        // The two low bits of the first input are the digital inputs.
        counts[0] &= !3;

        // An unused input floats, and may jump as it likes.
        let last = self.last.replace(counts).unwrap_or(counts);
        let mut used =
            (0..width / 2).filter(|&input| self.spec.columns[input] != super::spec::Column::Skip);
        let has_jumped = used.any(|input| counts[input].abs_diff(last[input]) > JUMP_COUNTS);
        self.jumps = self.jumps << 1 | u64::from(has_jumped);
        self.is_out_of_step |= self.jumps.count_ones() >= JUMPS;
        if has_jumped || self.is_out_of_step {
            return Some(Decoded::Damaged);
        }
        let readings =
            self.spec.readings(|input| Some(f64::from(counts[input]) * VOLTS_A_COUNT))?;
        Some(Decoded::Frame { counter: None, readings })
    }

    fn complaint(&self) -> Option<String> {
        self.is_out_of_step.then(|| {
            "the converter's stream is out of step, or its input is not connected".to_owned()
        })
    }

    fn needs_restart(&self) -> bool {
        self.is_out_of_step
    }
}

#[cfg(test)]
mod tests {
    use chairside_core::signal::Reading;

    use super::*;

    fn decode(bytes: &[u8]) -> (Vec<Decoded>, bool) {
        let spec = toml::from_str(
            "path = 'x'\nprotocol = 'dataq'\nrate_hz = 1000\ncolumns = ['pressure_raw']",
        )
        .unwrap();
        let mut decoder = ScanDecoder::new(spec);
        (bytes.iter().filter_map(|&byte| decoder.push(byte)).collect(), decoder.needs_restart())
    }

    #[test]
    fn words_are_volts_without_the_digital_inputs_with_or_without_an_echo() {
        let five_volts =
            Decoded::Frame { counter: None, readings: [Some(Reading::RawPressure(5.0)), None] };
        for echo in ["", START] {
            assert_eq!(
                decode(&[echo.as_bytes(), &[0x03, 0x40]].concat()),
                (vec![five_volts.clone()], false)
            );
        }
    }

    #[test]
    fn a_lost_byte_asks_for_a_restart() {
        let mut bytes: Vec<u8> =
            (0..400i16).flat_map(|i| (3000 + 16 * (i * 3 % 7)).to_le_bytes()).collect();
        assert!(!decode(&bytes).1);
        bytes.remove(401);
        assert!(decode(&bytes).1);
    }
}
