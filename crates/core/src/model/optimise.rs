//! The two searches of Wołos et al. 2024, inside a box: a particle swarm to find the right valley,
//! and Levenberg-Marquardt to reach its floor.

use nalgebra::{SMatrix, SVector};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// The paper's swarm size and number of moves.
const PARTICLES: usize = 15;
const MOVES: usize = 10;
/// Clerc's constriction coefficients.
const INERTIA: f64 = 0.73;
const PULL: f64 = 1.5;
/// A step that changes no parameter by more than this ends the descent.
const SETTLED: f64 = 5e-3;
/// A Jacobian serves until some parameter has moved this far from where it was taken.
const LINEAR: f64 = 0.03;

/// The box that the parameters must stay in.
#[derive(Debug, Clone, Copy)]
pub struct Bounds<const N: usize> {
    /// The lowest values.
    pub low: SVector<f64, N>,
    /// The highest values.
    pub high: SVector<f64, N>,
}

impl<const N: usize> Bounds<N> {
    /// The nearest point inside.
    pub fn clamp(&self, point: SVector<f64, N>) -> SVector<f64, N> {
        point.sup(&self.low).inf(&self.high)
    }
}

/// The best point that a swarm finds. One particle starts at `guess`. The swarm is seeded, so the
/// same cost gives the same point.
pub fn swarm<const N: usize>(
    bounds: &Bounds<N>,
    guess: SVector<f64, N>,
    cost: impl Fn(&SVector<f64, N>) -> f64,
) -> SVector<f64, N> {
    let mut generator = Pcg64::seed_from_u64(0);
    let mut random = || SVector::<f64, N>::from_fn(|_, _| generator.random());
    let size = bounds.high - bounds.low;
    let mut places = [(); PARTICLES].map(|()| bounds.low + size.component_mul(&random()));
    places[0] = bounds.clamp(guess);
    let mut speeds = [SVector::<f64, N>::zeros(); PARTICLES];
    let mut own_best = places.map(|place| (f64::INFINITY, place));
    let mut best = own_best[0];
    for _ in 0..MOVES {
        for (place, own) in places.iter().zip(&mut own_best) {
            let value = cost(place);
            for record in [own, &mut best] {
                if value < record.0 {
                    *record = (value, *place);
                }
            }
        }
        for ((place, speed), own) in places.iter_mut().zip(&mut speeds).zip(&own_best) {
            let pull = (own.1 - *place).component_mul(&random())
                + (best.1 - *place).component_mul(&random());
            *speed = *speed * INERTIA + pull * PULL;
            *place = bounds.clamp(*place + *speed);
        }
    }
    best.1
}

/// A least-squares problem with `N` parameters and `M` residuals.
pub trait LeastSquares<const N: usize, const M: usize> {
    /// Whatever an evaluation computes that its Jacobian can use again.
    type Work;

    /// The residuals at a point. `near` is the work of one close by.
    fn evaluate(
        &self,
        point: &SVector<f64, N>,
        near: Option<&Self::Work>,
    ) -> (SVector<f64, M>, Self::Work);

    /// The residuals' derivatives by parameter `i`, at a point that was just evaluated.
    fn derivative(
        &self,
        i: usize,
        point: &SVector<f64, N>,
        residuals: &SVector<f64, M>,
        work: &Self::Work,
    ) -> SVector<f64, M>;
}

/// Where a descent ends.
pub struct Floor<const N: usize, const M: usize, Work> {
    /// The parameters.
    pub point: SVector<f64, N>,
    /// The sum of the squared residuals.
    pub cost: f64,
    /// Their derivatives, taken there or close by.
    pub jacobian: SMatrix<f64, M, N>,
    /// The last evaluation's.
    pub work: Work,
}

/// Descends for at most `rounds` steps from a point inside the bounds, which comes with its
/// evaluation. A parameter that presses on its bound is held there.
pub fn descend<const N: usize, const M: usize, P: LeastSquares<N, M>>(
    problem: &P,
    bounds: &Bounds<N>,
    mut point: SVector<f64, N>,
    (mut residuals, mut work): (SVector<f64, M>, P::Work),
    rounds: usize,
) -> Floor<N, M, P::Work> {
    let mut damping = 1e-3;
    let (mut jacobian, mut taken_at) = (linearise(problem, &point, &residuals, &work), point);
    for _ in 0..rounds {
        if (point - taken_at).amax() > LINEAR {
            (jacobian, taken_at) = (linearise(problem, &point, &residuals, &work), point);
        }
        let mut free = jacobian;
        for i in 0..N {
            let is_pressed = match jacobian.column(i).dot(&residuals) > 0.0 {
                true => point[i] <= bounds.low[i],
                false => point[i] >= bounds.high[i],
            };
            if is_pressed {
                free.column_mut(i).fill(0.0);
            }
        }
        let (curvature, downhill) = (free.tr_mul(&free), -free.tr_mul(&residuals));
        let stiffening = SMatrix::from_diagonal(&curvature.diagonal().add_scalar(1e-6));
        let improvement = (0..6).find_map(|_| {
            let step = (curvature + stiffening * damping).cholesky()?.solve(&downhill);
            let trial = bounds.clamp(point + step);
            if (trial - point).amax() < SETTLED / 10.0 {
                return Some(None);
            }
            let outcome = problem.evaluate(&trial, Some(&work));
            let is_better = outcome.0.norm_squared() <= residuals.norm_squared();
            damping *= if is_better { 0.2 } else { 8.0 };
            is_better.then_some(Some((trial, outcome)))
        });
        let Some((trial, outcome)) = improvement.flatten() else { break };
        let moved = (trial - point).amax();
        (point, (residuals, work)) = (trial, outcome);
        if moved < SETTLED {
            break;
        }
    }
    Floor { point, cost: residuals.norm_squared(), jacobian, work }
}

/// The Jacobian.
fn linearise<const N: usize, const M: usize, P: LeastSquares<N, M>>(
    problem: &P,
    point: &SVector<f64, N>,
    residuals: &SVector<f64, M>,
    work: &P::Work,
) -> SMatrix<f64, M, N> {
    let mut jacobian = SMatrix::<f64, M, N>::zeros();
    (0..N).for_each(|i| jacobian.set_column(i, &problem.derivative(i, point, residuals, work)));
    jacobian
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector2;

    use super::*;

    struct Rosenbrock;

    impl LeastSquares<2, 2> for Rosenbrock {
        type Work = ();

        fn evaluate(&self, p: &Vector2<f64>, _: Option<&()>) -> (Vector2<f64>, ()) {
            (Vector2::new(10.0 * (p.y - p.x * p.x), 1.0 - p.x), ())
        }

        fn derivative(
            &self,
            i: usize,
            p: &Vector2<f64>,
            _: &Vector2<f64>,
            (): &(),
        ) -> Vector2<f64> {
            [Vector2::new(-20.0 * p.x, -1.0), Vector2::new(10.0, 0.0)][i]
        }
    }

    #[test]
    fn the_descent_reaches_the_minimum_or_the_bound_before_it() {
        for (limit, expected) in [(2.0, Vector2::new(1.0, 1.0)), (0.5, Vector2::new(0.5, 0.25))] {
            let bounds = Bounds { low: Vector2::new(-2.0, -2.0), high: Vector2::new(limit, 2.0) };
            let start = Vector2::new(-1.2, 1.0);
            let Floor { point, .. } =
                descend(&Rosenbrock, &bounds, start, Rosenbrock.evaluate(&start, None), 100);
            assert!((point - expected).norm() < 0.01, "{point}");
        }
    }

    #[test]
    fn the_swarm_leaves_a_false_valley() {
        let bounds = Bounds { low: Vector2::new(-5.0, -5.0), high: Vector2::new(5.0, 5.0) };
        let (deep, shallow) = (Vector2::new(3.0, 2.0), Vector2::new(-3.0, -3.0));
        let cost = |p: &Vector2<f64>| (p - deep).norm().min((p - shallow).norm() + 2.0);
        assert!((swarm(&bounds, shallow, cost) - deep).norm() < 0.5);
    }
}
