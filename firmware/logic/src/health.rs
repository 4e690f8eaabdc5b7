//! What the banner says of a sensor.

use crate::pace::TICKS_A_SECOND;

/// A knock reaches the end of the range for fewer samples than this, and a pulse's peak for more.
const RAIL_RUN: u32 = 5;
/// A rail is reported for longer than the slowest heart's beat.
const RAIL_TICKS: u32 = 3 * TICKS_A_SECOND;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Health {
    Ok,
    /// Its registers do not read as they should.
    Missing,
    /// They do, but it signals no results.
    Stalled,
    /// One of the bridge's four wires is broken.
    Open,
    /// Its signal reaches the end of its range. It is still sent.
    Rail,
}

impl Health {
    pub fn word(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Missing => "missing",
            Self::Stalled => "stalled",
            Self::Open => "open",
            Self::Rail => "rail",
        }
    }
}

/// Notices a signal that stays at the end of its range.
#[derive(Default)]
pub struct RailWatch {
    run: u32,
    ticks_left: u32,
}

impl RailWatch {
    /// Takes the signed values of one sample, of `bits` each, and gives the sensor's health.
    pub fn watch(&mut self, values: &[i32], bits: u32) -> Health {
        // An amplifier gives out a little before its converter does.
        let limit = (1 << (bits - 1)) / 50 * 49;
        let is_at_rail = values.iter().any(|value| value.abs() >= limit);
        self.run = if is_at_rail { self.run.saturating_add(1) } else { 0 };
        self.ticks_left =
            if self.run >= RAIL_RUN { RAIL_TICKS } else { self.ticks_left.saturating_sub(1) };
        if self.ticks_left > 0 { Health::Rail } else { Health::Ok }
    }
}
