//! Puts each second's findings to the alerts: the treatment's, and the chair's own.

use super::{
    Chair, State, Storage,
    findings::{self, Evidence},
    rules::Rule,
};
use crate::message::{Alert, AlertKind, AlertState, NAME_CLASH, Vitals};

/// The alert about another daemon with this name stands for this long after the last sign of it.
const TWIN_SHOWN_S: u64 = 30;

impl Chair {
    /// Looks for alerts in one second.
    pub(super) fn watch(&mut self, vitals: &Vitals, storage: Storage) {
        let State { running, alerts, known_dropped, .. } = &mut self.state;
        if alerts.is_acknowledged(AlertKind::RecordsDropped) {
            *known_dropped = storage.dropped;
        }
        let (sensors, rules) = (self.setup.sensors, &self.setup.alerts);
        let evidence = running.as_ref().map(|running| Evidence {
            vitals,
            doubt: self.doubt,
            running,
            sensors,
            rules,
        });
        let has_twin = self.twin_seen.is_some_and(|seen| self.second - seen < TWIN_SHOWN_S);
        let observe = |(&kind, &rule): (&AlertKind, &Rule)| {
            let rule = evidence.as_ref().and_then(|evidence| evidence.rule(kind)).unwrap_or(rule);
            let finding = match (kind, &evidence) {
                (AlertKind::NameClash, _) => findings::fault(has_twin.then_some(NAME_CLASH)),
                (AlertKind::DiskFull, _) => findings::fault(storage.is_full.then_some("Disk full")),
                (AlertKind::StoreFault, _) => findings::fault(
                    storage
                        .is_failing
                        .then_some("Not recording")
                        .or(storage.was_damaged.then_some("Damaged records were set aside")),
                ),
                (AlertKind::RecordsDropped, _) => findings::fault(
                    (storage.dropped > *known_dropped).then_some("Unsent records were dropped"),
                ),
                (_, Some(evidence)) => evidence.finding(kind, &rule),
                (_, None) => findings::fault(None),
            };
            let driver = evidence.as_ref().and_then(|evidence| evidence.driver(kind));
            alerts.observe(kind, &rule, finding, driver)
        };
        let changed: Vec<Alert> = rules.iter().filter_map(observe).collect();
        for alert in changed {
            if let Some(running) = &mut self.state.running
                && alert.state == AlertState::Raised
                && alert.alert.rests_on_cuff()
            {
                running.cuffs.note_raised(alert.alert);
            }
            self.record_alert(alert);
        }
    }
}
