//! The heart and the tree together: one periodic beat, and what is read from it.

use num_complex::Complex64;

use super::{
    heart::{Ejection, Heart},
    spectrum::{BINS, Wave, analyse, synthesise},
    sweep::Response,
};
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
    /// Lets a heart beat into a swept tree. A cycle that is `near` this one speeds that up.
    pub fn new(heart: &Heart, tree: Response, near: Option<&Self>) -> Self {
        let ejection = heart.eject(&tree, near.map(|near| &near.ejection));
        Self { flow: analyse(&ejection.flow), ejection, tree }
    }

    /// The volume ejected.
    pub fn stroke_volume_ml(&self) -> f64 {
        self.flow[0].re * self.tree.period_s
    }

    /// The left ventricular ejection time: that of a half sine whose flow is as spread out in time.
    /// The valve's own closing is a poor measure, since the flow may trail off slowly before it.
    pub fn ejection_s(&self) -> f64 {
        /// A half sine's standard deviation over its length, √(1/4 − 2/π²).
        const HALF_SINE: f64 = 0.2176;
        let flow = &self.ejection.flow;
        let moment = |power| flow.iter().zip(0..).map(move |(q, i)| q * f64::from(i).powi(power));
        let [volume, first, second] = [0, 1, 2].map(|power| moment(power).sum::<f64>());
        let deviation = (second / volume - (first / volume).powi(2)).max(0.0).sqrt();
        deviation / HALF_SINE * self.tree.period_s / flow.len() as f64
    }

    /// The mean pressure at the root.
    pub fn mean(&self) -> MmHg {
        MmHg(self.central_harmonic(0).re)
    }

    /// Harmonic `k` of the pressure at the aortic root.
    pub fn central_harmonic(&self, k: usize) -> Complex64 {
        self.tree.central(k, self.flow[k])
    }

    /// Harmonic `k` of the pressure at the sensor.
    pub fn sensed_harmonic(&self, k: usize) -> Complex64 {
        self.tree.sensed(k, self.flow[k])
    }

    /// The pressure at the sensor.
    pub fn sensed(&self) -> Wave {
        synthesise(|k| self.sensed_harmonic(k))
    }
}
