//! The dialysis itself: what was prescribed and weighed, and the fluid that has been removed.
//!
//! The monitor has no wire to the machine. So the fluid removed is the machine's last entered count, plus each
//! entered rate over the time that it stood since. A machine stops at its goal, and so does that sum.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Event, Treatment, Vitals, rounded};
use crate::units::{Planned, Removal, Weight};

/// One treatment's weights and prescription. Any of them may be unknown.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Dialysis {
    /// From 25 to 300, like the next two.
    pub weight_before_kg: Option<Weight>,
    /// It may be added after the treatment has ended.
    pub weight_after_kg: Option<Weight>,
    /// The weight that dialysis aims at.
    pub dry_weight_kg: Option<Weight>,
    /// The fluid to remove, up to 10000.
    pub goal_ml: Option<Removal>,
    /// From the treatment's start; 10 to 720.
    pub planned_min: Option<Planned>,
}

impl Dialysis {
    /// These values, with `older` filling the unknown ones.
    pub fn or(self, older: Self) -> Self {
        Self {
            weight_before_kg: self.weight_before_kg.or(older.weight_before_kg),
            weight_after_kg: self.weight_after_kg.or(older.weight_after_kg),
            dry_weight_kg: self.dry_weight_kg.or(older.dry_weight_kg),
            goal_ml: self.goal_ml.or(older.goal_ml),
            planned_min: self.planned_min.or(older.planned_min),
        }
    }
}

impl fmt::Display for Dialysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.weight_before_kg.map(|kg| format!("{} kg before", kg.get())),
            self.weight_after_kg.map(|kg| format!("{} kg after", kg.get())),
            self.dry_weight_kg.map(|kg| format!("dry weight {} kg", kg.get())),
            self.goal_ml.map(|ml| format!("goal {} ml", ml.get())),
            self.planned_min.map(|minutes| format!("{} min planned", minutes.get())),
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

/// What a treatment's entries say of its fluid.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Fluid {
    /// What had been removed at `second`.
    removed_ml: Option<f64>,
    second: u32,
    rate_ml_h: f64,
    goal_ml: Option<f64>,
}

impl Fluid {
    /// The same after an event at a second of the treatment.
    pub fn after(self, event: &Event, second: u32) -> Self {
        let now = Self { removed_ml: self.removed_ml(second), second, ..self };
        match event {
            Event::Ultrafiltration { rate_ml_h } => {
                Self { removed_ml: now.removed_ml.or(Some(0.0)), rate_ml_h: rate_ml_h.get(), ..now }
            }
            Event::FluidRemoved { volume_ml } => Self { removed_ml: Some(volume_ml.get()), ..now },
            Event::Dialysis { values: Dialysis { goal_ml: Some(goal), .. } } => {
                Self { goal_ml: Some(goal.get()), ..now }
            }
            _ => self,
        }
    }

    /// What has been removed by a second, once a rate or a count has been entered.
    pub fn removed_ml(&self, second: u32) -> Option<f64> {
        let (known_ml, hours) =
            (self.removed_ml?, f64::from(second.saturating_sub(self.second)) / 3600.0);
        Some(
            (known_ml + self.rate_ml_h * hours)
                .min(self.goal_ml.unwrap_or(f64::INFINITY))
                .max(known_ml),
        )
    }

    /// Writes the dialysis's numbers into one second of a treatment.
    pub fn write(&self, vitals: &mut Vitals, treatment: &Treatment, second: u32) {
        vitals.fluid_removed_ml = self.removed_ml(second).and_then(|ml| rounded(ml, 0));
        vitals.ultrafiltration_ml_kg_h =
            treatment.ultrafiltration_ml_h.and_then(|rate| treatment.for_each_kg(rate.get()));
        let planned_s = treatment.dialysis.planned_min.map(|minutes| (60.0 * minutes.get()) as u32);
        vitals.time_left_s = planned_s.map(|planned_s| planned_s.saturating_sub(second));
    }
}

impl Treatment {
    /// An amount over the patient's weight without the excess fluid, as near as that is known. It is never an
    /// assumed weight.
    pub fn for_each_kg(&self, amount: f64) -> Option<f64> {
        let Dialysis { weight_before_kg, weight_after_kg, dry_weight_kg, .. } = self.dialysis;
        let weight =
            dry_weight_kg.or(weight_after_kg).or(weight_before_kg).or(self.patient.weight)?;
        rounded(amount / weight.get(), 1)
    }
}
