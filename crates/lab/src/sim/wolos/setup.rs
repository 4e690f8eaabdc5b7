//! The parameters of one run.

use chairside_core::{model::patient::Patient, units::MmHg};

use super::{cuff::Cuff, layout::Layout, scheme::DENSITY_G_ML, ventricle::Pump};
use crate::sim::Grid;

/// The grid of the authors' solver.
pub const AUTHORS: Grid = Grid { step_cm: 0.5, step_s: 1e-4 };

/// A subject, in the terms of Wołos et al.
#[derive(Debug, Clone)]
pub struct Setup {
    /// The arteries before they are scaled.
    pub layout: Layout,
    /// S, which multiplies lengths and radii; its cube multiplies the outlets' sizes.
    pub scale: f64,
    /// k₃ of the wall's stiffness, in dyn/cm².
    pub k3: f64,
    /// P₀, at which the arteries have their tabulated radii.
    pub reference_mmhg: f64,
    /// Where the outlets drain.
    pub venous_mmhg: f64,
    /// S_R, on the outlets' resistances.
    pub resistance: f64,
    /// S_C, on their compliances.
    pub compliance: f64,
    /// The ventricle.
    pub pump: Pump,
    /// The heart period.
    pub period_s: f64,
    /// Enters only the recoil.
    pub weight_kg: f64,
    /// The cuffs that are worn.
    pub cuffs: Vec<Cuff>,
    /// The steps. That in time is shortened where stability needs it.
    pub grid: Grid,
}

impl Setup {
    /// The authors' default subject (table 2 of their supplement on cuffs) at a patient's height
    /// and age. Activation is shortened with the root of the period.
    pub fn new(layout: Layout, patient: &Patient, period_s: f64) -> Self {
        let (scale, years) = (patient.scale(), patient.age_y());
        Self {
            layout,
            scale,
            k3: 430_118.0 - 1871.3 * years + 244.11 * years * years,
            reference_mmhg: 97.0,
            venous_mmhg: 15.0,
            resistance: 1.0,
            compliance: 1.0,
            pump: Pump {
                e_max: 2.5 / scale.powi(3),
                activation_s: 0.45 * (period_s / 0.8).sqrt(),
                full_ml: 127.0 * scale.powi(3),
                dead_ml: 10.0 * scale.powi(3),
                resistance: 0.0334,
                backflow_ml: 2.0,
            },
            period_s,
            weight_kg: patient.weight_kg(),
            cuffs: Vec::new(),
            grid: AUTHORS,
        }
    }

    /// Sets k₃ to give a wide artery this wave speed at P₀.
    pub fn set_pwv(&mut self, pwv_m_s: f64) {
        self.k3 = 1.5 * DENSITY_G_ML * (100.0 * pwv_m_s).powi(2);
    }

    /// f for an artery, from its scaled inlet radius as in the authors' solver.
    pub fn stiffness_mmhg(&self, inlet_cm: f64) -> f64 {
        4.0 / 3.0 * (3e6 * (-13.5 * inlet_cm).exp() + self.k3) / MmHg::IN_DYN_PER_CM2
    }
}
