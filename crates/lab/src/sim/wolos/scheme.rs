//! The nonlinear 1-D equations of Wołos et al. 2024, by the two-step Lax-Wendroff scheme.
//!
//! ```text
//! ∂A/∂t + ∂Q/∂x = 0
//! ∂Q/∂t + ∂(Q²/A)/∂x + (A/ρ) ∂P/∂x = −8π (μ/ρ) Q/A
//! P − P₀ = f (1 − √(A₀/A))
//! ```
//!
//! The pressure gradient is differenced as it stands, so a tapering artery at rest stays at rest.
//! The half cells at the ends of the arteries that meet at a node make one finite volume with one
//! pressure. Every flux therefore leaves one volume and enters another, and volume is conserved to
//! rounding, in loops as in trees.
//!
//! All arteries lie end to end in the same arrays, so that each pass is one vectorised loop.
//! Pressures here are in mmHg over P₀.

use std::{f64::consts::PI, ops::Range};

use chairside_core::units::MmHg;

/// Blood's density, in g/ml.
pub const DENSITY_G_ML: f64 = 1.04;
/// The same in mmHg·s²/cm².
pub const DENSITY: f64 = DENSITY_G_ML / MmHg::IN_DYN_PER_CM2;
/// 8πμ/ρ, in cm²/s.
pub const FRICTION: f64 = 8.0 * PI * 0.04 / DENSITY_G_ML;
/// How well a node's pressure must match its volume. The rest is carried into the next step.
const TOLERANCE: f64 = 1e-5;
const NEWTON_ROUNDS: usize = 20;

/// A stretch of artery that tapers exponentially.
#[derive(Debug, Clone, Copy)]
pub struct Tube {
    /// The nodes at its inlet and its outlet.
    pub ends: [usize; 2],
    /// Along the centreline.
    pub length_cm: f64,
    /// At both ends, at P₀.
    pub radii_cm: [f64; 2],
    /// f.
    pub stiffness_mmhg: f64,
    /// How many cells it is cut into.
    pub cells: usize,
}

impl Tube {
    /// The radius at P₀, at a share of the way along.
    pub fn radius_cm(&self, along: f64) -> f64 {
        self.radii_cm[0] * (self.radii_cm[1] / self.radii_cm[0]).powf(along)
    }

    /// The wave speed at a pressure.
    pub fn speed_cm_s(&self, mmhg: f64) -> f64 {
        ((self.stiffness_mmhg - mmhg) / (2.0 * DENSITY)).sqrt()
    }
}

/// The state at the grid's points, or midway between them.
#[derive(Debug, Clone, Default)]
struct State {
    area: Vec<f64>,
    flow: Vec<f64>,
    speed: Vec<f64>,
    mmhg: Vec<f64>,
}

/// The constants at the same places. The last two are zero where a pass must change nothing.
#[derive(Debug, Clone, Default)]
struct Wall {
    rest_area: Vec<f64>,
    stiffness: Vec<f64>,
    /// The pass's time over the cell's length.
    pace: Vec<f64>,
    /// Half the pass's time, times [`FRICTION`].
    drag: Vec<f64>,
}

/// The half cell at one end of a tube.
#[derive(Debug, Clone, Copy)]
struct End {
    tube: usize,
    point: usize,
    middle: usize,
    /// 1 at an outlet, −1 at an inlet.
    sign: f64,
    length_cm: f64,
    pace: f64,
    rest_area: f64,
    /// 1/f.
    softness: f64,
    /// When the step began.
    old_area: f64,
}

/// Where tubes meet.
#[derive(Debug, Clone, Default)]
pub struct Node {
    ends: Vec<End>,
    volume_ml: f64,
    /// The volume that goes with the pressure, and its slope.
    held: (f64, f64),
    /// At the end of the last step.
    pub mmhg: f64,
    /// In the middle of the last step.
    pub middle_mmhg: f64,
    /// From outside, the next step brings in `source − conductance × middle_mmhg`.
    pub source_ml_s: f64,
    /// See [`Self::source_ml_s`].
    pub conductance: f64,
}

/// The arteries and their state.
#[derive(Debug, Clone)]
pub struct Scheme {
    points: (State, Wall),
    middles: (State, Wall),
    /// Each tube's points and the length of its cells.
    tubes: Vec<(Range<usize>, f64)>,
    /// The junctions and the outer ends.
    pub nodes: Vec<Node>,
    step_s: f64,
}

impl Scheme {
    /// The tubes at rest at P₀.
    pub fn new(tubes: &[Tube], nodes: usize, step_s: f64) -> Self {
        let (mut wall, mut middle) = (Wall::default(), Wall::default());
        let (mut nodes, mut spans) = (vec![Node::default(); nodes], Vec::new());
        for (index, tube) in tubes.iter().enumerate() {
            let (first, cell_cm) = (wall.rest_area.len(), tube.length_cm / tube.cells as f64);
            let area = |point: usize| PI * tube.radius_cm(point as f64 / tube.cells as f64).powi(2);
            for point in 0..=tube.cells {
                let inner_s = step_s * f64::from(0 < point && point < tube.cells);
                wall.push(area(point), tube.stiffness_mmhg, inner_s, cell_cm);
                let half_s = step_s / 2.0 * f64::from(point < tube.cells);
                let between = (area(point) + area(point + 1)) / 2.0;
                middle.push(between, tube.stiffness_mmhg, half_s, cell_cm);
            }
            for (node, point, middle, sign) in
                [(tube.ends[0], 0, 0, -1.0), (tube.ends[1], tube.cells, tube.cells - 1, 1.0)]
            {
                nodes[node].ends.push(End {
                    tube: index,
                    point: first + point,
                    middle: first + middle,
                    sign,
                    length_cm: cell_cm / 2.0,
                    pace: 2.0 * step_s / cell_cm,
                    rest_area: area(point),
                    softness: 1.0 / tube.stiffness_mmhg,
                    old_area: area(point),
                });
            }
            spans.push((first..first + tube.cells + 1, cell_cm));
        }
        let at_rest = |wall: Wall| {
            let (area, none) = (wall.rest_area.clone(), vec![0.0; wall.rest_area.len()]);
            (State { area, flow: none.clone(), speed: none.clone(), mmhg: none }, wall)
        };
        let (points, middles) = (at_rest(wall), at_rest(middle));
        let mut scheme = Self { points, middles, tubes: spans, nodes, step_s };
        scheme.raise(0.0);
        scheme
    }

    /// Adds the same pressure everywhere, with the volume that goes with it.
    pub fn raise(&mut self, by_mmhg: f64) {
        let (state, wall) = &mut self.points;
        for i in 0..state.area.len() {
            state.mmhg[i] += by_mmhg;
            state.area[i] = wall.rest_area[i] / (1.0 - state.mmhg[i] / wall.stiffness[i]).powi(2);
        }
        for node in &mut self.nodes {
            node.mmhg += by_mmhg;
            node.held = hold(&node.ends, node.mmhg, &mut state.area);
            node.volume_ml = node.held.0;
        }
    }

    /// Takes one step. The error is a tube at whose end there is no subcritical solution.
    pub fn step(&mut self) -> Result<(), usize> {
        let (State { area, flow, speed, mmhg }, wall) = &mut self.middles;
        pass::<true>(&self.points.0, wall, 0, area, flow, speed, mmhg);
        let (State { area, flow, speed, mmhg }, wall) = &mut self.points;
        pass::<false>(&self.middles.0, wall, 1, area, flow, speed, mmhg);
        let (points, middles) = (&mut self.points.0, &self.middles.0);
        self.nodes.iter_mut().try_for_each(|node| node.step(points, middles, self.step_s))
    }

    /// The pressure at a share of the way along a tube.
    pub fn mmhg(&self, tube: usize, along: f64) -> f64 {
        let values = &self.points.0.mmhg[self.tubes[tube].0.clone()];
        chairside_core::stats::interpolate(values, along * (values.len() - 1) as f64)
    }

    /// The flow, averaged along a tube.
    pub fn flow_ml_s(&self, tube: usize) -> f64 {
        let Range { start, end } = self.tubes[tube].0;
        self.middles.0.flow[start..end - 1].iter().sum::<f64>() / (end - 1 - start) as f64
    }

    /// All the blood in the tubes.
    #[cfg(test)]
    pub fn volume_ml(&self) -> f64 {
        let inner = |(points, cell_cm): &(Range<usize>, f64)| {
            cell_cm * self.points.0.area[points.start + 1..points.end - 1].iter().sum::<f64>()
        };
        self.tubes.iter().map(inner).chain(self.nodes.iter().map(|node| node.volume_ml)).sum()
    }
}

impl Wall {
    fn push(&mut self, rest_area: f64, stiffness: f64, time_s: f64, cell_cm: f64) {
        self.rest_area.push(rest_area);
        self.stiffness.push(stiffness);
        self.pace.push(time_s / cell_cm);
        self.drag.push(time_s / 2.0 * FRICTION);
    }
}

/// Advances the places that lie between those of `from`, starting at `first`. The predictor starts
/// from the mean of both neighbours, and the corrector from the place's own state. The outputs are
/// separate arguments so that the compiler knows they overlap nothing. AVX2 gives the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
#[inline(never)]
fn pass<const IS_PREDICTOR: bool>(
    from: &State,
    wall: &Wall,
    first: usize,
    area: &mut [f64],
    flow: &mut [f64],
    speed: &mut [f64],
    mmhg: &mut [f64],
) {
    let count = from.area.len() - 1;
    let sides = |values| -> (&[f64], &[f64]) {
        let values: &[f64] = values;
        (&values[..count], &values[1..][..count])
    };
    let (a, q, u, p) =
        (sides(&from.area), sides(&from.flow), sides(&from.speed), sides(&from.mmhg));
    let (rest_area, stiffness) =
        (&wall.rest_area[first..][..count], &wall.stiffness[first..][..count]);
    let (pace, drag) = (&wall.pace[first..][..count], &wall.drag[first..][..count]);
    let (area, flow) = (&mut area[first..][..count], &mut flow[first..][..count]);
    let (speed, mmhg) = (&mut speed[first..][..count], &mut mmhg[first..][..count]);
    for i in 0..count {
        let mean_area = 0.5 * (a.0[i] + a.1[i]);
        let (old_area, old_flow) =
            if IS_PREDICTOR { (mean_area, 0.5 * (q.0[i] + q.1[i])) } else { (area[i], flow[i]) };
        let push =
            q.1[i] * u.1[i] - q.0[i] * u.0[i] + mean_area * (p.1[i] - p.0[i]) * (1.0 / DENSITY);
        let new_area = old_area - pace[i] * (q.1[i] - q.0[i]);
        let new_flow = old_flow - pace[i] * push - drag[i] * (u.0[i] + u.1[i]);
        let per_area = 1.0 / new_area;
        (area[i], flow[i], speed[i]) = (new_area, new_flow, new_flow * per_area);
        mmhg[i] = stiffness[i] * (1.0 - (rest_area[i] * per_area).sqrt());
    }
}

/// Gives the ends their areas at a pressure, and returns their volume and its slope.
fn hold(ends: &[End], mmhg: f64, areas: &mut [f64]) -> (f64, f64) {
    ends.iter().fold((0.0, 0.0), |(volume, slope), end| {
        let stretch = 1.0 / (1.0 - mmhg * end.softness);
        areas[end.point] = end.rest_area * stretch * stretch;
        let own = areas[end.point] * end.length_cm;
        (volume + own, slope + 2.0 * own * stretch * end.softness)
    })
}

impl Node {
    /// Finds the pressure by Newton's method, and then the flow at each end.
    fn step(&mut self, points: &mut State, middles: &State, step_s: f64) -> Result<(), usize> {
        let mut arriving = 0.0;
        for end in &mut self.ends {
            arriving += end.sign * middles.flow[end.middle];
            end.old_area = points.area[end.point];
        }
        let (old_mmhg, leak) = (self.mmhg, self.conductance * step_s / 2.0);
        let known_ml = self.volume_ml + (arriving + self.source_ml_s) * step_s - leak * old_mmhg;
        let is_solved = (0..NEWTON_ROUNDS).any(|_| {
            self.mmhg += (known_ml - leak * self.mmhg - self.held.0) / (self.held.1 + leak);
            self.held = hold(&self.ends, self.mmhg, &mut points.area);
            self.volume_ml = known_ml - leak * self.mmhg;
            (self.volume_ml - self.held.0).abs() < TOLERANCE * self.held.0
        });
        self.middle_mmhg = (old_mmhg + self.mmhg) / 2.0;
        let per_s = 1.0 / step_s;
        for &End { tube, point, middle, sign, length_cm, pace, softness, old_area, .. } in
            &self.ends
        {
            let (area, flow, speed) = (points.area[point], points.flow[point], points.speed[point]);
            let fall = self.middle_mmhg - middles.mmhg[middle];
            // Momentum is taken from upstream, or it would feed on itself. It leaves with the
            // end's own flow, and enters with the flow that the half cell's volume accounts for.
            let entering = middles.flow[middle] - sign * length_cm * (area - old_area) * per_s;
            let crossing = if sign * flow > 0.0 { flow } else { entering };
            let per_area = 1.0 / area;
            let push = crossing * crossing * per_area
                - middles.flow[middle] * middles.speed[middle]
                + (area + middles.area[middle]) * fall * (0.5 / DENSITY);
            let flow = flow - sign * pace * push - step_s * FRICTION * speed;
            let speed = flow * per_area;
            (points.flow[point], points.speed[point], points.mmhg[point]) =
                (flow, speed, self.mmhg);
            if !(is_solved && (2.0 * DENSITY * speed * speed + self.mmhg) * softness < 1.0) {
                return Err(tube);
            }
        }
        Ok(())
    }
}
