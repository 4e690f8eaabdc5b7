//! The life of an alert: held, raised, acknowledged, and cleared.
//!
//! A second without a value neither raises nor clears one. A high alert is never cleared before it
//! is acknowledged. An acknowledgement covers the condition as it was, so one that then gets worse is
//! raised again. Voiding a cuff reading withdraws only an alert that had no other cause.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{
    findings::{Breach, Finding},
    rules::Rule,
};
use crate::message::{Alert, AlertKind, AlertState, Driver, Pending, Priority};

/// Seconds past the limit are forgotten after this long without another.
const PATIENCE_S: f64 = 30.0;
/// A standing alert rises to high priority when its extreme limit has been passed for this long.
const EXTREME_HOLD_S: f64 = 5.0;
const OF_LAST_TREATMENT: &str = " (last treatment)";

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Watch {
    standing: Option<Alert>,
    raisings: u32,
    /// How long the limit has been passed.
    past_s: f64,
    /// How long it has been passed by a measurement that no cuff reading decides.
    independent_s: f64,
    /// How long the extreme limit has been passed.
    extreme_s: f64,
    /// How long the value has been worse than when it was acknowledged.
    worse_s: f64,
    /// How long the value has been back.
    back_s: f64,
    /// Since the limit was last passed.
    quiet_s: f64,
    /// Since the alert was last raised or acknowledged.
    #[serde(rename = "acknowledged_s")]
    changed_s: f64,
    /// The last breach's words and depth, and its depth when it was acknowledged.
    message: Option<String>,
    depth: f64,
    acknowledged_depth: Option<f64>,
    /// The entries of the cuff readings that have put the standing alert past its limit.
    cuff_entries: BTreeSet<u32>,
    /// Whether it would have been raised without any of them.
    is_independent: bool,
}

/// Counts a second in which something is so, and takes back half of one in which it is not.
fn count(seconds: &mut f64, is_so: bool) {
    *seconds = if is_so { *seconds + 1.0 } else { (*seconds - 0.5).max(0.0) };
}

impl Watch {
    /// Takes a second past the limit, and says whether the alert is to be raised.
    fn breach(&mut self, breach: &Breach, rule: &Rule) -> bool {
        let is_worse = self.acknowledged_depth.is_some_and(|seen| breach.depth >= seen + 1.0);
        count(&mut self.worse_s, is_worse);
        count(&mut self.independent_s, breach.is_independent);
        count(&mut self.extreme_s, breach.is_extreme);
        self.extreme_s = self.extreme_s.min(2.0 * EXTREME_HOLD_S);
        (self.past_s, self.back_s, self.quiet_s) = (self.past_s + 1.0, 0.0, 0.0);
        (self.message, self.depth) = (Some(breach.message.clone()), breach.depth);
        if self.standing.is_none() {
            (self.cuff_entries, self.is_independent) = Default::default();
        }
        self.cuff_entries.extend(breach.cuff_entry);
        self.is_independent |= breach.is_independent && self.independent_s >= rule.hold_s;

        let has_held = |seconds: f64| breach.is_single || seconds >= rule.hold_s;
        match self.standing.as_ref().filter(|alert| alert.is_present()) {
            None => has_held(self.past_s),
            Some(alert)
                if alert.priority != Priority::High
                    && breach.is_extreme
                    && self.extreme_s >= EXTREME_HOLD_S =>
            {
                true
            }
            Some(alert) => {
                alert.state == AlertState::Acknowledged
                    && (self.changed_s >= rule.remind_s || is_worse && has_held(self.worse_s))
            }
        }
    }

    fn raise(
        &mut self,
        kind: AlertKind,
        breach: Breach,
        rule: &Rule,
        driver: Option<Driver>,
    ) -> Alert {
        let priority = if breach.is_extreme { Priority::High } else { rule.priority };
        // One that comes back unanswered has waited since it first came, and is no less urgent than it was.
        let unseen =
            self.standing.take().filter(|alert| !alert.is_present() && alert.priority <= priority);
        self.changed_s *= f64::from(unseen.is_some());
        (self.worse_s, self.acknowledged_depth) = (0.0, None);
        self.raisings = self.raisings.wrapping_add(1);
        let alert = Alert {
            alert: kind,
            state: AlertState::Raised,
            priority: unseen.as_ref().map_or(priority, |alert| alert.priority),
            technical: kind.is_technical(),
            message: breach.message,
            driver,
            over: false,
            escalated: unseen.is_some_and(|alert| alert.escalated),
            not_watched: false,
            raising: self.raisings,
        };
        self.standing.insert(alert).clone()
    }

    /// Brings the standing alert's words up to date. One that was extreme says so until that is both seen and past.
    fn restate(&mut self, breach: Breach, rule: &Rule, driver: Option<Driver>) {
        let Some(alert) = self.standing.as_mut().filter(|alert| alert.is_present()) else { return };
        if alert.state == AlertState::Acknowledged && self.extreme_s == 0.0 {
            alert.priority = alert.priority.max(rule.priority);
        }
        if breach.is_extreme == (alert.priority < rule.priority) || rule.priority == Priority::High
        {
            (alert.message, alert.driver) = (breach.message, driver.or(alert.driver));
        }
    }

    /// Counts the seconds past the limit from nothing again.
    fn forget_breaches(&mut self) {
        (self.past_s, self.independent_s, self.extreme_s) = (0.0, 0.0, 0.0);
    }

    /// The cause has gone.
    fn note_over(&mut self) {
        // What a later patient shows says nothing about the last one.
        let is_own = |alert: &&mut Alert| !alert.message.ends_with(OF_LAST_TREATMENT);
        if let Some(alert) = self.standing.as_mut().filter(is_own) {
            (alert.over, alert.not_watched) = (true, false);
        }
    }

    /// The watch stops, with the value as it last was.
    fn note_not_watched(&mut self) {
        if let Some(alert) = self.standing.as_mut().filter(|alert| alert.is_present()) {
            (alert.over, alert.not_watched) = (self.back_s > 0.0, self.back_s == 0.0);
        }
    }

    /// Clears an alert that is no longer present, unless it must still be seen.
    fn release(&mut self, is_latching: bool) -> Option<Alert> {
        let must_be_seen = |alert: &Alert| {
            alert.is_unseen_and_high() || is_latching && alert.state == AlertState::Raised
        };
        self.standing.take_if(|alert| !alert.is_present() && !must_be_seen(alert)).map(cleared)
    }

    /// Forgets all but the count of raisings, and gives the alert that stood.
    fn reset(&mut self) -> Option<Alert> {
        std::mem::replace(self, Self { raisings: self.raisings, ..Self::default() }).standing
    }
}

/// Every alert of a chair. Each method returns the alerts that it changed, for the record.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Alerts(BTreeMap<AlertKind, Watch>);

impl Alerts {
    /// Takes one second's finding. `driver` is what is behind a fall now.
    pub fn observe(
        &mut self,
        kind: AlertKind,
        rule: &Rule,
        finding: Finding,
        driver: Option<Driver>,
    ) -> Option<Alert> {
        let watch = self.0.entry(kind).or_default();
        watch.quiet_s += 1.0;
        watch.changed_s += 1.0;
        // A display may still hold the last second's value.
        watch.message.take_if(|_| watch.quiet_s > 1.0);
        let is_high = watch.standing.as_ref().is_some_and(|alert| alert.priority == Priority::High);
        let timing = if is_high { rule.at_high_priority() } else { *rule };
        if let Some(alert) = &mut watch.standing {
            alert.escalated =
                alert.state == AlertState::Raised && watch.changed_s >= timing.escalate_s;
        }
        match if rule.enabled { finding } else { Finding::Back } {
            Finding::Past(breach) if watch.breach(&breach, &timing) => {
                return Some(watch.raise(kind, breach, rule, driver));
            }
            Finding::Past(breach) => watch.restate(breach, rule, driver),
            Finding::Back => {
                watch.forget_breaches();
                (watch.worse_s, watch.back_s) = (0.0, watch.back_s + 1.0);
                if watch.back_s >= rule.clear_s {
                    watch.note_over();
                }
            }
            // A value that wavers about the limit still adds up to an alert.
            Finding::Near => {
                for seconds in [&mut watch.past_s, &mut watch.independent_s, &mut watch.extreme_s] {
                    count(seconds, false);
                }
                watch.back_s = 0.0;
            }
            Finding::NotWatched => {
                watch.forget_breaches();
                watch.note_not_watched();
            }
            Finding::Unknown if watch.quiet_s > PATIENCE_S => watch.forget_breaches(),
            Finding::Unknown => {}
        }
        watch.release(kind.description().is_latching)
    }

    /// Acknowledges one kind, or all. `None` if no such alert stands.
    pub fn acknowledge(&mut self, only: Option<AlertKind>) -> Option<Vec<Alert>> {
        let mut changed = None;
        for (_, watch) in
            self.0.iter_mut().filter(|(kind, _)| only.is_none_or(|only| only == **kind))
        {
            let Some(alert) = &mut watch.standing else { continue };
            let changed: &mut Vec<Alert> = changed.get_or_insert_default();
            if std::mem::replace(&mut alert.state, AlertState::Acknowledged) == AlertState::Raised {
                (watch.changed_s, watch.acknowledged_depth) = (0.0, Some(watch.depth));
                alert.escalated = false;
                changed.push(alert.clone());
                changed.extend(watch.release(false));
            }
        }
        changed
    }

    /// Clears, seen or not, the alerts whose only cause was the cuff reading that staff have voided. One that gets
    /// another cause is raised again.
    pub fn withdraw(&mut self, entry: u32) -> Vec<Alert> {
        let withdrawn = self.0.values_mut().filter_map(|watch| {
            let had_no_other = watch.cuff_entries.remove(&entry)
                && watch.cuff_entries.is_empty()
                && !watch.is_independent;
            if !had_no_other {
                return None;
            }
            // The seconds that a line has spent past the limit by itself still count.
            let independent_s = watch.independent_s;
            let alert = watch.reset();
            (watch.past_s, watch.independent_s) = (independent_s, independent_s);
            alert
        });
        withdrawn.map(|alert| cleared(Alert { not_watched: false, ..alert })).collect()
    }

    /// Clears what belonged to a treatment that has ended, but for high alerts that nobody has seen.
    pub fn end_treatment(&mut self) -> Vec<Alert> {
        let mut changed = Vec::new();
        for (_, watch) in self.0.iter_mut().filter(|(kind, _)| kind.is_of_treatment()) {
            watch.note_not_watched();
            changed.extend(watch.release(false));
            let changed_s = watch.changed_s;
            watch.standing = watch.reset().map(|alert| {
                let words = alert.message.trim_end_matches(OF_LAST_TREATMENT);
                Alert { message: format!("{words}{OF_LAST_TREATMENT}"), ..alert }
            });
            // No voiding in a later treatment may withdraw it.
            (watch.changed_s, watch.is_independent) = (changed_s, true);
        }
        changed
    }

    /// The alerts that stand, the most urgent first.
    pub fn standing(&self) -> Vec<Alert> {
        let mut standing: Vec<Alert> = self.each().cloned().collect();
        standing.sort_by_key(Alert::rank);
        standing
    }

    /// The limits that are passed, and have no alert yet.
    pub fn pending(&self) -> Vec<Pending> {
        let waiting = self.0.iter().filter(|(_, watch)| watch.standing.is_none());
        waiting
            .filter_map(|(&alert, watch)| {
                Some(Pending {
                    alert,
                    technical: alert.is_technical(),
                    message: watch.message.clone()?,
                })
            })
            .collect()
    }

    /// The high alerts of the treatment.
    pub fn high(&self) -> impl Iterator<Item = &Alert> {
        self.each()
            .filter(|alert| alert.priority == Priority::High && alert.alert.is_of_treatment())
    }

    /// Whether this kind stands and has been acknowledged.
    pub fn is_acknowledged(&self, kind: AlertKind) -> bool {
        self.each().any(|alert| alert.alert == kind && alert.state == AlertState::Acknowledged)
    }

    fn each(&self) -> impl Iterator<Item = &Alert> {
        self.0.values().filter_map(|watch| watch.standing.as_ref())
    }
}

fn cleared(alert: Alert) -> Alert {
    Alert { state: AlertState::Cleared, over: !alert.not_watched, escalated: false, ..alert }
}
