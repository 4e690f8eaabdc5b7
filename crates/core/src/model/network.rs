//! One patient's artery tree as a linear network of transmission lines.
//!
//! The wall follows Wołos et al. 2024: `P = P₀ + f (1 − √(A₀/A))`, with
//! `f = 4/3 (k₁ exp(k₂ r) + k₃)` at each artery's inlet radius. The law is linearised at the mean
//! pressure. [`super::sweep`] solves the network.

use std::{f64::consts::PI, ops::Range};

use super::{
    blood::{DENSITY, VISCOSITY},
    line::Line,
    patient::distension,
    tree::{Artery, Outlet, Site, Tree},
};
use crate::{stats, units::MmHg};

const LINE_CM: f64 = 4.0;
/// Living walls lag the pressure by a few degrees, which damps the tree's resonances.
const WALL_LOSS: f64 = 0.1;

/// The arterial wall's constants.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wall {
    /// The stiffness of large arteries, k₃, in dyn/cm².
    pub k3: f64,
    /// The pressure P₀ at which arteries have their tabulated radii.
    pub reference: MmHg,
    /// The tangent of the viscoelastic loss angle; 0 for an elastic wall.
    pub loss: f64,
    /// Multiplies the tabulated radii at P₀.
    pub lumen: f64,
}

impl Wall {
    /// The 2024 paper's wall, which is the same for everybody.
    pub const WOLOS: Self = Self { k3: 3.46e5, reference: MmHg(97.0), loss: 0.0, lumen: 1.0 };

    /// The wall whose large arteries carry waves at `pwv_m_s` at the pressure `mean`.
    pub fn from_pwv(pwv_m_s: f64, mean: MmHg) -> Self {
        let k3 = 1.5 * DENSITY * (100.0 * pwv_m_s).powi(2);
        Self { k3, reference: mean, loss: WALL_LOSS, lumen: distension(pwv_m_s, mean) }
    }

    /// The stiffness `f`, in mmHg. Small arteries are stiffer.
    fn stiffness(&self, radius_cm: f64) -> f64 {
        4.0 / 3.0 * (3e6 * (-13.5 * radius_cm).exp() + self.k3) / MmHg::IN_DYN_PER_CM2
    }
}

/// How a tabulated tree becomes one patient's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Build {
    /// S: multiplies every length and radius.
    pub scale: f64,
    /// Multiplies the aorta's radii besides.
    pub aortic_widening: f64,
    /// The wall.
    pub wall: Wall,
    /// The pressure that the outlets drain to.
    pub venous: MmHg,
    /// Where the sensor is.
    pub site: Site,
}

/// Factors on every outlet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Periphery {
    /// On the resistance before the compliance.
    pub proximal: f64,
    /// On the resistance after it: the arterioles.
    pub distal: f64,
    /// S_C, on the compliance.
    pub compliance: f64,
}

impl Periphery {
    /// Wołos's S_R, which is on both resistances, and S_C.
    pub const fn wolos(resistance: f64, compliance: f64) -> Self {
        Self { proximal: resistance, distal: resistance, compliance }
    }
}

/// One artery of a network.
#[derive(Debug, Clone)]
pub struct Branch {
    /// The position of the one that feeds it.
    pub parent: Option<usize>,
    lines: Range<usize>,
    /// The bed that it ends in.
    pub outlet: Option<Outlet>,
    /// Whether the pulse passes through it to the sensor.
    pub leads_to_sensor: bool,
    /// Whether it belongs to the sensor's arm, from where that leaves the aorta.
    pub is_in_arm: bool,
    /// Whether it is a part of the aorta.
    pub is_aorta: bool,
    /// The resistance and the inertance of all its lines.
    pub series: (f64, f64),
}

/// The linearised tree.
#[derive(Debug, Clone)]
pub struct Network {
    branches: Vec<Branch>,
    lines: Vec<Line>,
    /// The sensor's artery, and how many of its lines come before the sensor.
    sensor: (usize, usize),
    venous: MmHg,
    aortic_area_cm2: f64,
}

impl Network {
    /// Scales the tree and linearises it at the pressure `mean`.
    pub fn new(tree: &Tree, build: &Build, mean: MmHg) -> Self {
        let mut lines = Vec::new();
        let mut branches = Vec::new();
        let (mut aortic_volume, mut aortic_length) = (0.0, 0.0);
        for artery in tree.arteries() {
            let start = lines.len();
            let area_cm2 = cut(artery, build, mean, &mut lines);
            if artery.is_aorta() {
                aortic_volume += area_cm2 * artery.length_cm;
                aortic_length += artery.length_cm;
            }
            let outlet = artery.outlet.map(|outlet| outlet.sized(build.scale.powi(3)));
            let sum = |of: fn(&Line) -> f64| lines[start..].iter().map(of).sum();
            branches.push(Branch {
                parent: artery.parent,
                lines: start..lines.len(),
                outlet,
                leads_to_sensor: false,
                is_in_arm: false,
                is_aorta: artery.is_aorta(),
                series: (sum(|line| line.resistance), sum(|line| line.inertance)),
            });
        }
        let (sensed, along) = tree.place(build.site);
        let passed = (branches[sensed].lines.len() as f64 * along).round() as usize;
        let mut on_path = Some(sensed);
        while let Some(index) = on_path {
            branches[index].leads_to_sensor = true;
            on_path = branches[index].parent;
        }
        for (index, artery) in tree.arteries().iter().enumerate() {
            branches[index].is_in_arm = branches[index].leads_to_sensor && !artery.is_aorta()
                || artery.parent.is_some_and(|parent| branches[parent].is_in_arm);
        }
        Self {
            branches,
            lines,
            sensor: (sensed, passed),
            venous: build.venous,
            aortic_area_cm2: aortic_volume / aortic_length / tree.aortic_factor().powi(2),
        }
    }

    /// The aorta's cross-section, averaged along its length. It is the anatomical one that the
    /// BCG's laws were fitted with, without [`Tree::aortic_factor`].
    pub fn aortic_area_cm2(&self) -> f64 {
        self.aortic_area_cm2
    }

    /// The time that the pulse's foot takes from the root to the sensor.
    pub fn transit_s(&self) -> f64 {
        let path = self.branches.iter().filter(|branch| branch.leads_to_sensor);
        let to_its_end_s: f64 = path.flat_map(|on| self.lines_of(on)).map(Line::delay_s).sum();
        to_its_end_s - self.beyond_sensor().1.iter().map(Line::delay_s).sum::<f64>()
    }

    /// The arteries, each after its parent.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    /// An artery's lines, from its inlet.
    pub fn lines_of(&self, branch: &Branch) -> &[Line] {
        &self.lines[branch.lines.clone()]
    }

    /// The position of the sensor's artery, and its lines beyond the sensor.
    pub fn beyond_sensor(&self) -> (usize, &[Line]) {
        let (index, passed) = self.sensor;
        (index, &self.lines_of(&self.branches[index])[passed..])
    }

    /// The impedance of the root's own line.
    pub fn characteristic(&self) -> f64 {
        (self.lines[0].inertance / self.lines[0].compliance).sqrt()
    }

    /// The pressure that the outlets drain to.
    pub fn venous(&self) -> MmHg {
        self.venous
    }
}

/// Appends an artery's lines, and returns its mean cross-section in cm².
fn cut(artery: &Artery, build: &Build, mean: MmHg, lines: &mut Vec<Line>) -> f64 {
    let widening = if artery.is_aorta() { build.aortic_widening } else { 1.0 };
    let inlet = artery.inlet_cm * build.scale * widening;
    let stiffness = build.wall.stiffness(inlet);
    // √(A₀/A). The law has a pole at P = P₀ + f, which no living pressure comes near.
    let shrink = (1.0 - (mean.0 - build.wall.reference.0) / stiffness).max(0.3);
    let count = (artery.length_cm * build.scale / LINE_CM).ceil();
    let length = artery.length_cm * build.scale / count;
    stats::mean((0..count as usize).map(|i| {
        let taper = (artery.outlet_cm / artery.inlet_cm).powf((i as f64 + 0.5) / count);
        let area = PI * (inlet * build.wall.lumen * taper / shrink).powi(2);
        lines.push(Line {
            resistance: 8.0 * PI * VISCOSITY * length / (area * area) / MmHg::IN_DYN_PER_CM2,
            inertance: DENSITY * length / area / MmHg::IN_DYN_PER_CM2,
            compliance: 2.0 * area * length / (stiffness * shrink),
            wall_loss: build.wall.loss,
        });
        area
    }))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::model::sweep::{Speeds, Sweep};

    const TABULATED: Periphery = Periphery::wolos(1.0, 1.0);

    fn network(tree: &Tree, pwv_m_s: f64) -> Network {
        let wall = Wall { loss: 0.0, lumen: 1.0, ..Wall::from_pwv(pwv_m_s, MmHg(90.0)) };
        let site = Site::Radial;
        let build = Build { scale: 1.0, aortic_widening: 1.0, wall, venous: MmHg(0.0), site };
        Network::new(tree, &build, MmHg(90.0))
    }

    #[test]
    fn a_matched_tube_delays_the_wave_by_its_length_over_the_pwv() {
        // Two wide tubes of 40 cm end in their own impedance, ρc/A; the sensor is at 76 cm.
        let matched = DENSITY * 800.0 / (PI * 4.0) / MmHg::IN_DYN_PER_CM2;
        let tube = |name: &str, parent, outlet| Artery {
            name: name.to_owned(),
            parent,
            length_cm: 40.0,
            inlet_cm: 2.0,
            outlet_cm: 2.0,
            outlet,
            counts_in_bcg: true,
        };
        let outlet = Outlet { proximal: 0.0, distal: matched, compliance: 0.0 };
        let tubes = vec![tube("aorta", None, None), tube("radial", Some(0), Some(outlet))];
        let network = network(&Tree::new(tubes).unwrap(), 8.0);
        assert!((network.transit_s() - 0.095).abs() < 1e-6);
        let response = <Sweep>::new(&network, 1.0, Speeds::AS_BUILT).respond(TABULATED);
        for k in 1..20 {
            let delayed = Complex64::from_polar(1.0, -TAU * k as f64 * 0.095);
            assert!((response.transfer.at(k) - delayed).norm() < 0.01, "harmonic {k}");
            assert!((response.impedance.at(k) / matched - 1.0).norm() < 0.01, "harmonic {k}");
        }
    }

    #[test]
    fn the_mean_inflow_leaves_through_the_outlets() {
        let tree = Tree::built_in().unwrap();
        let network = network(&tree, 7.0);
        let (_, shares) =
            <Sweep>::new(&network, 0.8, Speeds::AS_BUILT).respond_with_flows(TABULATED);
        let terminal = tree.arteries().iter().zip(&shares).filter(|(a, _)| a.outlet.is_some());
        let total: f64 = terminal.map(|(_, share)| share.at(0).re).sum();
        assert!((total - 1.0).abs() < 1e-9, "{total}");
    }
}
