//! A treatment's baseline: the means of its first steady seconds.
//!
//! That of stroke volume is kept in the estimator's trend, which new facts about the patient do not
//! move. They move the level, and the baseline in ml is restated with it. If the estimator has had to
//! start again, as after an upgrade, the change goes on from where it was, with a wider interval.
//!
//! The BCG alone makes a baseline too, with no ml in it. When a pulse comes, it starts its own, which is
//! much the surer, unless the BCG has already shown a change that would then be lost.

use serde::{Deserialize, Serialize};

use super::rules::TreatmentRules;
use crate::{
    message::{Baseline, ChangeSource, Vitals, rounded},
    model::estimator::Volume,
    monitor::Second,
    stats::Estimate,
};

/// The error that a change gains when it is carried over to a new anchor.
const CARRYING_SPREAD: f64 = 0.05;
/// The seconds over which the change to carry is smoothed.
const SMOOTHING_S: f64 = 5.0;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Sums {
    totals: [f64; 2],
    seconds: u32,
}

impl Sums {
    /// Adds a pair of values, and returns their means once there are enough.
    fn add(&mut self, values: [f64; 2], needed_s: u32) -> [Option<f64>; 2] {
        self.totals = [0, 1].map(|i| self.totals[i] + values[i]);
        self.seconds += 1;
        self.totals.map(|total| (self.seconds >= needed_s).then(|| total / f64::from(self.seconds)))
    }
}

/// The state of a baseline that is being measured, or kept.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Gatherer {
    pressures: Sums,
    /// Of the trend, and of the trend times the rate.
    trends: Sums,
    /// The estimator's trend at baseline, with the error of having carried it over.
    trend: Option<Estimate>,
    /// Stroke volume over its baseline, smoothed over a few seconds.
    ratio: Option<f64>,
    /// Whether the baseline in ml has moved since it was last recorded.
    is_restated: bool,
    /// Whether the last change's interval lay wholly on one side.
    has_changed: bool,
    /// The error of the last change that the BCG gave before there was any pulse.
    bcg_spread: f64,
}

/// The changes from baseline in a recording, which has no treatments.
#[derive(Debug, Default)]
pub struct Changes {
    gatherer: Gatherer,
    baseline: Baseline,
}

impl Changes {
    /// A second's vitals, with the changes from the recording's first steady seconds written in.
    pub fn of(&mut self, Second { mut vitals, volume, .. }: Second) -> Vitals {
        let needed_s = TreatmentRules::default().baseline_s;
        self.gatherer.observe(&mut vitals, volume, &mut self.baseline, needed_s);
        vitals
    }
}

impl Gatherer {
    /// A cuff reading has rescaled the pulse. A baseline that is not complete starts again.
    pub fn rescale(&mut self) {
        self.pressures = Sums::default();
        if self.trend.is_none() {
            self.trends = Sums::default();
        }
    }

    /// Takes one second, and writes its changes from the baseline into it. True if a part of the
    /// baseline has just become final.
    pub fn observe(
        &mut self,
        vitals: &mut Vitals,
        volume: Option<Volume>,
        baseline: &mut Baseline,
        needed_s: u32,
    ) -> bool {
        let mut is_new = false;
        if let (None, Some(systolic), Some(mean)) =
            (baseline.systolic_mmhg, vitals.systolic_mmhg, vitals.mean_mmhg)
        {
            [baseline.systolic_mmhg, baseline.mean_mmhg] =
                self.pressures.add([systolic, mean], needed_s).map(|mmhg| rounded(mmhg?, 2));
            is_new = baseline.systolic_mmhg.is_some();
        }
        if let Some((volume, rate_bpm)) = volume.zip(vitals.pulse_rate_bpm) {
            is_new |= self.observe_volume(volume, rate_bpm, baseline, needed_s);
            let change = self.trend.map(|before| {
                Estimate { value: volume.trend.value / before.value, ..volume.trend }
                    .widened(before.spread)
            });
            if let Some(change) = change {
                let ratio = self.ratio.get_or_insert(change.value);
                *ratio += (change.value - *ratio) / SMOOTHING_S;
                let (low, high) = change.interval();
                if baseline.stroke_volume_ml.is_none() {
                    self.bcg_spread = change.spread;
                }
                self.has_changed = !(low..high).contains(&1.0);
                vitals.stroke_volume_change_source =
                    Some(volume.by_pulse.map_or(ChangeSource::Bcg, |_| ChangeSource::Pulse));
                [
                    vitals.stroke_volume_change_pct,
                    vitals.stroke_volume_change_low_pct,
                    vitals.stroke_volume_change_high_pct,
                ] = [change.value, low, high].map(|ratio| rounded(100.0 * (ratio - 1.0), 1));
            }
        }
        vitals.systolic_change_mmhg = vitals
            .systolic_mmhg
            .zip(baseline.systolic_mmhg)
            .and_then(|(now, before)| rounded(now - before, 1));
        is_new
    }

    fn observe_volume(
        &mut self,
        Volume { level, trend, is_anchored, is_settled, .. }: Volume,
        rate_bpm: f64,
        baseline: &mut Baseline,
        needed_s: u32,
    ) -> bool {
        if !is_anchored && baseline.stroke_volume_ml.is_none() && !self.has_changed {
            (self.trends, self.trend, self.ratio, self.bcg_spread) = Default::default();
            return false;
        }
        if baseline.stroke_volume_ml.is_none() && self.trend.is_none() {
            let [mean, _] = self.trends.add([trend.value, trend.value * rate_bpm], needed_s);
            self.trend = mean.map(|value| Estimate { value, spread: 0.0 });
        } else if !is_anchored || self.trend.is_none() {
            let spread = self.bcg_spread.max(CARRYING_SPREAD);
            self.trend = Some(Estimate { value: trend.value / self.ratio.unwrap_or(1.0), spread });
        }
        let Some((kept, level)) = self.trend.zip(level) else { return false };
        let after_ml = rounded(level.value * kept.value, 2);
        let Some((before_ml, after_ml)) = baseline.stroke_volume_ml.zip(after_ml) else {
            let [trends, flows] = self.trends.totals;
            baseline.stroke_volume_ml = after_ml;
            baseline.cardiac_output_l_min =
                rounded(level.value * kept.value * flows / trends / 1e3, 2);
            return after_ml.is_some();
        };
        if after_ml != before_ml {
            let restated = |output: f64| rounded(output * after_ml / before_ml, 3);
            baseline.cardiac_output_l_min = baseline.cardiac_output_l_min.and_then(restated);
            (baseline.stroke_volume_ml, self.is_restated) = (Some(after_ml), true);
        }
        is_settled && std::mem::take(&mut self.is_restated)
    }
}
