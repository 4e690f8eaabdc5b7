//! The 2024 paper's calibration on the full-order solver, to set the reduced model's speed against.
//!
//! It has the same swarm, descent and harmonics as `--method wolos`. Each evaluation is eight
//! seconds on the authors' grid, of which the last beat counts.

use std::{cell::Cell, error::Error};

use chairside_core::model::{
    calibration::Pulse,
    optimise::{Bounds, Floor, LeastSquares, descend, swarm},
    patient::Patient,
    spectrum::analyse,
};
use chairside_lab::sim::{
    scenario::Treatment,
    wolos::{Layout, Setup, Simulation},
};
use nalgebra::{SVector, Vector4};
use num_complex::Complex64;

use crate::{support::stable, workloads::pulse};

const SIMULATED_S: f64 = 8.0;
const ROUNDS: usize = 30;
const DIFFERENCE_STEP: f64 = 0.01;
/// The residuals of parameters at which the solver fails, in mmHg.
const FAILED: f64 = 100.0;

type Coefficients = SVector<f64, 13>;

struct Problem {
    setup: Setup,
    measured: Coefficients,
    evaluations: Cell<usize>,
}

/// The mean and six harmonics, with time counted from the crest of the first.
fn coefficients(pulse: &Pulse) -> Coefficients {
    let bins = analyse(&pulse.wave);
    Coefficients::from_fn(|i, _| {
        let k = i.div_ceil(2);
        let harmonic = 2.0 * bins[k] * Complex64::cis(-(k as f64) * bins[1].arg());
        if i > 0 && i % 2 == 0 { harmonic.im } else { harmonic.re }
    })
}

impl LeastSquares<4, 13> for Problem {
    type Work = ();

    fn evaluate(&self, point: &Vector4<f64>, _: Option<&()>) -> (Coefficients, ()) {
        self.evaluations.set(self.evaluations.get() + 1);
        let mut setup = self.setup.clone();
        [setup.pump.e_max, setup.pump.activation_s, setup.resistance, setup.compliance] =
            point.map(f64::exp).into();
        let (period_s, mut simulation) = (setup.period_s, Simulation::new(setup));
        let beats = (0..(SIMULATED_S / period_s).round() as usize)
            .map(|_| simulation.beat(period_s, |_, _| 0.0));
        let last = beats.collect::<Result<Vec<_>, _>>().ok().and_then(|mut beats| beats.pop());
        (
            last.map_or(Coefficients::repeat(FAILED), |beat| {
                coefficients(&pulse(&beat)) - self.measured
            }),
            (),
        )
    }

    fn derivative(
        &self,
        i: usize,
        point: &Vector4<f64>,
        at: &Coefficients,
        (): &(),
    ) -> Coefficients {
        (self.evaluate(&(point + Vector4::ith(i, DIFFERENCE_STEP)), None).0 - at) / DIFFERENCE_STEP
    }
}

/// Calibrates to a closed-loop patient's beat, from cold. Returns the number of evaluations, and
/// the RMS misfit of the harmonics in mmHg.
pub fn full_order_calibration() -> Result<(usize, f64), Box<dyn Error>> {
    let measured = pulse(&Treatment::new(stable())?.next().ok_or("there is no beat")?);
    let setup = Setup::new(Layout::built_in()?, &Patient::default(), measured.period_s);
    let logarithms = |values: [f64; 4]| Vector4::from(values).map(f64::ln);
    let guess = logarithms([setup.pump.e_max, setup.pump.activation_s, 1.0, 1.0]);
    let bounds =
        Bounds { low: logarithms([1.0, 0.3, 0.4, 0.3]), high: logarithms([6.0, 0.75, 3.0, 10.0]) };
    let problem = Problem { setup, measured: coefficients(&measured), evaluations: Cell::new(0) };
    let misfit = |point: &Vector4<f64>| problem.evaluate(point, None).0.norm() / 2f64.sqrt();
    let start = swarm(&bounds, guess, misfit);
    let Floor { point, .. } =
        descend(&problem, &bounds, start, problem.evaluate(&start, None), ROUNDS);
    Ok((problem.evaluations.get(), misfit(&point)))
}
