//! What one treatment can take over from the same patient's earlier ones.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Baseline, Dialysis, Limits, Name, Treatment};
use crate::{
    model::{estimator::Arteries, patient::Patient},
    units::{Planned, Weight},
};

/// What is known of a patient from earlier treatments. It counts only once staff have confirmed it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Offer {
    /// The treatments that it comes from.
    pub from: Vec<Name>,
    /// Age, sex, height and weight.
    #[serde(flatten)]
    pub patient: Patient,
    /// The patient's own limits.
    pub limits: Limits,
    /// As in `dialysis`.
    pub dry_weight_kg: Option<Weight>,
    /// As in `dialysis`.
    pub planned_min: Option<Planned>,
    /// They set the level of stroke volume, so that it compares with those treatments'.
    pub arteries: Option<Arteries>,
}

impl Offer {
    /// All that a treatment has to hand on.
    pub fn of(treatment: &Treatment) -> Self {
        Self {
            from: vec![treatment.id.clone()],
            patient: treatment.patient,
            limits: treatment.limits.clone(),
            dry_weight_kg: treatment.dialysis.dry_weight_kg,
            planned_min: treatment.dialysis.planned_min,
            arteries: treatment.arteries,
        }
    }

    /// Whether it has nothing but its sources.
    pub fn is_empty(&self) -> bool {
        *self == Self { from: self.from.clone(), ..Self::default() }
    }

    /// This, with an older one filling what it lacks. The older's sources count if it gave anything.
    pub fn or(self, older: Self) -> Self {
        let mut both = Self {
            from: self.from.clone(),
            patient: self.patient.or(older.patient),
            limits: if self.limits.is_empty() { older.limits } else { self.limits.clone() },
            dry_weight_kg: self.dry_weight_kg.or(older.dry_weight_kg),
            planned_min: self.planned_min.or(older.planned_min),
            arteries: self.arteries.or(older.arteries),
        };
        if both != self {
            both.from.extend(older.from);
        }
        both
    }

    /// Its part of a treatment's dialysis.
    pub fn dialysis(&self) -> Dialysis {
        let Self { dry_weight_kg, planned_min, .. } = *self;
        Dialysis { dry_weight_kg, planned_min, ..Dialysis::default() }
    }
}

impl fmt::Display for Offer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            ("patient details", self.patient != Patient::default()),
            ("limits", !self.limits.is_empty()),
            ("dry weight", self.dry_weight_kg.is_some()),
            ("planned time", self.planned_min.is_some()),
            ("arteries", self.arteries.is_some()),
        ];
        let given = parts.into_iter().filter_map(|(name, is_given)| is_given.then_some(name));
        f.write_str(&given.collect::<Vec<_>>().join(", "))
    }
}

impl Treatment {
    /// Takes out what was carried over, and the volumes that rested on it.
    pub fn drop_carried(&mut self) {
        let Some(carried) = self.carried.take() else { return };
        self.patient = self.patient.without(carried.patient);
        self.limits.retain(|kind, _| !carried.limits.contains_key(kind));
        self.dialysis.dry_weight_kg.take_if(|_| carried.dry_weight_kg.is_some());
        self.dialysis.planned_min.take_if(|_| carried.planned_min.is_some());
        if carried.arteries.is_some() || carried.patient != Patient::default() {
            self.arteries = None;
            self.baseline =
                Baseline { stroke_volume_ml: None, cardiac_output_l_min: None, ..self.baseline };
        }
    }
}
