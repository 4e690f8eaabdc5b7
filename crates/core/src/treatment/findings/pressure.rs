//! Findings about the pressure and the stroke volume.
//!
//! Nadir90 and Nadir100 are from Flythe et al. 2015 (JASN 26:724), and the fall of 20 mmHg systolic
//! or 10 mean from the European Best Practice Guidelines. Their definition also needs symptoms,
//! which only staff can enter.
//!
//! Pressure has three sources: the tonometer's number, what its signal suggests while that is
//! withheld, and the last cuff reading. The worst of their findings counts.

use super::{Evidence, Finding, HYPERTENSIVE_MMHG, judge};
use crate::{
    message::{AlertKind, ChangeSource, Driver},
    treatment::{
        cuffs::{Pressures, Reading},
        rules::Rule,
    },
};

const HAS_FALLEN: &str = "Pressure has fallen";

impl Evidence<'_> {
    /// The finding of a kind whose limit is a level of pressure.
    pub fn pressure_level(&self, kind: AlertKind, rule: &Rule) -> Finding {
        let by_cuff = self.by_cuff(rule, kind.limit_words(rule.limit), |last| {
            excess(kind, rule.limit, last.pressures())
        });
        self.level_by_tonometer(kind, rule).or_worse(by_cuff)
    }

    /// Whether the pressure has fallen from the baseline, or from the first cuff reading.
    pub fn pressure_fall(&self, rule: &Rule) -> Finding {
        let Self { vitals, running, .. } = self;
        let baseline = running.summary.baseline;
        let by_mean = baseline.mean_mmhg.zip(vitals.mean_mmhg);
        let by_mean = by_mean.map(|(before, now)| before - now - rule.mean_limit);
        let both = vitals.systolic_change_mmhg.zip(by_mean);
        let excess = both.map(|(change, by_mean)| by_mean.max(-change - rule.limit));
        let by_tonometer = judge(excess, rule, || HAS_FALLEN.to_owned());
        let by_cuff = self.by_cuff(rule, HAS_FALLEN.to_owned(), |last| {
            let first = running.cuffs.first().filter(|first| first.second < last.second);
            let before = first.map(|first| first.pressures()[0]).or(baseline.systolic_mmhg)?;
            Some(before - last.pressures()[0] - rule.limit)
        });
        by_tonometer.resting_on(self.scaling_entry()).or_worse(by_cuff)
    }

    /// The rule's limit is a margin over the patient's low limit. Under that limit the high alert
    /// speaks, so this one is neither raised nor cleared.
    pub fn nadir_near(&self, rule: &Rule) -> Finding {
        let Self { vitals, running, sensors, .. } = self;
        let lows = [AlertKind::Nadir90, AlertKind::Nadir100].into_iter();
        let lows = lows.filter_map(|kind| self.rule(kind)).filter(|low| low.enabled);
        let Some(low) = lows.map(|low| low.limit).reduce(f64::max) else {
            return Finding::Back;
        };
        let excess = |now: f64, ahead: f64| if now < low { 0.0 } else { low + rule.limit - ahead };
        let shown = vitals.systolic_mmhg.map(|now| excess(now, running.outlook.ahead_mmhg(now)));
        let by_tonometer = judge(shown, rule, || format!("Systolic nearing {low}"));
        let by_tonometer = by_tonometer.resting_on(self.scaling_entry());
        let Some(last) = running.cuffs.last().filter(|last| self.speaks(last)) else {
            return by_tonometer;
        };
        let [read, _] = last.pressures();
        let words = || format!("Systolic nearing {low} (cuff {})", last.cuff);
        by_tonometer.or_worse(match judge(Some(excess(read, read)), rule, words) {
            past @ Finding::Past(_) => past.single().resting_on(last.entry),
            _ if sensors.has_pressure => Finding::Unknown,
            finding => finding,
        })
    }

    /// Whether stroke volume has fallen. A fall whose interval reaches no change raises nothing, and clears nothing.
    pub fn stroke_volume_fall(&self, rule: &Rule) -> Finding {
        let vitals = self.vitals;
        let is_sure = vitals.stroke_volume_change_high_pct.is_some_and(|high| high < 0.0);
        let excess = vitals.stroke_volume_change_pct.map(|change| -change - rule.limit);
        let excess = excess.map(|excess| if is_sure { excess } else { excess.min(0.0) });
        let is_rough = vitals.stroke_volume_change_source == Some(ChangeSource::Bcg);
        let source = if is_rough { " (BCG only)" } else { "" };
        judge(excess, rule, || format!("Stroke volume has fallen{source}"))
            .resting_on(self.scaling_entry().filter(|_| !is_rough))
    }

    /// What is behind a fall, for the kinds that are one. Mean pressure is output times resistance,
    /// so their logarithmic changes add up to its own.
    pub fn driver(&self, kind: AlertKind) -> Option<Driver> {
        let baseline =
            Some(self.running.summary.baseline).filter(|_| kind.description().is_fall)?;
        let output = (self.vitals.cardiac_output_l_min? / baseline.cardiac_output_l_min?).ln();
        let resistance = (self.vitals.mean_mmhg? / baseline.mean_mmhg?).ln() - output;
        match (output.min(resistance), output.max(resistance)) {
            (larger, _) if larger > -0.03 => None,
            (larger, smaller) if smaller < larger / 2.0 => Some(Driver::Both),
            _ if output < resistance => Some(Driver::Output),
            _ => Some(Driver::Resistance),
        }
    }

    /// Whether a reading is still the best that is known of the pressure.
    pub(super) fn speaks(&self, reading: &Reading) -> bool {
        let limit = self.rule(AlertKind::CuffMismatch).map_or(0.0, |rule| rule.limit);
        !reading.is_followed() || !self.sensors.is_raw && reading.disputed_by(limit).is_some()
    }

    fn level_by_tonometer(&self, kind: AlertKind, rule: &Rule) -> Finding {
        let (vitals, limit) = (self.vitals, rule.limit);
        let is_low_limit = matches!(kind, AlertKind::Nadir90 | AlertKind::Nadir100);
        // A doubtful signal can raise the alert, but cannot clear it.
        let suspected = self
            .doubt
            .systolic
            .filter(|suspected| is_low_limit && !self.running.is_paused() && suspected.0 < limit);
        let shown = vitals.systolic_mmhg.zip(vitals.diastolic_mmhg).map(Pressures::from);
        let Some(pressures) = suspected.map(|suspected| [suspected.0; 2]).or(shown) else {
            return Finding::Unknown;
        };
        let finding = judge(excess(kind, limit, pressures), rule, || match suspected {
            Some(_) => format!("Systolic may be under {limit}: take a cuff reading"),
            None => kind.limit_words(limit),
        });
        let earlier = self.on_earlier_scale(pressures).and_then(|own| excess(kind, limit, own));
        let by_scale = self.scaling_entry().filter(|_| earlier.is_none_or(|excess| excess <= 0.0));
        finding.resting_on(
            by_scale.or(self.hypertensive_entry().filter(|_| kind == AlertKind::Nadir100)),
        )
    }

    /// A cuff reading needs no time to be confirmed, and does not waver.
    fn by_cuff(
        &self,
        rule: &Rule,
        words: String,
        excess: impl Fn(&Reading) -> Option<f64>,
    ) -> Finding {
        let Some(last) = self.running.cuffs.last().filter(|last| self.speaks(last)) else {
            return Finding::Unknown;
        };
        match excess(last) {
            Some(excess) if excess > 0.0 => {
                let message = format!("{words} (cuff {})", last.cuff);
                Finding::past(message, excess / rule.step()).single().resting_on(last.entry)
            }
            Some(_) if !last.is_fresh(self.running.second) && self.sensors.has_pressure => {
                Finding::Unknown
            }
            _ => Finding::Back,
        }
    }

    /// The entry of the reading that gives a raw tonometer its scale.
    fn scaling_entry(&self) -> Option<u32> {
        self.running.cuffs.last().filter(|_| self.sensors.is_raw)?.entry
    }

    /// What a raw tonometer's pressures would be without that reading.
    fn on_earlier_scale(&self, pressures: Pressures) -> Option<Pressures> {
        let now = self.running.memory.scaling.last_scale()?;
        let earlier = self.running.cuffs.last()?.before.scaling.last_scale()?;
        Some(pressures.map(|mmhg| earlier.apply(now.invert(mmhg))))
    }

    /// The entry of a first reading that alone makes the patient one who came with a high pressure.
    fn hypertensive_entry(&self) -> Option<u32> {
        let is_so_anyway = self.running.summary.baseline.systolic_mmhg >= Some(HYPERTENSIVE_MMHG);
        self.running.cuffs.first().filter(|_| !is_so_anyway)?.entry
    }
}

/// How far some pressures are past a limit. `None` for a kind whose limit is no level of pressure.
pub(super) fn excess(kind: AlertKind, limit: f64, [systolic, diastolic]: Pressures) -> Option<f64> {
    match kind {
        AlertKind::Nadir90 | AlertKind::Nadir100 => Some(limit - systolic),
        AlertKind::SystolicHigh => Some(systolic - limit),
        AlertKind::DiastolicHigh => Some(diastolic - limit),
        _ => None,
    }
}
