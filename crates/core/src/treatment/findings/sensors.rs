//! Technical findings: a sensor that has no usable signal, and a cuff reading that is disputed or needed.

use super::{Evidence, Finding, fault, pressure::excess};
use crate::{
    message::{AlertKind, Quality},
    monitor::Circulation,
    treatment::{Sensors, rules::Rule},
};

/// A raw tonometer may have drifted by this much...
const DRIFT_MMHG: f64 = 15.0;
/// ...once its scale is this old.
const DRIFT_AFTER_S: u32 = 300;

impl Evidence<'_> {
    /// Whether the chair's main sensor has no usable pulse.
    pub fn sensor_off(&self) -> Finding {
        let Self { vitals, sensors, .. } = self;
        let quality = match sensors {
            Sensors { has_pressure: true, .. } => vitals.pressure_quality,
            Sensors { has_motion: true, .. } => vitals.bcg_quality,
            _ => return Finding::Back,
        };
        let is_watched = self.rules.get(&AlertKind::PulseLost).is_some_and(|rule| rule.enabled);
        match (quality, self.doubt.circulation) {
            (Quality::Ok | Quality::Uncalibrated, _) => Finding::Back,
            _ if self.running.is_paused() => Finding::NotWatched,
            (Quality::CuffInflated | Quality::Settling, _) => Finding::Unknown,
            (Quality::Absent, _) => fault(Some("Sensor off")),
            (_, Circulation::Lost) if is_watched => Finding::Unknown,
            (Quality::NoPulse, Circulation::Beating)
                if sensors.has_pressure && sensors.has_motion =>
            {
                fault(Some("No pulse at the wrist: check sensor"))
            }
            (Quality::NoPulse, _) => fault(Some("No signal: check patient and sensor")),
            (Quality::Clipped, _) => {
                fault(Some("Pulse clipped: take a cuff reading, check sensor"))
            }
            (Quality::Damped, _) => fault(Some("Pulse damped: check patient and sensor")),
            (Quality::Ringing, _) => fault(Some("Line rings: check it for bubbles")),
            _ => fault(Some("Poor signal: check patient and sensor")),
        }
    }

    /// Whether the accelerometer beside a tonometer sends nothing.
    pub fn accelerometer_off(&self) -> Finding {
        let Self { vitals, sensors, running, .. } = self;
        match sensors.has_pressure && sensors.has_motion && vitals.bcg_quality == Quality::Absent {
            true if running.is_paused() => Finding::NotWatched,
            is_off => fault(is_off.then_some("Chair sensor off")),
        }
    }

    /// Whether the last reading disputes the tonometer. A raw one has been set right by it, so its dispute is soon over.
    pub fn cuff_mismatch(&self, rule: &Rule) -> Finding {
        let Self { running, sensors, .. } = self;
        let last =
            running.cuffs.last().filter(|last| !sensors.is_raw || last.is_compared(running.second));
        let Some((last, [systolic, diastolic])) =
            last.and_then(|last| Some((last, last.disputed_by(rule.limit)?)))
        else {
            return Finding::Back;
        };
        let message =
            format!("Cuff {} disagrees with tonometer {systolic:.0}/{diastolic:.0}", last.cuff);
        // Each new reading that disagrees is news.
        Finding::past(message, last.entry.map_or(0.0, f64::from)).resting_on(last.entry)
    }

    /// The reasons to take a cuff reading, from the most pressing.
    pub fn cuff_needed(&self, rule: &Rule) -> Finding {
        let Self { vitals, running, sensors, .. } = self;
        let is_only_source = sensors.has_cuff && !sensors.has_pressure;
        let age_s = vitals.calibration_age_s.or(vitals.cuff_age_s);
        let age_s = age_s.or(is_only_source.then_some(running.second)).unwrap_or(0);
        let fall =
            vitals.cuff_systolic_mmhg.zip(vitals.systolic_mmhg).map(|(then, now)| then - now);
        let is_unconfirmed = running.cuffs.last().is_some_and(|last| {
            let was_past = |&kind: &AlertKind| {
                let rule = self.rule(kind).filter(|rule| rule.enabled);
                rule.and_then(|rule| excess(kind, rule.limit, last.pressures())) > Some(0.0)
            };
            !self.speaks(last) && self.rules.keys().any(was_past)
        });
        let may_have_drifted = sensors.is_raw && age_s >= DRIFT_AFTER_S;
        if sensors.is_raw && vitals.pressure_quality == Quality::Uncalibrated {
            Finding::past("Take a cuff reading", 2.0)
        } else if may_have_drifted && fall.is_some_and(|fall| fall >= DRIFT_MMHG) {
            Finding::past("A fall, or drift: take a cuff reading", 1.0)
        } else if is_unconfirmed {
            Finding::past("Last cuff was past a limit: take another", 1.0)
        } else if (sensors.is_raw || is_only_source) && f64::from(age_s) > 60.0 * rule.limit {
            fault(Some("Take a cuff reading"))
        } else if may_have_drifted && fall.is_none() {
            Finding::Unknown
        } else {
            Finding::Back
        }
    }
}
