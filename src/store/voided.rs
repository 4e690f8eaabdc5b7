//! A treatment's records as they stand after staff have voided some entries.

use chairside_core::message::{Event, Fluid, Quality, Trend, Vitals};

use super::Chart;

/// A cuff reading that has not been voided.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct CuffPoint {
    /// From the treatment's start.
    pub treatment_s: u32,
    /// By the chair's clock.
    pub time: Option<jiff::Timestamp>,
    /// The upper number.
    pub systolic_mmhg: f64,
    /// The lower number.
    pub diastolic_mmhg: f64,
}

impl Chart {
    /// The numbers of the entries that were voided.
    pub fn voided(&self) -> Vec<u32> {
        let number = |trend: &Trend| match trend.event {
            Some(Event::Void { entry, .. }) => Some(entry),
            _ => None,
        };
        self.trend.iter().filter_map(number).collect()
    }

    /// The cuff readings that stand.
    pub fn cuffs(&self) -> Vec<CuffPoint> {
        let voided = self.voided();
        let point = |trend: &Trend| match trend.event {
            Some(Event::Cuff { systolic_mmhg, diastolic_mmhg }) => {
                let header = &trend.vitals.header;
                let (treatment_s, time) = (header.treatment_s?, header.time);
                Some(CuffPoint { treatment_s, time, systolic_mmhg, diastolic_mmhg })
            }
            _ => None,
        };
        let stands = |trend: &&Trend| trend.entry.is_none_or(|entry| !voided.contains(&entry));
        self.trend.iter().filter(stands).filter_map(point).collect()
    }

    /// Counts the fluid again, without the rates, counts and goals that were voided.
    pub(super) fn restate_fluid(&mut self) {
        let (voided, mut fluid) = (self.voided(), Fluid::default());
        for trend in self.trend.iter_mut().filter(|trend| !trend.is_amendment()) {
            let second = trend.vitals.header.treatment_s.unwrap_or(0);
            if let Some(event) = &trend.event
                && trend.entry.is_none_or(|entry| !voided.contains(&entry))
            {
                fluid = fluid.after(event, second);
            }
            trend.vitals.fluid_removed_ml = fluid.removed_ml(second).map(f64::round);
        }
    }

    /// Takes out of the trend each voided cuff reading, and the numbers that were on its scale.
    pub(super) fn withhold_voided(&mut self) {
        let (voided, mut wrong) = (self.voided(), None);
        for Trend { vitals, event, entry, .. } in &mut self.trend {
            match event {
                Some(Event::Cuff { .. }) => wrong = entry.filter(|entry| voided.contains(entry)),
                Some(Event::Void { entry, .. }) if wrong == Some(*entry) => wrong = None,
                None if wrong.is_some() => withhold(vitals),
                _ => {}
            }
        }
    }
}

fn withhold(vitals: &mut Vitals) {
    if vitals.calibration_age_s.is_some() && vitals.calibration_age_s <= vitals.cuff_age_s {
        *vitals = Vitals {
            header: vitals.header.clone(),
            pulse_rate_bpm: vitals.pulse_rate_bpm,
            irregular: vitals.irregular,
            pulse_pause_s: vitals.pulse_pause_s,
            pulse_pauses: vitals.pulse_pauses,
            breathing_rate_per_min: vitals.breathing_rate_per_min,
            bcg_quality: vitals.bcg_quality,
            ultrafiltration_ml_kg_h: vitals.ultrafiltration_ml_kg_h,
            time_left_s: vitals.time_left_s,
            pressure_quality: Quality::Uncalibrated,
            model_quality: Quality::Uncalibrated,
            variation_quality: Quality::Uncalibrated,
            ..Vitals::default()
        };
    }
    (vitals.cuff_systolic_mmhg, vitals.cuff_diastolic_mmhg, vitals.cuff_age_s) = (None, None, None);
}
