//! The least-squares problem of one calibration.
//!
//! The first 13 residuals are eq. 16 of Wołos et al. 2024: the differences in the mean and six
//! harmonics of the pressure at the sensor. The last five pull the parameters towards a prior, and
//! have no weight under `wolos`.

use std::f64::consts::TAU;

use nalgebra::{SMatrix, SVector};
use num_complex::Complex64;

use crate::{
    model::{
        circulation::Cycle,
        heart::Heart,
        network::{Network, Periphery},
        optimise::{Bounds, LeastSquares},
        spectrum::BINS,
    },
    stats,
};

/// Harmonics that are fitted, beside the mean.
pub const FITTED: usize = 6;
const RESIDUALS: usize = 1 + 2 * FITTED + DELAY;
const DIFFERENCE_STEP: f64 = 2e-3;

/// The logarithms of E_max, t_m, S_R, S_C and the preload `V_ed − V₀`.
pub type Logarithms = SVector<f64, DELAY>;
/// The [`Logarithms`], then the delay of the measured beat in radians.
pub type Point = SVector<f64, 6>;
type Residuals = SVector<f64, RESIDUALS>;
/// The position of the delay in a [`Point`].
pub const DELAY: usize = 5;

/// Independent Gaussian beliefs about the logarithms.
#[derive(Debug, Clone, Copy)]
pub struct Prior {
    /// The expected values.
    pub centre: Logarithms,
    /// The inverses of the variances.
    pub precision: Logarithms,
}

impl Prior {
    /// The belief that follows from both of two.
    pub fn and(self, other: Self) -> Self {
        let precision = self.precision + other.precision;
        let weighted = self.centre.component_mul(&self.precision)
            + other.centre.component_mul(&other.precision);
        Self { centre: weighted.component_div(&precision), precision }
    }
}

/// Everything that stays fixed while the parameters move.
pub struct Objective<'a> {
    /// The patient's arteries.
    pub network: &'a Network,
    /// The factor by which the preload may differ from the prior's, either way.
    pub preload_freedom: f64,
    /// The ventricle's R_lv.
    pub valve_resistance: f64,
    /// The heart period.
    pub period_s: f64,
    /// The measured beat's harmonics.
    pub measured: &'a [Complex64; BINS],
    /// The misfit in one Fourier coefficient that counts as much as one prior deviation.
    pub tolerance_mmhg: f64,
    /// What is believed before looking at the beat.
    pub prior: Prior,
}

impl Objective<'_> {
    /// The parameters' limits. They are far outside what Wołos et al. found in patients.
    pub fn bounds(&self) -> Bounds<6> {
        let corner = |values: [f64; 5], delay| Logarithms::from(values).map(f64::ln).push(delay);
        let preload_ml = self.prior.centre[4].exp();
        Bounds {
            low: corner([0.3, 0.2, 0.15, 0.1, preload_ml / self.preload_freedom], -2.0 * TAU),
            high: corner(
                [
                    20.0,
                    (0.98 * self.period_s).min(0.9),
                    10.0,
                    30.0,
                    preload_ml * self.preload_freedom,
                ],
                2.0 * TAU,
            ),
        }
    }

    /// The ventricle at a point.
    pub fn heart(&self, point: &Point) -> Heart {
        Heart {
            e_max: point[0].exp(),
            activation_s: point[1].exp(),
            preload_ml: point[4].exp(),
            resistance: self.valve_resistance,
        }
    }

    fn cycle(&self, point: &Point) -> Cycle {
        let periphery = Periphery { resistance: point[2].exp(), compliance: point[3].exp() };
        Cycle::new(&self.heart(point), self.network.respond(periphery, self.period_s))
    }

    /// The point with its delay set to line the two beats up best, and its cost then.
    pub fn aligned(&self, point: &Point) -> (Point, f64) {
        let cycle = self.cycle(point);
        let cross: [Complex64; FITTED + 1] =
            std::array::from_fn(|k| self.measured[k].conj() * cycle.sensed_harmonic(k));
        let delay = |step: usize| TAU * (step as f64 / 64.0 - 0.5);
        let overlap = |step| {
            let turn = Complex64::cis(-delay(step));
            cross.iter().rev().fold(Complex64::ZERO, |sum, term| sum * turn + term).re
        };
        let mut point = *point;
        point[DELAY] = stats::argmax(0..64, overlap).map_or(0.0, delay);
        (point, self.residuals(&point, &cycle).norm_squared())
    }

    fn residuals(&self, point: &Point, cycle: &Cycle) -> Residuals {
        let mut residuals = Residuals::zeros();
        // The paper's coefficients a and b are twice the complex harmonic, and so is its a₀.
        let misfit = |k: usize| {
            let modelled = cycle.sensed_harmonic(k) * Complex64::cis(-(k as f64) * point[DELAY]);
            (modelled - self.measured[k]) * 2.0 / self.tolerance_mmhg
        };
        residuals[0] = misfit(0).re;
        for k in 1..=FITTED {
            let misfit = misfit(k);
            (residuals[2 * k - 1], residuals[2 * k]) = (misfit.re, misfit.im);
        }
        for i in 0..DELAY {
            let deviation = point[i] - self.prior.centre[i];
            residuals[1 + 2 * FITTED + i] = deviation * self.prior.precision[i].sqrt();
        }
        residuals
    }
}

impl LeastSquares<6, RESIDUALS> for Objective<'_> {
    type Work = Cycle;

    fn evaluate(&self, point: &Point) -> (Residuals, Cycle) {
        let cycle = self.cycle(point);
        (self.residuals(point, &cycle), cycle)
    }

    fn jacobian(&self, point: &Point, at: &Residuals, cycle: &Cycle) -> SMatrix<f64, RESIDUALS, 6> {
        SMatrix::from_columns(&[0, 1, 2, 3, 4, DELAY].map(|i| {
            let mut moved = *point;
            moved[i] += DIFFERENCE_STEP;
            let residuals = match i {
                // The heart's parameters leave the sweep as it is, and the delay the whole beat.
                0 | 1 | 4 => {
                    self.residuals(&moved, &Cycle::new(&self.heart(&moved), cycle.tree.clone()))
                }
                DELAY => self.residuals(&moved, cycle),
                _ => self.evaluate(&moved).0,
            };
            (residuals - at) / DIFFERENCE_STEP
        }))
    }
}
