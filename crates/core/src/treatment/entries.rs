//! What staff have entered in a treatment, kept so that an entry can be taken back.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::{
    message::{Event, Limits},
    model::patient::Patient,
    units::{Pwv, Ultrafiltration},
};

/// Only this many of the newest entries can be voided.
const KEPT: usize = 40;

/// What the entries add up to. Cuff readings are kept apart.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Given {
    /// The patient's facts.
    pub patient: Patient,
    /// The reference PWV.
    pub pwv: Option<Pwv>,
    /// The dialysis machine's rate.
    pub ultrafiltration: Option<Ultrafiltration>,
    /// The patient's own limits.
    pub limits: Limits,
}

impl Given {
    fn after(mut self, event: &Event) -> Self {
        match event {
            Event::Patient { facts } => self.patient = facts.patient().or(self.patient),
            Event::Pwv { pwv_m_s } => self.pwv = Some(*pwv_m_s),
            Event::Ultrafiltration { rate_ml_h } => self.ultrafiltration = Some(*rate_ml_h),
            Event::Limits { limits } => self.limits = limits.clone(),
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
    standing: VecDeque<(u32, Event)>,
    count: u32,
}

impl Entries {
    /// Adds an entry to what is `given` now, and returns its number.
    pub fn add(&mut self, event: Event, given: Given) -> u32 {
        if self.standing.is_empty() {
            self.settled = given;
        } else if self.standing.len() == KEPT
            && let Some((_, oldest)) = self.standing.pop_front()
        {
            self.settled = std::mem::take(&mut self.settled).after(&oldest);
        }
        self.count += 1;
        self.standing.push_back((self.count, event));
        self.count
    }

    /// Takes out the entry with this number, or else the last, and returns it.
    pub fn void(&mut self, number: Option<u32>) -> Result<(u32, Event), String> {
        let index = self.standing.iter().rposition(|(own, _)| number.is_none_or(|n| n == *own));
        index.and_then(|index| self.standing.remove(index)).ok_or_else(|| match number {
            Some(number) if (1..=self.count).contains(&number) => {
                format!("entry {number} is voided already, or is not among the last {KEPT}")
            }
            Some(number) => format!("this treatment has no entry {number}"),
            None => "there is no entry to void".to_owned(),
        })
    }

    /// What the entries that stand add up to.
    pub fn given(&self) -> Given {
        self.standing.iter().fold(self.settled.clone(), |given, (_, event)| given.after(event))
    }
}
