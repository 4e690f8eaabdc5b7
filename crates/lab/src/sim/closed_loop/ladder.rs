//! A tree of viscoelastic arteries: eqs. 15, 16 and 19 of Rabineau et al. 2021.
//!
//! Each artery is cut into cells. A cell is an inertance and a resistance, which lead from its
//! parent's node to its own. A node is a compliance in series with a dashpot, which is the Voigt
//! wall of eq. 14. An arteriolar bed is one more cell, with R₀ as its resistance, C₁ as its
//! compliance, and a drain through R₁.
//!
//! Time advances by the implicit midpoint rule, which conserves volume exactly and is stable for
//! any step. On a tree its linear system needs one sweep to the root and one back. After the first,
//! the root is a pressure behind a resistance, into which a valve can eject implicitly.

use std::{collections::VecDeque, f64::consts::PI};

use chairside_core::model::tree::Outlet;
use nalgebra::Vector3;

use super::subject::{DENSITY, Section, VISCOSITY};
use crate::sim::Grid;

/// The wall is sampled at this many places in a cell, since some arteries taper steeply.
const SAMPLES: usize = 8;
/// How many places a tree's beds may drain to.
pub const SINKS: usize = 3;

/// An artery as the ladder needs it.
pub struct Branch<'a> {
    /// The position of the one that feeds it.
    pub parent: Option<usize>,
    /// Along the centreline.
    pub length_cm: f64,
    /// The wall at a share of the way along.
    pub section: Box<dyn Fn(f64) -> Section + 'a>,
    /// What its end feeds besides other arteries.
    pub beds: Vec<Bed>,
}

/// A Windkessel, and where it drains.
#[derive(Debug, Clone, Copy)]
pub struct Bed {
    /// R₀, R₁ and C₁.
    pub outlet: Outlet,
    /// Which of the [`SINKS`].
    pub sink: usize,
    /// Whether R₁ follows the vasomotor tone.
    pub has_tone: bool,
}

/// A cell's constants, in mmHg, ml and s.
#[derive(Debug, Clone, Copy, Default)]
struct Cell {
    inertance: f64,
    /// With Poiseuille's profile.
    resistance: f64,
    compliance: f64,
    /// The compliance times the wall's retardation time.
    lag: f64,
    /// `None` for the root's node and for a bed.
    artery: Option<usize>,
    bed: Option<Bed>,
}

/// What the sweeps use of a cell, and its state.
#[derive(Debug, Clone, Copy, Default)]
struct Rung {
    parent: usize,
    /// Of the node's own wall, over half a step.
    wall_admittance: f64,
    /// Of the node with everything beyond it.
    node_resistance: f64,
    /// Into the cell.
    admittance: f64,
    /// The inertance over half a step.
    momentum: f64,
    /// How far the elastic pressure moves towards the node's in a step.
    yielding: f64,
    elastic_mmhg: f64,
    flow_ml_s: f64,
    /// The flow that the node's neighbours would push into it at zero pressure.
    gathered_ml_s: f64,
    /// The node's pressure with no inflow; then, after the second sweep, in the middle of the step.
    mmhg: f64,
    middle_ml_s: f64,
}

/// The tree and its state.
#[derive(Debug, Clone)]
pub struct Ladder {
    cells: Vec<Cell>,
    rungs: Vec<Rung>,
    /// Each bed's cell, its sink and its conductance.
    drains: Vec<(usize, usize, f64)>,
    /// Each artery's cells, from its inlet.
    arteries: Vec<Vec<usize>>,
    /// Each artery's ζ, and its entrance length over its own for each ml/s.
    profiles: Vec<(f64, f64)>,
    reference_mmhg: f64,
    step_s: f64,
}

impl Ladder {
    /// Cuts the branches into cells, all at rest at P_ref, which is `mmhg`. The root comes first.
    pub fn new(branches: &[Branch], grid: Grid, step_s: f64, mmhg: f64) -> Self {
        let (mut cells, mut parents) = (vec![Cell::default()], vec![0]);
        let mut arteries = vec![Vec::new(); branches.len()];
        // Breadth first, so that neighbours in memory do not wait for each other in a sweep.
        let mut waiting = VecDeque::from([(0, 0)]);
        while let Some((index, parent)) = waiting.pop_front() {
            let (branch, own) = (&branches[index], cells.len());
            let count = grid.cells(branch.length_cm);
            let cell = cut(branch, arteries[index].len(), count);
            cells[parent].compliance += cell.compliance;
            cells[parent].lag += cell.lag;
            cells.push(Cell { artery: Some(index), ..cell });
            parents.push(parent);
            arteries[index].push(own);
            if arteries[index].len() < count {
                waiting.push_back((index, own));
                continue;
            }
            let children = (0..branches.len()).filter(|&i| branches[i].parent == Some(index));
            waiting.extend(children.map(|child| (child, own)));
            for &bed in &branch.beds {
                let Outlet { proximal: resistance, compliance, .. } = bed.outlet;
                cells.push(Cell { resistance, compliance, bed: Some(bed), ..Cell::default() });
                parents.push(own);
            }
        }
        let rung = |parent| Rung { parent, elastic_mmhg: mmhg, mmhg, ..Rung::default() };
        // Eq. 12, in which the radius cancels.
        let entrance = |branch: &Branch| DENSITY / (4.0 * PI * VISCOSITY * branch.length_cm);
        let mut ladder = Self {
            cells,
            rungs: parents.into_iter().map(rung).collect(),
            drains: Vec::new(),
            arteries,
            profiles: branches.iter().map(|branch| (2.0, entrance(branch))).collect(),
            reference_mmhg: mmhg,
            step_s,
        };
        ladder.tune(1.0, 1.0);
        ladder
    }

    /// Blunts the velocity profile of each artery that is shorter than its entrance length, given
    /// the mean inflows (eq. 13). It counts from the next [`Self::tune`].
    pub fn update_profiles(&mut self, inflows_ml_s: &[f64]) {
        for ((zeta, entrance), flow) in self.profiles.iter_mut().zip(inflows_ml_s) {
            *zeta = 4.0 * (*entrance * flow).max(1.0).sqrt() - 2.0;
        }
    }

    /// Multiplies the beds' R₁ by `resistance` and the walls' wave speeds by `speed`.
    pub fn tune(&mut self, resistance: f64, speed: f64) {
        let half_s = self.step_s / 2.0;
        let mut beyond = vec![0.0; self.cells.len()];
        self.drains.clear();
        for (index, (cell, rung)) in self.cells.iter().zip(&mut self.rungs).enumerate().rev() {
            let mut compliance = cell.compliance;
            if let Some(Bed { outlet, sink, has_tone }) = cell.bed {
                beyond[index] = 1.0 / (outlet.distal * if has_tone { resistance } else { 1.0 });
                self.drains.push((index, sink, beyond[index]));
            } else {
                compliance /= speed * speed;
            }
            let lagged_s = half_s + cell.lag / cell.compliance;
            let friction = cell.artery.map_or(1.0, |artery| (self.profiles[artery].0 + 2.0) / 4.0);
            rung.wall_admittance = compliance / lagged_s;
            rung.yielding = self.step_s / lagged_s;
            rung.node_resistance = 1.0 / (rung.wall_admittance + beyond[index]);
            rung.momentum = cell.inertance / half_s;
            rung.admittance =
                1.0 / (rung.momentum + friction * cell.resistance + rung.node_resistance);
            beyond[rung.parent] += rung.admittance;
        }
    }

    /// Starts a step. Returns the root's pressure without inflow, and its rise for each ml/s.
    pub fn sweep_in(&mut self, sinks_mmhg: [f64; SINKS]) -> (f64, f64) {
        let rungs = &mut self.rungs[..];
        for &(index, sink, conductance) in &self.drains {
            rungs[index].gathered_ml_s = conductance * sinks_mmhg[sink];
        }
        for index in (0..rungs.len()).rev() {
            let rung = &mut rungs[index];
            let gathered = rung.gathered_ml_s + rung.wall_admittance * rung.elastic_mmhg;
            rung.mmhg = gathered * rung.node_resistance;
            rung.middle_ml_s = rung.admittance * (rung.momentum * rung.flow_ml_s - rung.mmhg);
            let (parent, drawn) = (rung.parent, rung.middle_ml_s);
            rungs[parent].gathered_ml_s -= drawn;
        }
        (rungs[0].mmhg, rungs[0].node_resistance)
    }

    /// Ends the step with a flow into the root, and returns the flows into the sinks.
    pub fn sweep_out(&mut self, inflow_ml_s: f64, sinks_mmhg: [f64; SINKS]) -> [f64; SINKS] {
        let rungs = &mut self.rungs[..];
        rungs[0].advance(inflow_ml_s);
        for index in 1..rungs.len() {
            let upstream_mmhg = rungs[rungs[index].parent].mmhg;
            let rung = &mut rungs[index];
            rung.advance(rung.middle_ml_s + rung.admittance * upstream_mmhg);
        }
        let mut drained = [0.0; SINKS];
        for &(index, sink, conductance) in &self.drains {
            drained[sink] += conductance * (rungs[index].mmhg - sinks_mmhg[sink]);
        }
        drained
    }

    /// The pressure at the root.
    pub fn root_mmhg(&self) -> f64 {
        self.rungs[0].mmhg
    }

    /// The pressure at a share of the way along an artery.
    pub fn mmhg(&self, artery: usize, along: f64) -> f64 {
        let cells = &self.arteries[artery];
        let at = along * cells.len() as f64;
        let cell = (at as usize).min(cells.len() - 1);
        let rung = &self.rungs[cells[cell]];
        rung.mmhg + (cell as f64 + 1.0 - at) * (self.rungs[rung.parent].mmhg - rung.mmhg)
    }

    /// The flow into each artery.
    pub fn inflows_ml_s(&self) -> impl Iterator<Item = f64> {
        self.arteries.iter().map(|cells| self.rungs[cells[0]].middle_ml_s)
    }

    /// The sum over some arteries of each one's mean flow times its chord.
    pub fn moment(&self, chords_cm: &[(usize, [f64; 3])]) -> Vector3<f64> {
        let mut sum = [0.0; 3];
        for &(artery, [x, y, z]) in chords_cm {
            let cells = &self.arteries[artery];
            let total: f64 = cells.iter().map(|&cell| self.rungs[cell].middle_ml_s).sum();
            let flow = total / cells.len() as f64;
            sum = [sum[0] + flow * x, sum[1] + flow * y, sum[2] + flow * z];
        }
        sum.into()
    }

    /// The beds' volume above that at zero pressure, and the arteries' above that at P_ref, which
    /// is as far down as their law is known.
    pub fn stressed_ml(&self) -> f64 {
        let stressed = |(cell, rung): (&Cell, &Rung)| {
            let slack_mmhg = if cell.bed.is_some() { 0.0 } else { self.reference_mmhg };
            rung.wall_admittance * self.step_s / rung.yielding * (rung.elastic_mmhg - slack_mmhg)
        };
        self.cells.iter().zip(&self.rungs).map(stressed).sum()
    }
}

impl Rung {
    fn advance(&mut self, middle_ml_s: f64) {
        self.middle_ml_s = middle_ml_s;
        self.flow_ml_s = 2.0 * middle_ml_s - self.flow_ml_s;
        self.mmhg += middle_ml_s * self.node_resistance;
        self.elastic_mmhg += self.yielding * (self.mmhg - self.elastic_mmhg);
        self.gathered_ml_s = 0.0;
    }
}

/// Cell `index` of `count`, with the half of its compliance that goes to each end.
fn cut(branch: &Branch, index: usize, count: usize) -> Cell {
    let pieces = (count * SAMPLES) as f64;
    let (length_cm, mut cell) = (branch.length_cm / pieces, Cell::default());
    for piece in index * SAMPLES..(index + 1) * SAMPLES {
        let section = (branch.section)((piece as f64 + 0.5) / pieces);
        let area = section.area_cm2();
        let distension = area / (DENSITY * section.speed_cm_s.powi(2));
        cell.inertance += DENSITY * length_cm / area;
        cell.resistance += 8.0 * PI * VISCOSITY * length_cm / (area * area);
        cell.compliance += distension * length_cm / 2.0;
        cell.lag += distension.powi(2) * length_cm / 2.0 * section.damping / area.powf(1.5);
    }
    cell
}
