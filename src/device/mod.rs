//! Sensors on serial ports: pure decoders for their bytes, and the task that keeps a port open.

mod counter;
mod lines;
pub mod port;
pub mod spec;
mod stream;
pub mod witmotion;

use crate::signal::Reading;

/// What a decoder makes of some bytes.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Decoded {
    /// One instant's readings, with the device's count of it if it sends one.
    Frame { counter: Option<u64>, readings: [Option<Reading>; 2] },
    /// What was probably a sample, and took a sample's time, but cannot be read.
    Damaged,
    /// Something else, such as a boot banner.
    Foreign,
}

/// One wire format.
trait Decoder: Send {
    /// Takes one byte, which may complete something.
    fn push(&mut self, byte: u8) -> Option<Decoded>;

    /// What a technician should know about the last thing that could not be read.
    fn complaint(&self) -> Option<String>;

    /// What a technician should know although samples are coming.
    fn warning(&self) -> Option<String> {
        None
    }
}
