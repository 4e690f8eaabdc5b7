//! Seeded randomness.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// What a stream of random numbers is for. Each has its own, so that the same seed gives the same
/// patient in every scenario and on every chair.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    /// How the patient differs from others of the same age and size.
    Body,
    /// The length of each beat.
    Rhythm,
    /// The chair, and how the sensors are mounted.
    Rig,
    /// Noise, drift and movement.
    Noise,
    /// How an arrest or a collapse goes.
    Crisis,
    /// How an ordinary treatment goes.
    Course,
}

/// One stream of random numbers.
#[derive(Debug, Clone)]
pub struct Chance(Pcg64);

impl Chance {
    /// The stream that a seed gives for a purpose.
    pub fn new(seed: u64, purpose: Purpose) -> Self {
        Self(Pcg64::seed_from_u64(seed ^ (purpose as u64).rotate_right(2)))
    }

    /// A normal variate with a mean of 0.
    pub fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.0.sample::<f64, _>(StandardNormal)
    }

    /// A log-normal factor around 1, cut off at two deviations.
    pub fn factor(&mut self, spread: f64) -> f64 {
        (spread * self.normal(1.0).clamp(-2.0, 2.0)).exp()
    }

    /// A uniform variate.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }
}
