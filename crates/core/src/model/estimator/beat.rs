//! The pulse that one set of unknowns predicts, and its misfit to the measured one.
//!
//! The heart is a prescribed [outflow](super::outflow), which lasts for the ejection time `T_e`. Each
//! harmonic of the pulse is that of the flow, times the tree's input impedance and its transfer
//! to the sensor. So the pulse is linear in stroke volume, and `T_e` is an unknown that the notch can
//! hold. The low harmonics carry the volume and the high ones the detail that the model lacks, so the
//! misfit that is allowed grows with the harmonic's number.

use std::f64::consts::TAU;

use nalgebra::{SMatrix, SVector};
use num_complex::Complex64;

use super::{
    notch::{self, Timing},
    outflow::outflow,
};
use crate::model::{
    network::{Network, Periphery},
    optimise::{Bounds, LeastSquares},
    spectrum::{BINS, Wave, synthesise},
    sweep::{Response, Speeds, Sweep},
};

/// The harmonics that are fitted, counting the mean.
const FITTED: usize = 12;
const RESIDUALS: usize = 2 * FITTED + UNKNOWNS;
const DIFFERENCE_STEP: f64 = 1e-6;
/// The misfit that is allowed in the mean, and the share of the notch's spread in ejection time.
const MEAN_MMHG: f64 = 0.5;
const NOTCH_SHARE: f64 = 0.5;
/// The misfit that is allowed in a harmonic goes with this power of its number.
const LOOSENING: f64 = 1.25;
/// The third sine's share of the outflow.
const SHOULDER: f64 = 0.15;
/// [`DAMPING`] acts from about this angular frequency, in rad/s.
const DAMPED_FROM: f64 = 40.0;
/// One unit of [`DELAY`].
pub const DELAY_UNIT_S: f64 = 0.2;

/// The logarithm of the ejection time in seconds.
pub const EJECTION: usize = 0;
/// How early the outflow peaks; 0 is half way.
pub const SKEW: usize = 1;
/// How much the sensor or the line blunts the fast waves, as a logarithm.
pub const DAMPING: usize = 2;
/// The logarithm of the factor on all wave speeds.
pub const SPEED: usize = 3;
/// That of a further factor in the sensor's arm.
pub const ARM: usize = 4;
/// That of the factor on the outlets' compliance.
pub const COMPLIANCE: usize = 5;
/// That of the factor on their first resistance, which sets how much of a wave they reflect.
pub const REFLECTION: usize = 6;
/// The unknowns before this one are tied to what is known of the patient. The rest are free.
pub const TIED: usize = 7;
/// The logarithm of the stroke volume in ml, for a tree of the built-in size.
pub const VOLUME: usize = 7;
/// That of the factor on the arterioles' resistance.
pub const RESISTANCE: usize = 8;
/// From the beat's foot to the start of ejection, which is before it.
pub const DELAY: usize = 9;
/// How many there are.
pub const UNKNOWNS: usize = 10;

/// One value for each unknown.
pub type Point = SVector<f64, UNKNOWNS>;
type Residuals = SVector<f64, RESIDUALS>;
type Harmonics = [Complex64; FITTED];

/// Limits that no living pulse comes near.
pub fn bounds() -> Bounds<UNKNOWNS> {
    Bounds {
        low: [-2.4, -0.6, -1.0, -1.2, -1.2, -2.0, -2.0, 0.5, -3.5, -2.0].into(),
        high: [-0.6, 1.3, 2.5, 1.2, 1.2, 2.0, 2.0, 6.5, 4.0, 1.0].into(),
    }
}

/// Everything that stays fixed while the unknowns move.
pub struct Problem<'a> {
    /// The arteries.
    pub network: &'a Network,
    /// The heart period.
    pub period_s: f64,
    /// The measured beat.
    pub measured: &'a [Complex64; BINS],
    /// The misfit of the first harmonic that counts as one standard deviation.
    pub tolerance_mmhg: f64,
    /// The beat's notch.
    pub notch: Timing,
    /// What is expected before the beat is seen.
    pub centre: Point,
    /// Turns a distance from that into independent standard deviations.
    pub whitening: SMatrix<f64, UNKNOWNS, UNKNOWNS>,
}

/// The tree at one point.
pub struct Solved<'a> {
    sweep: Sweep<'a, FITTED>,
    tree: Response<FITTED>,
}

impl<'a> Problem<'a> {
    fn solve(&self, point: &Point, near: Option<&Solved<'a>>) -> Solved<'a> {
        let [everywhere, arm, compliance, proximal, distal] =
            [SPEED, ARM, COMPLIANCE, REFLECTION, RESISTANCE].map(|i| point[i].exp());
        let speeds = Speeds { everywhere, arm, ..Speeds::AS_BUILT };
        let sweep = match near {
            Some(near) => near.sweep.at(speeds),
            None => Sweep::new(self.network, self.period_s, speeds),
        };
        Solved { tree: sweep.respond(Periphery { proximal, distal, compliance }), sweep }
    }

    /// The pressure at the root, less the venous, and its transfer to what the sensor gives.
    fn predict(&self, point: &Point, tree: &Response<FITTED>) -> (Harmonics, Harmonics) {
        let omega = TAU / self.period_s;
        let flow: Harmonics = outflow(omega * point[EJECTION].exp(), point[SKEW], SHOULDER);
        let turn = Complex64::cis(-omega * point[DELAY] * DELAY_UNIT_S);
        let mut size = Complex64::from(point[VOLUME].exp() / self.period_s);
        let root = std::array::from_fn(|k| {
            let harmonic = tree.impedance.at(k) * flow[k] * size;
            size *= turn;
            harmonic
        });
        let transfer = std::array::from_fn(|k| {
            let square = (k as f64 * omega / DAMPED_FROM).powi(2);
            tree.transfer.at(k) * (-point[DAMPING] * square / (1.0 + square / 2.0)).exp()
        });
        (root, transfer)
    }

    fn residuals(&self, point: &Point, tree: &Response<FITTED>) -> Residuals {
        let ((root, transfer), mut residuals) = (self.predict(point, tree), Residuals::zeros());
        let misfit = |k: usize| root[k] * transfer[k] - self.measured[k];
        let late_s = point[EJECTION].exp() + notch::LAG_S - self.notch.time_s;
        residuals[0] = (misfit(0).re + tree.venous.0) / MEAN_MMHG;
        residuals[1] = late_s / (NOTCH_SHARE * self.notch.spread_s);
        for k in 1..FITTED {
            let misfit = misfit(k) / (self.tolerance_mmhg * (k as f64).powf(LOOSENING));
            (residuals[2 * k], residuals[2 * k + 1]) = (misfit.re, misfit.im);
        }
        let unlikeliness = self.whitening * (point - self.centre);
        residuals.fixed_rows_mut::<UNKNOWNS>(2 * FITTED).copy_from(&unlikeliness);
        residuals
    }

    /// The point with the volume and the resistance that about match the beat's size and mean,
    /// and its evaluation.
    pub fn sized(&self, mut point: Point) -> (Point, (Residuals, Solved<'a>)) {
        let mut solved = self.solve(&point, None);
        let power = |harmonic: &dyn Fn(usize) -> Complex64| {
            (1..4).map(|k| harmonic(k).norm_sqr()).sum::<f64>()
        };
        let (root, transfer) = self.predict(&point, &solved.tree);
        let larger = (power(&|k| self.measured[k]) / power(&|k| root[k] * transfer[k])).sqrt();
        let driving = (self.measured[0].re - solved.tree.venous.0).max(1.0);
        point[VOLUME] += larger.ln();
        point[RESISTANCE] += (driving / (larger * (root[0] * transfer[0]).re)).ln();
        point = bounds().clamp(point);
        solved = self.solve(&point, Some(&solved));
        (point, (self.residuals(&point, &solved.tree), solved))
    }

    /// The fitted pulse, and the pressure at the root. That is the model's, corrected by what the fit
    /// missed: the misfit at the sensor is carried back through the patient's own transfer function.
    pub fn waves(&self, point: &Point, Solved { tree, .. }: &Solved) -> (Wave, Wave) {
        let (root, transfer) = self.predict(point, tree);
        let wave = |harmonic: &dyn Fn(usize) -> Complex64| {
            let wave = synthesise(|k| if k < FITTED { harmonic(k) } else { Complex64::ZERO });
            wave.map(|mmhg| mmhg + tree.venous.0)
        };
        let central = |k: usize| {
            let venous = if k == 0 { tree.venous.0 } else { 0.0 };
            let missed = self.measured[k] - venous - root[k] * transfer[k];
            // Where the arm barely passes a harmonic, dividing by the transfer would amplify noise.
            root[k] + missed * transfer[k].conj() / transfer[k].norm_sqr().max(0.8)
        };
        (wave(&|k| root[k] * transfer[k]), wave(&central))
    }
}

impl<'a> LeastSquares<UNKNOWNS, RESIDUALS> for Problem<'a> {
    type Work = Solved<'a>;

    fn evaluate(&self, point: &Point, near: Option<&Solved<'a>>) -> (Residuals, Solved<'a>) {
        let solved = self.solve(point, near);
        (self.residuals(point, &solved.tree), solved)
    }

    /// Only the tree's own unknowns need a new sweep.
    fn derivative(
        &self,
        i: usize,
        point: &Point,
        at: &Residuals,
        solved: &Solved<'a>,
    ) -> Residuals {
        let moved = point + Point::ith(i, DIFFERENCE_STEP);
        let residuals = match i {
            SPEED | ARM | COMPLIANCE | REFLECTION | RESISTANCE => {
                self.evaluate(&moved, Some(solved)).0
            }
            _ => self.residuals(&moved, &solved.tree),
        };
        (residuals - at) / DIFFERENCE_STEP
    }
}
