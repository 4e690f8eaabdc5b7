//! Which of the circulation's parameters matter: eq. 36 of Das et al. 2017.
//!
//! ```text
//! S = (y_max − y_min) / y_baseline,    for y = CO and y = MAP
//! ```
//!
//! One parameter at a time crosses the range that a calibration may search, or else a quarter
//! either side of its value. The blood's gases stay as they are.

use chairside_core::stats;
use rayon::prelude::*;
use serde::Serialize;

use super::{
    body::{Body, Output},
    cardiovascular::{Cardiovascular, KNOBS, Knob},
};

/// The paper calibrates what has an S over this.
pub const THRESHOLD_PCT: f64 = 5.0;
/// Where in its range a parameter is tried.
pub const PLACES: [f64; 4] = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0];

/// How much one parameter moves the outputs.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Sensitivity {
    /// The paper's symbol, spelt out.
    pub parameter: &'static str,
    /// The range that it crossed.
    pub range: (f64, f64),
    /// S of CO.
    pub cardiac_output_pct: f64,
    /// S of MAP.
    pub mean_pressure_pct: f64,
    /// At each of [`PLACES`].
    #[serde(skip)]
    pub outputs: [Output; PLACES.len()],
}

impl Sensitivity {
    /// That of one knob, in a body with these parameters.
    pub(super) fn of(knob: &Knob, body: &Body, table: Cardiovascular) -> Self {
        let own = knob.value(table);
        let (low, high) = knob.range.unwrap_or((0.75 * own, 1.25 * own));
        let baseline = body.output_with(table);
        let outputs =
            PLACES.map(|place| body.output_with(table.with([(knob, low + place * (high - low))])));
        let spread = |of: fn(Output) -> f64| 100.0 * stats::span(&outputs.map(of)) / of(baseline);
        Self {
            parameter: knob.name,
            range: (low, high),
            cardiac_output_pct: spread(|output| output.cardiac_output_l_min),
            mean_pressure_pct: spread(|output| output.mean_mmhg),
            outputs,
        }
    }

    /// The larger S.
    pub fn larger_pct(&self) -> f64 {
        self.cardiac_output_pct.max(self.mean_pressure_pct)
    }
}

/// Every parameter of a settled body, with the one that matters most first.
pub fn analyse(body: &Body) -> Vec<Sensitivity> {
    let mut all: Vec<_> =
        KNOBS.par_iter().map(|knob| Sensitivity::of(knob, body, body.table())).collect();
    all.sort_by(|a, b| b.larger_pct().total_cmp(&a.larger_pct()));
    all
}
