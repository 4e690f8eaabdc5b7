//! All that belongs to one patient's treatment. Ending it drops the whole, so nothing of it can reach
//! the next patient.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    Sensors,
    baseline::Gatherer,
    carried::Carried,
    cuffs::{Before, Cuffs, Reading},
    entries::{Entries, Given},
    findings::Outlook,
    outage::Outage,
    rules::TreatmentRules,
};
use crate::{
    message::{
        Action, Baseline, Command, Dialysis, Event, Fluid, Limits, Name, Offer, Quality, Treatment,
        Vitals,
    },
    model::estimator::{Estimator, Volume},
    monitor::{Circulation, Doubt, Memory, Settings, scaling::Scaling, tape::Notes},
    units::Cuff,
};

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
    commands: Vec<Command>,
    /// Whether voiding an entry has changed that memory behind the monitor's back.
    #[serde(default)]
    is_revised: bool,
    /// Its cuff readings.
    #[serde(default)]
    pub cuffs: Cuffs,
    /// All that a state from the first release has of them: the last, with its second, and the
    /// systolic pressure of an early one.
    #[serde(default, skip_serializing)]
    last_cuff: Option<(Cuff, u32)>,
    first_systolic_mmhg: Option<f64>,
    /// The last second with a sign that the patient is in the chair.
    pub last_pulse_s: u32,
    /// The last second with an irregular rhythm.
    pub last_irregular_s: u32,
    /// The second at which a pause ends.
    #[serde(default)]
    paused_until_s: u32,
    /// Whether an outage would have ended it, but for a high alert that nobody has seen.
    #[serde(default)]
    pub is_interrupted: bool,
    /// Its second when that came about.
    #[serde(default)]
    interrupted_s: u32,
    /// Its last outage, while the length of that is open to correction.
    pub outage: Option<Outage>,
    /// The tonometer's calibration from before an outage, while it may be another patient's.
    withheld: Option<Scaling>,
    #[serde(default)]
    entries: Entries,
    carried: Option<Carried>,
    gatherer: Gatherer,
    /// Where its systolic pressure is heading.
    #[serde(default)]
    pub outlook: Outlook,
}

/// What carrying out a command leaves to be done.
#[derive(Debug)]
pub struct Outcome {
    /// The event to record.
    pub event: Event,
    /// Its number, if it can be voided.
    pub entry: Option<u32>,
}

impl From<Event> for Outcome {
    fn from(event: Event) -> Self {
        Self { event, entry: None }
    }
}

impl Running {
    /// A treatment that knows what `settings` says about its patient, and nothing else.
    pub fn new(id: Name, started: Timestamp, settings: &Settings) -> Self {
        let summary = Treatment {
            id,
            started,
            ended: None,
            pseudonym: None,
            patient: settings.patient,
            ultrafiltration_ml_h: None,
            baseline: Baseline::default(),
            limits: Limits::new(),
            dialysis: Dialysis::default(),
            saline_ml: None,
            ventilated: false,
            arteries: None,
            carried: None,
        };
        let mut cuffs = Cuffs::default();
        settings.cuff.into_iter().for_each(|cuff| cuffs.enter(cuff, 0, None, Before::default()));
        Self {
            summary,
            is_claimed: false,
            second: 0,
            memory: Memory::new(settings),
            commands: Vec::new(),
            is_revised: false,
            cuffs,
            last_cuff: None,
            first_systolic_mmhg: None,
            last_pulse_s: 0,
            last_irregular_s: 0,
            paused_until_s: 0,
            is_interrupted: false,
            interrupted_s: 0,
            outage: None,
            withheld: None,
            entries: Entries::default(),
            carried: None,
            gatherer: Gatherer::default(),
            outlook: Outlook::default(),
        }
    }

    /// Brings a state from the first release up to date.
    pub fn upgrade(&mut self) {
        if let Some((cuff, second)) = self.last_cuff.take() {
            self.cuffs.enter(cuff, second, None, Before::default());
        }
    }

    /// Passes over seconds in which nothing was recorded.
    pub fn skip(&mut self, gap_s: u32) {
        self.second = self.second.saturating_add(gap_s);
        self.last_pulse_s = self.last_pulse_s.saturating_add(gap_s);
    }

    /// Notes that it would have ended after an outage, so that it may have another patient on its sensors.
    pub fn interrupt(&mut self) {
        if !std::mem::replace(&mut self.is_interrupted, true) {
            (self.interrupted_s, self.paused_until_s) = (self.second, 0);
            self.withhold_scale();
        }
    }

    /// Gives no pressure from a raw tonometer until the next cuff reading, or [`Self::restore_scale`].
    pub fn withhold_scale(&mut self) {
        self.withheld = self.withheld.or(Some(self.coming_memory().scaling));
        self.revise(|memory| memory.scaling.doubt());
    }

    /// Undoes that, unless a cuff reading has been entered or voided since.
    pub fn restore_scale(&mut self) {
        if let Some(scaling) = self.withheld.take() {
            self.revise(|memory| memory.scaling = scaling);
        }
    }

    /// The systolic pressure that the patient came with.
    pub fn before_dialysis_mmhg(&self) -> Option<f64> {
        let by_cuff = self.first_systolic_mmhg.or(self.cuffs.before_dialysis_mmhg());
        by_cuff.or(self.summary.baseline.systolic_mmhg)
    }

    /// Whether staff have paused the watch for a lost pulse.
    pub fn is_paused(&self) -> bool {
        self.second < self.paused_until_s
    }

    /// Carries out what staff or a cuff's port said. `None` if it is nothing of the treatment's.
    pub fn enter(&mut self, action: &Action) -> Result<Option<Outcome>, String> {
        let command = action.command().map_err(|error| error.to_string())?;
        if self.entries.count() == 0 && self.carried.is_none() {
            self.entries = Entries::on_top_of(self.before_entries());
        }
        let event = match action.clone() {
            Action::Start(facts) | Action::Patient(facts) => {
                if let (Some(old), Some(new)) = (&self.summary.pseudonym, &facts.pseudonym)
                    && old != new
                {
                    return Err(format!(
                        "this treatment is {old}'s; end it before starting {new}'s, or correct \
                         the pseudonym"
                    ));
                }
                self.summary.pseudonym = facts.pseudonym.clone().or(self.summary.pseudonym.take());
                self.is_claimed |= facts.pseudonym.is_some();
                Event::Patient { facts }
            }
            Action::Cuff { systolic_mmhg, diastolic_mmhg } => {
                Event::Cuff { systolic_mmhg, diastolic_mmhg }
            }
            Action::Pwv { pwv_m_s } => Event::Pwv { pwv_m_s },
            Action::Ultrafiltration { rate_ml_h } => Event::Ultrafiltration { rate_ml_h },
            Action::Dialysis(values) => Event::Dialysis { values },
            Action::FluidRemoved { volume_ml } => Event::FluidRemoved { volume_ml },
            Action::Saline { volume_ml } => Event::Saline { volume_ml },
            Action::CarryOver { pseudonym, offer } => {
                return self.carry_over(&pseudonym, offer).map(Some);
            }
            Action::TakeBack {} => return self.take_back().map(Some),
            Action::Mark { kind, note } => Event::Mark { mark: kind, note },
            Action::Limits { limits } => Event::Limits { limits },
            Action::Void { entry } => return self.void(entry).map(Some),
            Action::Rename { pseudonym } => {
                self.is_claimed = true;
                let was = self.summary.pseudonym.replace(pseudonym.clone());
                return Ok(Some(Event::Rename { pseudonym, was }.into()));
            }
            Action::Pause { duration_s } => {
                self.paused_until_s = self.second.saturating_add(duration_s);
                return Ok(Some(Event::Pause { duration_s }.into()));
            }
            Action::CuffStarted {} => {
                self.commands.extend(command);
                return Ok(Some(Event::CuffStarted.into()));
            }
            Action::Addendum { .. } => {
                return Err("this treatment has not ended; use `mark`".to_owned());
            }
            Action::End {} | Action::Acknowledge { .. } | Action::Resend(_) | Action::Erase(_) => {
                return Ok(None);
            }
        };
        let entry = Some(self.entries.add(event.clone(), self.second));
        match command {
            Some(Command::Cuff(cuff)) => {
                let (scaling, baseline) = (self.coming_memory().scaling, self.summary.baseline);
                self.cuffs.enter(cuff, self.second, entry, Before { scaling, baseline });
                (self.last_pulse_s, self.withheld) = (self.second, None);
                self.gatherer.rescale();
            }
            Some(Command::Patient(_) | Command::Pwv(_) | Command::CuffStarted) | None => {}
        }
        self.commands.extend(command);
        self.restate();
        Ok(Some(Outcome { event, entry }))
    }

    /// Begins the next second, and returns what the monitor is told with it.
    pub fn next_notes(&mut self, is_fresh: bool) -> Notes {
        self.second = self.second.saturating_add(1);
        let is_revised = std::mem::take(&mut self.is_revised) && !is_fresh;
        Notes {
            start: is_fresh.then(|| self.memory.clone()),
            revised: is_revised.then(|| self.memory.clone()),
            commands: std::mem::take(&mut self.commands),
            scale: None,
        }
    }

    /// Takes the monitor's next second. True if the baseline has news.
    pub fn observe(
        &mut self,
        vitals: &mut Vitals,
        doubt: Doubt,
        volume: Option<Volume>,
        rules: TreatmentRules,
        sensors: Sensors,
    ) -> bool {
        let is_explained = self.is_paused() || vitals.pressure_quality == Quality::CuffInflated;
        if doubt.circulation == Circulation::Beating || is_explained {
            self.last_pulse_s = self.second;
        }
        if vitals.irregular == Some(true) {
            self.last_irregular_s = self.second;
        }
        vitals.pause_left_s = self.is_paused().then(|| self.paused_until_s - self.second);
        // A reading from before a long outage is older than its seconds say.
        let is_outdated = |last: &Reading| self.is_interrupted && last.second <= self.interrupted_s;
        if !self.cuffs.last().is_some_and(is_outdated) {
            self.cuffs.observe(vitals, self.second, sensors.is_raw);
        }
        self.outlook.observe(vitals, self.second);
        self.entries.given().fluid.write(vitals, &self.summary, self.second);
        let Memory { arteries, estimator, patient, .. } = &self.memory;
        self.summary.arteries = arteries.or_else(|| estimator.arteries(patient));
        self.gatherer.observe(vitals, volume, &mut self.summary.baseline, rules.baseline_s)
    }

    /// The monitor's memory as it will be when it has been told the waiting commands.
    fn coming_memory(&self) -> Memory {
        let mut memory = self.memory.clone();
        self.commands.iter().for_each(|&command| memory.enter(command, self.second.into()));
        memory
    }

    fn revise(&mut self, change: impl FnOnce(&mut Memory)) {
        (self.memory, self.is_revised) = (self.coming_memory(), true);
        self.commands.clear();
        change(&mut self.memory);
    }

    /// What the config gave the treatment, or a release that kept no entries.
    fn before_entries(&self) -> Given {
        let rate =
            self.summary.ultrafiltration_ml_h.map(|rate_ml_h| Event::Ultrafiltration { rate_ml_h });
        Given {
            fluid: rate.map(|rate| Fluid::default().after(&rate, 0)).unwrap_or_default(),
            patient: self.summary.patient,
            pwv: self.coming_memory().stiffness.reference(),
            ultrafiltration: self.summary.ultrafiltration_ml_h,
            limits: self.summary.limits.clone(),
            ..Given::default()
        }
    }

    /// Brings the summary and the monitor into line with what is entered and carried over.
    fn restate(&mut self) {
        let mut given = self.entries.given();
        let carried = self.carried.as_ref().map(|carried| carried.fill(&mut given));
        let (known, arteries) =
            (self.coming_memory(), carried.as_ref().and_then(|own| own.arteries));
        let is_new_pwv = known.stiffness.reference() != given.pwv;
        if is_new_pwv || (known.patient, known.arteries) != (given.patient, arteries) {
            self.revise(|memory| {
                (memory.patient, memory.arteries) = (given.patient, arteries);
                if is_new_pwv {
                    memory.stiffness.enter(given.pwv);
                }
                memory.estimator.note_facts();
            });
            self.summary.arteries = arteries;
        }
        let summary = &mut self.summary;
        (summary.patient, summary.limits, summary.carried) = (given.patient, given.limits, carried);
        (summary.ultrafiltration_ml_h, summary.dialysis) = (given.ultrafiltration, given.dialysis);
        (summary.saline_ml, summary.ventilated) = (given.saline_ml, given.ventilated);
    }

    fn carry_over(&mut self, whose: &Name, offer: Box<Offer>) -> Result<Outcome, String> {
        if self.summary.pseudonym.as_ref() != Some(whose) {
            return Err(format!("this treatment is not {whose}'s"));
        }
        self.drop_carried();
        self.carried = Some(Carried { offer: (*offer).clone(), after_entry: self.entries.count() });
        self.restate();
        Ok(Event::CarriedOver { offer }.into())
    }

    fn take_back(&mut self) -> Result<Outcome, String> {
        self.drop_carried().ok_or("nothing has been carried over")?;
        self.restate();
        Ok(Event::TakenBack.into())
    }

    fn drop_carried(&mut self) -> Option<()> {
        let Carried { offer, after_entry } = self.carried.take()?;
        self.entries.forget_limits(&offer.limits, after_entry);
        Some(())
    }

    /// Leaves the treatment as if an entry had not been made.
    fn void(&mut self, number: Option<u32>) -> Result<Outcome, String> {
        let (entry, event) = self.entries.void(number)?;
        self.restate();
        self.void_cuff(entry);
        Ok(Event::Void { entry, text: event.to_string() }.into())
    }

    /// Undoes an entry if it is a cuff reading.
    fn void_cuff(&mut self, entry: u32) {
        let is_last = self.cuffs.last().is_some_and(|last| last.entry == Some(entry));
        let Some(voided) = self.cuffs.void(entry) else { return };
        let Before { scaling, baseline } = voided.before;
        self.withheld.take_if(|_| is_last);
        // What was not complete at the time may have been measured on its scale.
        let is_spoilt =
            self.memory.scaling.last_scale().is_some() && baseline.stroke_volume_ml.is_none();
        if is_spoilt {
            (self.summary.baseline, self.gatherer) = (baseline, Gatherer::default());
        }
        self.revise(|memory| {
            if is_last {
                if memory.scaling.last_scale().is_some() {
                    memory.note_rescaling();
                }
                memory.scaling = scaling;
            }
            if is_spoilt {
                memory.estimator = Estimator::default();
            }
        });
    }
}
