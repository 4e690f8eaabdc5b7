//! The calibration of Wołos et al. 2024, on the reduced model.
//!
//! It varies E_max, t_m, S_R, S_C and a time shift, by a particle swarm when cold and by bounded least
//! squares from the last answer when warm. The residuals are their eq. 16: the differences in the mean
//! and six harmonics of the pressure at the sensor. Everybody has the same stiffness.

use std::f64::consts::TAU;

use nalgebra::{SVector, Vector4};
use num_complex::Complex64;

use super::{Fit, Model, Pulse};
use crate::{
    model::{
        circulation::Cycle,
        heart::Heart,
        network::{Build, Network, Periphery, Wall},
        optimise::{Bounds, Floor, LeastSquares, descend, swarm},
        patient::Patient,
        spectrum::{BINS, Wave, analyse, synthesise},
        sweep::{Response, Speeds, Sweep},
    },
    stats,
    units::MmHg,
};

/// The pressure that the paper's outlets drain to.
const VENOUS: MmHg = MmHg(15.0);
/// Harmonics that are fitted, beside the mean.
const FITTED: usize = 6;
const RESIDUALS: usize = 1 + 2 * FITTED;
const DIFFERENCE_STEP: f64 = 1e-5;
const COLD_ROUNDS: usize = 30;
const WARM_ROUNDS: usize = 3;

/// The positions in a [`Point`].
const E_MAX: usize = 0;
const ACTIVATION: usize = 1;
const RESISTANCE: usize = 2;
const COMPLIANCE: usize = 3;
const DELAY: usize = 4;

/// The logarithms of E_max, t_m, S_R and S_C, then the measured beat's delay in radians.
pub type Point = SVector<f64, 5>;
type Residuals = SVector<f64, RESIDUALS>;

/// Everything that stays fixed while the parameters move.
struct Objective<'a> {
    sweep: Sweep<'a>,
    measured: [Complex64; BINS],
    preload_ml: f64,
}

/// Fits a beat. `last` is where the fit of a second ago ended, and the second result is this one's.
pub fn calibrate(
    model: &Model,
    pulse: &Pulse,
    patient: &Patient,
    last: Option<Point>,
) -> (Fit, Point) {
    let network = network(model, patient, pulse.mean());
    let objective = Objective {
        sweep: Sweep::new(&network, pulse.period_s, Speeds::AS_BUILT),
        measured: analyse(&pulse.wave),
        preload_ml: Heart::preload_for(patient.scale()),
    };
    let point = |values: [f64; DELAY], delay| Vector4::from(values).map(f64::ln).push(delay);
    // The limits are far outside what Wołos et al. found in patients.
    let bounds = Bounds {
        low: point([0.3, 0.2, 0.15, 0.1], -2.0 * TAU),
        high: point([20.0, (0.98 * pulse.period_s).min(0.9), 10.0, 30.0], 2.0 * TAU),
    };
    let (start, rounds) = match last {
        Some(last) => (bounds.clamp(last), WARM_ROUNDS),
        None => {
            let guess = point([4.5, 0.55 * pulse.period_s.sqrt(), 1.2, 0.9], 0.0);
            let cost = |point: &Point| objective.aligned(point).1.0.norm_squared();
            (swarm(&bounds, guess, cost), COLD_ROUNDS)
        }
    };
    let (start, first) = objective.aligned(&start);
    let Floor { point, work: cycle, .. } = descend(&objective, &bounds, start, first, rounds);
    let fitted = synthesise(|k| cycle.sensed_harmonic(k) * delayed(k, &point));
    let central = objective.central_pressure(&cycle, &point);
    let fit = Fit::new(pulse, fitted, central, cycle.stroke_volume_ml(), cycle.ejection_s());
    (Fit { e_max: Some(point[E_MAX].exp()), ..fit }, point)
}

fn network(model: &Model, patient: &Patient, mean: MmHg) -> Network {
    let (scale, site) = (patient.scale(), model.site);
    let build = Build { scale, aortic_widening: 1.0, wall: Wall::WOLOS, venous: VENOUS, site };
    Network::new(&model.tree, &build, mean)
}

fn delayed(k: usize, point: &Point) -> Complex64 {
    Complex64::cis(-(k as f64) * point[DELAY])
}

impl Objective<'_> {
    fn heart(&self, point: &Point) -> Heart {
        Heart {
            e_max: point[E_MAX].exp(),
            activation_s: point[ACTIVATION].exp(),
            preload_ml: self.preload_ml,
            resistance: Heart::SOLVER_RESISTANCE,
        }
    }

    fn tree(&self, point: &Point) -> Response {
        self.sweep.respond(Periphery::wolos(point[RESISTANCE].exp(), point[COMPLIANCE].exp()))
    }

    /// The point with its delay set to line the two beats up best, and its evaluation.
    fn aligned(&self, point: &Point) -> (Point, (Residuals, Cycle)) {
        let cycle = Cycle::new(&self.heart(point), self.tree(point), None);
        let cross: [Complex64; FITTED + 1] =
            std::array::from_fn(|k| self.measured[k].conj() * cycle.sensed_harmonic(k));
        let delay = |step: usize| TAU * (step as f64 / 64.0 - 0.5);
        let overlap = |step| {
            let turn = Complex64::cis(-delay(step));
            cross.iter().rev().fold(Complex64::ZERO, |sum, term| sum * turn + term).re
        };
        let mut point = *point;
        point[DELAY] = stats::argmax(0..64, overlap).map_or(0.0, delay);
        (point, (self.residuals(&point, &cycle.tree, &cycle.flow), cycle))
    }

    /// The paper's coefficients a and b are twice the complex harmonic, and so is its a₀.
    fn residuals(&self, point: &Point, tree: &Response, flow: &[Complex64; BINS]) -> Residuals {
        let misfit =
            |k: usize| (tree.sensed(k, flow[k]) * delayed(k, point) - self.measured[k]) * 2.0;
        let mut residuals = Residuals::repeat(misfit(0).re);
        for k in 1..=FITTED {
            let misfit = misfit(k);
            (residuals[2 * k - 1], residuals[2 * k]) = (misfit.re, misfit.im);
        }
        residuals
    }

    /// The model's root pressure, with the misfit at the sensor carried back through the transfer.
    fn central_pressure(&self, cycle: &Cycle, point: &Point) -> Wave {
        synthesise(|k| {
            let transfer = cycle.tree.transfer.at(k);
            let missed = self.measured[k] - cycle.sensed_harmonic(k) * delayed(k, point);
            // Where the arm barely passes a harmonic, dividing by the transfer would amplify noise.
            let inverse = transfer.conj() / transfer.norm_sqr().max(0.8) * cycle.tree.carried(k);
            cycle.central_harmonic(k) * delayed(k, point) + missed * inverse
        })
    }
}

impl LeastSquares<5, RESIDUALS> for Objective<'_> {
    type Work = Cycle;

    fn evaluate(&self, point: &Point, near: Option<&Cycle>) -> (Residuals, Cycle) {
        let cycle = Cycle::new(&self.heart(point), self.tree(point), near);
        (self.residuals(point, &cycle.tree, &cycle.flow), cycle)
    }

    /// Each column redoes only what its parameter touches, and none solves the heart afresh.
    fn derivative(&self, i: usize, point: &Point, at: &Residuals, cycle: &Cycle) -> Residuals {
        let moved = point + Point::ith(i, DIFFERENCE_STEP);
        let into = |tree: &Response| {
            let flow = self.heart(&moved).flow_near(tree, &cycle.ejection);
            self.residuals(&moved, tree, &analyse(&flow))
        };
        let residuals = match i {
            DELAY => self.residuals(&moved, &cycle.tree, &cycle.flow),
            E_MAX | ACTIVATION => into(&cycle.tree),
            _ => into(&self.tree(&moved)),
        };
        (residuals - at) / DIFFERENCE_STEP
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The model is fitted to its own beats, so this tests the search and says nothing of accuracy.
    #[test]
    fn a_cold_search_finds_the_beat_that_made_the_pulse() {
        let (model, patient) = (Model::built_in().unwrap(), Patient::default());
        for (e_max, period_s) in [(1.6, 0.5), (2.5, 0.85), (5.0, 1.4)] {
            let heart = Heart {
                e_max,
                activation_s: 0.58 * f64::sqrt(period_s),
                preload_ml: Heart::preload_for(patient.scale()),
                resistance: Heart::SOLVER_RESISTANCE,
            };
            let beat_at = |mean| {
                let network = network(&model, &patient, mean);
                let sweep = Sweep::new(&network, period_s, Speeds::AS_BUILT);
                Cycle::new(&heart, sweep.respond(Periphery::wolos(1.2, 1.0)), None)
            };
            let cycle = beat_at(beat_at(MmHg(90.0)).mean());
            let mut wave = cycle.sensed();
            wave.rotate_left(37);
            let (fit, _) = calibrate(&model, &Pulse { wave, period_s }, &patient, None);
            let ratio = fit.stroke_volume_ml / cycle.stroke_volume_ml();
            assert!((ratio - 1.0).abs() < 0.06, "at {period_s} s: {ratio}");
            assert!(fit.error < 0.02 && fit.is_credible(), "{}", fit.error);
        }
    }

    #[test]
    fn the_factorised_heart_predicts_a_small_change_as_a_new_solution_does() {
        let network =
            Model::built_in().unwrap().personal_network(&Patient::default(), 8.0, MmHg(90.0));
        let sweep = <Sweep>::new(&network, 0.8, Speeds::AS_BUILT);
        let heart = Heart { e_max: 3.0, activation_s: 0.5, preload_ml: 100.0, resistance: 0.03 };
        let before = heart.eject(&sweep.respond(Periphery::wolos(1.0, 1.0)), None);
        let speeds = Speeds { everywhere: 1.001, arm: 0.9, ..Speeds::AS_BUILT };
        let tree = sweep.at(speeds).respond(Periphery::wolos(1.002, 1.0));
        let changed = Heart { e_max: 3.003, activation_s: 0.5005, ..heart };
        let (predicted, solved) =
            (changed.flow_near(&tree, &before), changed.eject(&tree, None).flow);
        let apart = |flow: &Wave| stats::rms(flow.iter().zip(solved).map(|(a, b)| a - b));
        assert!(apart(&predicted) < 0.05 * apart(&before.flow));

        let afresh = <Sweep>::new(&network, 0.8, speeds).respond(Periphery::wolos(1.002, 1.0));
        assert!((0..20).all(|k| afresh.transfer.at(k) == tree.transfer.at(k)));
    }
}
