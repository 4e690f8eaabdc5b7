//! The tree at one heart period: what it does to each harmonic of the inflow.
//!
//! An artery's lines multiply into one two-port, which depends on the walls and the period but on
//! no outlet:
//!
//! ```text
//! P_in = a P_out + b Q_out,    Q_in = c P_out + d Q_out
//! ```
//!
//! That product is kept for as long as the artery's wall stays the same. A sweep from the outlets
//! to the root is then one division for each artery and harmonic. Every loop here runs across the
//! harmonics of a [`Spectrum`] with no branch, so it compiles to NEON or SSE2, and to AVX2 where
//! the processor has it. No operation is fused or reordered, so all three give the same bits.

use std::{f64::consts::TAU, rc::Rc};

use multiversion::multiversion;
use num_complex::Complex64;

use super::{
    line::{Line, State},
    network::{Branch, Network, Periphery},
    spectrum::{HARMONICS, Spectrum},
    tree::Outlet,
};
use crate::units::MmHg;

/// The network's lines are accurate up to here; the pulse has no power left well before it.
const TOP_HZ: f64 = 36.0;

/// What the network does to a periodic inflow.
#[derive(Debug, Clone)]
pub struct Response<const N: usize = HARMONICS> {
    /// The heart period.
    pub period_s: f64,
    /// Pressure over flow at the root.
    pub impedance: Spectrum<N>,
    /// Pressure at the sensor over pressure at the root.
    pub transfer: Spectrum<N>,
    /// The impedance of the root's own line, which the tree's tends to at high frequency.
    pub characteristic: f64,
    /// The pressure that remains without any flow.
    pub venous: MmHg,
}

impl<const N: usize> Response<N> {
    /// How far harmonic `k` is carried by the sweep: 1, fading to 0 at the top of its range.
    pub fn carried(&self, k: usize) -> f64 {
        let top = (TOP_HZ * self.period_s).min(N as f64);
        (4.0 * (1.0 - k as f64 / top)).clamp(0.0, 1.0)
    }

    /// The root impedance at any harmonic: the sweep's, fading into the characteristic one.
    pub fn root_impedance(&self, k: usize) -> Complex64 {
        (self.impedance.at(k) - self.characteristic) * self.carried(k) + self.characteristic
    }

    /// Harmonic `k` of the pressure at the root, from that harmonic of the inflow.
    pub fn central(&self, k: usize, flow: Complex64) -> Complex64 {
        self.root_impedance(k) * flow + self.resting(k)
    }

    /// The same at the sensor.
    pub fn sensed(&self, k: usize, flow: Complex64) -> Complex64 {
        self.transfer.at(k) * self.carried(k) * self.root_impedance(k) * flow + self.resting(k)
    }

    fn resting(&self, k: usize) -> f64 {
        if k == 0 { self.venous.0 } else { 0.0 }
    }
}

/// Factors on the speed of waves. They leave the lumen as it is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Speeds {
    /// In every artery.
    pub everywhere: f64,
    /// In the sensor's arm besides.
    pub arm: f64,
    /// In the aorta besides.
    pub aorta: f64,
}

impl Speeds {
    /// The network's own speeds.
    pub const AS_BUILT: Self = Self { everywhere: 1.0, arm: 1.0, aorta: 1.0 };

    /// The factor on an artery's compliance.
    fn softening(self, branch: &Branch) -> f64 {
        let own = match branch {
            Branch { is_in_arm: true, .. } => self.arm,
            Branch { is_aorta: true, .. } => self.aorta,
            _ => 1.0,
        };
        (self.everywhere * own).powi(-2)
    }
}

#[derive(Debug)]
struct TwoPort<const N: usize> {
    a: Spectrum<N>,
    b: Spectrum<N>,
    c: Spectrum<N>,
    d: Spectrum<N>,
}

/// A network's arteries as two-ports.
#[derive(Debug, Clone)]
pub struct Sweep<'a, const N: usize = HARMONICS> {
    network: &'a Network,
    period_s: f64,
    omega: [f64; N],
    speeds: Speeds,
    ports: Vec<Rc<TwoPort<N>>>,
    /// From the sensor to the end of its artery.
    beyond_sensor: Rc<TwoPort<N>>,
}

impl<'a, const N: usize> Sweep<'a, N> {
    /// Prepares the sweeps of one heart period.
    pub fn new(network: &'a Network, period_s: f64, speeds: Speeds) -> Self {
        Self::sharing(network, period_s, speeds, None)
    }

    /// The same at other speeds. The two-ports that those leave alone are shared.
    pub fn at(&self, speeds: Speeds) -> Self {
        Self::sharing(self.network, self.period_s, speeds, Some(self))
    }

    fn sharing(network: &'a Network, period_s: f64, speeds: Speeds, old: Option<&Self>) -> Self {
        let omega = std::array::from_fn(|k| TAU * (k as f64 / period_s).min(TOP_HZ));
        let port = |index: usize, lines: &[Line], kept: &dyn Fn(&Self) -> Rc<TwoPort<N>>| {
            let branch = &network.branches()[index];
            let softening = speeds.softening(branch);
            let same = old.filter(|old| old.speeds.softening(branch) == softening);
            same.map_or_else(|| chain(lines, softening, &omega).into(), kept)
        };
        let ports = network.branches().iter().enumerate().map(|(index, branch)| {
            port(index, network.lines_of(branch), &|old| old.ports[index].clone())
        });
        let (sensed, lines) = network.beyond_sensor();
        let beyond_sensor = port(sensed, lines, &|old| old.beyond_sensor.clone());
        Self { network, period_s, omega, speeds, ports: ports.collect(), beyond_sensor }
    }

    /// Sweeps the tree from its outlets to its root.
    pub fn respond(&self, periphery: Periphery) -> Response<N> {
        let (admittances, transfer) = gather(self, periphery);
        self.response(&admittances[0], transfer)
    }

    /// The same, and for each artery the flow averaged along it when 1 ml/s enters the root.
    pub fn respond_with_flows(&self, periphery: Periphery) -> (Response<N>, Vec<Spectrum<N>>) {
        let (admittances, transfer) = gather(self, periphery);
        let response = self.response(&admittances[0], transfer);
        let flows = spread(self, admittances, &response.impedance);
        (response, flows)
    }

    fn response(&self, admittance: &Spectrum<N>, transfer: Spectrum<N>) -> Response<N> {
        Response {
            period_s: self.period_s,
            impedance: Spectrum::from_fn(|k| admittance.at(k).inv()),
            transfer,
            characteristic: self.network.characteristic()
                * self.speeds.everywhere
                * self.speeds.aorta,
            venous: self.network.venous(),
        }
    }
}

/// Turns each artery's admittance into its mean flow, which is the fall in pressure along it over its
/// series impedance.
#[multiversion(targets("x86_64+avx2"))]
fn spread<const N: usize>(
    sweep: &Sweep<N>,
    mut admittances: Vec<Spectrum<N>>,
    at_root: &Spectrum<N>,
) -> Vec<Spectrum<N>> {
    let Sweep { network, omega, ports, .. } = sweep;
    let mut ends: Vec<Spectrum<N>> = Vec::with_capacity(ports.len());
    for ((branch, port), own) in network.branches().iter().zip(ports).zip(&mut admittances) {
        let inlet = branch.parent.map_or(at_root, |parent| &ends[parent]);
        let mut end = *own;
        end.update(|k, admittance| inlet.at(k) * (port.d.at(k) - port.b.at(k) * admittance));
        let (resistance, inertance) = branch.series;
        own.update(|k, _| {
            (inlet.at(k) - end.at(k)) * Complex64::new(resistance, omega[k] * inertance).inv()
        });
        ends.push(end);
    }
    admittances
}

/// The two-port of some lines in a row.
#[multiversion(targets("x86_64+avx2"))]
fn chain<const N: usize>(lines: &[Line], softening: f64, omega: &[f64; N]) -> TwoPort<N> {
    let (one, zero) = (Spectrum::flat(1.0), Spectrum::flat(0.0));
    let mut port = TwoPort { a: one, b: zero, c: zero, d: one };
    for line in lines.iter().rev() {
        let line = Line { compliance: line.compliance * softening, ..*line };
        for (k, &omega) in omega.iter().enumerate() {
            // The columns are what a unit of pressure and a unit of flow at the far end need.
            let first = line.upstream(omega, State { pressure: port.a.at(k), flow: port.c.at(k) });
            let second = line.upstream(omega, State { pressure: port.b.at(k), flow: port.d.at(k) });
            port.a.set(k, first.pressure);
            port.c.set(k, first.flow);
            port.b.set(k, second.pressure);
            port.d.set(k, second.flow);
        }
    }
    port
}

/// The admittance into each artery, and the transfer to the sensor.
#[multiversion(targets("x86_64+avx2"))]
fn gather<const N: usize>(
    sweep: &Sweep<N>,
    periphery: Periphery,
) -> (Vec<Spectrum<N>>, Spectrum<N>) {
    let Sweep { network, omega, ports, beyond_sensor, .. } = sweep;
    // An entry gathers its children's admittances, and then becomes the artery's own.
    let mut admittances = vec![Spectrum::flat(0.0); ports.len()];
    let mut transfer = Spectrum::flat(1.0);
    for (index, (branch, port)) in network.branches().iter().zip(ports).enumerate().rev() {
        let mut load = admittances[index];
        if let Some(outlet) = branch.outlet {
            load.update(|k, children| children + windkessel(outlet, periphery, omega[k]));
        }
        let mut passed = Spectrum::<N>::flat(0.0);
        passed.update(|k, _| (port.a.at(k) + port.b.at(k) * load.at(k)).inv());
        if index == network.beyond_sensor().0 {
            transfer.update(|k, _| beyond_sensor.a.at(k) + beyond_sensor.b.at(k) * load.at(k));
        }
        if branch.leads_to_sensor {
            transfer.update(|k, so_far| so_far * passed.at(k));
        }
        load.update(|k, load| (port.c.at(k) + port.d.at(k) * load) * passed.at(k));
        admittances[index] = load;
        if let Some(parent) = branch.parent {
            admittances[parent].update(|k, siblings| siblings + load.at(k));
        }
    }
    (admittances, transfer)
}

/// The admittance of an outlet (eq. 4 of Wołos et al.).
#[inline(always)]
fn windkessel(outlet: Outlet, periphery: Periphery, omega: f64) -> Complex64 {
    let distal = outlet.distal * periphery.distal;
    let lag = Complex64::new(1.0, omega * distal * outlet.compliance * periphery.compliance);
    lag * (lag * (outlet.proximal * periphery.proximal) + distal).inv()
}
