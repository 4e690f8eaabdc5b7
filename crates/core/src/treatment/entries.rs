//! What staff have entered in a treatment, kept so that an entry can be taken back.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::{
    message::{Dialysis, Event, Fluid, Limits},
    model::patient::Patient,
    units::{Pwv, Ultrafiltration},
};

/// Only this many of the newest entries can be voided.
const KEPT: usize = 40;

/// What the entries add up to. Cuff readings are kept apart.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Given {
    /// The patient's facts.
    pub patient: Patient,
    /// The reference PWV.
    pub pwv: Option<Pwv>,
    /// The dialysis machine's rate.
    pub ultrafiltration: Option<Ultrafiltration>,
    /// The patient's own limits.
    pub limits: Limits,
    /// The number of the entry that set them.
    pub limits_entry: u32,
    /// Whether the patient is ventilated.
    pub ventilated: bool,
    /// The weights and the prescription.
    pub dialysis: Dialysis,
    /// The fluid that is removed.
    pub fluid: Fluid,
    /// The saline that was given.
    pub saline_ml: Option<f64>,
}

/// An entry's number, its event and its second.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Made(u32, Event, #[serde(default)] u32);

impl Given {
    fn after(mut self, Made(number, event, second): &Made) -> Self {
        self.fluid = self.fluid.after(event, *second);
        match event {
            Event::Patient { facts } => {
                self.patient = facts.patient().or(self.patient);
                self.ventilated = facts.ventilated.unwrap_or(self.ventilated);
            }
            Event::Pwv { pwv_m_s } => self.pwv = Some(*pwv_m_s),
            Event::Ultrafiltration { rate_ml_h } => self.ultrafiltration = Some(*rate_ml_h),
            Event::Limits { limits } => {
                (self.limits, self.limits_entry) = (limits.clone(), *number)
            }
            Event::Dialysis { values } => self.dialysis = values.or(self.dialysis),
            Event::Saline { volume_ml } => *self.saline_ml.get_or_insert(0.0) += volume_ml.get(),
            _ => {}
        }
        self
    }
}

/// The entries that stand, numbered from 1.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Entries {
    /// What held before the oldest of them.
    settled: Given,
    standing: VecDeque<Made>,
    count: u32,
}

impl Entries {
    /// None yet, in a treatment that has this from elsewhere.
    pub fn on_top_of(settled: Given) -> Self {
        Self { settled, ..Self::default() }
    }

    /// How many have been made.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// Adds an entry at a second of the treatment, and returns its number.
    pub fn add(&mut self, event: Event, second: u32) -> u32 {
        // Each count replaces the one before, and a gateway's many must not crowd out what staff may want to void.
        let is_count = |event: &Event| matches!(event, Event::FluidRemoved { .. });
        let counts = self.standing.iter().enumerate().filter(|(_, made)| is_count(&made.1));
        if let Some((index, _)) = counts.rev().nth(1).filter(|_| is_count(&event)) {
            self.standing.remove(index);
        }
        if self.standing.len() == KEPT
            && let Some(oldest) = self.standing.pop_front()
        {
            self.settled = std::mem::take(&mut self.settled).after(&oldest);
        }
        self.count += 1;
        self.standing.push_back(Made(self.count, event, second));
        self.count
    }

    /// Takes out the entry with this number, or else the last, and returns it.
    pub fn void(&mut self, number: Option<u32>) -> Result<(u32, Event), String> {
        let index = self.standing.iter().rposition(|made| number.is_none_or(|n| n == made.0));
        let made = index.and_then(|index| self.standing.remove(index));
        made.map(|Made(number, event, _)| (number, event)).ok_or_else(|| match number {
            Some(number) if (1..=self.count).contains(&number) => {
                format!(
                    "entry {number} is voided already, or replaced, or not among the last {KEPT}"
                )
            }
            Some(number) => format!("this treatment has no entry {number}"),
            None => "there is no entry to void".to_owned(),
        })
    }

    /// Takes out of the entries after number `since` the limits that only repeat these.
    pub fn forget_limits(&mut self, repeated: &Limits, since: u32) {
        let standing = self.standing.iter_mut().filter_map(|made| match made {
            Made(number, Event::Limits { limits }, _) => Some((*number, limits)),
            _ => None,
        });
        let all = standing.chain([(self.settled.limits_entry, &mut self.settled.limits)]);
        for (_, limits) in all.filter(|(number, _)| *number > since) {
            limits.retain(|kind, limit| repeated.get(kind) != Some(limit));
        }
    }

    /// What the entries that stand add up to.
    pub fn given(&self) -> Given {
        self.standing.iter().fold(self.settled.clone(), Given::after)
    }
}
