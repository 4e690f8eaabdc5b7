//! What a chair is given when it starts, and keeps unchanged.

use std::collections::BTreeMap;

use super::{
    State, requests,
    rules::{Rule, Rules, TreatmentRules},
};
use crate::{
    message::{Address, AlertKind},
    model::patient::Patient,
    monitor::Settings,
};

/// Which sensors the chair is meant to have.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sensors {
    /// A tonometer or an arterial line.
    pub has_pressure: bool,
    /// Whether that needs a cuff reading.
    pub is_raw: bool,
    /// An accelerometer.
    pub has_motion: bool,
    /// An arm cuff on a port.
    pub has_cuff: bool,
}

impl Sensors {
    /// Whether any of them can find a pulse.
    pub(super) fn finds_pulse(self) -> bool {
        self.has_pressure || self.has_motion
    }

    /// Their names in a status.
    pub fn words(self) -> Vec<String> {
        let all =
            [("pressure", self.has_pressure), ("bcg", self.has_motion), ("cuff", self.has_cuff)];
        all.into_iter().filter(|(_, is_there)| *is_there).map(|(word, _)| word.to_owned()).collect()
    }
}

/// How a chair is set up.
#[derive(Debug, Clone)]
pub struct Setup {
    /// Which chair it is.
    pub address: Address,
    /// The model, and the facts of the first treatment that starts after they were written.
    pub settings: Settings,
    /// What is plugged in.
    pub sensors: Sensors,
    /// When treatments end, and how they are recorded.
    pub treatment: TreatmentRules,
    /// The rule of each kind of alert.
    pub alerts: BTreeMap<AlertKind, Rule>,
}

impl Setup {
    /// The chair at an address that watches by these rules.
    pub fn new(
        address: Address,
        Rules { settings, treatment, alerts }: Rules,
        sensors: Sensors,
    ) -> Self {
        Self { address, settings, sensors, treatment, alerts }
    }

    /// The next treatment's settings. The config's facts describe one patient, so only one gets them.
    pub(super) fn next_settings(&self, state: &State) -> Settings {
        let settings = &self.settings;
        match state.used_facts == Some(self.facts_digest()) {
            true => {
                Settings { patient: Patient::default(), cuff: None, pwv: None, ..settings.clone() }
            }
            false => settings.clone(),
        }
    }

    pub(super) fn facts_digest(&self) -> u64 {
        let Settings { patient, cuff, pwv, .. } = &self.settings;
        requests::digest(&(patient, cuff, pwv))
    }
}
