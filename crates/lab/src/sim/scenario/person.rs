//! Who comes to dialysis: how a seed's patient differs from others of the same age and size.
//!
//! Pressures and fistulas follow 215 stable patients ("Systemic haemodynamics in haemodialysis:
//! intradialytic changes and prognostic significance"): 134/66 mmHg, and 980 ml/min with quartiles
//! of 740 and 1,415. PWV follows Avramovski et al. 2013 (Korean J. Intern. Med. 28:464): 11.2 ±
//! 2.3 m/s at 59 ± 12 years. The other spreads are this project's choices. Each is the SD of a
//! logarithm, cut off at two deviations.

use chairside_core::model::patient::Patient;

use crate::sim::{
    chance::{Chance, Purpose},
    closed_loop::{Muscle, Subject},
};

/// The median of the mean pressure at rest.
const MEAN_MMHG: f64 = 92.0;
/// The share of it that varies, and that share's spread. High pressures reach further than low ones.
const VARYING: (f64, f64) = (0.33, 0.42);
/// The aortic PWV over a healthy person's at the same age, and its spread at one pressure.
const STIFFNESS: (f64, f64) = (1.26, 0.17);
const FASTEST_M_S: f64 = 20.0;
/// The power of the mean pressure that wave speed goes with, and its spread.
const STIFFENING: (f64, f64) = (0.4, 0.25);
const FISTULA_SHARE: f64 = 0.8;
/// A fistula's median flow, and its spread.
const FISTULA_ML_MIN: (f64, f64) = (1000.0, 0.48);
/// The share by which the stressed volume has grown for each l/min through a fistula.
const FILLING_PER_L_MIN: f64 = 0.1;

/// One patient at rest.
#[derive(Debug, Clone, Copy)]
pub struct Person {
    /// The heart and the vessels.
    pub subject: Subject,
    /// The mean pressure that the arterioles are set to give.
    pub mean_mmhg: f64,
    /// The pulse rate, over the usual one for the rhythm.
    pub rate: f64,
    /// The power of the mean pressure that wave speed goes with.
    pub stiffening: f64,
}

/// The middle of the population at an age and a size, without a fistula.
///
/// The table's arteries are a slim young woman's. These give a person of 60 years and 170 cm an
/// ascending aorta of 3.4 cm, and a brachial artery of 5.8 mm at the elbow.
pub fn typical(patient: Patient) -> Subject {
    let healthy = Subject::healthy(patient);
    let years = healthy.ageing_y();
    // Eq. 27 of Rabineau et al. 2021, from 6.2 m/s at 25 years.
    let healthy_m_s = 6.2 + 4.15e-2 * years + 8.3e-4 * years * years;
    Subject {
        stressed_share: 0.29,
        aortic_width: 1.3,
        pwv_m_s: Some(STIFFNESS.0 * healthy_m_s),
        arm_speed: 1.15 + 0.003 * years,
        branch_speed: 1.05 + 0.006 * years,
        branch_width: 1.25,
        wall_viscosity: 3.0,
        bed_compliance: (1.4 - 0.007 * years) / healthy.peripheral_compliance(),
        muscle: Some(Muscle::USUAL),
        ..healthy
    }
}

impl Person {
    /// The seed's patient. A given PWV or fistula takes the place of the drawn one, and changes no
    /// other draw.
    pub fn draw(
        patient: Patient,
        seed: u64,
        pwv_m_s: Option<f64>,
        fistula_ml_min: Option<f64>,
    ) -> Self {
        let (mut chance, usual) = (Chance::new(seed, Purpose::Body), typical(patient));
        let has_fistula = chance.between(0.0, 1.0) < FISTULA_SHARE;
        let drawn_ml_min = FISTULA_ML_MIN.0 * chance.factor(FISTULA_ML_MIN.1);
        let fistula_ml_min = fistula_ml_min.unwrap_or(f64::from(has_fistula) * drawn_ml_min);
        let pressure = 1.0 + VARYING.0 * (chance.factor(VARYING.1) - 1.0);
        let stiffening = STIFFENING.0 * chance.factor(STIFFENING.1);
        let distended = pressure.powf(stiffening);
        let aortic = distended * chance.factor(STIFFNESS.1);
        let filling = (1.0 + FILLING_PER_L_MIN * 1e-3 * fistula_ml_min) * chance.factor(0.09);
        let subject = Subject {
            stressed_share: usual.stressed_share * filling * pressure.sqrt(),
            build: chance.factor(0.06),
            aortic_width: usual.aortic_width * chance.factor(0.07),
            pwv_m_s: pwv_m_s.or(usual.pwv_m_s.map(|m_s| FASTEST_M_S.min(m_s * aortic))),
            fistula_ml_min,
            arm_speed: usual.arm_speed * distended * chance.factor(0.12),
            branch_speed: usual.branch_speed * distended * chance.factor(0.08),
            branch_width: usual.branch_width * chance.factor(0.06),
            wall_viscosity: usual.wall_viscosity * chance.factor(0.4),
            bed_compliance: usual.bed_compliance / pressure * chance.factor(0.3),
            muscle: Some(muscle(&mut chance, pressure)),
            ..usual
        };
        Self { subject, mean_mmhg: MEAN_MMHG * pressure, rate: chance.factor(0.1), stiffening }
    }
}

/// A heart that has grown to meet its usual pressure, which is `pressure` times the population's.
fn muscle(chance: &mut Chance, pressure: f64) -> Muscle {
    let usual = Muscle::USUAL;
    let [opening, closing] = usual.valve_rates;
    Muscle {
        systole_s: usual.systole_s * chance.factor(0.055),
        rise: usual.rise * chance.factor(0.15),
        rise_power: usual.rise_power * chance.factor(0.07),
        drag_s_ml: usual.drag_s_ml * chance.factor(0.25),
        strength: usual.strength * pressure * chance.factor(0.15),
        valve_rates: [opening * chance.factor(0.4), closing * chance.factor(0.25)],
    }
}
