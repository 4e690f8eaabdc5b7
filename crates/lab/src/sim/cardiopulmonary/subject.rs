//! Who is on the ventilator.

use chairside_core::units::MmHg;

use super::{
    cardiovascular::{Cardiovascular, HEALTHY},
    lungs::{COMPARTMENTS, Injury},
    quantities::CmH2O,
    ventilator::{Ventilation, Ventilator},
};

/// The paper gives tidal volumes by the kilogram, and no weight. This one suits its 5,050 ml of
/// blood.
pub const WEIGHT_KG: f64 = 70.0;

/// Everything that the model needs to know.
#[derive(Debug, Clone, Copy)]
pub struct Subject {
    /// The settings.
    pub ventilator: Ventilator,
    /// Each alveolar compartment.
    pub injuries: [Injury; COMPARTMENTS],
    /// Hb.
    pub haemoglobin_g_l: f64,
    /// VO₂.
    pub oxygen_ml_min: f64,
    /// RQ.
    pub respiratory_quotient: f64,
    /// The PaCO₂ that the kidneys have adapted to.
    pub usual_paco2: MmHg,
    /// The heart and the vessels.
    pub cardiovascular: Cardiovascular,
    /// The blood's volume, as a share of the usual one.
    pub blood_share: f64,
}

impl Subject {
    /// The healthy subject of table S4, on air and with no PEEP. The paper gives neither the
    /// ventilator nor the metabolism, so these are ordinary values.
    pub const HEALTHY: Self = Self {
        ventilator: Ventilator {
            tidal_ml: 6.0 * WEIGHT_KG,
            breaths_per_min: 12.0,
            duty: 1.0 / 3.0,
            peep: CmH2O(0.0),
            fio2: 0.21,
            driving: None,
        },
        injuries: [Injury::NONE; COMPARTMENTS],
        haemoglobin_g_l: 150.0,
        oxygen_ml_min: 245.0,
        respiratory_quotient: 0.8,
        usual_paco2: MmHg(40.0),
        cardiovascular: HEALTHY,
        blood_share: 1.0,
    };

    /// This subject with the ventilator changed, and another share of the usual blood.
    pub fn with(self, changes: Ventilation, blood_share: f64) -> Self {
        Self { ventilator: self.ventilator.with(changes), blood_share, ..self }
    }
}
