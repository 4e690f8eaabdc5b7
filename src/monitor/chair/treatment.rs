//! All that belongs to one patient's treatment. Ending it drops the whole, so nothing of it can reach
//! the next patient.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::baseline::Gatherer;
use crate::{
    message::{Action, Baseline, Command, Event, Name, Treatment, Vitals},
    monitor::{Memory, Settings},
    units::Cuff,
};

/// A cuff reading counts as taken before dialysis for this long after the start.
const BEFORE_DIALYSIS_S: u32 = 900;

/// A treatment that has not ended.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Running {
    /// What is published about it.
    pub summary: Treatment,
    /// Whether staff have started it or named its patient.
    pub is_claimed: bool,
    /// Its last finished second.
    pub second: u32,
    /// The monitor's memory after that second.
    pub memory: Memory,
    /// What the monitor is told at the next second.
    pub commands: Vec<Command>,
    /// The last cuff reading, and its second.
    pub last_cuff: Option<(Cuff, u32)>,
    /// The systolic pressure of an early cuff reading.
    pub first_systolic_mmhg: Option<f64>,
    /// The last second with a pulse.
    pub last_pulse_s: u32,
    /// The last second with an irregular rhythm.
    pub last_irregular_s: u32,
    gatherer: Gatherer,
}

impl Running {
    /// A treatment that knows what `settings` says about its patient, and nothing else.
    pub fn new(id: Name, started: Timestamp, settings: &Settings, memory: Memory) -> Self {
        let summary = Treatment {
            id,
            started,
            ended: None,
            pseudonym: None,
            patient: settings.patient,
            ultrafiltration_ml_h: None,
            baseline: Baseline::default(),
        };
        Self {
            summary,
            is_claimed: false,
            second: 0,
            memory,
            commands: Vec::new(),
            last_cuff: settings.cuff.map(|cuff| (cuff, 0)),
            first_systolic_mmhg: settings.cuff.map(|cuff| cuff.systolic().0),
            last_pulse_s: 0,
            last_irregular_s: 0,
            gatherer: Gatherer::default(),
        }
    }

    /// Takes something that staff entered, and returns the event that records it, if it is one.
    pub fn enter(&mut self, action: &Action) -> Result<Option<Event>, String> {
        let command = action.command().map_err(|error| error.to_string())?;
        let event = match action.clone() {
            Action::Start(facts) | Action::Patient(facts) => {
                if let (Some(old), Some(new)) = (&self.summary.pseudonym, &facts.pseudonym)
                    && old != new
                {
                    return Err(format!(
                        "this treatment is {old}'s; end it before starting {new}'s"
                    ));
                }
                self.summary.pseudonym = facts.pseudonym.clone().or(self.summary.pseudonym.take());
                self.summary.patient = facts.patient().or(self.summary.patient);
                self.is_claimed |= facts.pseudonym.is_some();
                Event::Patient { facts }
            }
            Action::Cuff { systolic_mmhg, diastolic_mmhg } => {
                Event::Cuff { systolic_mmhg, diastolic_mmhg }
            }
            Action::Pwv { pwv_m_s } => Event::Pwv { pwv_m_s },
            Action::Ultrafiltration { rate_ml_h } => {
                self.summary.ultrafiltration_ml_h = Some(rate_ml_h);
                Event::Ultrafiltration { rate_ml_h }
            }
            Action::Mark { kind, note } => Event::Mark { mark: kind, note },
            Action::End {} | Action::Acknowledge { .. } | Action::Resend(_) => return Ok(None),
        };
        match command {
            Some(Command::Cuff(cuff)) => {
                self.last_cuff = Some((cuff, self.second));
                let is_early = self.second < BEFORE_DIALYSIS_S;
                self.first_systolic_mmhg =
                    self.first_systolic_mmhg.or(is_early.then_some(cuff.systolic().0));
                self.gatherer.rescale();
            }
            Some(Command::Patient(_) | Command::Pwv(_)) => self.gatherer.relevel(),
            None => {}
        }
        self.commands.extend(command);
        Ok(Some(event))
    }

    /// Takes the monitor's next second. True if the baseline has news.
    pub fn observe(&mut self, vitals: &mut Vitals, baseline_s: u32) -> bool {
        if vitals.pulse_rate_bpm.is_some() {
            self.last_pulse_s = self.second;
        }
        if vitals.irregular == Some(true) {
            self.last_irregular_s = self.second;
        }
        self.gatherer.observe(vitals, &mut self.summary.baseline, baseline_s)
    }
}
