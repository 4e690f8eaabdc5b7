//! The sensor board, less its chip: an ADXL355 and a bridge on an ADS1220 go in, and lines of text come out.
//!
//! The accelerometer's data-ready pin sets the pace, and each of its ticks starts one conversion of the bridge, so
//! both have one clock. An acceleration is 6.27 ms old at its tick (ADXL355 data sheet, filter delay at 250 Hz). A
//! conversion takes 3.07 ms and stands for its middle (SBAS501C), so the one that began two ticks earlier is
//! 8 − 1.53 = 6.47 ms old. Each line pairs those two.
//!
//! Call [`Board::handle_edge`] at each rising edge of that pin, and [`Board::handle_time`] once [`Board::due`] has
//! come. Then send what [`Board::send`] offers.

#![no_std]

mod accelerometer;
mod bridge;
mod health;
mod lines;
mod pace;

use accelerometer::Accelerometer;
use bridge::Bridge;
use embedded_hal::{digital::InputPin, spi::SpiDevice};
use health::Health;
use lines::Lines;
pub use lines::PACKET_BYTES;
pub use pace::Micros;
use pace::{Pace, TICKS_A_SECOND};

/// The tick of each second that has the banner. By the first, both sensors have been tried.
const BANNER_TICK: u32 = 75;

/// The two sensors, and the lines that wait for the host.
pub struct Board<A, B, Done> {
    accelerometer: Accelerometer<A>,
    bridge: Bridge<B, Done>,
    pace: Pace,
    lines: Lines,
    counter: u16,
    tick_of_second: u32,
}

impl<A: SpiDevice, B: SpiDevice, Done: InputPin> Board<A, B, Done> {
    /// The accelerometer's bus is in SPI mode 0, and the converter's in mode 1. `done` is the converter's
    /// data-ready pin.
    pub fn new(accelerometer: A, converter: B, done: Done, now: Micros) -> Self {
        Self {
            accelerometer: Accelerometer::new(accelerometer),
            bridge: Bridge::new(converter, done),
            pace: Pace::new(now),
            lines: Lines::default(),
            counter: 0,
            tick_of_second: 0,
        }
    }

    /// The accelerometer's data-ready pin has risen. True if that made a line.
    pub fn handle_edge(&mut self, now: Micros) -> bool {
        // One that is not set up may signal at any rate.
        let is_tick = self.accelerometer.is_set_up() && self.pace.handle_edge(now);
        if is_tick {
            self.sample(true);
        }
        is_tick
    }

    /// Time has passed. True if that made a line.
    pub fn handle_time(&mut self, now: Micros) -> bool {
        let is_tick = self.pace.handle_time(now);
        if is_tick {
            self.sample(false);
        }
        is_tick
    }

    /// When the next line is made if no edge comes first.
    pub fn due(&self) -> Micros {
        self.pace.due()
    }

    /// Offers each waiting line as one packet, until `take` refuses one.
    pub fn send(&mut self, take: impl FnMut(&[u8]) -> bool) {
        self.lines.send(take);
    }

    /// The light flashes once a second for two good sensors, and five times otherwise.
    pub fn is_lit(&self) -> bool {
        let is_well = [self.accelerometer.health(), self.bridge.health()] == [Health::Ok; 2];
        self.tick_of_second % (TICKS_A_SECOND / if is_well { 1 } else { 5 }) < 20
    }

    fn sample(&mut self, is_signalled: bool) {
        let axes = self.accelerometer.read(is_signalled);
        let pressure = self.bridge.read();
        // After the converter's turn, which must come at the same moment of every tick.
        if self.tick_of_second == 0 {
            self.accelerometer.set_up_if_needed();
        }
        self.lines.push_sample(self.counter, pressure, axes);
        if self.tick_of_second == BANNER_TICK {
            self.lines.push_banner(self.accelerometer.health(), self.bridge.health());
        }
        self.counter = self.counter.wrapping_add(1);
        self.tick_of_second = (self.tick_of_second + 1) % TICKS_A_SECOND;
    }
}
