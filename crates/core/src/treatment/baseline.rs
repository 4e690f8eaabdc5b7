//! A treatment's baseline: the means of its first steady seconds.

use serde::{Deserialize, Serialize};

use crate::message::{Baseline, Vitals, rounded};

/// The level of stroke volume takes this many of its seconds to settle, at the start and after new
/// facts about the patient.
const SETTLING_S: u32 = 40;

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
        self.totals.map(|total| {
            rounded(total / f64::from(self.seconds), 2).filter(|_| self.seconds >= needed_s)
        })
    }
}

/// The state of a baseline that is being measured, or carried over to a new level.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Gatherer {
    pressures: Sums,
    flows: Sums,
    /// The seconds of stroke volume since its level was last redefined.
    settled_s: u32,
    /// Stroke volume over its baseline, smoothed over a few seconds.
    ratio: Option<f64>,
}

impl Gatherer {
    /// New facts have redefined the level of stroke volume. That is no change in the patient, so
    /// the baseline follows the level until it has settled.
    pub fn relevel(&mut self) {
        (self.settled_s, self.flows) = (0, Sums::default());
    }

    /// A cuff reading has rescaled the pulse. A baseline that is not complete starts again.
    pub fn rescale(&mut self) {
        (self.pressures, self.flows) = Default::default();
    }

    /// Takes one second, and writes its changes from the baseline into it. True if a part of the
    /// baseline has just become final.
    pub fn observe(&mut self, vitals: &mut Vitals, baseline: &mut Baseline, needed_s: u32) -> bool {
        let mut is_new = false;
        if let (None, Some(systolic), Some(mean)) =
            (baseline.systolic_mmhg, vitals.systolic_mmhg, vitals.mean_mmhg)
        {
            [baseline.systolic_mmhg, baseline.mean_mmhg] =
                self.pressures.add([systolic, mean], needed_s);
            is_new = baseline.systolic_mmhg.is_some();
        }
        if let Some((volume, output)) = vitals.stroke_volume_ml.zip(vitals.cardiac_output_l_min) {
            is_new |= self.observe_flow(volume, output, baseline, needed_s);
        }
        let ratio = vitals
            .stroke_volume_ml
            .zip(baseline.stroke_volume_ml)
            .map(|(now, before)| now / before);
        vitals.stroke_volume_change_pct = ratio.and_then(|ratio| rounded(100.0 * (ratio - 1.0), 1));
        vitals.systolic_change_mmhg = vitals
            .systolic_mmhg
            .zip(baseline.systolic_mmhg)
            .and_then(|(now, before)| rounded(now - before, 1));
        is_new
    }

    fn observe_flow(
        &mut self,
        volume: f64,
        output: f64,
        baseline: &mut Baseline,
        needed_s: u32,
    ) -> bool {
        self.settled_s = self.settled_s.saturating_add(1);
        let is_settled = self.settled_s > SETTLING_S;
        match baseline.stroke_volume_ml {
            None if is_settled => {
                [baseline.stroke_volume_ml, baseline.cardiac_output_l_min] =
                    self.flows.add([volume, output], needed_s);
                baseline.stroke_volume_ml.is_some()
            }
            None => false,
            Some(before) if is_settled => {
                let ratio = self.ratio.get_or_insert(volume / before);
                *ratio += (volume / before - *ratio) / 5.0;
                false
            }
            Some(before) => {
                let after = volume / self.ratio.unwrap_or(1.0);
                baseline.stroke_volume_ml = rounded(after, 2);
                baseline.cardiac_output_l_min = baseline
                    .cardiac_output_l_min
                    .and_then(|output| rounded(output * after / before, 3));
                self.settled_s == SETTLING_S
            }
        }
    }
}
