//! The course of an ordinary treatment: what its output and its systolic pressure are to do.
//!
//! Both are drawn for each of 240 minutes, as logarithms of their ratio to the resting value:
//!
//! ```text
//! output   = trend + wander − dips
//! systolic = trend + wander − dips + 0.2 × output + 0.5 × (output lost beyond a reserve)
//! ```
//!
//! The form is this project's own. Every seed has all of its terms, and none is told to have a
//! hypotension: that is a course which happens to pass 90 mmHg. The sizes are set to give these:
//!
//! - Output changes by a median of −10 %, with quartiles of −22 and +3, and pressure by
//!   −6/−3 mmHg ("Systemic haemodynamics in haemodialysis: intradialytic changes and prognostic
//!   significance").
//! - By a reading every 30 minutes, 41 % lose 20 mmHg and 10 % reach Nadir90 (Lin et al. 2019, HEMOBP).
//! - 72 % of hypotensions are of output, and 28 % of resistance (doi 10.1186/s12882-019-1542-4).
//!
//! No source gives the dips' speeds, or the share of them that are sudden.

use chairside_core::stats;

use super::course::eased;
use crate::sim::chance::{Chance, Purpose};

/// The length that the course is drawn for. Another duration stretches it.
pub const MINUTES: usize = 240;
/// The mean and the SD of each trend at the end.
const OUTPUT_TREND: (f64, f64) = (-0.095, 0.195);
const PRESSURE_TREND: (f64, f64) = (-0.002, 0.04);
/// That of the arteries' wave speed. The heart's force goes with it, and without the two the
/// diastolic pressure would not fall.
const STIFFNESS_TREND: (f64, f64) = (0.06, 0.03);
/// The spread of the power of progress that a trend follows, so that some come early and some late.
const BEND: f64 = 0.4;
/// The usual systolic pressure, and the share of a patient's distance from it that is made up.
const REGRESSION: (f64, f64) = (134.0, 0.3);
/// Each wander's SD, and the minutes over which it forgets.
const OUTPUT_WANDER: (f64, f64) = (0.04, 40.0);
const PRESSURE_WANDERS: [(f64, f64); 2] = [(0.044, 40.0), (0.018, 3.0)];
const RATE_WANDER: (f64, f64) = (0.03, 20.0);
/// How patients differ in the size of their pressure's wander.
const LABILITY: f64 = 0.3;
/// The share of a change in output that reaches the pressure, and the further share past the reserve.
const PASSED_ON: (f64, f64) = (0.2, 0.5);
const RESERVE: (f64, f64) = (0.15, 0.55);
/// A treatment has this many chances of a dip, each of this size.
const DIPS: (usize, f64) = (2, 0.25);
/// A dip's median depth, and its spread.
const DEPTH: (f64, f64) = (0.23, 0.5);
const SUDDEN_SHARE: f64 = 0.5;
const OF_OUTPUT_SHARE: f64 = 0.85;
/// The share of a dip of resistance by which output rises.
const UNLOADING: f64 = 0.2;
/// The minutes that a sudden and a slow dip take to fall, and that either stays and takes to recover.
const SUDDEN_MIN: (f64, f64) = (1.0, 5.0);
const SLOW_MIN: (f64, f64) = (15.0, 60.0);
const STAY_MIN: (f64, f64) = (3.0, 20.0);
const RECOVERY_MIN: (f64, f64) = (10.0, 30.0);
/// No dip begins before the first of these minutes, or is at its lowest before the second.
const EARLIEST_MIN: (f64, f64) = (10.0, 36.0);
/// The pulse rate rises by these shares of the falls in output and in pressure.
const QUICKENING: (f64, f64) = (0.15, 0.1);
/// The least output, over the resting one, and the least systolic pressure.
const FLOORS: (f64, f64) = (0.45, 60.0);

/// What the circulation is to do at one time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Aim {
    /// The cardiac output, over the resting one.
    pub output: f64,
    /// At the wrist.
    pub systolic_mmhg: f64,
    /// The pulse rate, over the resting one.
    pub rate: f64,
    /// The arteries' wave speed, over what the pressure alone would make it.
    pub stiffness: f64,
}

/// One seed's course.
#[derive(Debug, Clone)]
pub struct Ordinary {
    outputs: Vec<f64>,
    systolics_mmhg: Vec<f64>,
    rates: Vec<f64>,
    stiffnesses: Vec<f64>,
}

impl Ordinary {
    /// The course of a seed whose patient rests at this systolic pressure.
    pub fn draw(seed: u64, resting_mmhg: f64) -> Self {
        let chance = &mut Chance::new(seed, Purpose::Course);
        let output_end = OUTPUT_TREND.0 + OUTPUT_TREND.1 * chance.normal(1.0).clamp(-2.5, 2.0);
        let pressure_end = PRESSURE_TREND.0 + chance.normal(PRESSURE_TREND.1)
            - REGRESSION.1 * (resting_mmhg / REGRESSION.0).ln();
        let (mut outputs, mut pressures) = (trend(chance, output_end), trend(chance, pressure_end));
        add(&mut outputs, 1.0, &wander(chance, OUTPUT_WANDER));
        let (lability, reserve) = (chance.factor(LABILITY), chance.between(RESERVE.0, RESERVE.1));
        for size in PRESSURE_WANDERS {
            add(&mut pressures, lability, &wander(chance, size));
        }
        for (pressure, output) in pressures.iter_mut().zip(&outputs) {
            *pressure += PASSED_ON.0 * output + PASSED_ON.1 * (output + reserve).min(0.0);
        }
        for _ in 0..DIPS.0 {
            if chance.between(0.0, 1.0) < DIPS.1 {
                let (is_of_output, dip) = (chance.between(0.0, 1.0) < OF_OUTPUT_SHARE, dip(chance));
                add(&mut pressures, -1.0, &dip);
                add(&mut outputs, if is_of_output { -1.0 } else { UNLOADING }, &dip);
            }
        }
        let mut rates = wander(chance, RATE_WANDER);
        add(&mut rates, -QUICKENING.0, &outputs);
        add(&mut rates, -QUICKENING.1, &pressures);
        let stiffness_end = STIFFNESS_TREND.0 + chance.normal(STIFFNESS_TREND.1);
        let scaled = |logs: Vec<f64>, rest: f64, floor: f64| {
            logs.into_iter().map(|log| floor.max(rest * log.exp())).collect()
        };
        Self {
            outputs: scaled(outputs, 1.0, FLOORS.0),
            systolics_mmhg: scaled(pressures, resting_mmhg, FLOORS.1.min(resting_mmhg)),
            rates: scaled(rates, 1.0, 0.0),
            stiffnesses: scaled(trend(chance, stiffness_end), 1.0, 0.0),
        }
    }

    /// The aim at a share of the way through. It stays as it is after the end.
    pub fn at(&self, progress: f64) -> Aim {
        let at = |values| stats::interpolate(values, progress * MINUTES as f64);
        Aim {
            output: at(&self.outputs),
            systolic_mmhg: at(&self.systolics_mmhg),
            rate: at(&self.rates),
            stiffness: at(&self.stiffnesses),
        }
    }

    /// The lowest systolic pressure.
    pub fn lowest_mmhg(&self) -> f64 {
        stats::min(self.systolics_mmhg.iter().copied())
    }
}

fn minutes() -> impl Iterator<Item = f64> {
    (0..=MINUTES).map(|minute| minute as f64)
}

fn add(sums: &mut [f64], weight: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
}

fn trend(chance: &mut Chance, end: f64) -> Vec<f64> {
    let power = chance.factor(BEND);
    minutes().map(|minute| end * (minute / MINUTES as f64).powf(power)).collect()
}

/// A stationary Ornstein-Uhlenbeck process, less its first value: the start is as chancy as any time.
fn wander(chance: &mut Chance, (deviation, memory_min): (f64, f64)) -> Vec<f64> {
    let (kept, first) = ((-1.0 / memory_min).exp(), chance.normal(deviation));
    let fresh = deviation * (1.0 - kept * kept).sqrt();
    let values =
        std::iter::successors(Some(first), |last| Some(kept * last + chance.normal(fresh)));
    values.take(MINUTES + 1).map(|value| value - first).collect()
}

/// A fall that stays a while and recovers. Nothing before it foretells it.
fn dip(chance: &mut Chance) -> Vec<f64> {
    let depth = DEPTH.0 * chance.factor(DEPTH.1);
    let lowest = chance.between(EARLIEST_MIN.1, MINUTES as f64);
    let speed = if chance.between(0.0, 1.0) < SUDDEN_SHARE { SUDDEN_MIN } else { SLOW_MIN };
    let [fall, stay, recovery] =
        [speed, STAY_MIN, RECOVERY_MIN].map(|(least, most)| chance.between(least, most));
    let fall = fall.min(lowest - EARLIEST_MIN.0);
    let share = |minute: f64| {
        eased(1.0 + (minute - lowest) / fall) - eased((minute - lowest - stay) / recovery)
    };
    minutes().map(|minute| depth * share(minute)).collect()
}
