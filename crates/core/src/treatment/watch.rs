//! Says where each kind of alert gets its finding, and puts each second's findings to the alerts.

use super::{
    Chair, State, Storage,
    findings::{Evidence, Finding, fault},
    rules::Rule,
};
use crate::message::{Alert, AlertKind, NAME_CLASH, Vitals};

/// The alert about another daemon with this name stands for this long after the last sign of it.
const TWIN_SHOWN_S: u64 = 30;

impl Chair {
    /// Looks for alerts in one second.
    pub(super) fn watch(&mut self, vitals: &Vitals, storage: Storage) {
        let outage = self.watch_outage(vitals);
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
            let rule = &evidence.as_ref().and_then(|evidence| evidence.rule(kind)).unwrap_or(rule);
            let of_treatment = |find: &dyn Fn(&Evidence) -> Finding| {
                evidence.as_ref().map_or(Finding::NotWatched, find)
            };
            // There is no wildcard here, so a new kind does not compile until something can raise it.
            let finding = match kind {
                AlertKind::PulseLost => of_treatment(&|own| own.pulse_lost()),
                AlertKind::Nadir90
                | AlertKind::Nadir100
                | AlertKind::SystolicHigh
                | AlertKind::DiastolicHigh => of_treatment(&|own| own.pressure_level(kind, rule)),
                AlertKind::NadirNear => of_treatment(&|own| own.nadir_near(rule)),
                AlertKind::PressureFall => of_treatment(&|own| own.pressure_fall(rule)),
                AlertKind::StrokeVolumeFall => of_treatment(&|own| own.stroke_volume_fall(rule)),
                AlertKind::PulseLow | AlertKind::PulseHigh => {
                    of_treatment(&|own| own.pulse_rate(kind, rule))
                }
                AlertKind::PulsePause => of_treatment(&|own| own.pulse_pause()),
                AlertKind::IrregularRhythm => of_treatment(&|own| own.irregular_rhythm()),
                AlertKind::SensorOff => of_treatment(&|own| own.sensor_off()),
                AlertKind::AccelerometerOff => of_treatment(&|own| own.accelerometer_off()),
                AlertKind::CuffMismatch => of_treatment(&|own| own.cuff_mismatch(rule)),
                AlertKind::CuffStale => of_treatment(&|own| own.cuff_needed(rule)),
                AlertKind::TreatmentInterrupted => fault(outage),
                AlertKind::NameClash => fault(has_twin.then_some(NAME_CLASH)),
                AlertKind::DiskFull => fault(storage.is_full.then_some("Disk full")),
                AlertKind::StoreFault => fault(
                    storage
                        .is_failing
                        .then_some("Not recording")
                        .or(storage.was_damaged.then_some("Damaged records were set aside")),
                ),
                AlertKind::RecordsDropped => fault(
                    (storage.dropped > *known_dropped).then_some("Unsent records were dropped"),
                ),
                AlertKind::MonitorOffline | AlertKind::Other(_) => Finding::Unknown,
            };
            let driver = evidence.as_ref().and_then(|evidence| evidence.driver(kind));
            alerts.observe(kind, rule, finding, driver)
        };
        let changed: Vec<Alert> = rules.iter().filter_map(observe).collect();
        changed.into_iter().for_each(|alert| self.record_alert(alert));
    }
}
