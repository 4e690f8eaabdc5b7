//! Virtual patients, and the sensors that they wear. The monitor never imports this.
//!
//! These are the papers' full-order models, solved in time. They share artery tables with the
//! estimator, and no solver. `docs/virtual-patients.md` gives each choice that the papers leave open.

pub mod anatomy;
pub mod beat;
pub mod cardiopulmonary;
mod chance;
pub mod closed_loop;
pub mod scenario;
pub mod sensors;
pub mod study;
pub mod wolos;

use chairside_core::model::tree::TreeError;

/// Why a virtual patient cannot be run.
#[derive(Debug, thiserror::Error)]
pub enum SimError {
    /// The arteries are unusable.
    #[error(transparent)]
    Tree(#[from] TreeError),
    /// A built-in patient's file is unusable.
    #[error("a stored calibration cannot be read: {0}")]
    Stored(#[from] serde_json::Error),
    /// The equations have no solution that the scheme can find.
    #[error(
        "the solution failed in {place} at {time_s:.3} s: the pressure or the flow is beyond what \
         its wall can hold"
    )]
    Failed {
        /// The artery.
        place: String,
        /// From the start of the run.
        time_s: f64,
    },
    /// The beats do not come to repeat.
    #[error("there is no periodic state after {0} beats")]
    NotPeriodic(usize),
    /// There is no stroke volume to report.
    #[error("the ventricle is too weak to open the aortic valve")]
    NoEjection,
    /// The ventilator keeps the blood out of the chest.
    #[error(
        "too little blood returns to the heart, and the circulation stops: lower PEEP or raise the blood volume"
    )]
    NoReturn,
}

/// The largest steps that a solver may take.
#[derive(Debug, Clone, Copy)]
pub struct Grid {
    /// Along an artery.
    pub step_cm: f64,
    /// In time.
    pub step_s: f64,
}

impl Grid {
    /// This grid with both steps divided by `factor`.
    pub fn refined(self, factor: f64) -> Self {
        Self { step_cm: self.step_cm / factor, step_s: self.step_s / factor }
    }

    /// How many cells an artery gets.
    fn cells(self, length_cm: f64) -> usize {
        (length_cm / self.step_cm).ceil().max(1.0) as usize
    }

    /// How many steps there are from one instant of a beat to the next.
    fn steps_an_instant(self) -> usize {
        (beat::INSTANT_S / self.step_s - 1e-9).ceil().max(1.0) as usize
    }
}
