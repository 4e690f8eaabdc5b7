//! The circulation's parameters: table S4 of Das et al. 2017, and the ranges of its table S3.

use super::lungs::Narrowing;

/// V_T.
pub const BLOOD_ML: f64 = 5050.0;
/// V_H, V_SA and V_SV.
const HEART_ML: f64 = 0.066 * BLOOD_ML;
const ARTERIES_ML: f64 = 0.24 * BLOOD_ML;
const VEINS_ML: f64 = 0.6 * BLOOD_ML;

/// A compartment's law: `P = P_c exp(λ (V − V_u) / (V + V_u))`.
#[derive(Debug, Clone, Copy)]
pub struct Wall {
    /// P_c.
    pub mmhg: f64,
    /// λ.
    pub steepness: f64,
    /// V_u, at which the pressure is P_c.
    pub unstressed_ml: f64,
}

impl Wall {
    /// The pressure across it at a volume, and the elastance there.
    pub fn at(&self, volume_ml: f64) -> (f64, f64) {
        let inverse = 1.0 / (volume_ml + self.unstressed_ml);
        let mmhg = self.mmhg * (self.steepness * (volume_ml - self.unstressed_ml) * inverse).exp();
        (mmhg, 2.0 * mmhg * self.steepness * self.unstressed_ml * inverse * inverse)
    }
}

/// One column of table S4, under its subscripts. A resistance is in mmHg·s/ml, and lies at the
/// outlet of the compartment that it is named for.
#[derive(Debug, Clone, Copy)]
pub struct Cardiovascular {
    /// The pulse rate, which the table lacks.
    pub rate_bpm: f64,
    /// γ_pvr: the share of the alveolar pressure that the heart and the lungs' vessels feel.
    pub splinting: f64,
    /// n_pvr and q_pvr.
    pub narrowing: Narrowing,
    /// The left ventricle, relaxed and contracted.
    pub lv: [Wall; 2],
    /// The right ventricle, relaxed and contracted.
    pub rv: [Wall; 2],
    /// The left atrium.
    pub la: Wall,
    /// The right atrium.
    pub ra: Wall,
    /// The systemic artery.
    pub sa: Wall,
    /// Each of the five arterioles.
    pub sai: Wall,
    /// Each of the five venules.
    pub svi: Wall,
    /// The systemic vein.
    pub sv: Wall,
    /// The pulmonary artery.
    pub pa: Wall,
    /// The lungs' capillaries.
    pub lungs: Wall,
    /// The pulmonary vein.
    pub pv: Wall,
    /// The aortic valve.
    pub r_lv: f64,
    /// The systemic artery, and each arteriole.
    pub r_sa: f64,
    /// The systemic vein, and each venule.
    pub r_sv: f64,
    /// The tricuspid valve.
    pub r_ra: f64,
    /// The pulmonary valve.
    pub r_rv: f64,
    /// The pulmonary artery.
    pub r_pa: f64,
    /// The pulmonary vein.
    pub r_pv: f64,
    /// The mitral valve.
    pub r_la: f64,
}

const fn wall(mmhg: f64, steepness: f64, unstressed_ml: f64) -> Wall {
    Wall { mmhg, steepness, unstressed_ml }
}

/// The healthy column. `docs/ventilation.md` says why the ventricles and R_rv differ from the print.
pub const HEALTHY: Cardiovascular = Cardiovascular {
    rate_bpm: 78.0,
    splinting: 0.5,
    narrowing: Narrowing { exponent: 1.0, doubling_cmh2o: 60.0 },
    lv: [wall(2.0, 10.0, 0.32 * HEART_ML), wall(110.0, 5.0, 0.32 * HEART_ML - 40.0)],
    rv: [wall(2.0, 10.0, 0.38 * HEART_ML), wall(30.0, 5.0, 0.38 * HEART_ML - 40.0)],
    la: wall(5.0, 9.0, 0.15 * HEART_ML),
    ra: wall(5.0, 9.0, 0.15 * HEART_ML),
    sa: wall(110.0, 10.0, 0.5 * ARTERIES_ML),
    sai: wall(20.0, 10.0, 0.1 * ARTERIES_ML),
    svi: wall(1.6, 10.0, 0.07 * VEINS_ML),
    sv: wall(8.0, 10.0, 0.65 * VEINS_ML),
    pa: wall(15.0, 5.0, 0.023 * BLOOD_ML),
    lungs: wall(13.0, 5.0, 0.013 * BLOOD_ML),
    pv: wall(12.0, 11.0, 0.054 * BLOOD_ML),
    r_lv: 0.01,
    r_sa: 0.14,
    r_sv: 0.0007,
    r_ra: 0.001,
    r_rv: 0.0015,
    r_pa: 0.005,
    r_pv: 0.0056,
    r_la: 0.008,
};

/// A parameter that can be turned by name.
#[derive(Debug, Clone, Copy)]
pub struct Knob {
    /// The paper's symbol, spelt out.
    pub name: &'static str,
    /// Where it is kept.
    pub of: fn(&mut Cardiovascular) -> &mut f64,
    /// The range that a calibration may search.
    pub range: Option<(f64, f64)>,
}

const fn knob(
    name: &'static str,
    of: fn(&mut Cardiovascular) -> &mut f64,
    range: Option<(f64, f64)>,
) -> Knob {
    Knob { name, of, range }
}

const STEEPNESS: Option<(f64, f64)> = Some((1.0, 15.0));

/// Every parameter but the volumes. The first fourteen are those in which table S4's ARDS patients
/// differ, in the order of table S3.
pub const KNOBS: [Knob; 38] = [
    knob("p_lv_dys", |all| &mut all.lv[0].mmhg, Some((1.0, 5.0))),
    knob("p_rv_dys", |all| &mut all.rv[0].mmhg, Some((1.0, 5.0))),
    knob("lambda_lv_dys", |all| &mut all.lv[0].steepness, STEEPNESS),
    knob("lambda_lv_sys", |all| &mut all.lv[1].steepness, STEEPNESS),
    knob("lambda_rv_dys", |all| &mut all.rv[0].steepness, STEEPNESS),
    knob("lambda_rv_sys", |all| &mut all.rv[1].steepness, STEEPNESS),
    knob("lambda_sa", |all| &mut all.sa.steepness, STEEPNESS),
    knob("lambda_pa", |all| &mut all.pa.steepness, STEEPNESS),
    knob("lambda_lungs", |all| &mut all.lungs.steepness, STEEPNESS),
    knob("lambda_pv", |all| &mut all.pv.steepness, STEEPNESS),
    knob("r_sa", |all| &mut all.r_sa, Some((0.05, 0.2))),
    // These two steer blood between open and shut compartments, and so would undo stage 1.
    knob("n_pvr", |all| &mut all.narrowing.exponent, None),
    knob("q_pvr", |all| &mut all.narrowing.doubling_cmh2o, None),
    knob("gamma_pvr", |all| &mut all.splinting, Some((0.1, 0.8))),
    knob("pulse_rate_bpm", |all| &mut all.rate_bpm, Some((60.0, 130.0))),
    knob("p_lv_sys", |all| &mut all.lv[1].mmhg, None),
    knob("p_rv_sys", |all| &mut all.rv[1].mmhg, None),
    knob("p_la", |all| &mut all.la.mmhg, None),
    knob("p_ra", |all| &mut all.ra.mmhg, None),
    knob("p_sa", |all| &mut all.sa.mmhg, None),
    knob("p_sai", |all| &mut all.sai.mmhg, None),
    knob("p_svi", |all| &mut all.svi.mmhg, None),
    knob("p_sv", |all| &mut all.sv.mmhg, None),
    knob("p_pa", |all| &mut all.pa.mmhg, None),
    knob("p_lungs", |all| &mut all.lungs.mmhg, None),
    knob("p_pv", |all| &mut all.pv.mmhg, None),
    knob("lambda_la", |all| &mut all.la.steepness, None),
    knob("lambda_ra", |all| &mut all.ra.steepness, None),
    knob("lambda_sai", |all| &mut all.sai.steepness, None),
    knob("lambda_svi", |all| &mut all.svi.steepness, None),
    knob("lambda_sv", |all| &mut all.sv.steepness, None),
    knob("r_lv", |all| &mut all.r_lv, None),
    knob("r_sv", |all| &mut all.r_sv, None),
    knob("r_ra", |all| &mut all.r_ra, None),
    knob("r_rv", |all| &mut all.r_rv, None),
    knob("r_pa", |all| &mut all.r_pa, None),
    knob("r_pv", |all| &mut all.r_pv, None),
    knob("r_la", |all| &mut all.r_la, None),
];

impl Knob {
    /// Its value in a column.
    pub fn value(&self, mut column: Cardiovascular) -> f64 {
        *(self.of)(&mut column)
    }
}

impl Cardiovascular {
    /// This column with some knobs turned.
    pub fn with<'a>(mut self, values: impl IntoIterator<Item = (&'a Knob, f64)>) -> Self {
        values.into_iter().for_each(|(knob, value)| *(knob.of)(&mut self) = value);
        self
    }
}
