//! Who the closed loop stands for: size, age and the walls of the arteries.
//!
//! The tables of Rabineau et al. 2021 describe one woman of 25 years, 172 cm and 71 kg. Another
//! body is hers with lengths in proportion to height, and with every volume, compliance and
//! conductance in proportion to blood volume. Ageing follows eqs. 27-32.

use chairside_core::{
    model::{
        patient::{Patient, Sex},
        tree::Artery,
    },
    stats,
    units::MmHg,
};

use super::Muscle;
use crate::sim::anatomy;

/// Blood's density, in g/ml.
pub const DENSITY_G_ML: f64 = 1.05;
/// The same in mmHg·s²/cm².
pub const DENSITY: f64 = DENSITY_G_ML / MmHg::IN_DYN_PER_CM2;
/// Blood's viscosity, in mmHg·s.
pub const VISCOSITY: f64 = 0.04 / MmHg::IN_DYN_PER_CM2;
const TABLE_HEIGHT_CM: f64 = 172.0;
const TABLE_WEIGHT_KG: f64 = 71.0;
/// As the paper states it. Its eq. 26 gives 2 % less.
const TABLE_BLOOD_ML: f64 = 4440.0;

/// One body.
#[derive(Debug, Clone, Copy)]
pub struct Subject {
    /// Age, sex, height and weight.
    pub patient: Patient,
    /// The share of the blood that stretches the vessels.
    pub stressed_share: f64,
    /// The size of the heart and the circulation, over the usual one for the height and weight.
    pub build: f64,
    /// The aorta's radius, over the table's at this age and size.
    pub aortic_width: f64,
    /// The aorta's mean wave speed; that of the age if `None`.
    pub pwv_m_s: Option<f64>,
    /// What a fistula at the right elbow takes at a mean pressure of 90 mmHg.
    pub fistula_ml_min: f64,
    /// The wave speed in the arms, over the table's.
    pub arm_speed: f64,
    /// The same in the other arteries beyond the aorta.
    pub branch_speed: f64,
    /// The radius of all arteries beyond the aorta, over the table's at this size.
    pub branch_width: f64,
    /// The systemic walls' viscosity, over the usual one.
    pub wall_viscosity: f64,
    /// The systemic beds' compliance, over the table's at this age.
    pub bed_compliance: f64,
    /// How the ventricles contract; as in the paper if `None`.
    pub muscle: Option<Muscle>,
}

/// An artery's wall and lumen at one place, at the reference pressure.
#[derive(Debug, Clone, Copy)]
pub struct Section {
    /// The lumen's radius.
    pub radius_cm: f64,
    /// c₀.
    pub speed_cm_s: f64,
    /// Γ of eq. 14, in mmHg·s·cm.
    pub damping: f64,
}

impl Section {
    /// A₀.
    pub fn area_cm2(&self) -> f64 {
        std::f64::consts::PI * self.radius_cm * self.radius_cm
    }
}

impl Subject {
    /// A healthy body as the paper would model it.
    pub fn healthy(patient: Patient) -> Self {
        Self {
            patient,
            stressed_share: 0.275,
            build: 1.0,
            aortic_width: 1.0,
            pwv_m_s: None,
            fistula_ml_min: 0.0,
            arm_speed: 1.0,
            branch_speed: 1.0,
            branch_width: 1.0,
            wall_viscosity: 1.0,
            bed_compliance: 1.0,
            muscle: None,
        }
    }

    /// The paper's woman at some age.
    pub fn reference(age_y: f64) -> Self {
        Self::healthy(Patient {
            age: age_y.try_into().ok(),
            sex: Some(Sex::Female),
            height: TABLE_HEIGHT_CM.try_into().ok(),
            weight: TABLE_WEIGHT_KG.try_into().ok(),
        })
    }

    /// The total blood volume.
    pub fn blood_ml(&self) -> f64 {
        TABLE_BLOOD_ML * self.size()
    }

    /// Volumes over the table's.
    pub fn size(&self) -> f64 {
        let Self { patient, build, .. } = self;
        build * nadler_ml(patient.sex, patient.height_cm(), patient.weight_kg())
            / nadler_ml(Some(Sex::Female), TABLE_HEIGHT_CM, TABLE_WEIGHT_KG)
    }

    /// Lengths over the table's.
    pub fn stature(&self) -> f64 {
        self.patient.height_cm() / TABLE_HEIGHT_CM
    }

    /// Cross-sections over the table's.
    pub fn bore(&self) -> f64 {
        self.size() / self.stature()
    }

    /// The years since the table's 25.
    pub fn ageing_y(&self) -> f64 {
        self.patient.age_y() - 25.0
    }

    /// The peripheral compliances over those at 25 years (eq. 29). The line would reach zero at
    /// 113 years, so it is held level from 90.
    pub fn peripheral_compliance(&self) -> f64 {
        1.284 - 11.36e-3 * self.patient.age_y().min(90.0)
    }

    /// A systemic artery, `along` of the way down it, before [`Self::pwv_m_s`] is imposed.
    ///
    /// The paper's wall laws are in a supplement. Here the speed goes with the radius to the power
    /// −0.3, through table 5's 5.10 m/s at 1.2 cm, and Γ is 400 g/s plus 100 g·cm/s over the diameter.
    pub fn systemic(&self, artery: &Artery, along: f64) -> Section {
        let mut radius_cm = artery.inlet_cm + along * (artery.outlet_cm - artery.inlet_cm);
        let mut speed_cm_s = 510.0 * (1.2 / radius_cm).powf(0.3);
        if artery.is_aorta() {
            speed_cm_s += 4.15 * self.ageing_y() + 8.3e-2 * self.ageing_y().powi(2);
            radius_cm *= self.patient.aortic_widening() * self.aortic_width;
        } else {
            speed_cm_s *=
                if anatomy::is_in_arm(artery) { self.arm_speed } else { self.branch_speed };
            radius_cm *= self.branch_width;
        }
        radius_cm *= self.bore().sqrt();
        Section {
            radius_cm,
            speed_cm_s,
            damping: self.wall_viscosity * (400.0 + 50.0 / radius_cm) / MmHg::IN_DYN_PER_CM2,
        }
    }

    /// A pulmonary artery. The exponential law for its speed gives back table 3's R₀ = ρc₀/A₀.
    pub fn pulmonary(&self, artery: &Artery) -> Section {
        let stiffness = 1.3e6 * (-7.0 * artery.inlet_cm).exp() + 12.2e4;
        Section {
            radius_cm: artery.inlet_cm * self.bore().sqrt(),
            speed_cm_s: (2.0 / 3.0 * stiffness / DENSITY_G_ML).sqrt(),
            damping: 0.15,
        }
    }

    /// Some measure of the aorta, averaged along it.
    pub fn along_aorta(&self, arteries: &[Artery], measure: impl Fn(Section) -> f64) -> f64 {
        let aorta = || arteries.iter().filter(|artery| artery.is_aorta());
        let mean = |artery| {
            stats::mean((0..8).map(|i| measure(self.systemic(artery, (f64::from(i) + 0.5) / 8.0))))
        };
        aorta().map(|artery| artery.length_cm * mean(artery)).sum::<f64>()
            / aorta().map(|artery| artery.length_cm).sum::<f64>()
    }
}

/// Nadler's blood volume: eq. 26 for a woman, its counterpart for a man, and else their mean.
fn nadler_ml(sex: Option<Sex>, height_cm: f64, weight_kg: f64) -> f64 {
    let cube = (height_cm / 100.0).powi(3);
    let female = 356.1 * cube + 33.08 * weight_kg + 183.3;
    let male = 366.9 * cube + 32.19 * weight_kg + 604.1;
    match sex {
        Some(Sex::Female) => female,
        Some(Sex::Male) => male,
        None => (female + male) / 2.0,
    }
}
