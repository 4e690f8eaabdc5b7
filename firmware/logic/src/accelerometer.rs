//! An ADXL355 at ±2 g and 250 Hz, after Analog Devices' data sheet.
//!
//! Each sample is read in one burst with the chip's identity, so a loose wire cannot pass for a signal.

use embedded_hal::spi::SpiDevice;

use crate::health::{Health, RailWatch};

const IDENTITY: [u8; 3] = [0xAD, 0x1D, 0xED];
const STATUS: usize = 0x04;
const DATA_READY: u8 = 1;
const FIRST_AXIS: usize = 0x08;
const BITS: u32 = 20;
/// In order: standby; 250 Hz with no high-pass; its own clock; ±2 g; measure.
const SETTINGS: [(u8, u8); 5] =
    [(0x2D, 0x01), (0x28, 0x04), (0x2B, 0x00), (0x2C, 0x81), (0x2D, 0x00)];
/// After a start, its filter is given this many samples to fill.
const SETTLING: u32 = 16;
/// Without a sample for this many ticks, it is set up again. A dip in its supply leaves it in standby.
const PATIENCE: u32 = 25;

pub struct Accelerometer<Spi> {
    spi: Spi,
    run: Option<Run>,
    health: Health,
}

/// The time since it was last set up.
#[derive(Default)]
struct Run {
    samples: u32,
    missed: u32,
    rail: RailWatch,
}

impl<Spi: SpiDevice> Accelerometer<Spi> {
    pub fn new(spi: Spi) -> Self {
        Self { spi, run: None, health: Health::Missing }
    }

    pub fn health(&self) -> Health {
        self.health
    }

    pub fn is_set_up(&self) -> bool {
        self.run.is_some()
    }

    pub fn set_up_if_needed(&mut self) {
        if self.is_set_up() {
            return;
        }
        let is_taken = self.burst().is_some()
            && SETTINGS.into_iter().all(|(address, value)| {
                let mut read = [address << 1 | 1, 0];
                self.spi.write(&[address << 1, value]).is_ok()
                    && self.spi.transfer_in_place(&mut read).is_ok()
                    && read[1] == value
            });
        match is_taken {
            true => self.run = Some(Run::default()),
            false => self.health = Health::Missing,
        }
    }

    /// The axes in counts. Only a sample that was signalled has a known age, and three axes of one instant.
    pub fn read(&mut self, is_signalled: bool) -> Option<[i32; 3]> {
        let mut run = self.run.take()?;
        let Some(registers) = self.burst() else {
            self.health = Health::Missing;
            return None;
        };
        let is_new = is_signalled && registers[STATUS] & DATA_READY != 0;
        run.samples = run.samples.saturating_add(is_new.into());
        run.missed = if is_new { 0 } else { run.missed + 1 };
        if run.missed > PATIENCE {
            self.health = Health::Stalled;
            return None;
        }
        let axes = (is_new && run.samples > SETTLING).then(|| {
            [0, 3, 6].map(|offset| {
                let bytes = &registers[FIRST_AXIS + offset..];
                i32::from_be_bytes([bytes[0], bytes[1], bytes[2], 0]) >> (32 - BITS)
            })
        });
        if let Some(axes) = &axes {
            self.health = run.rail.watch(axes, BITS);
        }
        self.run = Some(run);
        axes
    }

    /// The registers up to the last axis, if they begin with the identity.
    fn burst(&mut self) -> Option<[u8; FIRST_AXIS + 9]> {
        let mut bytes = [0; FIRST_AXIS + 10];
        bytes[0] = 1;
        self.spi.transfer_in_place(&mut bytes).ok()?;
        let [_, registers @ ..] = bytes;
        registers.starts_with(&IDENTITY).then_some(registers)
    }
}
