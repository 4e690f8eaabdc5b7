//! The least-squares problem of one calibration.
//!
//! The first 13 residuals are eq. 16 of Wołos et al. 2024: the differences in the mean and six
//! harmonics of the pressure at the sensor. The rest pull the parameters towards a prior, and
//! have no weight under `wolos`.

use std::f64::consts::TAU;

use nalgebra::SVector;
use num_complex::Complex64;

use super::Method;
use crate::{
    model::{
        circulation::Cycle,
        heart::Heart,
        network::Periphery,
        optimise::{Bounds, LeastSquares},
        spectrum::{BINS, analyse},
        sweep::{Response, Speeds, Sweep},
    },
    stats,
};

/// Harmonics that are fitted, beside the mean.
pub const FITTED: usize = 6;
const RESIDUALS: usize = 1 + 2 * FITTED + DELAY;
const DIFFERENCE_STEP: f64 = 1e-5;

/// The positions in a [`Point`]. All but the last are logarithms.
const E_MAX: usize = 0;
const ACTIVATION: usize = 1;
const RESISTANCE: usize = 2;
const COMPLIANCE: usize = 3;
const PRELOAD: usize = 4;
const SPEED: usize = 5;
const ARM_SPEED: usize = 6;
/// The delay of the measured beat, in radians.
pub const DELAY: usize = 7;
const PARAMETERS: usize = DELAY + 1;

/// The logarithms of E_max, t_m, S_R, S_C, the preload `V_ed − V₀`, and the two [`Speeds`].
pub type Logarithms = SVector<f64, DELAY>;
/// The [`Logarithms`], then the [`DELAY`].
pub type Point = SVector<f64, PARAMETERS>;
type Residuals = SVector<f64, RESIDUALS>;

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
    /// The patient's arteries, at the speeds that the search starts from.
    pub sweep: Sweep<'a>,
    /// Which parameters are free, and what S_R acts on.
    pub method: Method,
    /// The heart period.
    pub period_s: f64,
    /// The measured beat's harmonics.
    pub measured: &'a [Complex64; BINS],
    /// The misfit in one Fourier coefficient that counts as much as one prior deviation.
    pub tolerance_mmhg: f64,
    /// What is believed before looking at the beat.
    pub prior: Prior,
}

/// The model at one point.
pub struct Solved<'a> {
    sweep: Sweep<'a>,
    /// Its beat.
    pub cycle: Cycle,
}

/// The wave speeds at a point.
pub fn speeds(point: &Point) -> Speeds {
    Speeds { everywhere: point[SPEED].exp(), arm: point[ARM_SPEED].exp() }
}

impl<'a> Objective<'a> {
    /// The parameters' limits. They are far outside what Wołos et al. found in patients.
    pub fn bounds(&self) -> Bounds<PARAMETERS> {
        let corner = |values, delay| Logarithms::from(values).map(f64::ln).push(delay);
        let (preload, speed) = if self.method == Method::Fused { (8.0, 2.5) } else { (1.0, 1.0) };
        let least_resistance = if self.method == Method::Fused { 0.03 } else { 0.15 };
        let (usual_ml, longest_s) =
            (self.prior.centre[PRELOAD].exp(), (0.98 * self.period_s).min(0.9));
        let low = [0.3, 0.2, least_resistance, 0.1, usual_ml / preload, 1.0 / speed, 1.0 / speed];
        let high = [20.0, longest_s, 10.0, 30.0, usual_ml * preload, speed, speed];
        Bounds { low: corner(low, -2.0 * TAU), high: corner(high, 2.0 * TAU) }
    }

    /// The limits of the swarm. It leaves the walls as built, so its sweeps share their two-ports.
    pub fn swarm_bounds(&self) -> Bounds<PARAMETERS> {
        let mut bounds = self.bounds();
        for i in [SPEED, ARM_SPEED] {
            (bounds.low[i], bounds.high[i]) = (0.0, 0.0);
        }
        bounds
    }

    /// The ventricle at a point.
    pub fn heart(&self, point: &Point) -> Heart {
        Heart {
            e_max: point[E_MAX].exp(),
            activation_s: point[ACTIVATION].exp(),
            preload_ml: point[PRELOAD].exp(),
            resistance: match self.method {
                Method::Fused => Heart::PRINTED_RESISTANCE,
                Method::Wolos => Heart::SOLVER_RESISTANCE,
            },
        }
    }

    /// The resistance before an outlet's compliance is the impedance of its small arteries, which
    /// tone hardly changes. Scaling it with the arterioles, as the paper does, takes away the
    /// reflections of a dilated patient, and makes up for them with too much flow.
    fn periphery(&self, point: &Point) -> Periphery {
        let paper = Periphery::wolos(point[RESISTANCE].exp(), point[COMPLIANCE].exp());
        if self.method == Method::Fused { Periphery { proximal: 1.0, ..paper } } else { paper }
    }

    fn solve(&self, point: &Point, near: Option<&Solved<'a>>) -> Solved<'a> {
        let sweep = near.map_or(&self.sweep, |near| &near.sweep).at(speeds(point));
        let (tree, near) = (sweep.respond(self.periphery(point)), near.map(|near| &near.cycle));
        Solved { sweep, cycle: Cycle::new(&self.heart(point), tree, near) }
    }

    /// The point with its delay set to line the two beats up best, and its evaluation.
    pub fn aligned(&self, point: &Point) -> (Point, (Residuals, Solved<'a>)) {
        let solved = self.solve(point, None);
        let cycle = &solved.cycle;
        let cross: [Complex64; FITTED + 1] =
            std::array::from_fn(|k| self.measured[k].conj() * cycle.sensed_harmonic(k));
        let delay = |step: usize| TAU * (step as f64 / 64.0 - 0.5);
        let overlap = |step| {
            let turn = Complex64::cis(-delay(step));
            cross.iter().rev().fold(Complex64::ZERO, |sum, term| sum * turn + term).re
        };
        let mut point = *point;
        point[DELAY] = stats::argmax(0..64, overlap).map_or(0.0, delay);
        (point, (self.residuals(&point, &cycle.tree, &cycle.flow), solved))
    }

    fn residuals(&self, point: &Point, tree: &Response, flow: &[Complex64; BINS]) -> Residuals {
        let mut residuals = Residuals::zeros();
        // The paper's coefficients a and b are twice the complex harmonic, and so is its a₀.
        let misfit = |k: usize| {
            let modelled = tree.sensed(k, flow[k]) * Complex64::cis(-(k as f64) * point[DELAY]);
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

impl<'a> LeastSquares<PARAMETERS, RESIDUALS> for Objective<'a> {
    type Work = Solved<'a>;

    fn evaluate(&self, point: &Point, near: Option<&Solved<'a>>) -> (Residuals, Solved<'a>) {
        let solved = self.solve(point, near);
        (self.residuals(point, &solved.cycle.tree, &solved.cycle.flow), solved)
    }

    /// Each column redoes only what its parameter touches, and none solves the heart afresh.
    fn derivative(&self, i: usize, point: &Point, at: &Residuals, solved: &Solved) -> Residuals {
        let (Solved { sweep, cycle }, mut moved) = (solved, *point);
        moved[i] += DIFFERENCE_STEP;
        let into = |tree: &Response| {
            let flow = self.heart(&moved).flow_near(tree, &cycle.ejection);
            self.residuals(&moved, tree, &analyse(&flow))
        };
        let residuals = match i {
            DELAY => self.residuals(&moved, &cycle.tree, &cycle.flow),
            E_MAX | ACTIVATION | PRELOAD => into(&cycle.tree),
            _ => into(&sweep.at(speeds(&moved)).respond(self.periphery(&moved))),
        };
        (residuals - at) / DIFFERENCE_STEP
    }
}
