//! From samples to heartbeats: sample clocks, rolling windows, filters, and a verdict on each
//! sensor. Nothing here does I/O or reads a clock.

pub mod bcg;
pub mod clock;
pub mod filter;
pub mod presence;
pub mod pressure;
pub mod window;

/// One sample of one sensor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    /// A calibrated pressure, in mmHg.
    Pressure(f64),
    /// A tonometer's output with unknown gain and offset.
    RawPressure(f64),
    /// Three axes in m/s², with or without gravity.
    Acceleration([f64; 3]),
    /// One axis of a ballistocardiogram, in any unit.
    Bcg(f64),
}

/// A reading, and when it was taken on the monitor's time line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sample {
    /// Seconds since the monitor started.
    pub time_s: f64,
    /// What was read.
    pub reading: Reading,
}

/// The sample rates that the monitor works with, in Hz. Below them the pulse's sixth harmonic and
/// the BCG's waves are lost.
pub const SAMPLE_RATES_HZ: std::ops::RangeInclusive<f64> = 40.0..=4000.0;
