//! The text that the host reads. Each line is one USB packet, which arrives whole or not at all.
//!
//! ```text
//! 1042,512340,3149,-87296,240358                  counter, tonometer, and three axes, in counts
//! 1043,512388,nan,nan,nan                         the same with no accelerometer
//! # chairside-board 1 adxl355=missing ads1220=ok  each second: the format's version, and each sensor's health
//! ```

use core::fmt::{self, Write};

use heapless::{Deque, String};

use crate::health::Health;

/// The size of a USB packet. A line is shorter, since a full packet does not end its transfer.
pub const PACKET_BYTES: u16 = 64;
/// A host that stops reading for more than a quarter of a second loses the oldest lines.
const WAITING: usize = 64;

type Line = String<{ PACKET_BYTES as usize - 1 }>;

#[derive(Default)]
pub struct Lines(Deque<Line, WAITING>);

/// A number, or the mark of a missing one.
struct Counts(Option<i32>);

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(counts) => counts.fmt(f),
            None => f.write_str("nan"),
        }
    }
}

impl Lines {
    pub fn push_sample(&mut self, counter: u16, pressure: Option<i32>, axes: Option<[i32; 3]>) {
        let [x, y, z] = [0, 1, 2].map(|axis| Counts(axes.map(|axes| axes[axis])));
        self.push(format_args!("{counter},{},{x},{y},{z}", Counts(pressure)));
    }

    pub fn push_banner(&mut self, accelerometer: Health, bridge: Health) {
        let [accelerometer, bridge] = [accelerometer, bridge].map(Health::word);
        self.push(format_args!("# chairside-board 1 adxl355={accelerometer} ads1220={bridge}"));
    }

    pub fn send(&mut self, mut take: impl FnMut(&[u8]) -> bool) {
        while self.0.front().is_some_and(|line| take(line.as_bytes())) {
            self.0.pop_front();
        }
    }

    fn push(&mut self, text: fmt::Arguments<'_>) {
        let mut line = Line::new();
        if writeln!(line, "{text}").is_ok() {
            if self.0.is_full() {
                self.0.pop_front();
            }
            self.0.push_back(line).ok();
        }
    }
}
