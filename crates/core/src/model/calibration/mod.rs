//! What a calibration takes and gives: the model's settings, one averaged beat, and its fit.
//!
//! [`paper`] is the method of Wołos et al. 2024. The default is [`super::estimator`].

pub mod paper;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    network::{Build, Network, Wall},
    patient::Patient,
    spectrum::{POINTS, Wave},
    tree::{Site, Tree, TreeError},
};
use crate::{stats, units::MmHg};

/// The pressure that the outlets drain to.
const VENOUS: MmHg = MmHg(8.0);

/// Which calibration to run.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::VariantArray,
    strum::EnumMessage,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Method {
    /// Learns the patient's arteries from all their beats, and uses the notch and the BCG.
    #[default]
    Fused,
    /// The 2024 paper's method: the pulse alone, and one stiffness for everybody.
    Wolos,
}

/// The choices that hold for every patient at a chair.
#[derive(Debug, Clone)]
pub struct Model {
    /// The arteries.
    pub tree: Arc<Tree>,
    /// Where the pulse is measured.
    pub site: Site,
    /// Which calibration to run.
    pub method: Method,
}

/// One beat in mmHg, from foot to foot.
#[derive(Debug, Clone)]
pub struct Pulse {
    /// The pressure.
    pub wave: Wave,
    /// The heart period.
    pub period_s: f64,
}

impl Pulse {
    /// One period that may start anywhere. Its foot is where the tangent to its steepest rise meets its
    /// lowest pressure.
    pub fn from_any_phase(wave: &Wave, period_s: f64) -> Self {
        let at = |i: usize| wave[i % POINTS];
        let rise = |i: usize| (at(i + 1) - at(i + POINTS - 1)) / 2.0;
        let steepest = stats::argmax(0..POINTS, rise).unwrap_or(0);
        let foot = steepest as f64 - (wave[steepest] - stats::min(*wave)) / rise(steepest);
        // Whole samples keep the beat's extremes as they are.
        let foot = foot.round().rem_euclid(POINTS as f64) as usize;
        Self { wave: std::array::from_fn(|i| at(i + foot)), period_s }
    }

    /// The mean pressure.
    pub fn mean(&self) -> MmHg {
        MmHg(stats::mean(self.wave))
    }
}

/// A calibrated model, and what is read from it.
#[derive(Debug, Clone)]
pub struct Fit {
    /// The stroke volume in the model's own arteries.
    pub stroke_volume_ml: f64,
    /// The ventricle's peak elastance, in mmHg/ml.
    pub e_max: Option<f64>,
    /// The left ventricular ejection time.
    pub ejection_s: f64,
    /// The model's pressure at the sensor, lined up with the measured beat.
    pub fitted: Wave,
    /// The pressure at the aortic root.
    pub central: Wave,
    /// The RMS difference between the measured and the fitted beat, over the mean pressure.
    pub error: f64,
    /// The same difference over the pulse pressure.
    pub shape_error: f64,
}

impl Fit {
    /// The fit of a pulse, as yet without an elastance.
    pub fn new(
        pulse: &Pulse,
        fitted: Wave,
        central: Wave,
        stroke_volume_ml: f64,
        ejection_s: f64,
    ) -> Self {
        let misfit = stats::rms(fitted.iter().zip(&pulse.wave).map(|(a, b)| a - b));
        let (error, shape_error) = (misfit / pulse.mean().0, misfit / stats::span(&pulse.wave));
        Self { stroke_volume_ml, e_max: None, ejection_s, fitted, central, error, shape_error }
    }

    /// Whether the model explains the beat well enough for its numbers to be shown.
    pub fn is_credible(&self) -> bool {
        self.shape_error < 0.2 && (5.0..=250.0).contains(&self.stroke_volume_ml)
    }
}

impl Model {
    /// The built-in tree with the default site and method.
    pub fn built_in() -> Result<Self, TreeError> {
        Ok(Self {
            tree: Tree::built_in()?.into(),
            site: Site::default(),
            method: Method::default(),
        })
    }

    /// The patient's own arteries, with waves in the aorta at `pwv_m_s`.
    pub fn personal_network(&self, patient: &Patient, pwv_m_s: f64, mean: MmHg) -> Network {
        Network::new(&self.tree, &self.build(patient, pwv_m_s, mean), mean)
    }

    /// How the tree becomes those arteries.
    pub fn build(&self, patient: &Patient, pwv_m_s: f64, mean: MmHg) -> Build {
        Build {
            scale: patient.scale(),
            aortic_widening: patient.aortic_widening(),
            wall: Wall::from_pwv(pwv_m_s, mean),
            venous: VENOUS,
            site: self.site,
        }
    }
}
