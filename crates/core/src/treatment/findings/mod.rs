//! What one second of a treatment says about each kind of alert.
//!
//! Nadir90 and Nadir100 are from Flythe et al. 2015 (JASN 26:724), and the fall of 20 mmHg systolic
//! or 10 mean from the European Best Practice Guidelines. Their definition also needs symptoms,
//! which only staff can enter.
//!
//! Pressure has three sources: the tonometer's number, what its signal suggests while that is
//! withheld, and the last cuff reading. The worst of their findings counts.

mod outlook;

use std::collections::BTreeMap;

pub use outlook::Outlook;

use super::{
    Sensors,
    alerts::{Breach, Finding},
    cuffs::{Pressures, Reading},
    rules::Rule,
    running::Running,
};
use crate::{
    message::{AlertKind, ChangeSource, Driver, Quality, Vitals},
    monitor::{Circulation, Doubt},
};

/// Nadir100 is for patients who came with this systolic pressure or more.
const HYPERTENSIVE_MMHG: f64 = 160.0;
/// A raw tonometer may have drifted by this much, once its scale is this old.
const DRIFT: (f64, u32) = (15.0, 300);

/// `excess` is how far the value is past the limit.
fn judge(excess: Option<f64>, rule: &Rule, message: impl FnOnce() -> String) -> Finding {
    match excess {
        Some(excess) if excess > 0.0 => Finding::past(message(), excess / rule.step()),
        Some(excess) if excess > -rule.hysteresis => Finding::Near,
        Some(_) => Finding::Back,
        None => Finding::Unknown,
    }
}

/// A finding about something that is either so or not.
pub fn fault(message: Option<&str>) -> Finding {
    message.map_or(Finding::Back, |message| Finding::past(message, 0.0))
}

/// All that is known in one second of a treatment.
pub struct Evidence<'a> {
    /// Its numbers.
    pub vitals: &'a Vitals,
    /// What may be so where they are withheld.
    pub doubt: Doubt,
    /// The treatment.
    pub running: &'a Running,
    /// What is plugged in.
    pub sensors: Sensors,
    /// The chair's rules.
    pub rules: &'a BTreeMap<AlertKind, Rule>,
}

impl Evidence<'_> {
    /// The rule of a kind for this patient. A low limit of the patient's own replaces both nadirs'.
    pub fn rule(&self, kind: AlertKind) -> Option<Rule> {
        let (rule, own) = (*self.rules.get(&kind)?, &self.running.summary.limits);
        let is_replaced = kind == AlertKind::Nadir100
            && (own.contains_key(&AlertKind::Nadir90)
                || !self
                    .running
                    .before_dialysis_mmhg()
                    .is_some_and(|mmhg| mmhg >= HYPERTENSIVE_MMHG));
        Some(match own.get(&kind) {
            Some(&limit) => rule.with_limit(limit),
            None => Rule { enabled: rule.enabled && !is_replaced, ..rule },
        })
    }

    /// The finding for a kind of alert that belongs to a treatment.
    pub fn finding(&self, kind: AlertKind, rule: &Rule) -> Finding {
        let Self { vitals, running, sensors, .. } = self;
        let (limit, words) = (rule.limit, || kind.limit_words(rule.limit));
        match kind {
            // With the sensors off on purpose, their silence says nothing.
            AlertKind::PulseLost | AlertKind::SensorOff | AlertKind::AccelerometerOff
                if running.is_paused() =>
            {
                Finding::Back
            }
            AlertKind::PulseLost => match self.doubt.circulation {
                Circulation::Lost => fault(Some("No pulse: check patient and sensor")),
                Circulation::Unknown => Finding::Unknown,
                Circulation::Beating => Finding::Back,
            },
            _ if kind.is_of_pressure() => {
                self.by_tonometer(kind, rule).or_worse(self.by_cuff(kind, rule))
            }
            AlertKind::NadirNear => self.nadir_near(rule),
            AlertKind::StrokeVolumeFall => {
                // A fall whose interval reaches no change raises nothing, and clears nothing.
                let is_sure = vitals.stroke_volume_change_high_pct.is_some_and(|high| high < 0.0);
                let excess = vitals.stroke_volume_change_pct.map(|change| -change - limit);
                let excess = excess.map(|excess| if is_sure { excess } else { excess.min(0.0) });
                let is_rough = vitals.stroke_volume_change_source == Some(ChangeSource::Bcg);
                let source = if is_rough { " (BCG only)" } else { "" };
                judge(excess, rule, || format!("Stroke volume has fallen{source}"))
            }
            AlertKind::PulseLow => judge(vitals.pulse_rate_bpm.map(|bpm| limit - bpm), rule, words),
            AlertKind::PulseHigh => {
                judge(vitals.pulse_rate_bpm.map(|bpm| bpm - limit), rule, words)
            }
            // Fibrillation has even stretches, which must not start the count again.
            AlertKind::IrregularRhythm => match vitals.irregular {
                Some(true) => fault(Some("Irregular rhythm")),
                Some(false) if running.second - running.last_irregular_s < 10 => Finding::Near,
                Some(false) => Finding::Back,
                None => Finding::Unknown,
            },
            AlertKind::SensorOff => self.sensor_off(),
            AlertKind::AccelerometerOff => {
                let is_off = sensors.has_pressure
                    && sensors.has_motion
                    && vitals.bcg_quality == Quality::Absent;
                fault(is_off.then_some("Chair sensor off"))
            }
            AlertKind::CuffMismatch => self.mismatch(limit),
            AlertKind::CuffStale => self.cuff_needed(limit),
            _ => Finding::Unknown,
        }
    }

    /// What is behind a fall, for the kinds that are one. Mean pressure is output times resistance,
    /// so their logarithmic changes add up to its own.
    pub fn driver(&self, kind: AlertKind) -> Option<Driver> {
        let is_fall = (AlertKind::Nadir90..=AlertKind::StrokeVolumeFall).contains(&kind);
        let baseline = Some(self.running.summary.baseline).filter(|_| is_fall)?;
        let output = (self.vitals.cardiac_output_l_min? / baseline.cardiac_output_l_min?).ln();
        let resistance = (self.vitals.mean_mmhg? / baseline.mean_mmhg?).ln() - output;
        match (output.min(resistance), output.max(resistance)) {
            (larger, _) if larger > -0.03 => None,
            (larger, smaller) if smaller < larger / 2.0 => Some(Driver::Both),
            _ if output < resistance => Some(Driver::Output),
            _ => Some(Driver::Resistance),
        }
    }

    fn by_tonometer(&self, kind: AlertKind, rule: &Rule) -> Finding {
        let (vitals, limit) = (self.vitals, rule.limit);
        if kind == AlertKind::PressureFall {
            let by_mean = self.running.summary.baseline.mean_mmhg.zip(vitals.mean_mmhg);
            let by_mean = by_mean.map(|(before, now)| before - now - rule.mean_limit);
            let both = vitals.systolic_change_mmhg.zip(by_mean);
            let excess = both.map(|(change, by_mean)| by_mean.max(-change - limit));
            return judge(excess, rule, || "Pressure has fallen".to_owned());
        }
        let is_low_limit = matches!(kind, AlertKind::Nadir90 | AlertKind::Nadir100);
        match self.doubt.systolic.filter(|_| is_low_limit && !self.running.is_paused()) {
            // A doubtful signal can raise the alert, but cannot clear it.
            Some(suspected) if suspected.0 < limit => {
                judge(Some(limit - suspected.0), rule, || {
                    format!("Systolic may be under {limit}: take a cuff reading")
                })
            }
            _ => {
                let shown = vitals.systolic_mmhg.zip(vitals.diastolic_mmhg);
                let excess = shown.map(|shown| excess(kind, limit, shown.into()));
                judge(excess, rule, || kind.limit_words(limit))
            }
        }
    }

    /// The rule's limit is a margin over the patient's low limit. Under that limit the high alert
    /// speaks, so this one is neither raised nor cleared.
    fn nadir_near(&self, rule: &Rule) -> Finding {
        let Self { vitals, running, sensors, .. } = self;
        let lows = [AlertKind::Nadir90, AlertKind::Nadir100].into_iter();
        let lows = lows.filter_map(|kind| self.rule(kind)).filter(|low| low.enabled);
        let Some(low) = lows.map(|low| low.limit).reduce(f64::max) else {
            return Finding::Back;
        };
        let excess = |now: f64, ahead: f64| if now < low { 0.0 } else { low + rule.limit - ahead };
        let shown = vitals.systolic_mmhg.map(|now| excess(now, running.outlook.ahead_mmhg(now)));
        let by_tonometer = judge(shown, rule, || format!("Systolic nearing {low}"));
        let Some(last) = running.cuffs.last().filter(|last| self.speaks(last)) else {
            return by_tonometer;
        };
        let [read, _] = last.pressures();
        let words = || format!("Systolic nearing {low} (cuff {})", last.cuff);
        by_tonometer.or_worse(match judge(Some(excess(read, read)), rule, words) {
            Finding::Past(breach) => Finding::Past(Breach { is_single: true, ..breach }),
            _ if sensors.has_pressure => Finding::Unknown,
            finding => finding,
        })
    }

    /// A cuff reading needs no time to be confirmed, and does not waver.
    fn by_cuff(&self, kind: AlertKind, rule: &Rule) -> Finding {
        let Some(last) = self.running.cuffs.last().filter(|last| self.speaks(last)) else {
            return Finding::Unknown;
        };
        let (excess, words) = if kind == AlertKind::PressureFall {
            let first = self.running.cuffs.first().filter(|first| first.second < last.second);
            let before = first.map(|first| first.pressures()[0]);
            let Some(before) = before.or(self.running.summary.baseline.systolic_mmhg) else {
                return Finding::Back;
            };
            (before - last.pressures()[0] - rule.limit, "Pressure has fallen".to_owned())
        } else {
            (excess(kind, rule.limit, last.pressures()), kind.limit_words(rule.limit))
        };
        if excess > 0.0 {
            let message = format!("{words} (cuff {})", last.cuff);
            Finding::Past(Breach { message, depth: excess / rule.step(), is_single: true })
        } else if last.is_fresh(self.running.second) || !self.sensors.has_pressure {
            Finding::Back
        } else {
            Finding::Unknown
        }
    }

    /// Whether a reading is still the best that is known of the pressure.
    fn speaks(&self, reading: &Reading) -> bool {
        let limit = self.rule(AlertKind::CuffMismatch).map_or(0.0, |rule| rule.limit);
        !reading.is_followed() || !self.sensors.is_raw && reading.disputed_by(limit).is_some()
    }

    /// A raw tonometer has been set right by the reading, so its dispute is soon over.
    fn mismatch(&self, limit: f64) -> Finding {
        let Self { running, sensors, .. } = self;
        let last =
            running.cuffs.last().filter(|last| !sensors.is_raw || last.is_compared(running.second));
        let Some((last, [systolic, diastolic])) =
            last.and_then(|last| Some((last, last.disputed_by(limit)?)))
        else {
            return Finding::Back;
        };
        let message =
            format!("Cuff {} disagrees with tonometer {systolic:.0}/{diastolic:.0}", last.cuff);
        // Each new reading that disagrees is news.
        Finding::past(message, last.entry.map_or(0.0, f64::from))
    }

    fn sensor_off(&self) -> Finding {
        let Self { vitals, sensors, .. } = self;
        let quality = match sensors {
            Sensors { has_pressure: true, .. } => vitals.pressure_quality,
            Sensors { has_motion: true, .. } => vitals.bcg_quality,
            _ => return Finding::Back,
        };
        let is_watched = self.rules.get(&AlertKind::PulseLost).is_some_and(|rule| rule.enabled);
        match (quality, self.doubt.circulation) {
            (Quality::Ok | Quality::Uncalibrated, _) => Finding::Back,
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
            _ => fault(Some("Poor signal: check patient and sensor")),
        }
    }

    /// The reasons to take a cuff reading, from the most pressing.
    fn cuff_needed(&self, limit_min: f64) -> Finding {
        let Self { vitals, running, sensors, .. } = self;
        let is_only_source = sensors.has_cuff && !sensors.has_pressure;
        let age_s = vitals.calibration_age_s.or(vitals.cuff_age_s);
        let age_s = age_s.or(is_only_source.then_some(running.second)).unwrap_or(0);
        let fall =
            vitals.cuff_systolic_mmhg.zip(vitals.systolic_mmhg).map(|(then, now)| then - now);
        let was_past = |last: &Reading, kind: AlertKind| {
            let rule =
                self.rule(kind).filter(|rule| rule.enabled && kind != AlertKind::PressureFall);
            rule.is_some_and(|rule| excess(kind, rule.limit, last.pressures()) > 0.0)
        };
        let is_unconfirmed = running.cuffs.last().is_some_and(|last| {
            let mut kinds = self.rules.keys().filter(|kind| kind.is_of_pressure());
            !self.speaks(last) && kinds.any(|&kind| was_past(last, kind))
        });
        if sensors.is_raw && vitals.pressure_quality == Quality::Uncalibrated {
            Finding::past("Take a cuff reading", 2.0)
        } else if sensors.is_raw && age_s >= DRIFT.1 && fall.is_some_and(|fall| fall >= DRIFT.0) {
            Finding::past("A fall, or drift: take a cuff reading", 1.0)
        } else if is_unconfirmed {
            Finding::past("Last cuff was past a limit: take another", 1.0)
        } else if (sensors.is_raw || is_only_source) && f64::from(age_s) > 60.0 * limit_min {
            fault(Some("Take a cuff reading"))
        } else if sensors.is_raw && age_s >= DRIFT.1 && fall.is_none() {
            Finding::Unknown
        } else {
            Finding::Back
        }
    }
}

/// How far some pressures are past a limit that is a level.
fn excess(kind: AlertKind, limit: f64, [systolic, diastolic]: Pressures) -> f64 {
    match kind {
        AlertKind::SystolicHigh => systolic - limit,
        AlertKind::DiastolicHigh => diastolic - limit,
        _ => limit - systolic,
    }
}
