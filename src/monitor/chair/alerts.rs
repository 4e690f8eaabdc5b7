//! The life of an alert: held, raised, acknowledged, and cleared.
//!
//! A second without a value neither raises nor clears one. A patient whose pulse fades away in
//! hypotension keeps the alert.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::rules::Rule;
use crate::message::{Alert, AlertKind, AlertState, Driver};

/// Seconds past the limit are forgotten after this long without another.
const PATIENCE_S: f64 = 30.0;

/// What one second says about one kind of alert.
#[derive(Debug, Clone, PartialEq)]
pub enum Finding {
    /// The limit is passed. The words say how.
    Past(String),
    /// The value is inside the limit, but not by the hysteresis.
    Near,
    /// The value is well inside.
    Back,
    /// There is no value.
    Unknown,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Watch {
    standing: Option<Alert>,
    past_s: f64,
    back_s: f64,
    /// Since the limit was last passed, and since the acknowledgement.
    quiet_s: f64,
    acknowledged_s: f64,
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
        watch.acknowledged_s += 1.0;
        match if rule.enabled { finding } else { Finding::Back } {
            Finding::Past(message) => {
                (watch.past_s, watch.back_s, watch.quiet_s) = (watch.past_s + 1.0, 0.0, 0.0);
                let is_due = match &watch.standing {
                    None => watch.past_s >= rule.hold_s,
                    Some(alert) => {
                        alert.state == AlertState::Acknowledged
                            && watch.acknowledged_s >= rule.remind_s
                    }
                };
                if is_due {
                    let (priority, technical) = (rule.priority, kind.is_technical());
                    watch.standing = Some(Alert {
                        alert: kind,
                        state: AlertState::Raised,
                        priority,
                        technical,
                        message,
                        driver,
                    });
                    return watch.standing.clone();
                } else if let Some(alert) = &mut watch.standing {
                    (alert.message, alert.driver) = (message, driver.or(alert.driver));
                }
            }
            Finding::Back => {
                (watch.past_s, watch.back_s) = (0.0, watch.back_s + 1.0);
                if watch.back_s >= rule.clear_s {
                    return watch.standing.take().map(cleared);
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
                watch.acknowledged_s = 0.0;
                changed.push(alert.clone());
            }
        }
        changed
    }

    /// Clears what belonged to a treatment that has ended. The disk's alerts belong to the chair.
    pub fn end_treatment(&mut self) -> Vec<Alert> {
        let ended = self.0.extract_if(..AlertKind::DiskFull, |_, _| true);
        ended.filter_map(|(_, watch)| watch.standing).map(cleared).collect()
    }

    /// The alerts that stand: the most urgent first, and among equals those that nobody has seen.
    pub fn standing(&self) -> Vec<Alert> {
        let mut standing: Vec<Alert> =
            self.0.values().filter_map(|watch| watch.standing.clone()).collect();
        standing.sort_by_key(|alert| (alert.priority, alert.state != AlertState::Raised));
        standing
    }

    /// Whether this kind stands and has been acknowledged.
    pub fn is_acknowledged(&self, kind: AlertKind) -> bool {
        let standing = self.0.get(&kind).and_then(|watch| watch.standing.as_ref());
        standing.is_some_and(|alert| alert.state == AlertState::Acknowledged)
    }
}

fn cleared(alert: Alert) -> Alert {
    Alert { state: AlertState::Cleared, ..alert }
}
