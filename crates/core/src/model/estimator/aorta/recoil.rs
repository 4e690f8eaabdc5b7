//! The ballistocardiogram that one set of unknowns predicts, and its misfit to the measured one.
//!
//! The heart's [outflow](super::super::outflow) has the ejection time of the pulse's fit, and goes
//! through the same tree. With the tree's [lever](crate::model::lever) `L`, each harmonic is
//!
//! ```text
//! a = −gain · iω · (L · Q + atria) · exp(iω onset) / (1 + iω/ω₀Q₀ − ω²/ω₀²)
//! ```
//!
//! The last factor is the chair's resonance. The onset is the pulse's transit to the sensor less the
//! chair's delay, which nothing can tell apart. The atria push the body just before ejection, and a soft
//! chair is still ringing from that during the I wave.

use std::f64::consts::TAU;

use multiversion::multiversion;
use nalgebra::SVector;
use num_complex::Complex64;

use super::{
    super::outflow::outflow,
    stretch::{self, SAMPLES, SYNTHESIS, Stretch, Synthesis},
};
use crate::{
    model::{
        lever::{CHANGES, HARMONICS, Lever, PERIOD_S},
        optimise::{Bounds, LeastSquares, descend},
    },
    signal::window::RATE_HZ,
    stats,
    units::Resonance,
};

/// After the lever's own changes: the logarithm of the ejection time, the outflow's skew and shoulder,
/// and the time that its start is rounded over.
const EJECTION: usize = CHANGES;
const SKEW: usize = CHANGES + 1;
const SHOULDER: usize = CHANGES + 2;
const ROUNDING: usize = CHANGES + 3;
/// The onset, and the logarithms of the chair's frequency in Hz, its quality and its gain.
const ONSET: usize = CHANGES + 4;
const FREQUENCY: usize = CHANGES + 5;
const QUALITY: usize = CHANGES + 6;
const GAIN: usize = CHANGES + 7;
/// The size of the atria's push, and then how early it is.
const ATRIA: usize = CHANGES + 8;
const UNKNOWNS: usize = CHANGES + 10;
const RESIDUALS: usize = SAMPLES + UNKNOWNS;
/// One unit of the two times.
const UNIT_S: f64 = 0.1;

/// The centre and the deviation of each unknown. The pulse adds its ejection time.
const PRIORS: [(f64, f64); UNKNOWNS] = [
    (0.415, 0.17),
    (-0.265, 0.205),
    (-0.09, 0.45),
    (0.57, 0.24),
    (0.0, 0.024),
    (0.15, 0.175),
    (0.12, 0.072),
    (0.019, 0.037),
    (0.7, 0.5),
    (2.65, 0.33),
    (0.45, 0.5),
    (0.0, 3.0),
    (0.85, 5.0),
    (1.1, 5.0),
];
/// The deviations of a chair's frequency and quality from what knocks gave, with another person in it.
const KNOCKED: [f64; 2] = [0.12, 0.35];
/// The atria's push comes this long before ejection and has this width. A unit of its earliness is the third.
const PUSH_S: [f64; 3] = [0.1, 0.013, 0.02];
/// The onset is sought over this many points before the pulse's foot.
const EARLIEST: usize = 36;
/// The rounds of the first descent, and of each that starts from its neighbour's end.
const ROUNDS: (usize, usize) = (12, 4);
const DIFFERENCE_STEP: f64 = 1e-6;

type Point = SVector<f64, UNKNOWNS>;
type Residuals = SVector<f64, RESIDUALS>;

/// A measured beat, and what is expected of the unknowns.
pub struct Problem {
    /// The beat's stretch and the synthesis of the model's, both in independent deviations.
    measured: Stretch,
    synthesis: Synthesis,
    centre: Point,
    deviations: Point,
    /// Where the descent starts. The stretch is cut at its onset.
    start: Point,
}

/// The problem at one wave speed.
struct Rung<'a>(&'a Problem, &'a Lever);

/// The factors of one harmonic.
#[derive(Clone, Copy)]
struct Factors {
    omega: f64,
    flow: Complex64,
    lever: Complex64,
    /// The rounding of the outflow, and the chair's resonance.
    rounded: Complex64,
    chair: Complex64,
    /// One unit of the atria's push, and all of it.
    push: Complex64,
    atria: Complex64,
    /// From the body's speed to what the sensor gives.
    sensed: Complex64,
}

impl Factors {
    fn ejected(&self) -> Complex64 {
        self.flow * self.lever * self.rounded
    }

    fn harmonic(&self) -> Complex64 {
        (self.ejected() + self.atria) * self.sensed
    }
}

fn flow(point: &Point) -> [Complex64; HARMONICS] {
    outflow(TAU / PERIOD_S * point[EJECTION].exp(), point[SKEW], point[SHOULDER])
}

/// The BCG, in time from `origin` before the pulse's foot.
fn predict(lever: &Lever, point: &Point, origin: f64) -> [Factors; HARMONICS] {
    let (first, flow) = (TAU / PERIOD_S, flow(point));
    let [turn, earlier] =
        [(point[ONSET] - origin) * UNIT_S, PUSH_S[0]].map(|s| Complex64::cis(first * s));
    let (natural, quality) = (TAU * point[FREQUENCY].exp(), point[QUALITY].exp());
    let (mut size, mut lead) = (Complex64::from(point[GAIN].exp()), Complex64::ONE);
    std::array::from_fn(|k| {
        let omega = k as f64 * first;
        let changes = lever.changes.iter().zip(point.iter()).map(|(change, by)| change.at(k) * by);
        let chair =
            Complex64::new(1.0 - (omega / natural).powi(2), omega / natural / quality).inv();
        let push = lead / (1.0 + (omega * PUSH_S[1]).powi(2)).powi(2);
        let sensed = size * Complex64::new(0.0, -omega / 100.0) * chair;
        (size, lead) = (size * turn, lead * earlier);
        Factors {
            omega,
            flow: flow[k],
            lever: lever.usual.at(k) + changes.sum::<Complex64>(),
            rounded: Complex64::new(1.0, omega * point[ROUNDING] * UNIT_S).inv(),
            chair,
            push,
            atria: push * Complex64::new(point[ATRIA], point[ATRIA + 1] * omega * PUSH_S[2]),
            sensed,
        }
    })
}

/// The samples of some harmonics.
#[multiversion(targets("x86_64+avx2"))]
fn sampled(synthesis: &Synthesis, harmonics: [Complex64; HARMONICS]) -> Stretch {
    let mut samples = [0.0; SAMPLES];
    for ([cosine, sine], harmonic) in synthesis.data.0.as_chunks::<2>().0.iter().zip(harmonics) {
        (0..SAMPLES).for_each(|i| samples[i] += cosine[i] * harmonic.re + sine[i] * harmonic.im);
    }
    samples.into()
}

impl Problem {
    /// Lines a beat up with that of a `usual` lever, either way up. `None` if it is no beat.
    pub fn new(
        beat: &[f64],
        noise: f64,
        ejection_s: f64,
        resonance: Option<Resonance>,
        usual: &Lever,
    ) -> Option<Self> {
        let mut priors = PRIORS;
        priors[EJECTION].0 += ejection_s.ln();
        if let Some(known) = resonance {
            priors[FREQUENCY] = (known.hertz().ln(), KNOCKED[0]);
            priors[QUALITY] = (known.quality().ln(), KNOCKED[1]);
        }
        let centre = Point::from(priors.map(|prior| prior.0));
        let expected =
            sampled(&SYNTHESIS, predict(usual, &centre, centre[ONSET]).map(|own| own.harmonic()));
        let cut = |points: usize| stretch::cut(beat, points as f64 / RATE_HZ);
        let onset = stats::argmax(0..EARLIEST, |points| cut(points).dot(&expected).abs())?;
        let likeness = Some(cut(onset).dot(&expected)).filter(|likeness| likeness.is_normal())?;

        let (colouring, mut start) = (stretch::colouring(noise)?, centre);
        start[ONSET] = onset as f64 / RATE_HZ / UNIT_S;
        start[GAIN] = (likeness.abs() / expected.norm_squared()).ln();
        Some(Self {
            measured: colouring.solve_lower_triangular(&(cut(onset) * likeness.signum()))?,
            synthesis: colouring.solve_lower_triangular(&*SYNTHESIS)?,
            centre,
            deviations: priors.map(|prior| prior.1).into(),
            start,
        })
    }

    /// The least cost with each lever, found from the middle one outwards.
    pub fn costs<const N: usize>(&self, levers: &[Lever; N]) -> [f64; N] {
        let mut bounds = Bounds {
            low: self.centre - self.deviations * 5.0,
            high: self.centre + self.deviations * 5.0,
        };
        bounds.low[ROUNDING] = 0.0;
        let mut floors = [(bounds.clamp(self.start), 0.0); N];
        for at in (N / 2..N).chain((0..N / 2).rev()) {
            let (rung, start) =
                (Rung(self, &levers[at]), floors[(N / 2).clamp(at.max(1) - 1, at + 1)].0);
            let rounds = if at == N / 2 { ROUNDS.0 } else { ROUNDS.1 };
            let floor = descend(&rung, &bounds, start, rung.evaluate(&start, None), rounds);
            floors[at] = (floor.point, floor.cost);
        }
        floors.map(|(_, cost)| cost)
    }
}

impl LeastSquares<UNKNOWNS, RESIDUALS> for Rung<'_> {
    type Work = [Factors; HARMONICS];

    fn evaluate(&self, point: &Point, _: Option<&Self::Work>) -> (Residuals, Self::Work) {
        let Self(problem, lever) = self;
        let factors = predict(lever, point, problem.start[ONSET]);
        let predicted = sampled(&problem.synthesis, factors.map(|own| own.harmonic()));
        let unlikeliness = (point - problem.centre).component_div(&problem.deviations);
        (stacked(predicted - problem.measured, unlikeliness), factors)
    }

    fn derivative(
        &self,
        i: usize,
        point: &Point,
        _: &Residuals,
        factors: &Self::Work,
    ) -> Residuals {
        let Self(problem, lever) = self;
        let moved = matches!(i, EJECTION | SKEW | SHOULDER)
            .then(|| flow(&(point + Point::ith(i, DIFFERENCE_STEP))));
        let slopes = std::array::from_fn(|k| {
            let (own, turned) = (&factors[k], Complex64::new(0.0, factors[k].omega));
            // The chair's factor is 1 / (1 − square + damping).
            let resisted = || own.chair.inv();
            match (i, &moved) {
                (_, Some(moved)) => {
                    (moved[k] - own.flow) / DIFFERENCE_STEP * own.lever * own.rounded * own.sensed
                }
                (..CHANGES, _) => own.flow * lever.changes[i].at(k) * own.rounded * own.sensed,
                (ROUNDING, _) => -turned * UNIT_S * own.rounded * own.ejected() * own.sensed,
                (ONSET, _) => turned * UNIT_S * own.harmonic(),
                (FREQUENCY, _) => {
                    Complex64::new(2.0 * (resisted().re - 1.0), resisted().im)
                        * own.chair
                        * own.harmonic()
                }
                (QUALITY, _) => Complex64::new(0.0, resisted().im) * own.chair * own.harmonic(),
                (GAIN, _) => own.harmonic(),
                (ATRIA, _) => own.push * own.sensed,
                _ => turned * PUSH_S[2] * own.push * own.sensed,
            }
        });
        stacked(sampled(&problem.synthesis, slopes), Point::ith(i, problem.deviations[i].recip()))
    }
}

fn stacked(misfit: Stretch, unlikeliness: Point) -> Residuals {
    let mut residuals = Residuals::zeros();
    residuals.fixed_rows_mut::<SAMPLES>(0).copy_from(&misfit);
    residuals.fixed_rows_mut::<UNKNOWNS>(SAMPLES).copy_from(&unlikeliness);
    residuals
}

/// The BCG of the priors' own body in a chair, at a time from the start of ejection.
#[cfg(test)]
pub fn drawn(lever: &Lever, chair: Resonance, ejection_s: f64) -> impl Fn(f64) -> f64 + use<> {
    let mut point = Point::from(PRIORS.map(|prior| prior.0));
    [point[EJECTION], point[FREQUENCY], point[QUALITY]] =
        [ejection_s, chair.hertz(), chair.quality()].map(f64::ln);
    let harmonics = predict(lever, &point, point[ONSET]);
    move |time_s| {
        let harmonic = |k: usize| {
            let (hertz, value) = (k as f64 / PERIOD_S, harmonics[k].harmonic());
            (value * Complex64::cis(TAU * hertz * time_s)).re / (1.0 + (hertz / 25.0).powi(4))
        };
        (1..HARMONICS).map(harmonic).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{calibration::Model, lever::levers};

    #[test]
    fn each_derivative_is_the_residuals_own() {
        let [lever] = levers(&Model::built_in().unwrap(), [9.0]);
        let beat: Vec<f64> = (0..200).map(|i| (f64::from(i) / 5.0).sin()).collect();
        let problem = Problem::new(&beat, 0.03, 0.3, None, &lever).unwrap();
        let (rung, point) = (Rung(&problem, &lever), problem.start);
        let (at, factors) = rung.evaluate(&point, None);
        for i in 0..UNKNOWNS {
            let stepped = (rung.evaluate(&(point + Point::ith(i, 1e-7)), None).0 - at) / 1e-7;
            let apart = rung.derivative(i, &point, &at, &factors) - stepped;
            assert!(apart.norm() < 1e-3 * stepped.norm(), "unknown {i}");
        }
    }
}
