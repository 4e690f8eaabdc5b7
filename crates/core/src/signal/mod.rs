//! From samples to heartbeats: sample clocks, rolling windows, filters, and the evidence of each
//! sensor's detectors. Nothing here does I/O or reads a clock.

pub mod bcg;
pub mod clock;
pub mod evidence;
pub mod filter;
pub mod knocks;
pub mod pace;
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

/// One instant of a recording. Either sensor's sample may be missing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Row {
    /// Seconds from the recording's first row.
    pub time_s: f64,
    /// The pressure's reading, then the accelerometer's.
    pub readings: [Option<Reading>; 2],
}

impl Row {
    /// The samples that are there.
    pub fn samples(self) -> impl Iterator<Item = Sample> {
        self.readings
            .into_iter()
            .flatten()
            .map(move |reading| Sample { time_s: self.time_s, reading })
    }
}

/// The sample rates that the monitor works with, in Hz. Below them the pulse's sixth harmonic and
/// the BCG's waves are lost.
pub const SAMPLE_RATES_HZ: std::ops::RangeInclusive<f64> = 40.0..=4000.0;
