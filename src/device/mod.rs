//! Sensors on serial ports: pure decoders for their bytes, and the task that keeps a port open.

mod board;
mod counter;
mod cuff;
pub mod dataq;
mod faults;
mod lines;
pub mod port;
pub mod recognise;
mod setup;
pub mod spec;
pub mod stream;
pub mod witmotion;

use chairside_core::{signal::Reading, units::Cuff};

/// What a decoder makes of some bytes.
#[derive(Debug, Clone, PartialEq)]
enum Decoded {
    /// One instant's readings, with the device's count of it if it sends one.
    Frame { counter: Option<u64>, readings: [Option<Reading>; 2] },
    /// What was probably a sample, and took a sample's time, but cannot be read.
    Damaged,
    /// Something else, such as a boot banner.
    Foreign,
    /// An arm cuff has begun to inflate.
    CuffStarted,
    /// An arm cuff's result, or why its measurement failed.
    Cuff(Result<Cuff, String>),
    /// The device must be sent these bytes.
    Answer(&'static [u8]),
}

/// One wire format.
trait Decoder: Send {
    /// Takes one byte, which may complete something.
    fn push(&mut self, byte: u8) -> Option<Decoded>;

    /// What a technician should know about the last thing that could not be read.
    fn complaint(&self) -> Option<String> {
        None
    }

    /// Whether nothing more can be read until the device is started again.
    fn needs_restart(&self) -> bool {
        false
    }

    /// What a technician should know although samples are coming.
    fn warning(&self) -> Option<String> {
        None
    }
}
