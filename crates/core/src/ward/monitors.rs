//! The monitors that have spoken under one chair's name, and which of them is the chair now.
//!
//! A run of a daemon that follows another is a restart, and is the same monitor if it has the same store. A run that
//! speaks again after it was followed is a second daemon with the same name, which is a clash.

use super::{
    Now, StoredSource,
    record::Journal,
    source::{Source, run, stream},
};
use crate::message::{Alert, Name, Status};

/// Two daemons are taken to be there for this long after they last took turns.
const CLASH_S: f64 = 30.0;
/// The runs and treatments that are remembered to find a clash.
const TURNS: usize = 4;
/// The monitors that are remembered.
const SOURCE_LIMIT: usize = 8;

/// The names that have been heard, the newest last.
#[derive(Debug, Default)]
struct Turns(Vec<Option<Name>>);

impl Turns {
    fn was_followed(&self, name: Option<&Name>) -> bool {
        name.is_some() && self.0.iter().rev().skip(1).any(|own| own.as_ref() == name)
    }

    /// Takes a name, and says whether it is back after another had followed it.
    fn is_back(&mut self, name: Option<&Name>) -> bool {
        let is_back = self.was_followed(name);
        self.0.retain(|own| own.as_ref() != name);
        self.0.push(name.cloned());
        self.0.drain(..self.0.len().saturating_sub(TURNS));
        is_back
    }
}

/// One chair's monitors.
#[derive(Debug, Default)]
pub(super) struct Monitors {
    /// The present one is the last.
    pub sources: Vec<Source>,
    /// The present one's last will, until it is heard again. A will is written beforehand, and says nothing of a patient.
    pub will: Option<Status>,
    runs: Turns,
    treatments: Turns,
    /// When two daemons last took turns.
    clashed_s: Option<f64>,
}

impl Monitors {
    pub fn present(&self) -> Option<&Source> {
        self.sources.last()
    }

    pub fn is_clashing(&self) -> bool {
        self.clashed_s.is_some()
    }

    /// Whether the present monitor has stopped, or the broker has lost it.
    pub fn is_offline(&self) -> bool {
        self.will.is_some()
            || self.present().and_then(Source::status).is_some_and(|own| !own.online)
    }

    /// The run that was last heard of.
    pub fn run(&self) -> Option<&Name> {
        self.will.as_ref().and_then(run).or_else(|| self.present()?.run())
    }

    /// Takes a status or a last will. True if it is now the chair's last word.
    pub fn take_status(
        &mut self,
        status: Status,
        retained: bool,
        journal: &mut Journal,
        now: Now,
    ) -> bool {
        // A broker that has restarted may bring back what it kept of an earlier run.
        let is_earlier_run = self.runs.was_followed(run(&status));
        if !status.online && (status.time.is_none() || status.instance.is_none()) {
            if !is_earlier_run {
                self.will = Some(status);
            }
            return !is_earlier_run;
        } else if is_earlier_run && retained {
            return false;
        }
        let takes_turn = status.online && (!retained || self.runs.0.is_empty());
        if takes_turn && run(&status).is_some() && self.runs.is_back(run(&status)) {
            self.clashed_s = Some(now.steady_s);
        }
        let (place, is_clashing) = (self.place_of(&status), self.is_clashing());
        let is_twins_stop = is_earlier_run && !status.online;
        let source = &mut self.sources[place];
        if !retained {
            source.take_live(status, journal.next_seq(now), now.steady_s);
        } else if !source.take_retained(status, now.steady_s) {
            return false;
        }
        source.has_clashed |= is_clashing;
        if !is_twins_stop {
            self.sources[place..].rotate_left(1);
            self.will = None;
        }
        !is_twins_stop
    }

    /// Takes the treatment that live vitals name, and says whether the present monitor's status names it too. If so,
    /// a treatment that is back has only been resumed.
    pub fn take_treatment(&mut self, id: Option<&Name>, now_s: f64) -> bool {
        let status = self.present().and_then(Source::status).filter(|own| run(own).is_some());
        let is_named = status.is_some_and(|own| own.treatment.as_ref().map(|own| &own.id) == id);
        if self.treatments.is_back(id) && !is_named {
            self.clashed_s = Some(now_s);
        }
        is_named
    }

    /// Ends a clash once only one daemon has spoken for a while.
    pub fn settle(&mut self, now_s: f64) {
        self.clashed_s.take_if(|clashed_s| now_s - *clashed_s > CLASH_S);
    }

    /// Ends the alerts that the present daemon has under an earlier name, as after its store was set aside. Its status
    /// must be up to date.
    pub fn hand_over(&mut self, journal: &mut Journal, now: Now) {
        let Some((present, earlier)) = self.sources.split_last_mut() else { return };
        for source in earlier.iter_mut().filter(|source| Self::is_same_daemon(source, present)) {
            source.hand_over(journal, now);
        }
    }

    /// Whether two sources are one daemon's. Two that were made from one card share a treatment, but they clash.
    pub fn is_same_daemon(earlier: &Source, present: &Source) -> bool {
        let is_same = |one: Option<&Name>, other| one.is_some() && one == other;
        let has_clashed = earlier.has_clashed || present.has_clashed;
        is_same(earlier.run(), present.run())
            || !has_clashed && is_same(earlier.treatment_id(), present.treatment_id())
    }

    /// The monitor that numbers its records in this stream.
    pub fn of_stream(&mut self, name: Option<&Name>) -> &mut Source {
        let has_it = |source: &Source| source.status().and_then(stream) == name;
        match self.sources.iter().rposition(has_it) {
            Some(place) => &mut self.sources[place],
            None => self.named(name),
        }
    }

    /// The monitor of this name. One that is new does not become the present one, unless there is none.
    pub fn named(&mut self, name: Option<&Name>) -> &mut Source {
        let known = self.sources.iter().rposition(|source| source.name.as_ref() == name);
        let place = known.unwrap_or_else(|| self.add(name.cloned()));
        &mut self.sources[place]
    }

    pub fn take_stored(&mut self, sources: Vec<StoredSource>) {
        for stored in sources.into_iter().rev() {
            self.named(stored.name.as_ref()).take_stored(stored);
        }
    }

    /// Adds a monitor at the front, in the place of one that has nothing to answer if there are too many.
    fn add(&mut self, name: Option<Name>) -> usize {
        if self.sources.len() >= SOURCE_LIMIT {
            let is_spent = |own: &Source| !own.alerts(false).iter().any(Alert::is_unseen_and_high);
            self.sources
                .remove(self.sources[..SOURCE_LIMIT - 1].iter().position(is_spent).unwrap_or(0));
        }
        self.sources.insert(0, Source::named(name));
        0
    }

    /// Finds the monitor that a status is from, or adds it.
    fn place_of(&mut self, status: &Status) -> usize {
        let (store, speaker) = (stream(status), run(status));
        let find = |is_it: &dyn Fn(&Source) -> bool| self.sources.iter().rposition(is_it);
        let has_store = |source: &Source| {
            store.is_none()
                || source.name.as_ref() == store
                || source.status().and_then(stream) == store
        };
        let treatment = status.treatment.as_ref().map(|treatment| &treatment.id);
        let same_run = find(&|own| speaker.is_none() || own.run() == speaker && has_store(own));
        let restarted = find(&|own| match store {
            Some(_) => has_store(own),
            // A daemon names its store only once it has written to it.
            None => {
                own.name.as_ref() == speaker
                    || treatment.is_some() && own.treatment_id() == treatment
            }
        });
        match (same_run, restarted) {
            (Some(place), _) => place,
            (_, Some(place)) if !self.is_clashing() || self.sources[place].run().is_none() => place,
            // A copy of another's card has that one's store.
            (_, Some(_)) => self.add(speaker.cloned()),
            (None, None) => self.add(store.or(speaker).cloned()),
        }
    }
}
