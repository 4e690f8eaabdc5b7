//! Everything that goes into the monitor in one second of a treatment. The chair plays each tape
//! and stores it, so that playing the stored tapes again gives the same numbers.

use serde::{Deserialize, Serialize};

use super::{Memory, playback::Take, scaling::Scale};
use crate::{
    message::Command,
    signal::{Reading, Sample},
    units::GRAVITY_M_S2,
};

/// One count of an ADXL355 at ±2 g, the finest accelerometer that a chair has. Its own noise is some fifty counts.
/// Stores keep counts of it, so it must not change.
pub const FINEST_M_S2: f64 = GRAVITY_M_S2 / 256_000.0;

/// A sample without the digits that no sensor resolves, which would only fill the store.
pub fn resolved(sample: Sample) -> Sample {
    let Reading::Acceleration(axes) = sample.reading else { return sample };
    // Adding zero turns a negative zero into the one that a count has.
    let axes = axes.map(|m_s2| ((m_s2 / FINEST_M_S2).round() + 0.0) * FINEST_M_S2);
    Sample { reading: Reading::Acceleration(axes), ..sample }
}

/// What a tape holds besides samples.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Notes {
    /// If a new monitor took over at this second, what it knew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<Memory>,
    /// If staff voided an entry, what the monitor knows in place of what it knew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revised: Option<Memory>,
    /// What staff entered since the last second.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<Command>,
    /// What turned a raw tonometer into mmHg. It is for exports, and is not played.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<Scale>,
}

/// One second's input.
#[derive(Debug, Clone, Default)]
pub struct Tape {
    /// Counted from the treatment's start.
    pub second: u32,
    /// The commands, and the start of a monitor.
    pub notes: Notes,
    /// Each sample is a kind, its time from the end of the second in µs as an `i32`, and one or
    /// three `f32`, all little-endian.
    pub packed: Vec<u8>,
}

impl Tape {
    /// Packs samples whose times are from the end of `second`.
    pub fn new(second: u32, notes: Notes, samples: impl IntoIterator<Item = Sample>) -> Self {
        let mut packed = Vec::new();
        for Sample { time_s, reading } in samples {
            let (kind, values) = match &reading {
                Reading::Pressure(value) => (0, std::slice::from_ref(value)),
                Reading::RawPressure(value) => (1, std::slice::from_ref(value)),
                Reading::Bcg(value) => (2, std::slice::from_ref(value)),
                Reading::Acceleration(axes) => (3, &axes[..]),
            };
            packed.push(kind);
            packed.extend(((time_s * 1e6).round() as i32).to_le_bytes());
            packed.extend(values.iter().flat_map(|&value| (value as f32).to_le_bytes()));
        }
        Self { second, notes, packed }
    }

    /// The samples, with times from the treatment's start.
    pub fn samples(&self) -> impl Iterator<Item = Sample> {
        let mut rest = &self.packed[..];
        std::iter::from_fn(move || {
            let kind = *rest.split_off_first()?;
            let mut word = || rest.split_off(..4)?.try_into().ok();
            let time_s = f64::from(self.second) + f64::from(i32::from_le_bytes(word()?)) / 1e6;
            let mut value = || word().map(|bytes| f64::from(f32::from_le_bytes(bytes)));
            let reading = match kind {
                0 => Reading::Pressure(value()?),
                1 => Reading::RawPressure(value()?),
                2 => Reading::Bcg(value()?),
                _ => Reading::Acceleration([value()?, value()?, value()?]),
            };
            Some(Sample { time_s, reading })
        })
    }

    /// The second as a monitor plays it.
    pub fn unpacked(&self) -> Take {
        let (second, notes) = (self.second.into(), self.notes.clone());
        Take { second, notes, samples: self.samples().collect(), is_cut_short: false }
    }
}
