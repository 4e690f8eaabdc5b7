//! A treatment's baseline: the means of its first steady seconds.
//!
//! That of stroke volume is kept in the estimator's trend, which new facts about the patient do not
//! move. They move the level, and the baseline in ml is restated with it. If the estimator has had to
//! start again, as after an upgrade, the change goes on from where it was, with a wider interval.

use serde::{Deserialize, Serialize};

use crate::{
    message::{Baseline, Vitals, rounded},
    model::estimator::Volume,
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
}

impl Gatherer {
    /// A cuff reading has rescaled the pulse. A baseline that is not complete starts again.
    pub fn rescale(&mut self) {
        (self.pressures, self.trends) = Default::default();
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
        let Some(before_ml) = baseline.stroke_volume_ml else {
            if !is_anchored {
                self.trends = Sums::default();
                return false;
            }
            let [mean, flow] = self.trends.add([trend.value, trend.value * rate_bpm], needed_s);
            self.trend = mean.map(|value| Estimate { value, spread: 0.0 });
            baseline.stroke_volume_ml = mean.and_then(|mean| rounded(level.value * mean, 2));
            baseline.cardiac_output_l_min =
                flow.and_then(|flow| rounded(level.value * flow / 1e3, 2));
            return mean.is_some();
        };
        let carried =
            Estimate { value: trend.value / self.ratio.unwrap_or(1.0), spread: CARRYING_SPREAD };
        let kept = *self.trend.insert(self.trend.filter(|_| is_anchored).unwrap_or(carried));
        let after_ml = rounded(level.value * kept.value, 2).unwrap_or(before_ml);
        if after_ml != before_ml {
            let restated = |output: f64| rounded(output * after_ml / before_ml, 3);
            baseline.cardiac_output_l_min = baseline.cardiac_output_l_min.and_then(restated);
            (baseline.stroke_volume_ml, self.is_restated) = (Some(after_ml), true);
        }
        is_settled && std::mem::take(&mut self.is_restated)
    }
}
