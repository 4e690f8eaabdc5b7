//! This solver against periodic beats from the authors' own.
//!
//! That solver departs from the paper in P₀, the venous pressure, R_lv and the backflow, and these
//! runs follow it.

use chairside_core::{
    model::{patient::Patient, tree::Tree},
    stats,
};
use chairside_recording::text::{Table, TableError};
use serde::Serialize;

use super::{Layout, Setup, Simulation, ventricle::Pump};
use crate::sim::{Grid, SimError};

/// The authors' radial pressure is read this far down the artery.
const TONOMETER_CM: f64 = 21.0;

/// One of the authors' subjects.
#[derive(Debug, Clone)]
pub struct Subject {
    /// Names the file of its beat.
    pub id: String,
    setup: Setup,
    stroke_volume_ml: f64,
}

/// How far this solver is from theirs on one subject.
#[derive(Debug, Clone, Serialize)]
pub struct Difference {
    /// The subject's name in their table.
    pub id: String,
    /// The relative error of the stroke volume.
    pub stroke_volume_pct: f64,
    /// The RMS of the relative error.
    pub radial_rms_pct: f64,
}

/// A number of the current row that must lie in a range.
fn number(table: &Table<&[u8]>, name: &str, low: f64, high: f64) -> Result<f64, TableError> {
    let value = table.column(name)?.map(|column| table.number(column)).transpose()?.flatten();
    let value = value.filter(|value| (low..=high).contains(value));
    value.ok_or_else(|| table.fault(format!("`{name}` must be a number from {low} to {high}")))
}

/// Reads the table of subjects.
pub fn subjects(text: &str, tree: &Tree, grid: Grid) -> Result<Vec<Subject>, TableError> {
    let mut table = Table::open(text.as_bytes(), "id")?;
    let (id, mut subjects) = (table.column("id")?.unwrap_or(0), Vec::new());
    while table.next_row()? {
        let number = |name, low, high| number(&table, name, low, high);
        let (mut layout, scale) = (Layout::of(tree), number("scale", 0.5, 2.0)?);
        let radial_cm = scale * layout.arteries[layout.tonometer.0].0.length_cm;
        layout.tonometer.1 = TONOMETER_CM / radial_cm;
        let setup = Setup {
            scale,
            k3: number("k3", 1e5, 1e7)?,
            reference_mmhg: 100.0,
            venous_mmhg: 10.0,
            resistance: number("s_r", 0.1, 10.0)?,
            compliance: number("s_c", 0.0, 50.0)?,
            pump: Pump {
                e_max: number("emax_mmhg_ml", 0.3, 15.0)?,
                activation_s: number("tm_s", 0.1, 1.5)?,
                full_ml: number("v_ed_ml", 50.0, 400.0)?,
                dead_ml: number("v0_ml", 0.0, 50.0)?,
                resistance: 0.08,
                backflow_ml: 0.2,
            },
            grid,
            ..Setup::new(layout, &Patient::default(), number("period_s", 0.3, 2.0)?)
        };
        let stroke_volume_ml = number("sv_ml", 1.0, 400.0)?;
        subjects.push(Subject { id: table.text(id).to_owned(), setup, stroke_volume_ml });
    }
    Ok(subjects)
}

/// Reads one beat, as pairs of a time from the start of activation and a radial pressure.
pub fn radial_beat(text: &str) -> Result<Vec<(f64, f64)>, TableError> {
    let (mut table, mut beat) = (Table::open(text.as_bytes(), "radial_mmhg")?, Vec::new());
    while table.next_row()? {
        beat.push((
            number(&table, "time_s", 0.0, 2.0)?,
            number(&table, "radial_mmhg", 1.0, 400.0)?,
        ));
    }
    if beat.is_empty() { Err(TableError::Empty) } else { Ok(beat) }
}

impl Subject {
    /// Runs this subject to its periodic state, and compares.
    pub fn compare(&self, radial: &[(f64, f64)]) -> Result<Difference, SimError> {
        let beat = Simulation::new(self.setup.clone()).periodic()?;
        let ours: Vec<f64> = beat.instants.iter().map(|instant| instant.radial_mmhg).collect();
        let error = |&(time_s, mmhg): &(f64, f64)| {
            stats::interpolate(&ours, time_s / super::INSTANT_S) / mmhg - 1.0
        };
        Ok(Difference {
            id: self.id.clone(),
            stroke_volume_pct: 100.0 * (beat.stroke_volume_ml() / self.stroke_volume_ml - 1.0),
            radial_rms_pct: 100.0 * stats::rms(radial.iter().map(error)),
        })
    }
}
