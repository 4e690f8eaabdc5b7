//! The three ARDS patients of Das et al. 2017: tables S3 and S4, and what our calibration found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    cardiovascular::{Cardiovascular, HEALTHY, KNOBS},
    lungs::Injury,
    quantities::KPa,
    subject::{Subject, WEIGHT_KG},
    ventilator::Ventilator,
};
use crate::sim::SimError;

/// A patient, by the first author of the study that the paper took the data from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Ards {
    /// Moderate ARDS with a high cardiac output
    Biondi,
    /// Moderate ARDS with a normal cardiac output
    Pinsky,
    /// Severe ARDS with a high cardiac output
    Jardin,
}

/// A patient's column of table S3, at no PEEP.
#[derive(Debug, Clone, Copy)]
pub struct Data {
    /// CO.
    pub cardiac_output_l_min: f64,
    /// PaO₂.
    pub pao2: KPa,
    /// PaCO₂.
    pub paco2: KPa,
    fio2: f64,
    tidal_ml_kg: f64,
}

/// What a calibration finds.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    /// VR.
    pub breaths_per_min: f64,
    /// The inspiratory duty cycle.
    pub duty: f64,
    /// RQ.
    pub respiratory_quotient: f64,
    /// VO₂.
    pub oxygen_ml_min: f64,
    /// Hb.
    pub haemoglobin_g_l: f64,
    /// The knobs that are turned from table S4, by name.
    pub cardiovascular: BTreeMap<String, f64>,
    /// One for each alveolar compartment.
    pub injuries: Vec<Injury>,
}

impl Ards {
    /// What was measured.
    pub fn data(self) -> Data {
        let [cardiac_output_l_min, fio2, tidal_ml_kg, pao2, paco2] = match self {
            Self::Biondi => [8.0, 0.5, 12.0, 10.6, 5.0],
            Self::Pinsky => [4.09, 0.45, 10.0, 10.0, 5.3],
            Self::Jardin => [7.3, 1.0, 10.0, 6.6, 3.7],
        };
        Data { cardiac_output_l_min, pao2: KPa(pao2), paco2: KPa(paco2), fio2, tidal_ml_kg }
    }

    /// The patient's column of table S4.
    pub fn published(self) -> Cardiovascular {
        HEALTHY.with(KNOBS.iter().zip(match self {
            Self::Biondi => {
                [2.0, 1.0, 15.0, 9.0, 15.0, 9.0, 12.0, 9.0, 5.0, 5.0, 0.105, 1.0, 80.0, 0.4]
            }
            Self::Pinsky => {
                [3.0, 3.0, 9.0, 11.0, 9.0, 11.0, 11.0, 9.0, 9.0, 9.0, 0.175, 1.0, 80.0, 0.5]
            }
            Self::Jardin => {
                [1.0, 3.0, 10.0, 1.0, 10.0, 1.0, 10.0, 10.0, 10.0, 10.0, 0.1, 0.5, 60.0, 0.5]
            }
        }))
    }

    /// The patient as the stored calibration left them.
    pub fn subject(self) -> Result<Subject, SimError> {
        Ok(self.fitted(&self.stored()?))
    }

    /// That calibration's fit. Each file names the command that wrote it.
    pub fn stored(self) -> Result<Fit, SimError> {
        #[derive(Deserialize)]
        struct Stored {
            fit: Fit,
        }
        let Stored { fit } = serde_json::from_str(match self {
            Self::Biondi => include_str!("../tables/ards-biondi.json"),
            Self::Pinsky => include_str!("../tables/ards-pinsky.json"),
            Self::Jardin => include_str!("../tables/ards-jardin.json"),
        })?;
        Ok(fit)
    }

    /// The patient with some fit.
    pub fn fitted(self, fit: &Fit) -> Subject {
        let (data, healthy) = (self.data(), Subject::HEALTHY);
        let turned =
            KNOBS.iter().filter_map(|knob| Some((knob, *fit.cardiovascular.get(knob.name)?)));
        Subject {
            ventilator: Ventilator {
                tidal_ml: data.tidal_ml_kg * WEIGHT_KG,
                breaths_per_min: fit.breaths_per_min,
                duty: fit.duty,
                fio2: data.fio2,
                ..healthy.ventilator
            },
            injuries: std::array::from_fn(|index| {
                *fit.injuries.get(index).unwrap_or(&Injury::NONE)
            }),
            haemoglobin_g_l: fit.haemoglobin_g_l,
            oxygen_ml_min: fit.oxygen_ml_min,
            respiratory_quotient: fit.respiratory_quotient,
            usual_paco2: data.paco2.into(),
            cardiovascular: self.published().with(turned),
            ..healthy
        }
    }
}
