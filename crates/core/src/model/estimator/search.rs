//! Finds the unknowns of one beat.
//!
//! A fit usually starts from the last one. That is quick, but it could stay in a valley that has
//! stopped being the best. So every few beats a rival starts afresh, from one of a few places in turn,
//! and the better of the two goes on. A rival that is as good, with another volume, widens the error.

use nalgebra::SVector;

use super::{
    beat::{self, ARM, DELAY, EJECTION, Point, Problem, SPEED, Solved, VOLUME},
    belief::Doubt,
    notch,
};
use crate::model::optimise::descend;

const COLD_ROUNDS: usize = 20;
const WARM_ROUNDS: usize = 4;
/// The beats from one rival to the next.
const CHALLENGE_EVERY: usize = 5;
/// The rivals' starts: how far their speeds, everywhere and in the arm, are from the expected ones.
const STARTS: [[f64; 2]; 3] = [[0.0, 0.0], [0.3, -0.2], [-0.3, 0.2]];
/// The difference in cost that makes one fit e times as likely as another. It is twice that of
/// independent errors, since the model's are not.
const COST_SCALE: f64 = 4.0;

/// One valley's floor.
pub struct Found<'a> {
    /// The unknowns there.
    pub point: Point,
    /// The tree there.
    pub solved: Solved<'a>,
    /// The inverse of the unknowns' covariance.
    pub information: Doubt,
    cost: f64,
}

/// What one search leaves for the next.
#[derive(Debug, Clone, Default)]
pub struct Search {
    last: Option<Point>,
    beats: usize,
    /// The error in log volume that each start's last rival stands for.
    rivals: SVector<f64, { STARTS.len() }>,
}

impl Search {
    /// The best fit of a beat.
    pub fn run<'a>(&mut self, problem: &Problem<'a>) -> Found<'a> {
        let afresh = |turn: usize| {
            let mut start = problem.centre;
            start[SPEED] += STARTS[turn][0];
            start[ARM] += STARTS[turn][1];
            start[EJECTION] = (problem.notch.time_s - notch::LAG_S).max(0.1).ln();
            start[DELAY] = -problem.network.transit_s() / start[SPEED].exp() / beat::DELAY_UNIT_S;
            from(problem, start, COLD_ROUNDS)
        };
        self.beats += 1;
        let turn = self.beats / CHALLENGE_EVERY % STARTS.len();
        let (mut best, turns) = match self.last {
            Some(last) => {
                let rivals = usize::from(self.beats.is_multiple_of(CHALLENGE_EVERY));
                (from(problem, last, WARM_ROUNDS), turn..turn + rivals)
            }
            None => (afresh(0), 1..STARTS.len()),
        };
        for turn in turns {
            let rival = afresh(turn);
            self.rivals[turn] =
                spread_between(best.cost - rival.cost, best.point[VOLUME] - rival.point[VOLUME]);
            if rival.cost < best.cost {
                best = rival;
            }
        }
        self.last = Some(best.point);
        best
    }

    /// The error in log volume that rival fits add.
    pub fn ambiguity(&self) -> f64 {
        self.rivals.max()
    }
}

/// The RMS error of taking the better of two fits, which differ by this much in cost and in log volume.
fn spread_between(cost: f64, volume: f64) -> f64 {
    (1.0 + (cost.abs() / COST_SCALE).exp()).recip().sqrt() * volume.abs()
}

fn from<'a>(problem: &Problem<'a>, start: Point, rounds: usize) -> Found<'a> {
    let (start, first) = problem.sized(start);
    let floor = descend(problem, &beat::bounds(), start, first, rounds);
    Found {
        point: floor.point,
        solved: floor.work,
        information: floor.jacobian.tr_mul(&floor.jacobian),
        cost: floor.cost,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{
        calibration::Model,
        estimator::{belief::Belief, notch::Timing, tests::drawn},
        patient::{Patient, RESTING_MEAN},
        spectrum::analyse,
    };

    #[test]
    fn a_warm_fit_in_a_worse_valley_gives_way_to_a_rival() {
        let network =
            Model::built_in().unwrap().personal_network(&Patient::default(), 8.5, RESTING_MEAN);
        let pulse = drawn(135.0, 70.0, 0.45);
        let expected = Belief::default().expect(&pulse).unwrap();
        let problem = Problem {
            network: &network,
            period_s: pulse.period_s,
            measured: &analyse(&pulse.wave),
            tolerance_mmhg: 0.15,
            notch: Timing { time_s: 0.21, spread_s: 0.008 },
            centre: expected.centre,
            whitening: expected.whitening,
        };
        let best = Search::default().run(&problem);
        // Most of a beat early, and against its bound, no descent leads back.
        let mut stuck = best.point;
        stuck[DELAY] = beat::bounds().low[DELAY];
        let mut search = Search { last: Some(stuck), ..Search::default() };
        let costs: Vec<f64> = (0..CHALLENGE_EVERY).map(|_| search.run(&problem).cost).collect();
        assert!(costs[CHALLENGE_EVERY - 2] > 2.0 * best.cost, "{costs:?} against {}", best.cost);
        assert!(costs[CHALLENGE_EVERY - 1] < 1.01 * best.cost, "{costs:?} against {}", best.cost);
    }

    #[test]
    fn only_a_rival_that_is_as_good_and_differs_widens_the_error() {
        assert!(spread_between(0.1, 0.2) > 0.13);
        assert!(spread_between(40.0, 0.2) < 0.002 && spread_between(0.0, 0.0) == 0.0);
    }
}
