//! The life of an alert: held, raised, acknowledged, and cleared.
//!
//! A second without a value neither raises nor clears one. A high alert is never cleared before it
//! is acknowledged. An acknowledgement covers the condition as it was, so one that then gets worse is
//! raised again.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::rules::Rule;
use crate::message::{Alert, AlertKind, AlertState, Driver, Pending, Priority};

/// Seconds past the limit are forgotten after this long without another.
const PATIENCE_S: f64 = 30.0;
const OF_LAST_TREATMENT: &str = " (last treatment)";

/// How a limit is passed.
#[derive(Debug, Clone, PartialEq)]
pub struct Breach {
    /// In a few words.
    pub message: String,
    /// By how much, in steps. One step more is a worse condition.
    pub depth: f64,
    /// Whether it is one measurement, which waiting cannot confirm.
    pub is_single: bool,
}

/// What one second says about one kind of alert.
#[derive(Debug, Clone, PartialEq)]
pub enum Finding {
    /// The limit is passed.
    Past(Breach),
    /// The value is inside the limit, but not by the hysteresis.
    Near,
    /// The value is well inside.
    Back,
    /// There is no value.
    Unknown,
}

impl Finding {
    /// A breach of some depth, which must last to count.
    pub fn past(message: impl Into<String>, depth: f64) -> Self {
        Self::Past(Breach { message: message.into(), depth, is_single: false })
    }

    /// The worse of two sources' findings.
    pub fn or_worse(self, other: Self) -> Self {
        match (self, other) {
            (Self::Past(own), Self::Past(other)) => {
                let is_single = own.is_single || other.is_single;
                Self::Past(Breach {
                    is_single,
                    ..if other.depth > own.depth { other } else { own }
                })
            }
            (Self::Past(breach), _) | (_, Self::Past(breach)) => Self::Past(breach),
            (Self::Near, _) | (_, Self::Near) => Self::Near,
            (Self::Back, _) | (_, Self::Back) => Self::Back,
            _ => Self::Unknown,
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Watch {
    standing: Option<Alert>,
    /// How long the limit has been passed, or the acknowledged depth; and how long it has been back.
    past_s: f64,
    worse_s: f64,
    back_s: f64,
    /// Since the limit was last passed, and since the alert was last raised or acknowledged.
    quiet_s: f64,
    #[serde(rename = "acknowledged_s")]
    changed_s: f64,
    /// The last breach's words and depth, and its depth when it was acknowledged.
    message: Option<String>,
    depth: f64,
    acknowledged_depth: Option<f64>,
}

impl Watch {
    /// Takes a second past the limit, and says whether the alert is to be raised.
    fn breach(&mut self, breach: &Breach, rule: &Rule) -> bool {
        let is_worse = self.acknowledged_depth.is_some_and(|seen| breach.depth >= seen + 1.0);
        self.worse_s = if is_worse { self.worse_s + 1.0 } else { (self.worse_s - 0.5).max(0.0) };
        (self.past_s, self.back_s, self.quiet_s) = (self.past_s + 1.0, 0.0, 0.0);
        (self.message, self.depth) = (Some(breach.message.clone()), breach.depth);
        let has_held = |seconds: f64| breach.is_single || seconds >= rule.hold_s;
        match self.standing.as_ref().filter(|alert| !alert.over).map(|alert| alert.state) {
            None => has_held(self.past_s),
            Some(AlertState::Acknowledged) => {
                self.changed_s >= rule.remind_s || is_worse && has_held(self.worse_s)
            }
            Some(_) => false,
        }
    }

    /// The cause has gone. That clears the alert, unless it must still be seen.
    fn release(&mut self) -> Option<Alert> {
        let alert = self.standing.as_mut()?;
        alert.over = true;
        self.standing.take_if(|alert| !alert.is_unseen_and_high()).map(cleared)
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
        if let Some(alert) = &mut watch.standing {
            alert.escalated =
                alert.state == AlertState::Raised && watch.changed_s >= rule.escalate_s;
        }
        match if rule.enabled { finding } else { Finding::Back } {
            Finding::Past(breach) => {
                if watch.breach(&breach, rule) {
                    // One that comes back unanswered has waited since it first came.
                    let unseen = watch.standing.take().filter(|alert| alert.over);
                    watch.changed_s *= f64::from(unseen.is_some());
                    (watch.worse_s, watch.acknowledged_depth) = (0.0, None);
                    watch.standing = Some(Alert {
                        alert: kind,
                        state: AlertState::Raised,
                        priority: rule.priority,
                        technical: kind.is_technical(),
                        message: breach.message,
                        driver,
                        over: false,
                        escalated: unseen.is_some_and(|alert| alert.escalated),
                    });
                    return watch.standing.clone();
                } else if let Some(alert) = watch.standing.as_mut().filter(|alert| !alert.over) {
                    (alert.message, alert.driver) = (breach.message, driver.or(alert.driver));
                }
            }
            Finding::Back => {
                (watch.past_s, watch.worse_s, watch.back_s) = (0.0, 0.0, watch.back_s + 1.0);
                if watch.back_s >= rule.clear_s {
                    return watch.release();
                }
            }
            // A value that wavers about the limit still adds up to an alert.
            Finding::Near => (watch.past_s, watch.back_s) = ((watch.past_s - 0.5).max(0.0), 0.0),
            Finding::Unknown if watch.quiet_s > PATIENCE_S => watch.past_s = 0.0,
            Finding::Unknown => {}
        }
        None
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
                changed.extend(watch.standing.take_if(|alert| alert.over).map(cleared));
            }
        }
        changed
    }

    /// Clears, seen or not, the alerts that were raised on a reading
    /// that staff have taken back. One that still has a cause is raised again.
    pub fn withdraw(&mut self, kinds: &[AlertKind]) -> Vec<Alert> {
        let withdrawn = kinds.iter().filter_map(|kind| self.0.remove(kind));
        withdrawn.filter_map(|watch| watch.standing).map(cleared).collect()
    }

    /// Clears what belonged to a treatment that has ended, but for high alerts that nobody has seen.
    pub fn end_treatment(&mut self) -> Vec<Alert> {
        let mut changed = Vec::new();
        for (_, watch) in self.0.iter_mut().filter(|(kind, _)| kind.is_of_treatment()) {
            changed.extend(watch.release());
            let standing = watch.standing.take().map(|alert| {
                let words = alert.message.trim_end_matches(OF_LAST_TREATMENT);
                Alert { message: format!("{words}{OF_LAST_TREATMENT}"), ..alert }
            });
            *watch = Watch { standing, changed_s: watch.changed_s, ..Watch::default() };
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
    Alert { state: AlertState::Cleared, over: true, escalated: false, ..alert }
}
