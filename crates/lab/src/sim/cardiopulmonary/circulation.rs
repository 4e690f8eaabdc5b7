//! A ring of 19 compartments: sections 2 and 3 of Das et al. 2017.
//!
//! ```text
//! P = P_c exp(λ (V − V_u) / (V + V_u)) + P_tp,    F = max(P − P_next, 0) / R
//! ```
//!
//! A ventricle blends its relaxed and its contracted law by the activation. P_tp acts only inside
//! the chest. Each flow is solved against the pressures that it will leave behind, in one sweep
//! round the ring, so that stiff compartments stay stable. What leaves one enters the next.

use std::f64::consts::PI;

use chairside_core::units::MmHg;

use super::cardiovascular::{BLOOD_ML, Cardiovascular, Wall};

const COMPARTMENTS: usize = 19;
/// The left ventricle's place in the ring.
pub const LEFT_VENTRICLE: usize = 0;
/// The systemic artery's.
pub const ARTERY: usize = 1;
/// The first of five arterioles'.
const ARTERIOLES: usize = 2;
/// The first of five venules'.
pub const VENULES: usize = 7;
const VEIN: usize = 12;
/// The right atrium's. From here to the left ventricle, all are in the chest.
pub const RIGHT_ATRIUM: usize = 13;
/// The right ventricle's.
pub const RIGHT_VENTRICLE: usize = 14;
/// The pulmonary artery's. The lungs' capillaries and the pulmonary vein follow.
pub const PULMONARY_ARTERY: usize = 15;
const LUNGS: usize = 16;
/// The left atrium's.
pub const LEFT_ATRIUM: usize = 18;

/// A pressure in mmHg, and how far it moves over a step for each ml/s.
pub type Port = (f64, f64);

/// What carries blood from each compartment to the next.
pub trait Links {
    /// The ventricles' activation at a time into the beat, from 0 to 1.
    fn activation(&self, time_s: f64) -> f64;

    /// The flow out of a compartment over a step. Its port includes its outlet's resistance.
    fn pass(&mut self, _compartment: usize, from: Port, to: Port) -> f64 {
        forwards(from, to)
    }
}

/// The flow through a resistance that lets nothing back (eq. 30).
pub fn forwards(from: Port, to: Port) -> f64 {
    ((from.0 - to.0) * (1.0 / (from.1 + to.1))).max(0.0)
}

/// The paper's links, and its activation: a squared half sine over T_sys.
#[derive(Debug, Clone, Copy)]
pub struct Lumped {
    systole_s: f64,
}

impl Lumped {
    /// For a beat of some length.
    pub fn new(period_s: f64) -> Self {
        Self { systole_s: 0.5 - 0.075 / period_s }
    }
}

impl Links for Lumped {
    fn activation(&self, time_s: f64) -> f64 {
        if time_s < self.systole_s { (PI * time_s / self.systole_s).sin().powi(2) } else { 0.0 }
    }
}

/// What the heart's nerves and the lungs put on the ring during a step.
#[derive(Debug, Clone, Copy)]
pub struct Load {
    /// φ.
    pub activation: f64,
    /// P_tp.
    pub chest: MmHg,
    /// PVR, in mmHg·s/ml.
    pub pulmonary_resistance: f64,
}

/// The ring and its state.
#[derive(Debug, Clone)]
pub struct Circulation {
    walls: [Wall; COMPARTMENTS],
    contracted: [(usize, Wall); 2],
    resistances: [f64; COMPARTMENTS],
    /// Multiplies the ventricles' contracted pressures.
    pub contractility: f64,
    /// Multiplies the systemic veins' pressures.
    pub venous_tone: f64,
    /// The blood in each compartment.
    pub volumes_ml: [f64; COMPARTMENTS],
    /// The pressures over the atmosphere's, at the start of the last step.
    pub mmhg: [f64; COMPARTMENTS],
    /// The flows out of each during it.
    pub flows_ml_s: [f64; COMPARTMENTS],
}

impl Circulation {
    /// A ring with the paper's volume of blood.
    pub fn new(table: &Cardiovascular) -> Self {
        let Cardiovascular { lv, sa, sai, svi, sv, ra, rv, pa, lungs, pv, la, .. } = *table;
        let Cardiovascular { r_lv, r_sa, r_sv, r_ra, r_rv, r_pa, r_pv, r_la, .. } = *table;
        let ring: [_; COMPARTMENTS] = std::array::from_fn(|place| match place {
            LEFT_VENTRICLE => (lv[0], r_lv),
            ARTERY => (sa, r_sa),
            ARTERIOLES..VENULES => (sai, r_sa),
            VENULES..VEIN => (svi, r_sv),
            VEIN => (sv, r_sv),
            RIGHT_ATRIUM => (ra, r_ra),
            RIGHT_VENTRICLE => (rv[0], r_rv),
            PULMONARY_ARTERY => (pa, r_pa),
            LUNGS => (lungs, 0.0),
            LEFT_ATRIUM => (la, r_la),
            _ => (pv, r_pv),
        });
        let mut circulation = Self {
            walls: ring.map(|(wall, _)| wall),
            contracted: [(LEFT_VENTRICLE, lv[1]), (RIGHT_VENTRICLE, rv[1])],
            resistances: ring.map(|(_, resistance)| resistance),
            contractility: 1.0,
            venous_tone: 1.0,
            volumes_ml: ring.map(|(wall, _)| wall.unstressed_ml),
            mmhg: [0.0; COMPARTMENTS],
            flows_ml_s: [0.0; COMPARTMENTS],
        };
        circulation.fill(1.0);
        circulation
    }

    /// Fills or drains the systemic veins, until the ring holds this share of the paper's volume.
    pub fn fill(&mut self, share: f64) {
        let missing_ml = share * BLOOD_ML - self.volumes_ml.iter().sum::<f64>();
        let veins = &mut self.volumes_ml[VENULES..=VEIN];
        let factor = 1.0 + missing_ml / veins.iter().sum::<f64>();
        veins.iter_mut().for_each(|volume_ml| *volume_ml *= factor);
    }

    /// Takes a step.
    pub fn advance(&mut self, load: Load, links: &mut impl Links, step_s: f64) {
        let mut ports = [(0.0, 0.0); COMPARTMENTS];
        for (place, port) in ports.iter_mut().enumerate() {
            *port = self.walls[place].at(self.volumes_ml[place]);
        }
        if load.activation > 0.0 {
            let (slack, taut) = (1.0 - load.activation, load.activation * self.contractility);
            for (place, wall) in self.contracted {
                let (relaxed, contracted) = (ports[place], wall.at(self.volumes_ml[place]));
                ports[place] = (
                    slack * relaxed.0 + taut * contracted.0,
                    slack * relaxed.1 + taut * contracted.1,
                );
            }
        }
        for (place, port) in ports.iter_mut().enumerate() {
            let chest_mmhg = if (ARTERY..=VEIN).contains(&place) { 0.0 } else { load.chest.0 };
            let tone = if (VENULES..=VEIN).contains(&place) { self.venous_tone } else { 1.0 };
            *port = (tone * port.0 + chest_mmhg, tone * port.1 * step_s);
            self.mmhg[place] = port.0;
        }
        self.resistances[LUNGS] = load.pulmonary_resistance;

        let mut inflow = self.flows_ml_s[LEFT_ATRIUM];
        for place in 0..COMPARTMENTS {
            let next = (place + 1) % COMPARTMENTS;
            let (own, beyond) = (ports[place], ports[next]);
            let from = (own.0 + own.1 * inflow, own.1 + self.resistances[place]);
            let to = (beyond.0 - beyond.1 * self.flows_ml_s[next], beyond.1);
            // The law keeps a pressure at no volume, so it alone would let a compartment overdraw.
            inflow = links.pass(place, from, to).min(0.5 / step_s * self.volumes_ml[place]);
            self.flows_ml_s[place] = inflow;
            self.volumes_ml[place] -= inflow * step_s;
            self.volumes_ml[next] += inflow * step_s;
        }
    }

    /// The wave speed that Bramwell and Hill's law gives the systemic artery.
    pub fn pwv_m_s(&self, density_g_ml: f64) -> f64 {
        let volume_ml = self.volumes_ml[ARTERY];
        let modulus = volume_ml * self.walls[ARTERY].at(volume_ml).1 * MmHg::IN_DYN_PER_CM2;
        (modulus / density_g_ml).sqrt() / 100.0
    }
}
