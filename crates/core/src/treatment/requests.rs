//! Carries out commands, each at most once.

use std::collections::VecDeque;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Chair, Entry, LEAD_IN_S, rules::check_limits, running::Outcome};
use crate::message::{
    Action, AlertState, Cause, Event, Facts, Header, Name, Record, Reply, Request, Treatment,
    Trend, Vitals,
};

const REMEMBERED: usize = 64;
/// Without an id, the same command within this long is taken for a repeat.
const REPEAT_S: i64 = 10;
const RECENT_TREATMENTS: usize = 8;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Done {
    id: Option<String>,
    /// A hash, so that the list holds nothing about a patient.
    digest: u64,
    time: Timestamp,
}

/// The last commands that were carried out.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct History(VecDeque<Done>);

/// FNV-1a, which unlike the standard library's hash is the same in every release.
pub fn digest(value: &impl Serialize) -> u64 {
    let bytes = serde_json::to_vec(value).unwrap_or_default();
    bytes.into_iter().fold(0xCBF2_9CE4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3)
    })
}

impl Chair {
    /// Answers a command. `retained` says that the broker kept it from some earlier time.
    pub fn handle_request(&mut self, request: Request, retained: bool) -> Reply {
        self.answer(request, retained, None)
    }

    /// The ended treatment that a command would amend, which only the store still knows.
    pub fn amended(&self, request: &Request) -> Option<Name> {
        let meant: Name = request.treatment.as_ref()?.parse().ok()?;
        let is_running = self.treatment().is_some_and(|running| running.id == meant);
        (request.action.as_ref().is_ok_and(Action::is_amendment) && !is_running).then_some(meant)
    }

    /// Answers such a command, given that treatment.
    pub fn handle_amendment(&mut self, request: Request, ended: Treatment) -> Reply {
        let newer = self.recent.iter().find(|recent| recent.id == ended.id).cloned();
        self.answer(request, false, Some(newer.unwrap_or(ended)))
    }

    /// Keeps an ended treatment as it now stands, for a command that comes before the store has it so.
    pub(super) fn remember(&mut self, ended: Treatment) {
        self.recent.retain(|recent| recent.id != ended.id);
        self.recent.push_front(ended);
        self.recent.truncate(RECENT_TREATMENTS);
    }

    /// Puts a name to what a command has recorded, from the entry at `first` on.
    fn sign(&mut self, first: usize, by: &Name) {
        for entry in self.entries.iter_mut().skip(first) {
            match entry {
                Entry::Record(Record::Trend(trend)) if trend.event != Some(Event::Baseline) => {
                    trend.by = Some(by.clone())
                }
                Entry::Record(Record::Alert(record))
                    if record.alert.state == AlertState::Acknowledged =>
                {
                    record.by = Some(by.clone())
                }
                _ => {}
            }
        }
    }

    fn answer(
        &mut self,
        Request { id, treatment, by, action }: Request,
        retained: bool,
        ended: Option<Treatment>,
    ) -> Reply {
        let action = match action {
            Ok(_) if retained => {
                Err("a retained command is of unknown age; send it without the retain flag"
                    .to_owned())
            }
            other => other,
        };
        let action = match action {
            Ok(action) => action,
            Err(reason) => return Reply::new(id, Err(reason)),
        };
        let digest =
            ended.as_ref().map_or_else(|| digest(&action), |own| digest(&(&action, &own.id)));
        let done = Done { id: id.clone(), digest, time: self.time };
        let history = &self.state.history.0;
        let earlier = match &id {
            Some(_) => history.iter().find(|earlier| earlier.id == id),
            None => history.back().filter(|last| {
                last.digest == done.digest
                    && done.time.duration_since(last.time).as_secs().abs() <= REPEAT_S
            }),
        };
        // Acknowledging twice does no harm, and a new alert may have come in between.
        let earlier =
            earlier.filter(|_| id.is_some() || !matches!(action, Action::Acknowledge { .. }));
        match earlier {
            Some(earlier) if earlier.digest == done.digest => {
                return Reply { repeated: true, ..Reply::new(id, Ok(())) };
            }
            Some(_) => {
                return Reply::new(
                    id,
                    Err("this id was already used for another command".to_owned()),
                );
            }
            None => {}
        }

        let running = self.treatment().map(|running| running.id.as_str());
        let first = self.entries.len();
        let is_entry = !matches!(action, Action::Acknowledge { .. } | Action::CuffStarted {});
        let outcome = match (treatment, ended) {
            (_, Some(ended)) => self.amend(action, ended),
            (Some(meant), _) if Some(meant.as_str()) != running => {
                Err("the treatment that it is meant for is not running".to_owned())
            }
            _ => self.act(&action),
        };
        by.into_iter().for_each(|by| self.sign(first, &by));
        if outcome.is_ok() {
            // Taking up the last treatment again would put aside what staff have entered since it ended.
            self.suspended.take_if(|_| is_entry);
            let history = &mut self.state.history.0;
            history.push_back(done);
            history.drain(..history.len().saturating_sub(REMEMBERED));
        }
        Reply::new(id, outcome)
    }

    fn act(&mut self, action: &Action) -> Result<(), String> {
        let running = self.state.running.as_ref();
        match action {
            Action::Resend(_) | Action::Erase(_) => {
                return Err("only a chair with a store can do that".to_owned());
            }
            Action::Acknowledge { alert } => {
                let changed =
                    self.state.alerts.acknowledge(*alert).ok_or("no such alert stands")?;
                changed.into_iter().for_each(|alert| self.record_alert(alert));
                return Ok(());
            }
            Action::End {} => {
                running.ok_or("no treatment is running")?;
                self.end(Cause::Command);
                return Ok(());
            }
            Action::Start(_) if running.is_some_and(|running| running.is_claimed) => {
                return Err("a treatment is running; end it first".to_owned());
            }
            // One that began by itself may still be the last patient's, so it is never taken over.
            Action::Start(_) => {
                self.end(Cause::Command);
                self.start(Cause::Command, LEAD_IN_S);
            }
            Action::Limits { limits } => {
                check_limits(limits, &self.setup.alerts)?;
                running.ok_or("no treatment is running")?;
            }
            // A cuff that inflates on an empty chair is no reason to start a treatment.
            Action::CuffStarted {} if running.is_none() => return Ok(()),
            Action::CarryOver { offer, .. } => check_limits(&offer.limits, &self.setup.alerts)?,
            Action::Dialysis(values) if running.is_none() && values.weight_after_kg.is_some() => {
                return Err("no treatment is running; name the ended one as `treatment`".to_owned());
            }
            // A machine goes on counting after the sensors are off.
            Action::FluidRemoved { .. } | Action::TakeBack {} => {}
            Action::Pause { .. }
            | Action::Void { .. }
            | Action::Rename { .. }
            | Action::Addendum { .. } => {}
            _ if running.is_none() => self.start(Cause::Entry, LEAD_IN_S),
            _ => {}
        }
        if let Action::Rename { pseudonym } = action
            && self.treatment().is_some_and(|own| {
                own.carried.is_some() && own.pseudonym.as_ref() != Some(pseudonym)
            })
        {
            self.act(&Action::TakeBack {})?;
        }
        let running = self.state.running.as_mut().ok_or("no treatment is running")?;
        if *action != Action::Start(Facts::default())
            && let Some(Outcome { event, entry }) = running.enter(action)?
        {
            let withdrawn = match event {
                Event::Void { entry, .. } => self.state.alerts.withdraw(entry),
                _ => Vec::new(),
            };
            self.record_trend_at(self.header(0), Some(event), entry);
            withdrawn.into_iter().for_each(|alert| self.record_alert(alert));
        }
        Ok(())
    }

    /// Adds a record to a treatment that has ended, at its last second and with the present time.
    fn amend(&mut self, action: Action, mut ended: Treatment) -> Result<(), String> {
        let length =
            ended.ended.ok_or("that treatment has not ended")?.duration_since(ended.started);
        let header = Header {
            treatment: Some(ended.id.clone()),
            treatment_s: u32::try_from(length.as_secs()).ok(),
            ..self.header(0)
        };
        let is_anothers = matches!(&action, Action::Rename { pseudonym } if ended.pseudonym.as_ref() != Some(pseudonym));
        // A ward sees to other chairs, but this one may have no ward.
        let carried = self.treatment().and_then(|running| running.carried.as_ref());
        if is_anothers && carried.is_some_and(|carried| carried.from.contains(&ended.id)) {
            self.act(&Action::TakeBack {})?;
        }
        let mut record = |event, summary| {
            let vitals = Vitals { header: header.clone(), ..Vitals::default() };
            let trend = Trend { vitals, event: Some(event), summary, ..Trend::default() };
            self.entries.push(Entry::Record(Record::Trend(trend.into())));
        };
        match action {
            Action::Rename { pseudonym } => {
                if is_anothers && ended.carried.is_some() {
                    ended.drop_carried();
                    record(Event::TakenBack, Some(ended.clone()));
                }
                let was = ended.pseudonym.replace(pseudonym.clone());
                record(Event::Rename { pseudonym, was }, Some(ended.clone()));
            }
            Action::Dialysis(values) => {
                ended.dialysis = values.or(ended.dialysis);
                if let Some(carried) = &mut ended.carried {
                    carried.dry_weight_kg.take_if(|_| values.dry_weight_kg.is_some());
                    carried.planned_min.take_if(|_| values.planned_min.is_some());
                }
                record(Event::Dialysis { values }, Some(ended.clone()));
            }
            Action::Addendum { note } => record(Event::Addendum { note }, None),
            _ => return Err("the treatment that it is meant for is not running".to_owned()),
        }
        self.remember(ended);
        Ok(())
    }
}
