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
//!
//! A small change of the heart or the tree leaves the system nearly as it was. The factorised
//! system then gives the changed flow to first order by one substitution, which is how calibration
//! gets its derivatives.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::{
    spectrum::{POINTS, Wave, synthesise},
    sweep::Response,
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
    /// The samples at which the valve is open, and their factorised system.
    open: Vec<usize>,
    system: Option<LU<f64, Dyn, Dyn>>,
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
        if time_s >= self.activation_s {
            return E_MIN;
        }
        let (sine, cosine) = (PI * time_s / self.activation_s).sin_cos();
        E_MIN + (self.e_max - E_MIN) * sine * (0.9 - 0.5 * cosine)
    }

    /// Solves one periodic beat. The search for the open samples starts from those of `near`.
    pub fn eject(&self, tree: &Response, near: Option<&Ejection>) -> Ejection {
        let valve = Valve::new(self, tree);
        let active = ((self.activation_s / valve.step_s).ceil() as usize).min(POINTS);
        let mut open: Vec<usize> = match near {
            Some(near) => near.open.iter().copied().filter(|&i| i < active).collect(),
            None => (active / 4..active * 3 / 4).collect(),
        };
        let mut rounds = 0;
        loop {
            let cost = |row: usize, column: usize| valve.cost(open[row], open[column]);
            let system =
                (!open.is_empty()).then(|| DMatrix::from_fn(open.len(), open.len(), cost).lu());
            let flow = corrected([0.0; POINTS], &valve.drive, &open, system.as_ref());
            let surplus = valve.surplus(&flow, &open);
            let stays_open =
                |&i: &usize| if flow[i] == 0.0 { surplus[i] > 0.0 } else { flow[i] > 0.0 };
            let next: Vec<usize> = (0..active).filter(stays_open).collect();
            rounds += 1;
            if next == open || rounds == ACTIVE_SET_ROUNDS {
                return Ejection { flow: flow.map(|q| q.max(0.0)), open, system };
            }
            open = next;
        }
    }

    /// The flow, to first order, when this heart and tree differ a little from those of `near`.
    pub fn flow_near(&self, tree: &Response, near: &Ejection) -> Wave {
        let surplus = Valve::new(self, tree).surplus(&near.flow, &near.open);
        corrected(near.flow, &surplus, &near.open, near.system.as_ref())
    }
}

/// The balance of pressures across the valve, at each sample.
struct Valve {
    step_s: f64,
    resistance: f64,
    elastance: Wave,
    /// The pressure across the valve if nothing flowed.
    drive: Wave,
    /// The root pressure that follows one sample of unit flow, for two periods.
    kernel: [Wave; 2],
}

impl Valve {
    fn new(heart: &Heart, tree: &Response) -> Self {
        let step_s = tree.period_s / POINTS as f64;
        let elastance: Wave = std::array::from_fn(|i| heart.elastance(i as f64 * step_s));
        Self {
            step_s,
            resistance: heart.resistance,
            elastance,
            drive: elastance.map(|elastance| elastance * heart.preload_ml - tree.venous.0),
            kernel: [synthesise(|k| tree.root_impedance(k) / POINTS as f64); 2],
        }
    }

    /// The pressure that a unit of flow at sample `j` takes from the valve at sample `i`.
    #[inline]
    fn cost(&self, i: usize, j: usize) -> f64 {
        let (emptying, inertia) = (self.elastance[i] * self.step_s, INERTANCE / self.step_s);
        let own = match i.checked_sub(j) {
            Some(0) => self.resistance + inertia + emptying / 2.0,
            Some(1) => emptying - inertia,
            Some(_) => emptying,
            None => 0.0,
        };
        own + self.kernel.as_flattened()[i + POINTS - j]
    }

    /// The drive, less the [`Self::cost`] of a flow that is zero outside `open`.
    fn surplus(&self, flow: &Wave, open: &[usize]) -> Wave {
        let mut surplus = self.drive;
        for &j in open {
            let (echo, flow) = (&self.kernel.as_flattened()[POINTS - j..][..POINTS], flow[j]);
            (0..POINTS).for_each(|i| surplus[i] -= echo[i] * flow);
        }
        let (mut ejected_ml, mut before) = (0.0, 0.0);
        for ((mmhg, &now), elastance) in surplus.iter_mut().zip(flow).zip(&self.elastance) {
            *mmhg -= elastance * (ejected_ml + now * self.step_s / 2.0)
                + self.resistance * now
                + INERTANCE / self.step_s * (now - before);
            (ejected_ml, before) = (ejected_ml + now * self.step_s, now);
        }
        surplus
    }
}

/// A flow with what is needed to use up a surplus of pressure at the open samples.
fn corrected(
    mut flow: Wave,
    surplus: &Wave,
    open: &[usize],
    system: Option<&LU<f64, Dyn, Dyn>>,
) -> Wave {
    let mut change = DVector::from_fn(open.len(), |row, _| surplus[open[row]]);
    if system.is_some_and(|system| system.solve_mut(&mut change)) {
        open.iter().zip(&change).for_each(|(&i, change)| flow[i] += change);
    }
    flow
}
