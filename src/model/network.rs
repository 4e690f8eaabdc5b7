//! One patient's artery tree as a linear network of transmission lines.
//!
//! The wall follows Wołos et al. 2024: `P = P₀ + f (1 − √(A₀/A))`, with
//! `f = 4/3 (k₁ exp(k₂ r) + k₃)` at each artery's inlet radius. The law is linearised at the mean
//! pressure. For each harmonic, a sweep from the outlets to the root gives the impedance that the
//! heart sees and the transfer of pressure from the root to the sensor.

use std::{
    f64::consts::{PI, TAU},
    ops::Range,
};

use num_complex::Complex64;

use super::{
    flores::{DENSITY, VISCOSITY},
    line::{Line, State},
    spectrum::{HARMONICS, Spectrum},
    tree::{Artery, Outlet, Site, Tree},
};
use crate::{stats, units::MmHg};

const LINE_CM: f64 = 4.0;
/// Lines of `LINE_CM` are accurate up to here; the pulse has no power left well before it.
const TOP_HZ: f64 = 36.0;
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
}

impl Wall {
    /// The 2024 paper's wall, which is the same for everybody.
    pub const WOLOS: Self = Self { k3: 3.46e5, reference: MmHg(97.0), loss: 0.0 };

    /// The wall whose large arteries carry waves at `pwv_m_s` at the pressure `mean`.
    pub fn from_pwv(pwv_m_s: f64, mean: MmHg) -> Self {
        Self { k3: 1.5 * DENSITY * (100.0 * pwv_m_s).powi(2), reference: mean, loss: WALL_LOSS }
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

/// Wołos's factors on every outlet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Periphery {
    /// S_R, on both resistances.
    pub resistance: f64,
    /// S_C, on the compliance.
    pub compliance: f64,
}

#[derive(Debug, Clone)]
struct Branch {
    parent: Option<usize>,
    lines: Range<usize>,
    outlet: Option<Outlet>,
    /// On the way to the sensor: the index of the first line that lies beyond that way.
    path_end: Option<usize>,
}

/// The linearised tree.
#[derive(Debug, Clone)]
pub struct Network {
    branches: Vec<Branch>,
    lines: Vec<Line>,
    venous: MmHg,
    aortic_area_cm2: f64,
}

/// What the network does to a periodic inflow.
#[derive(Debug, Clone)]
pub struct Response {
    /// The heart period.
    pub period_s: f64,
    /// Pressure over flow at the root.
    pub impedance: Spectrum,
    /// Pressure at the sensor over pressure at the root.
    pub transfer: Spectrum,
    /// The impedance of the root's own line, which the tree's tends to at high frequency.
    pub characteristic: f64,
    /// The pressure that remains without any flow.
    pub venous: MmHg,
}

impl Response {
    /// How far harmonic `k` is carried by the sweep: 1, fading to 0 at the top of its range.
    pub fn carried(&self, k: usize) -> f64 {
        let top = (TOP_HZ * self.period_s).min(HARMONICS as f64);
        (4.0 * (1.0 - k as f64 / top)).clamp(0.0, 1.0)
    }

    /// The root impedance at any harmonic: the sweep's, fading into the characteristic one.
    pub fn root_impedance(&self, k: usize) -> Complex64 {
        (self.impedance.at(k) - self.characteristic) * self.carried(k) + self.characteristic
    }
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
            let lines = start..lines.len();
            branches.push(Branch { parent: artery.parent, lines, outlet, path_end: None });
        }
        let (sensed, along) = tree.place(build.site);
        let mut on_path = Some((sensed, along));
        while let Some((index, along)) = on_path {
            let branch = &mut branches[index];
            let passed = (branch.lines.len() as f64 * along).round() as usize;
            branch.path_end = Some(branch.lines.start + passed);
            on_path = branch.parent.map(|parent| (parent, 1.0));
        }
        Self {
            branches,
            lines,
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
        let path = self.branches.iter().filter_map(|b| Some(b.lines.start..b.path_end?));
        path.flatten().map(|line| self.lines[line].delay_s()).sum()
    }

    /// Sweeps the tree for one heart period.
    pub fn respond(&self, periphery: Periphery, period_s: f64) -> Response {
        let (admittances, transfer) = self.sweep(periphery, &frequencies(period_s));
        Response {
            period_s,
            impedance: Spectrum::from_fn(|k| admittances[0].at(k).inv()),
            transfer,
            characteristic: (self.lines[0].inertance / self.lines[0].compliance).sqrt(),
            venous: self.venous,
        }
    }

    /// For each artery, the flow averaged along it when 1 ml/s enters the root.
    #[cfg(test)]
    pub fn flow_shares(&self, periphery: Periphery, period_s: f64) -> Vec<Spectrum> {
        let omega = frequencies(period_s);
        let (admittances, _) = self.sweep(periphery, &omega);
        let mut end_pressures: Vec<Spectrum> = Vec::new();
        let mut shares = Vec::new();
        for (branch, admittance) in self.branches.iter().zip(&admittances) {
            let (mut end, mut share) = (Spectrum::flat(0.0), Spectrum::flat(0.0));
            for (k, &omega) in omega.iter().enumerate() {
                let at_root = admittance.at(k).inv();
                let pressure = branch.parent.map_or(at_root, |parent| end_pressures[parent].at(k));
                let mut state = State { pressure, flow: pressure * admittance.at(k) };
                let mut total = Complex64::ZERO;
                for line in &self.lines[branch.lines.clone()] {
                    let next = line.downstream(omega, state);
                    total += (state.flow + next.flow) / 2.0;
                    state = next;
                }
                end.set(k, state.pressure);
                share.set(k, total / branch.lines.len() as f64);
            }
            end_pressures.push(end);
            shares.push(share);
        }
        shares
    }

    /// The admittance into each artery, and the transfer to the sensor.
    fn sweep(&self, periphery: Periphery, omega: &[f64; HARMONICS]) -> (Vec<Spectrum>, Spectrum) {
        // An entry gathers its children's admittances, and then becomes the artery's own.
        let mut admittances = vec![Spectrum::flat(0.0); self.branches.len()];
        let mut transfer = Spectrum::flat(1.0);
        for (index, branch) in self.branches.iter().enumerate().rev() {
            let mut pressure = Spectrum::flat(1.0);
            let mut flow = match branch.outlet {
                Some(outlet) => Spectrum::from_fn(|k| {
                    admittances[index].at(k) + windkessel(outlet, periphery, omega[k])
                }),
                None => admittances[index],
            };
            let mut at_path_end = pressure;
            for position in branch.lines.clone().rev() {
                let line = self.lines[position];
                for (k, &omega) in omega.iter().enumerate() {
                    let state =
                        line.upstream(omega, State { pressure: pressure.at(k), flow: flow.at(k) });
                    pressure.set(k, state.pressure);
                    flow.set(k, state.flow);
                }
                if branch.path_end == Some(position) {
                    at_path_end = pressure;
                }
            }
            if branch.path_end.is_some() {
                transfer =
                    Spectrum::from_fn(|k| transfer.at(k) * at_path_end.at(k) / pressure.at(k));
            }
            let own = Spectrum::from_fn(|k| flow.at(k) / pressure.at(k));
            admittances[index] = own;
            if let Some(parent) = branch.parent {
                admittances[parent] = Spectrum::from_fn(|k| admittances[parent].at(k) + own.at(k));
            }
        }
        (admittances, transfer)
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
        let area = PI * (inlet * taper / shrink).powi(2);
        lines.push(Line {
            resistance: 8.0 * PI * VISCOSITY * length / (area * area) / MmHg::IN_DYN_PER_CM2,
            inertance: DENSITY * length / area / MmHg::IN_DYN_PER_CM2,
            compliance: 2.0 * area * length / (stiffness * shrink),
            wall_loss: build.wall.loss,
        });
        area
    }))
}

fn frequencies(period_s: f64) -> [f64; HARMONICS] {
    std::array::from_fn(|k| TAU * (k as f64 / period_s).min(TOP_HZ))
}

/// The admittance of an outlet (eq. 4).
#[inline]
fn windkessel(outlet: Outlet, periphery: Periphery, omega: f64) -> Complex64 {
    let distal = outlet.distal * periphery.resistance;
    let lag = Complex64::new(1.0, omega * distal * outlet.compliance * periphery.compliance);
    lag / (lag * (outlet.proximal * periphery.resistance) + distal)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TABULATED: Periphery = Periphery { resistance: 1.0, compliance: 1.0 };

    fn network(tree: &Tree, pwv_m_s: f64) -> Network {
        let wall = Wall { loss: 0.0, ..Wall::from_pwv(pwv_m_s, MmHg(90.0)) };
        let site = Site::Radial;
        let build = Build { scale: 1.0, aortic_widening: 1.0, wall, venous: MmHg(0.0), site };
        Network::new(tree, &build, MmHg(90.0))
    }

    #[test]
    fn a_matched_tube_delays_the_wave_by_its_length_over_the_pwv() {
        // Two wide tubes of 40 cm end in their own impedance, ρc/A; the sensor is at 76 cm.
        let matched = DENSITY * 800.0 / (PI * 4.0) / MmHg::IN_DYN_PER_CM2;
        let csv = format!(
            "id,name,parent,length_cm,r_in_cm,r_out_cm,r0_mmhg_s_ml,r1_mmhg_s_ml,c1_ml_mmhg\n\
             1,aorta,0,40,2,2,,,\n2,radial,1,40,2,2,0,{matched},0"
        );
        let network = network(&Tree::from_csv(&csv).unwrap(), 8.0);
        assert!((network.transit_s() - 0.095).abs() < 1e-6);
        let response = network.respond(TABULATED, 1.0);
        for k in 1..20 {
            let delayed = Complex64::from_polar(1.0, -TAU * k as f64 * 0.095);
            assert!((response.transfer.at(k) - delayed).norm() < 0.01, "harmonic {k}");
            assert!((response.impedance.at(k) / matched - 1.0).norm() < 0.01, "harmonic {k}");
        }
    }

    #[test]
    fn the_mean_inflow_leaves_through_the_outlets() {
        let tree = Tree::built_in().unwrap();
        let shares = network(&tree, 7.0).flow_shares(TABULATED, 0.8);
        let terminal = tree.arteries().iter().zip(&shares).filter(|(a, _)| a.outlet.is_some());
        let total: f64 = terminal.map(|(_, share)| share.at(0).re).sum();
        assert!((total - 1.0).abs() < 1e-9, "{total}");
    }
}
