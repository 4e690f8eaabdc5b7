//! The ventilator: a constant flow or a held pressure in, and a passive breath out against PEEP.
//!
//! Both phases last a whole number of the lungs' steps, so that every breath is like the last.

use super::quantities::{CmH2O, Gases};

/// The step of the ventilator and of the lungs' mechanics.
pub const STEP_S: f64 = 0.02;

/// What the ventilator is set to.
#[derive(Debug, Clone, Copy)]
pub struct Ventilator {
    /// What each breath delivers, unless the pressure is controlled.
    pub tidal_ml: f64,
    /// The rate.
    pub breaths_per_min: f64,
    /// Inspiration's share of a breath.
    pub duty: f64,
    /// The pressure that is held in expiration.
    pub peep: CmH2O,
    /// Oxygen's share of the dry gas. The rest is nitrogen.
    pub fio2: f64,
    /// If set, inspiration holds this much over PEEP, whatever volume that gives.
    pub driving: Option<CmH2O>,
}

/// Changes to a patient's own [`Ventilator`]. What is `None` stays.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Ventilation {
    /// The tidal volume.
    pub tidal_ml: Option<f64>,
    /// The rate.
    pub breaths_per_min: Option<f64>,
    /// Inspiration's share of a breath.
    pub duty: Option<f64>,
    /// The positive end-expiratory pressure.
    pub peep: Option<CmH2O>,
    /// Oxygen's share of the dry gas.
    pub fio2: Option<f64>,
}

/// What the ventilator imposes at the mouth during one step.
#[derive(Debug, Clone, Copy)]
pub enum Demand {
    /// A flow inwards, in ml/s.
    Flow(f64),
    /// A pressure.
    Pressure(CmH2O),
}

impl Ventilator {
    /// This ventilator with some settings changed.
    pub fn with(self, changes: Ventilation) -> Self {
        Self {
            tidal_ml: changes.tidal_ml.unwrap_or(self.tidal_ml),
            breaths_per_min: changes.breaths_per_min.unwrap_or(self.breaths_per_min),
            duty: changes.duty.unwrap_or(self.duty),
            peep: changes.peep.unwrap_or(self.peep),
            fio2: changes.fio2.unwrap_or(self.fio2),
            ..self
        }
    }

    /// The number of steps in a breath.
    pub fn steps(&self) -> usize {
        (60.0 / self.breaths_per_min / STEP_S).round() as usize
    }

    /// The number of them that inspiration takes.
    pub fn inspiring_steps(&self) -> usize {
        (self.duty * self.steps() as f64).round() as usize
    }

    /// How long a breath lasts.
    pub fn period_s(&self) -> f64 {
        self.steps() as f64 * STEP_S
    }

    /// The demand in one step of a breath, which starts with inspiration.
    pub fn demand(&self, step: usize) -> Demand {
        let inspiring = self.inspiring_steps();
        match self.driving {
            _ if step >= inspiring => Demand::Pressure(self.peep),
            Some(driving) => Demand::Pressure(CmH2O(self.peep.0 + driving.0)),
            None => Demand::Flow(self.tidal_ml / (inspiring as f64 * STEP_S)),
        }
    }

    /// Each gas's share of what it delivers.
    pub fn inspired(&self) -> Gases {
        Gases { o2: self.fio2, co2: 0.0, n2: 1.0 - self.fio2 }
    }
}
