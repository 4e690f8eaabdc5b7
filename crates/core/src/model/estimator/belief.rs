//! What cannot change in a patient, as one Gaussian belief.
//!
//! It holds the resting value of each of a beat's tied unknowns, the power `β` by which wave speed
//! follows pressure, and the stroke volume of one early beat, the anchor. A beat's unknowns stray from
//! it by chance:
//!
//! ```text
//! ln T_e   = resting + ½ ln(period) + chance
//! ln speed = resting + β ln(mean pressure / the anchor's) + chance
//! others   = resting + chance
//! ```
//!
//! The anchor's volume is correlated with the arteries. So when a later beat revises them, it is
//! revised too, and the change from it stays a change in the patient.
//!
//! Like beats share the model's error, so an hour of them says little more than one. The beats of
//! each state of pressure and rate therefore count as half a beat between them. For the same reason
//! a change from the anchor has less error, the more alike the two beats are.

use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

use super::beat::{EJECTION, Point, SPEED, TIED, UNKNOWNS, VOLUME};
use crate::{model::calibration::Pulse, stats::Estimate, units::MmHg};

const STIFFENING: usize = TIED;
const ANCHOR: usize = TIED + 1;
const HELD: usize = TIED + 2;

type Mean = SVector<f64, HELD>;
type Covariance = SMatrix<f64, HELD, HELD>;
/// The covariance of a beat's unknowns.
pub type Doubt = SMatrix<f64, UNKNOWNS, UNKNOWNS>;

/// For ejection, skew, damping, speed, arm, compliance, reflection, `β` and the anchor: the mean and
/// the deviation among people. No fact about the patient enters, so none can bend the trend.
/// Wave speed goes with pressure to about 0.4, but the lumen widens too, which a smaller `β` stands for.
const POPULATION: [(f64, f64); HELD] = [
    (-1.14, 0.25),
    (0.35, 0.15),
    (0.0, 0.3),
    (0.0, 0.2),
    (0.0, 0.25),
    (0.0, 0.3),
    (0.0, 0.3),
    (0.25, 0.2),
    (4.1, 1.0),
];
/// How far each tied unknown strays from its resting value.
const STRAYING: [f64; TIED] = [0.15, 0.1, 0.1, 0.02, 0.05, 0.01, 0.07];
/// The centre and the deviation of the free ones: volume, resistance and delay.
const FREE: [(f64, f64); UNKNOWNS - TIED] = [(4.1, 2.0), (0.2, 1.5), (-0.45, 2.0)];
/// The widths of a state, in the logarithms of mean pressure and of period.
const STATE: [f64; 2] = [0.1, 0.15];
/// A beat shares little of the anchor's error when it is this far from it in the logarithm of mean
/// pressure, of period or of volume.
const UNLIKE: [f64; 3] = [0.55, 0.4, 1.1];
/// What a state's beats are worth between them, in beats. Half goes to this many of the first.
const STATE_WORTH: f64 = 0.5;
const HALF_COUNT: f64 = 20.0;

/// The belief, and the states that have taught it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Belief {
    mean: Mean,
    covariance: Covariance,
    /// The anchor's mean pressure and period, once there is one.
    anchored_at: Option<(MmHg, f64)>,
    /// Each state that has been seen, and its number of beats.
    visits: Vec<([i8; 2], u32)>,
}

/// What the belief expects of one beat.
pub struct Expectation {
    /// The likeliest unknowns.
    pub centre: Point,
    /// Turns a distance from them into independent standard deviations.
    pub whitening: Doubt,
    /// How the belief moves with the beat's unknowns.
    gain: SMatrix<f64, HELD, UNKNOWNS>,
    /// Its covariance if those were known exactly.
    remaining: Covariance,
}

impl Default for Belief {
    fn default() -> Self {
        Self {
            mean: POPULATION.map(|(mean, _)| mean).into(),
            covariance: Covariance::from_diagonal(&POPULATION.map(|(_, sd)| sd * sd).into()),
            anchored_at: None,
            visits: Vec::new(),
        }
    }
}

impl Belief {
    /// Whether a beat has been made the anchor.
    pub fn is_anchored(&self) -> bool {
        self.anchored_at.is_some()
    }

    /// The logarithm of a pulse's mean pressure over the anchor's.
    fn distension(&self, pulse: &Pulse) -> f64 {
        self.anchored_at.map_or(0.0, |(then, _)| (pulse.mean().0.max(10.0) / then.0.max(10.0)).ln())
    }

    /// What it expects of a pulse; `None` if its numbers have been damaged.
    pub fn expect(&self, pulse: &Pulse) -> Option<Expectation> {
        let mut link = SMatrix::<f64, UNKNOWNS, HELD>::zeros();
        (0..TIED).for_each(|i| link[(i, i)] = 1.0);
        link[(SPEED, STIFFENING)] = self.distension(pulse);
        let (mut centre, mut doubt) = (link * self.mean, link * self.covariance * link.transpose());
        centre[EJECTION] += pulse.period_s.ln() / 2.0;
        STRAYING.iter().enumerate().for_each(|(i, sd)| doubt[(i, i)] += sd * sd);
        for (i, (mean, sd)) in (TIED..).zip(FREE) {
            (centre[i], doubt[(i, i)]) = (mean, sd * sd);
        }
        let whitening = doubt.cholesky()?.l().solve_lower_triangular(&Doubt::identity())?;
        let gain = self.covariance * link.transpose() * whitening.tr_mul(&whitening);
        let remaining = self.covariance - gain * link * self.covariance;
        Some(Expectation { centre, whitening, gain, remaining })
    }

    /// The belief if one fitted beat counted in full, and its covariance with that beat's volume.
    fn after(
        &self,
        expected: &Expectation,
        point: &Point,
        doubt: &Doubt,
    ) -> (Mean, Covariance, Mean) {
        let shared = expected.gain * doubt;
        (
            self.mean + expected.gain * (point - expected.centre),
            expected.remaining + shared * expected.gain.transpose(),
            shared.column(VOLUME).into(),
        )
    }

    /// Makes a fitted beat the anchor.
    pub fn anchor(&mut self, pulse: &Pulse, expected: &Expectation, point: &Point, doubt: &Doubt) {
        let (mut mean, mut covariance, mut shared) = self.after(expected, point, doubt);
        (mean[ANCHOR], shared[ANCHOR]) = (point[VOLUME], doubt[(VOLUME, VOLUME)]);
        covariance.set_column(ANCHOR, &shared);
        covariance.set_row(ANCHOR, &shared.transpose());
        *self = Self {
            mean,
            covariance,
            anchored_at: Some((pulse.mean(), pulse.period_s)),
            visits: Vec::new(),
        };
    }

    /// Learns from a fitted beat, and gives its stroke volume over the anchor's.
    pub fn learn(
        &mut self,
        pulse: &Pulse,
        expected: &Expectation,
        point: &Point,
        doubt: &Doubt,
    ) -> Estimate {
        let (mean, covariance, shared) = self.after(expected, point, doubt);
        let variance =
            doubt[(VOLUME, VOLUME)] + covariance[(ANCHOR, ANCHOR)] - 2.0 * shared[ANCHOR];
        let share = STATE_WORTH * self.count(pulse);
        // Information adds, so a share of the beat is a share of the way in the inverse covariance.
        let blend = || {
            let before = self.covariance.cholesky()?.inverse() * (1.0 - share);
            let after = covariance.cholesky()?.inverse() * share;
            let blended = (before + after).cholesky()?.inverse();
            Some((blended * (before * self.mean + after * mean), blended))
        };
        (self.mean, self.covariance) = blend().unwrap_or((self.mean, self.covariance));
        let (change, then_s) =
            (point[VOLUME] - mean[ANCHOR], self.anchored_at.map_or(1.0, |at| at.1));
        let apart = [self.distension(pulse), (pulse.period_s / then_s).ln(), change];
        let distance: f64 =
            apart.iter().zip(UNLIKE).map(|(apart, far)| (apart / far).powi(2)).sum();
        let unshared = 1.0 - (-distance).exp();
        Estimate { value: change.exp(), spread: (unshared * variance.max(0.0)).sqrt() }
    }

    /// Notes a beat in its state, and gives its share of that state's worth.
    fn count(&mut self, pulse: &Pulse) -> f64 {
        let place = [self.distension(pulse), pulse.period_s.ln()];
        let state = [0, 1].map(|i| (place[i] / STATE[i]).round() as i8);
        let before = match self.visits.iter_mut().find(|(own, _)| *own == state) {
            Some((_, beats)) => std::mem::replace(beats, beats.saturating_add(1)),
            None => {
                self.visits.push((state, 1));
                0
            }
        };
        let so_far = HALF_COUNT + f64::from(before);
        HALF_COUNT / (so_far * (so_far + 1.0))
    }
}
