//! How many days of treatments fit in a file. The test in `sqlite/size.rs` holds the sizes to these.

use super::FileSpec;

/// A chair has three treatments of four hours a day.
const TREATMENTS_A_DAY: f64 = 3.0;

/// What one treatment takes.
#[derive(Debug, Clone, Copy)]
pub struct Appetite {
    records_mb: f64,
    signals_mb: f64,
}

impl Appetite {
    /// At its chair, with both sensors at 250 Hz.
    pub const CHAIR: Self = Self { records_mb: 5.2, signals_mb: 19.0 };
    /// On a ward.
    pub const WARD: Self = Self { records_mb: 1.2, signals_mb: 3.5 };

    /// Without its signals, and with them.
    #[cfg(test)]
    pub fn mb(self) -> [f64; 2] {
        [self.records_mb, self.records_mb + self.signals_mb]
    }

    /// The days that fit in so many MB for so many chairs: with all that the file is to keep, and without signals.
    pub fn days(self, spec: &FileSpec, room_mb: f64, chairs: usize) -> [u32; 2] {
        let all_mb = self.records_mb + if spec.signals { self.signals_mb } else { 0.0 };
        [all_mb, self.records_mb]
            .map(|mb| (room_mb / (mb * TREATMENTS_A_DAY * chairs as f64)) as u32)
    }
}
