//! The artery under a cuff: eqs. 6 and 7 of the supplement in which Wołos et al. model cuffs.
//!
//! ```text
//! A = d ln(a P_T + b) / (1 + exp(−c P_T))      Drzewiecki's law, for the transmural pressure P_T
//! P_T = P₀ + P_new + g f (1 − √(A₀/A))         the elastic law, rescaled
//! ```
//!
//! The first is fitted to the artery's own law from 80 to 120 mmHg. For each cuff pressure, the
//! second is laid through it at the expected mean `P_T`, with the slope of its chord over ±20 mmHg.
//! That law balloons without limit at some pressure, which two bounds deal with: it is at least
//! 20 mmHg over the cuff's, and the artery is never wider than it would be without a cuff.
//!
//! A collapsed artery is nearly all friction, and its flow may be supercritical; Lax-Wendroff
//! takes neither. So this stretch is a chain of finite volumes with implicit friction, a viscous
//! wall, and a jet's loss wherever the lumen changes.

use std::{f64::consts::PI, str::FromStr};

use chairside_core::{
    model::tree::Artery,
    stats,
    units::{Impossible, typed_number},
};

use super::scheme::{DENSITY, FRICTION, Node, Tube};
use crate::sim::anatomy::is_left;

/// The part of the artery that a cuff covers, as shares of its length: about 13 cm.
pub const COVERED: [f64; 2] = [0.35, 0.65];
/// Drzewiecki's c, in 1/mmHg. The range of the fit says nothing about collapse, so this is a choice.
const COLLAPSE: f64 = 0.1;
/// The wall's viscosity, in mmHg·s for a change of A₀. Without it a closing artery flutters.
const DAMPING: f64 = 0.75;
/// The chain's cells on any grid. Shorter ones would need the viscosity implicit too.
const CELLS: usize = 8;
/// The smallest lumen, as a share of A₀.
const SHUT: f64 = 0.005;
/// The rescaled law follows Drzewiecki's this far on both sides of the mean.
const REACH_MMHG: f64 = 20.0;

/// Where a cuff is worn. The tonometer is on the left arm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Limb {
    LeftArm,
    RightArm,
    LeftLeg,
    RightLeg,
}

impl Limb {
    /// Whether this limb's cuff lies over an artery.
    pub fn covers(self, artery: &Artery) -> bool {
        let is_main = match self {
            Self::LeftArm | Self::RightArm => artery.name.contains("brachial"),
            Self::LeftLeg | Self::RightLeg => artery.name.get(2..) == Some("femoral"),
        };
        is_main && is_left(artery) == matches!(self, Self::LeftArm | Self::LeftLeg)
    }
}

/// A cuff and its pressure, written `left-arm=150`.
#[derive(Debug, Clone, Copy)]
pub struct Cuff {
    /// Where it is.
    pub limb: Limb,
    /// How far it is inflated.
    pub mmhg: f64,
}

impl FromStr for Cuff {
    type Err = Impossible;

    fn from_str(text: &str) -> Result<Self, Impossible> {
        let form = || {
            let limbs = "left-arm, right-arm, left-leg or right-leg";
            Impossible(format!("a cuff is written like left-arm=150, with {limbs}"))
        };
        let (limb, mmhg) = text.split_once('=').ok_or_else(form)?;
        let limb = clap::ValueEnum::from_str(limb.trim(), true).map_err(|_| form())?;
        match typed_number(mmhg)? {
            mmhg @ 0.0..=300.0 => Ok(Self { limb, mmhg }),
            mmhg => Err(Impossible(format!("a cuff holds from 0 to 300 mmHg, not {mmhg}"))),
        }
    }
}

impl Cuff {
    /// Its pressure in an automatic measurement that starts at time 0: up in 8 s, down at 4 mmHg/s,
    /// and let go at 50 mmHg.
    pub fn measuring(&self, time_s: f64) -> f64 {
        let falling = self.mmhg - 4.0 * (time_s - 8.0);
        let dumped = falling - 12.0 * (self.mmhg.min(50.0) - falling);
        (self.mmhg * time_s / 8.0).min(falling).min(dumped).max(0.0)
    }
}

/// Drzewiecki's law, for the area over A₀.
#[derive(Debug, Clone, Copy)]
pub struct Collapse {
    a: f64,
    b: f64,
    d: f64,
}

impl Collapse {
    /// The least-squares fit to an elastic law: a search over `a` and `b`, with `d` in closed form.
    pub fn fitted(stiffness_mmhg: f64, reference_mmhg: f64) -> Self {
        let pressures = [80.0, 85.0, 90.0, 95.0, 100.0, 105.0, 110.0, 115.0, 120.0];
        let elastic =
            pressures.map(|mmhg| (1.0 - (mmhg - reference_mmhg) / stiffness_mmhg).powi(-2));
        let attempt = |index: usize| {
            let a = 1e-4 * 1.2f64.powi((index / 100) as i32);
            // The logarithm reaches zero from 20 to 2,400 mmHg below zero.
            let law = Self { a, b: 1.0 + a * 20.0 * 1.05f64.powi((index % 100) as i32), d: 1.0 };
            let pairs = || pressures.iter().map(|&mmhg| law.unbounded(mmhg)).zip(elastic);
            let d =
                pairs().map(|(x, y)| x * y).sum::<f64>() / pairs().map(|(x, _)| x * x).sum::<f64>();
            (Self { d, ..law }, stats::rms(pairs().map(|(x, y)| d * x - y)))
        };
        attempt(stats::argmax(0..4000, |index| -attempt(index).1).unwrap_or(0)).0
    }

    fn unbounded(&self, mmhg: f64) -> f64 {
        self.d * (self.a * mmhg + self.b).max(1.0).ln() / (1.0 + (-COLLAPSE * mmhg).exp())
    }

    /// The area over A₀ at a transmural pressure.
    pub fn area(&self, mmhg: f64) -> f64 {
        self.unbounded(mmhg).max(SHUT)
    }
}

/// The stretch of artery under one cuff. Its pressures are over P₀, which is the expected mean.
#[derive(Debug, Clone)]
pub struct Squeezed {
    /// The cuff.
    pub cuff: Cuff,
    tube: Tube,
    law: Collapse,
    reference_mmhg: f64,
    /// The pressure is `headroom − slope √(A₀/A)`: these are `P_new + P_cuff + g f` and `g f`.
    rescaled_mmhg: (f64, f64),
    /// A₀ and A of each cell.
    areas_cm2: Vec<(f64, f64)>,
    /// Before each cell, and after the last.
    flows_ml_s: Vec<f64>,
    /// Each flow times its inertance. Carrying this over lets a flow shrink with its lumen, so
    /// that no cell is pumped dry.
    impulses: Vec<f64>,
}

impl Squeezed {
    /// The stretch `tube` under a slack cuff.
    pub fn new(cuff: Cuff, tube: Tube, reference_mmhg: f64) -> Self {
        let tube = Tube { cells: CELLS, ..tube };
        let area = |cell| PI * tube.radius_cm((cell as f64 + 0.5) / tube.cells as f64).powi(2);
        let mut squeezed = Self {
            cuff,
            tube,
            law: Collapse::fitted(tube.stiffness_mmhg, reference_mmhg),
            reference_mmhg,
            rescaled_mmhg: (0.0, 0.0),
            areas_cm2: (0..tube.cells).map(|cell| (area(cell), area(cell))).collect(),
            flows_ml_s: vec![0.0; tube.cells + 1],
            impulses: vec![0.0; tube.cells + 1],
        };
        squeezed.inflate(0.0);
        squeezed
    }

    /// Rescales the wall's law for a cuff pressure.
    pub fn inflate(&mut self, cuff_mmhg: f64) {
        let narrowing = |off: f64| self.law.area(self.reference_mmhg - cuff_mmhg + off).powf(-0.5);
        let chord =
            2.0 * REACH_MMHG * narrowing(0.0) / (narrowing(-REACH_MMHG) - narrowing(REACH_MMHG));
        let is_shut = self.law.area(self.reference_mmhg - cuff_mmhg - REACH_MMHG) == SHUT;
        let opens_mmhg = cuff_mmhg - self.reference_mmhg + REACH_MMHG;
        let headroom = if is_shut { opens_mmhg } else { chord.max(opens_mmhg) };
        self.rescaled_mmhg = (headroom, headroom / narrowing(0.0));
    }

    /// Takes a step, and makes its flows the sources of the nodes at both ends.
    pub fn step(&mut self, nodes: &mut [Node], step_s: f64) {
        let ([inlet, outlet], (headroom, slope)) = (self.tube.ends, self.rescaled_mmhg);
        let cell_cm = self.tube.length_cm / self.tube.cells as f64;
        // The pressure, the area, and the length up to the next face.
        let gains: [f64; CELLS] =
            std::array::from_fn(|cell| self.flows_ml_s[cell] - self.flows_ml_s[cell + 1]);
        let half = |(&(rest, area), gain_ml_s): (&(f64, f64), f64)| {
            let viscous = DAMPING * gain_ml_s / (rest * cell_cm);
            let narrowing = (rest / area).sqrt();
            let free = self.tube.stiffness_mmhg * (1.0 - narrowing);
            (free.max(headroom - slope * narrowing) + viscous, area, cell_cm / 2.0)
        };
        let edge = |node: usize, cell: usize| (nodes[node].mmhg, self.areas_cm2[cell].0, 0.0);
        let mut before = edge(inlet, 0);
        let sides =
            self.areas_cm2.iter().zip(gains).map(half).chain([edge(outlet, self.tube.cells - 1)]);
        for ((flow, impulse), after) in
            self.flows_ml_s.iter_mut().zip(&mut self.impulses).zip(sides)
        {
            let inertances = [before, after].map(|(_, area, length_cm)| DENSITY * length_cm / area);
            let friction = FRICTION * (inertances[0] / before.1 + inertances[1] / after.1);
            let jet = DENSITY / 2.0 * flow.abs() * (1.0 / before.1 - 1.0 / after.1).powi(2);
            let inertance = inertances[0] + inertances[1];
            *flow = (*impulse + (before.0 - after.0) * step_s)
                / (inertance + (friction + jet) * step_s);
            (*impulse, before) = (inertance * *flow, after);
        }
        for ((_, area), flows) in self.areas_cm2.iter_mut().zip(self.flows_ml_s.windows(2)) {
            *area += (flows[0] - flows[1]) * step_s / cell_cm;
        }
        nodes[inlet].source_ml_s = -self.flows_ml_s[0];
        nodes[outlet].source_ml_s = self.flows_ml_s[self.tube.cells];
    }

    /// The blood under the cuff.
    #[cfg(test)]
    pub fn volume_ml(&self) -> f64 {
        self.tube.length_cm * stats::mean(self.areas_cm2.iter().map(|(_, area)| *area))
    }
}
