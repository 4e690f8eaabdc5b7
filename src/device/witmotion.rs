//! WitMotion's standard protocol (WT901, JY901), from the vendor's description. It has met no
//! hardware.
//!
//! A frame is `55`, a type, four little-endian `i16`, and the low byte of the sum of those ten
//! bytes. Type `51` is acceleration. There is no sample counter.

use chairside_core::{signal::Reading, units::GRAVITY_M_S2};

use super::{Decoded, Decoder};

/// Bytes in a frame.
pub const FRAME: usize = 11;
const START: u8 = 0x55;
const ACCELERATION: u8 = 0x51;
const M_S2_A_COUNT: f64 = GRAVITY_M_S2 / 2048.0;

/// The speed that a sensor is set up to.
pub const BAUD: u32 = 115_200;
/// The rate that it is set up to.
pub const RATE_HZ: f64 = 200.0;
/// The speed that it comes with.
pub const FACTORY_BAUD: u32 = 9600;

/// Writes a register. All but the unlocking one need that to come less than 10 s before.
const fn write(register: u8, value: u16) -> [u8; 5] {
    [0xFF, 0xAA, register, value as u8, (value >> 8) as u8]
}

const UNLOCK: [u8; 5] = write(0x69, 0xB588);
/// Changes the speed to [`BAUD`].
pub const TO_NEW_BAUD: [[u8; 5]; 2] = [UNLOCK, write(0x04, 0x06)];
/// Acceleration alone, 200 Hz, a bandwidth of 44 Hz, and save.
pub const SETTINGS: [[u8; 5]; 5] =
    [UNLOCK, write(0x02, 0x02), write(0x03, 0x0B), write(0x1F, 0x03), write(0x00, 0x00)];

fn checksum(frame: &[u8]) -> u8 {
    frame[..FRAME - 1].iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// The frame that a sensor sends for an acceleration in m/s².
pub fn encode(acceleration: [f64; 3]) -> [u8; FRAME] {
    let mut frame = [0; FRAME];
    frame[..2].copy_from_slice(&[START, ACCELERATION]);
    for (bytes, value) in frame[2..].chunks_exact_mut(2).zip(acceleration) {
        bytes.copy_from_slice(&((value / M_S2_A_COUNT).round() as i16).to_le_bytes());
    }
    frame[FRAME - 1] = checksum(&frame);
    frame
}

/// Finds frames in a stream that may start anywhere.
#[derive(Debug, Default)]
pub(super) struct FrameDecoder {
    pending: heapless::Vec<u8, FRAME>,
    is_in_step: bool,
    has_other_types: bool,
}

impl Decoder for FrameDecoder {
    fn push(&mut self, byte: u8) -> Option<Decoded> {
        self.pending.push(byte).ok()?;
        let frame: [u8; FRAME] = self.pending.as_slice().try_into().ok()?;
        if frame[0] != START || frame[1] & 0xF0 != 0x50 || frame[FRAME - 1] != checksum(&frame) {
            self.pending.remove(0);
            let fault = if frame[1] == ACCELERATION { Decoded::Damaged } else { Decoded::Foreign };
            return std::mem::take(&mut self.is_in_step).then_some(fault);
        }
        self.pending.clear();
        self.is_in_step = true;
        self.has_other_types |= frame[1] != ACCELERATION;
        let axis =
            |at: usize| f64::from(i16::from_le_bytes([frame[at], frame[at + 1]])) * M_S2_A_COUNT;
        let readings = [None, Some(Reading::Acceleration([2, 4, 6].map(axis)))];
        (frame[1] == ACCELERATION).then_some(Decoded::Frame { counter: None, readings })
    }

    fn complaint(&self) -> Option<String> {
        self.has_other_types
            .then(|| "WitMotion frames come, but none holds acceleration".to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Vec<Decoded> {
        let mut decoder = FrameDecoder::default();
        bytes.iter().filter_map(|&byte| decoder.push(byte)).collect()
    }

    #[test]
    fn a_real_sensors_frame_gives_its_known_values() {
        let decoded = decode(&[0x55, 0x51, 0xDF, 0x00, 0x53, 0x00, 0x0F, 0x08, 0x1F, 0x0F, 0x1D]);
        let [Decoded::Frame { readings: [None, Some(Reading::Acceleration(axes))], .. }] =
            decoded[..]
        else {
            panic!("{decoded:?}");
        };
        for (got, expected) in axes.into_iter().zip([0.1089, 0.0405, 1.0073]) {
            assert!((got / GRAVITY_M_S2 - expected).abs() < 1e-4);
        }
    }

    #[test]
    fn a_lost_byte_costs_one_frame_and_other_types_are_passed_over() {
        let good = encode([0.1, -0.2, 9.8]);
        let gyroscope = [0x55, 0x52, 0, 0, 0, 0, 0, 0, 0, 0, 0xA7];
        let decoded = decode(&[&good[4..], &good, &gyroscope, &good[..10], &good].concat());
        assert!(matches!(
            decoded[..],
            [Decoded::Frame { .. }, Decoded::Damaged, Decoded::Frame { .. }]
        ));
    }
}
