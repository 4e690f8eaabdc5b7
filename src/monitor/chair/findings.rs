//! What one second of a treatment says about each kind of alert.
//!
//! Nadir90 and Nadir100 are from Flythe et al. 2015 (JASN 26:724), and the fall of 20 mmHg systolic
//! or 10 mean from the European Best Practice Guidelines. Their definition also needs symptoms,
//! which only staff can enter.

use super::{Sensors, alerts::Finding, rules::Rule, treatment::Running};
use crate::message::{AlertKind, Driver, Quality, Vitals};

/// Nadir100 is for patients who came with this systolic pressure or more.
const HYPERTENSIVE_MMHG: f64 = 160.0;
/// Where the sensors give no pressure, a cuff reading stands in for this long.
const CUFF_SPEAKS_S: u32 = 60;

/// `excess` is how far the value is past the limit.
fn judge(excess: Option<f64>, rule: &Rule, message: impl FnOnce() -> String) -> Finding {
    match excess {
        Some(excess) if excess > 0.0 => Finding::Past(message()),
        Some(excess) if excess > -rule.hysteresis => Finding::Near,
        Some(_) => Finding::Back,
        None => Finding::Unknown,
    }
}

/// A finding about something that is either so or not.
pub fn fault(message: Option<&str>) -> Finding {
    message.map_or(Finding::Back, |message| Finding::Past(message.to_owned()))
}

/// The finding for a kind of alert that belongs to a treatment.
pub fn in_treatment(
    kind: AlertKind,
    rule: &Rule,
    vitals: &Vitals,
    running: &Running,
    sensors: Sensors,
) -> Finding {
    let limit = rule.limit;
    let cuff_age_s = running.last_cuff.map(|(_, second)| running.second.saturating_sub(second));
    let fresh_cuff =
        running.last_cuff.filter(|_| cuff_age_s.is_some_and(|age_s| age_s <= CUFF_SPEAKS_S));
    let systolic = vitals.systolic_mmhg.or(fresh_cuff.map(|(cuff, _)| cuff.systolic().0));
    let nadir =
        || judge(systolic.map(|mmhg| limit - mmhg), rule, || format!("Systolic under {limit}"));
    let baseline = running.summary.baseline;
    match kind {
        AlertKind::Nadir90 => nadir(),
        AlertKind::Nadir100 => match running.first_systolic_mmhg.or(baseline.systolic_mmhg) {
            Some(before) if before >= HYPERTENSIVE_MMHG => nadir(),
            _ => Finding::Back,
        },
        AlertKind::PressureFall => {
            let by_mean = baseline
                .mean_mmhg
                .zip(vitals.mean_mmhg)
                .map(|(before, now)| before - now - rule.mean_limit);
            let excess = vitals
                .systolic_change_mmhg
                .zip(by_mean)
                .map(|(change, by_mean)| by_mean.max(-change - limit));
            judge(excess, rule, || "Pressure has fallen".to_owned())
        }
        AlertKind::StrokeVolumeFall => {
            judge(vitals.stroke_volume_change_pct.map(|change| -change - limit), rule, || {
                "Stroke volume has fallen".to_owned()
            })
        }
        AlertKind::PulseLow => judge(vitals.pulse_rate_bpm.map(|bpm| limit - bpm), rule, || {
            format!("Pulse under {limit}")
        }),
        AlertKind::PulseHigh => judge(vitals.pulse_rate_bpm.map(|bpm| bpm - limit), rule, || {
            format!("Pulse over {limit}")
        }),
        // Fibrillation has even stretches, which must not start the count again.
        AlertKind::IrregularRhythm => match vitals.irregular {
            Some(true) => fault(Some("Irregular rhythm")),
            Some(false) if running.second - running.last_irregular_s < 10 => Finding::Near,
            Some(false) => Finding::Back,
            None => Finding::Unknown,
        },
        AlertKind::SensorOff => {
            match if sensors.has_pressure { vitals.pressure_quality } else { vitals.bcg_quality } {
                Quality::Ok | Quality::Uncalibrated => Finding::Back,
                Quality::CuffInflated | Quality::Settling => Finding::Unknown,
                Quality::Absent => fault(Some("Sensor off")),
                Quality::NoPulse => fault(Some("No pulse: check patient and sensor")),
                _ => fault(Some("Poor signal: check patient and sensor")),
            }
        }
        AlertKind::AccelerometerOff => {
            let is_off =
                sensors.has_pressure && sensors.has_motion && vitals.bcg_quality == Quality::Absent;
            fault(is_off.then_some("Chair sensor off"))
        }
        AlertKind::CuffStale => {
            let is_old = f64::from(cuff_age_s.unwrap_or(0)) > 60.0 * limit;
            let is_due =
                sensors.is_raw && (is_old || vitals.pressure_quality == Quality::Uncalibrated);
            fault(is_due.then_some("Take a cuff reading"))
        }
        AlertKind::DiskFull | AlertKind::StoreFault | AlertKind::RecordsDropped => Finding::Unknown,
    }
}

/// What is behind a fall, for the kinds that are one. Mean pressure is output times resistance, so
/// their logarithmic changes add up to its own.
pub fn driver(kind: AlertKind, vitals: &Vitals, running: &Running) -> Option<Driver> {
    let baseline =
        Some(running.summary.baseline).filter(|_| kind <= AlertKind::StrokeVolumeFall)?;
    let output = (vitals.cardiac_output_l_min? / baseline.cardiac_output_l_min?).ln();
    let resistance = (vitals.mean_mmhg? / baseline.mean_mmhg?).ln() - output;
    match (output.min(resistance), output.max(resistance)) {
        (larger, _) if larger > -0.03 => None,
        (larger, smaller) if smaller < larger / 2.0 => Some(Driver::Both),
        _ if output < resistance => Some(Driver::Output),
        _ => Some(Driver::Resistance),
    }
}
