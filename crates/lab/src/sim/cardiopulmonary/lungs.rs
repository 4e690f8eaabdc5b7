//! A hundred alveolar compartments in parallel: eqs. 1-4, 18-24, 33 and 34 of Das et al. 2017.
//!
//! ```text
//! p = S (v − V_c)² − P_ext,    flow = (p_trachea − p) / R_B
//! R_V = R_V0 δ ((1 + ½ (v / v_FRC − 1)²) (1 + p / q))ⁿ
//! ```
//!
//! A compartment whose P_ext is negative has no rest under that pressure, so it empties and shuts.
//! It opens again when the trachea has stayed over its threshold for long enough. Volumes are of
//! warm, wet gas, and each gas is counted with its share of the vapour.

use chairside_core::units::MmHg;
use serde::{Deserialize, Serialize};

use super::{
    blood::{Blood, DRY_MMHG},
    dead_space::DeadSpace,
    quantities::{CmH2O, Gases},
    ventilator::{Demand, STEP_S},
};

/// N_A.
pub const COMPARTMENTS: usize = 100;
/// A volume in the lungs, as dry gas at 0 °C.
pub const TO_STANDARD: f64 = DRY_MMHG / 760.0 * 273.15 / 310.35;
/// v_FRC and V_c of one compartment.
const RESTING_ML: f64 = 30.0;
const COLLAPSING_ML: f64 = 6.0;
/// S of a healthy compartment, in cmH₂O/ml².
const STIFFNESS: f64 = 0.05;
/// R_B0 of one compartment, and R_u of the tube that they share, in cmH₂O·s/ml.
const BRONCHIAL_RESISTANCE: f64 = 0.612;
const UPPER_RESISTANCE: f64 = 0.004;
/// The ventilator gives up a tidal volume that needs more than this.
const RELIEF: CmH2O = CmH2O(80.0);
/// R_V0, in mmHg·s/ml.
const VASCULAR_RESISTANCE: f64 = 160.0 * COMPARTMENTS as f64 / MmHg::IN_DYN_PER_CM2;
/// The shortest and the longest τ_c. The others lie evenly between, in logarithms.
const OPENING_S: (f64, f64) = (0.1, 10.0);
/// The most that hypoxia adds to δ, and the PO₂ at which it adds half of that.
const CONSTRICTION: f64 = 2.0;
const HALF_CONSTRICTED_MMHG: f64 = 40.0;

/// What disease has made of one compartment. It is stored as `[TOP, k, P_ext]`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(from = "[f64; 3]", into = "[f64; 3]")]
pub struct Injury {
    /// TOP: the pressure in the trachea that opens it.
    pub threshold_cmh2o: f64,
    /// k: S is a healthy compartment's times 2ᵏ.
    pub stiffness: f64,
    /// P_ext: the pull that holds it open. Oedema makes it negative.
    pub outward_cmh2o: f64,
}

impl From<[f64; 3]> for Injury {
    fn from([threshold_cmh2o, stiffness, outward_cmh2o]: [f64; 3]) -> Self {
        Self { threshold_cmh2o, stiffness, outward_cmh2o }
    }
}

impl From<Injury> for [f64; 3] {
    fn from(injury: Injury) -> Self {
        [injury.threshold_cmh2o, injury.stiffness, injury.outward_cmh2o]
    }
}

impl Injury {
    /// A compartment that rests at 30 ml, and never collapses.
    pub const NONE: Self = Self { threshold_cmh2o: 5.0, stiffness: 0.0, outward_cmh2o: 28.8 };
}

/// How inflation narrows the lungs' vessels (eq. 34).
#[derive(Debug, Clone, Copy)]
pub struct Narrowing {
    /// n_pvr.
    pub exponent: f64,
    /// q_pvr.
    pub doubling_cmh2o: f64,
}

#[derive(Debug, Clone, Copy)]
struct Compartment {
    stiffness: f64,
    outward_cmh2o: f64,
    threshold_cmh2o: f64,
    opening_s: f64,
    /// t_o: how much longer the trachea must stay over the threshold. It is open from zero down.
    shut_s: f64,
    gas_ml: Gases,
    /// The [`Self::port`] at the start of this step.
    port: (f64, f64),
    /// δ.
    tone: f64,
    /// 1 / R_V.
    perfusion: f64,
}

impl Compartment {
    fn is_open(&self) -> bool {
        self.shut_s <= 0.0
    }

    /// The pressure inside, and the conductance to it over a step, in which it fills and stiffens.
    fn port(&self) -> (f64, f64) {
        if !self.is_open() {
            return (0.0, 0.0);
        }
        let excess_ml = self.gas_ml.total() - COLLAPSING_ML;
        let filling = STEP_S * self.stiffness * excess_ml.max(0.0);
        (
            self.stiffness * excess_ml * excess_ml - self.outward_cmh2o,
            1.0 / (BRONCHIAL_RESISTANCE + filling),
        )
    }
}

/// The lungs and their airway.
#[derive(Debug, Clone)]
pub struct Lungs {
    compartments: [Compartment; COMPARTMENTS],
    dead_space: DeadSpace,
    /// At the mouth.
    pub airway: CmH2O,
    /// P_lungs: the mean over all compartments, in which a shut one counts as zero.
    pub alveolar: CmH2O,
    /// PVR, in mmHg·s/ml.
    pub vascular_resistance: f64,
}

impl Lungs {
    /// Lungs at rest with no pressure on them, and with one mixture in all that is open.
    pub fn new(injuries: &[Injury; COMPARTMENTS], shares: Gases) -> Self {
        let compartments = std::array::from_fn(|index| {
            let [threshold_cmh2o, k, outward_cmh2o] = injuries[index].into();
            let stiffness = STIFFNESS * k.exp2();
            // The golden ratio spreads any run of neighbours over the whole range.
            let rank = (index as f64 * 0.618_034).fract();
            let opening_s = OPENING_S.0 * (OPENING_S.1 / OPENING_S.0).powf(rank);
            let (shut_s, volume_ml) = match outward_cmh2o > 0.0 {
                true => (0.0, COLLAPSING_ML + (outward_cmh2o / stiffness).sqrt()),
                false => (opening_s, 0.0),
            };
            let empty_cmh2o = stiffness * COLLAPSING_ML * COLLAPSING_ML - outward_cmh2o;
            Compartment {
                stiffness,
                outward_cmh2o,
                threshold_cmh2o: threshold_cmh2o.max(empty_cmh2o),
                opening_s,
                shut_s,
                gas_ml: shares * volume_ml,
                port: (0.0, 0.0),
                tone: 1.0,
                perfusion: 1.0 / VASCULAR_RESISTANCE,
            }
        });
        Self {
            compartments,
            dead_space: DeadSpace::new(shares),
            airway: CmH2O(0.0),
            alveolar: CmH2O(0.0),
            vascular_resistance: VASCULAR_RESISTANCE / COMPARTMENTS as f64,
        }
    }

    /// Takes one step, and returns the volumes that went in at the mouth.
    pub fn ventilate(&mut self, demand: Demand, inspired: Gases) -> Gases {
        let (mut conductance, mut pushed_ml_s, mut sum_cmh2o) = (0.0, 0.0, 0.0);
        for one in &mut self.compartments {
            one.port = one.port();
            let (cmh2o, own) = one.port;
            conductance += own;
            pushed_ml_s += own * cmh2o;
            sum_cmh2o += cmh2o;
        }
        let behind_tube = |mouth: CmH2O| {
            (mouth.0 + UPPER_RESISTANCE * pushed_ml_s) / (1.0 + UPPER_RESISTANCE * conductance)
        };
        let trachea_cmh2o = match demand {
            Demand::Pressure(mouth) => behind_tube(mouth),
            Demand::Flow(ml_s) => ((ml_s + pushed_ml_s) / conductance).min(behind_tube(RELIEF)),
        };
        self.airway =
            CmH2O(trachea_cmh2o + UPPER_RESISTANCE * (conductance * trachea_cmh2o - pushed_ml_s));
        self.alveolar = CmH2O(sum_cmh2o / COMPARTMENTS as f64);
        let inhaled = self.share_out(trachea_cmh2o, inspired);
        for shut in self.compartments.iter_mut().filter(|one| one.gas_ml.total() <= 0.0) {
            let is_forced = trachea_cmh2o >= shut.threshold_cmh2o;
            shut.shut_s = if is_forced { shut.shut_s - STEP_S } else { shut.opening_s };
        }
        inhaled
    }

    /// Moves the gas. Some compartments empty while others fill, so all of it meets at the carina.
    fn share_out(&mut self, trachea_cmh2o: f64, inspired: Gases) -> Gases {
        let (mut carina, mut wanted_ml) = (Gases::default(), 0.0);
        let gain_ml =
            |(cmh2o, conductance): (f64, f64)| STEP_S * conductance * (trachea_cmh2o - cmh2o);
        for one in &mut self.compartments {
            let gain_ml = gain_ml(one.port);
            if gain_ml < 0.0 {
                let given = one.gas_ml * (-gain_ml / one.gas_ml.total()).min(1.0);
                one.gas_ml = one.gas_ml - given;
                carina += given;
            } else {
                wanted_ml += gain_ml;
            }
        }
        let inhaled_ml = wanted_ml - carina.total();
        if inhaled_ml > 0.0 {
            carina += self.dead_space.push(inhaled_ml, inspired);
        }
        let shares = carina * (1.0 / carina.total().max(f64::MIN_POSITIVE));
        for one in &mut self.compartments {
            one.gas_ml += shares * gain_ml(one.port).max(0.0);
        }
        if inhaled_ml > 0.0 {
            inspired * inhaled_ml
        } else {
            self.dead_space.push(inhaled_ml, shares) * -1.0
        }
    }

    /// Brings each vessel's resistance up to date with its compartment's volume and pressure.
    pub fn squeeze(&mut self, narrowing: Narrowing) {
        let mut conductance = 0.0;
        for one in &mut self.compartments {
            let stretch = 1.0 + 0.5 * (one.gas_ml.total() / RESTING_ML - 1.0).powi(2);
            let factor = stretch * (1.0 + one.port().0.max(0.0) / narrowing.doubling_cmh2o);
            let factor =
                if narrowing.exponent == 1.0 { factor } else { factor.powf(narrowing.exponent) };
            one.perfusion = 1.0 / (VASCULAR_RESISTANCE * one.tone * factor);
            conductance += one.perfusion;
        }
        self.vascular_resistance = 1.0 / conductance;
    }

    /// Passes `blood_ml` with the `venous` contents, and moves each vessel's tone the share `haste`
    /// of the way to what its oxygen asks for; a shut compartment feels `venous_o2`. Returns the
    /// standard volumes that the blood took up, and the blood that met no gas.
    pub fn exchange(
        &mut self,
        blood: &Blood,
        blood_ml: f64,
        (venous, venous_o2): (Gases, MmHg),
        haste: f64,
    ) -> (Gases, f64) {
        let (mut taken, mut shunted_ml) = (Gases::default(), 0.0);
        for one in &mut self.compartments {
            let own_ml = blood_ml * one.perfusion * self.vascular_resistance;
            let (volume_ml, mut o2_mmhg) = (one.gas_ml.total(), venous_o2.0);
            if volume_ml > 0.0 {
                // Gas and blood meet at one tension, to which this is a step of Newton's method.
                let mmhg_ml = DRY_MMHG / volume_ml;
                let met = blood.at(one.gas_ml * mmhg_ml);
                let scale = own_ml / TO_STANDARD;
                let given = (met.contents - venous)
                    .zip(met.slopes, |gap, slope| scale * gap / (1.0 + scale * slope * mmhg_ml))
                    .zip(one.gas_ml, |given, held| given.min(held / 2.0));
                o2_mmhg = one.gas_ml.o2 * mmhg_ml;
                one.gas_ml = one.gas_ml - given;
                taken += given;
            } else {
                shunted_ml += own_ml;
            }
            let wanted = 1.0 + CONSTRICTION / (1.0 + (o2_mmhg / HALF_CONSTRICTED_MMHG).powi(4));
            one.tone += haste * (wanted - one.tone);
        }
        (taken * TO_STANDARD, shunted_ml)
    }

    /// Multiplies each compartment's CO₂ at the other gases' expense, as a shortcut to rest.
    pub fn scale_carbon_dioxide(&mut self, factor: f64) {
        for Compartment { gas_ml, .. } in &mut self.compartments {
            let others_ml = gas_ml.o2 + gas_ml.n2;
            if others_ml > 0.0 {
                let added_ml = ((factor - 1.0) * gas_ml.co2).min(others_ml / 2.0);
                *gas_ml =
                    Gases { co2: gas_ml.co2 + added_ml, ..*gas_ml * (1.0 - added_ml / others_ml) };
            }
        }
    }

    /// The share of the compartments that are open.
    pub fn open_share(&self) -> f64 {
        self.compartments.iter().filter(|one| one.is_open()).count() as f64 / COMPARTMENTS as f64
    }

    /// The volumes in the compartments and the airway.
    #[cfg(test)]
    pub fn held_ml(&self) -> Gases {
        self.compartments.iter().fold(self.dead_space.held_ml(), |sum, one| sum + one.gas_ml)
    }
}
