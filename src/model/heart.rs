//! The left ventricle of Wołos et al. 2024 (eqs. 6-8, 11 and 12), ejecting into a linear tree.
//!
//! While the valve is open,
//!
//! ```text
//! L dQ/dt + R Q + P_root = E(t) (V_ed − V₀ − ∫Q dt),    P_root = P_venous + z ∗ Q
//! ```
//!
//! where `z` is the tree's periodic impulse response. That is linear in the samples of `Q`, so a
//! beat is one dense system, and an active set on `Q ≥ 0` finds the samples at which the valve is
//! open. The ventricle refills to `V_ed` for every beat, and the valve does not leak.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::{
    network::Response,
    spectrum::{POINTS, Wave, synthesise},
};

/// In mmHg/ml.
const E_MIN: f64 = 0.049;
/// In mmHg·s²/ml.
const INERTANCE: f64 = 0.000_416;
const ACTIVE_SET_ROUNDS: usize = 30;

/// A time-varying elastance ventricle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Heart {
    /// E_max, in mmHg/ml.
    pub e_max: f64,
    /// t_m: how long the activation lasts.
    pub activation_s: f64,
    /// `V_ed − V₀`: the volume that the elastance acts on when the beat starts.
    pub preload_ml: f64,
    /// R_lv, in mmHg·s/ml.
    pub resistance: f64,
}

/// One beat's outflow, from the start of activation.
#[derive(Debug, Clone)]
pub struct Ejection {
    /// In ml/s.
    pub flow: Wave,
    /// When the valve opens.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the tests' patient is timed by it"))]
    pub opens_s: f64,
    /// The left ventricular ejection time.
    pub duration_s: f64,
}

impl Heart {
    /// R_lv as the authors' solver has it.
    pub const SOLVER_RESISTANCE: f64 = 0.08;
    /// R_lv as their papers print it, which gives an earlier and more lifelike peak of flow.
    pub const PRINTED_RESISTANCE: f64 = 0.0334;

    /// The paper's `V_ed − V₀` for a patient of scale S.
    pub fn preload_for(scale: f64) -> f64 {
        (120.0 - 15.0) * scale.powi(3)
    }

    fn elastance(&self, time_s: f64) -> f64 {
        let angle = PI * (time_s / self.activation_s).min(1.0);
        E_MIN + (self.e_max - E_MIN) * (0.9 * angle.sin() - 0.25 * (2.0 * angle).sin())
    }

    /// Solves one periodic beat.
    pub fn eject(&self, tree: &Response) -> Ejection {
        let step = tree.period_s / POINTS as f64;
        let kernel = impulse_response(tree);
        let active = ((self.activation_s / step).ceil() as usize).min(POINTS);
        let elastance: Vec<f64> = (0..active).map(|i| self.elastance(i as f64 * step)).collect();

        // The pressure that a unit of flow at sample `j` takes from the valve at sample `i`.
        let cost = |i: usize, j: usize| {
            let own = match i.checked_sub(j) {
                Some(0) => self.resistance + INERTANCE / step + elastance[i] * step / 2.0,
                Some(1) => elastance[i] * step - INERTANCE / step,
                Some(_) => elastance[i] * step,
                None => 0.0,
            };
            own + kernel[(i + POINTS - j) % POINTS]
        };
        let drive = |i: usize| elastance[i] * self.preload_ml - tree.venous.0;

        let mut flow = [0.0; POINTS];
        let mut open: Vec<usize> = (active / 4..active * 3 / 4).collect();
        for _ in 0..ACTIVE_SET_ROUNDS {
            let matrix = DMatrix::from_fn(open.len(), open.len(), |r, c| cost(open[r], open[c]));
            let drives = DVector::from_fn(open.len(), |r, _| drive(open[r]));
            flow = [0.0; POINTS];
            if !open.is_empty()
                && let Some(solution) = matrix.lu().solve(&drives)
            {
                open.iter().zip(&solution).for_each(|(&i, &q)| flow[i] = q);
            }
            let is_pushed = |i| drive(i) > open.iter().map(|&j| cost(i, j) * flow[j]).sum::<f64>();
            let stays_open = |&i: &usize| if flow[i] == 0.0 { is_pushed(i) } else { flow[i] > 0.0 };
            let next: Vec<usize> = (0..active).filter(stays_open).collect();
            if next == open {
                break;
            }
            open = next;
        }
        timed(flow.map(|q| q.max(0.0)), step)
    }
}

/// The root pressure that follows one sample of unit flow.
fn impulse_response(tree: &Response) -> Wave {
    synthesise(|k| tree.root_impedance(k) / POINTS as f64)
}

/// Places the valve's opening and closing between samples, by extending the flow's slopes.
fn timed(flow: Wave, step: f64) -> Ejection {
    let first = flow.iter().position(|&q| q > 0.0).unwrap_or(0);
    let last = flow.iter().rposition(|&q| q > 0.0).unwrap_or(0);
    if last <= first {
        return Ejection { flow, opens_s: 0.0, duration_s: 0.0 };
    }
    let overhang = |edge: f64, inner: f64| (edge / (inner - edge).max(edge)) * step;
    let opens_s = first as f64 * step - overhang(flow[first], flow[first + 1]);
    let closes_s = last as f64 * step + overhang(flow[last], flow[last - 1]);
    Ejection { flow, opens_s, duration_s: closes_s - opens_s }
}
