//! The heart and the tree together: one periodic beat, and what is read from it.

use num_complex::Complex64;

#[cfg(test)]
use super::spectrum::{Wave, synthesise};
use super::{
    heart::{Ejection, Heart},
    network::Response,
    spectrum::{BINS, analyse},
};
#[cfg(test)]
use crate::units::MmHg;

/// One beat of the model. Its time starts with the ventricle's activation.
#[derive(Debug, Clone)]
pub struct Cycle {
    /// The outflow in time.
    pub ejection: Ejection,
    /// The outflow's harmonics, in ml/s.
    pub flow: [Complex64; BINS],
    /// The tree that the heart ejected into.
    pub tree: Response,
}

impl Cycle {
    /// Lets a heart beat into a swept tree.
    pub fn new(heart: &Heart, tree: Response) -> Self {
        let ejection = heart.eject(&tree);
        Self { flow: analyse(&ejection.flow), ejection, tree }
    }

    /// The volume ejected.
    pub fn stroke_volume_ml(&self) -> f64 {
        self.flow[0].re * self.tree.period_s
    }

    /// The mean pressure at the root.
    #[cfg(test)]
    pub fn mean(&self) -> MmHg {
        MmHg(self.central_harmonic(0).re)
    }

    /// Harmonic `k` of the pressure at the aortic root.
    pub fn central_harmonic(&self, k: usize) -> Complex64 {
        self.tree.root_impedance(k) * self.flow[k] + self.resting(k)
    }

    /// Harmonic `k` of the pressure at the sensor.
    pub fn sensed_harmonic(&self, k: usize) -> Complex64 {
        let transfer = self.tree.transfer.at(k) * self.tree.carried(k);
        transfer * self.tree.root_impedance(k) * self.flow[k] + self.resting(k)
    }

    /// The pressure at the sensor.
    #[cfg(test)]
    pub fn sensed(&self) -> Wave {
        synthesise(|k| self.sensed_harmonic(k))
    }

    fn resting(&self, k: usize) -> f64 {
        if k == 0 { self.tree.venous.0 } else { 0.0 }
    }
}
