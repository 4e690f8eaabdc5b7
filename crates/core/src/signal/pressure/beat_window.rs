//! One second's window of judged beats, and the averaged beat and the rate that it gives.

use std::ops::Range;

use super::{
    Trace, average,
    beat::{Beat, SYSTOLE_S},
    damping::Size,
    ensemble::{Template, Verdicts},
    rate::Count,
    roundness,
};
use crate::{model::spectrum::Wave, stats};

/// The mean of the window's accepted beats, in the sensor's own unit.
#[derive(Debug, Clone)]
pub struct Average {
    /// From foot to foot.
    pub wave: Wave,
    /// The mean period.
    pub period_s: f64,
    /// Whether the rhythm is irregular.
    pub irregular: bool,
}

/// The timing of all the window's heartbeats.
#[derive(Debug, Clone, Copy)]
pub struct Rhythm {
    /// The mean interval.
    pub period_s: f64,
    /// Whether it is irregular.
    pub irregular: bool,
    /// When the newest of them came.
    pub beat_s: f64,
}

/// A steady pulse.
pub struct Steady {
    /// Its mean beat.
    pub average: Average,
    /// The size of the last beats that went into that.
    pub size: Size,
    /// The size of the last beats, averaged or not.
    pub newest: Size,
    /// Whether a rail has cut off its top or its bottom.
    pub is_clipped: bool,
    /// Whether its beats run into one another.
    pub is_fused: bool,
}

/// The beats of the window, and the verdicts on them.
pub struct WindowOfBeats {
    /// The time that it spans.
    pub span_s: Range<f64>,
    /// All of its beats, in order.
    pub beats: Vec<Beat>,
    /// The verdicts on them.
    pub verdicts: Verdicts,
}

impl WindowOfBeats {
    /// The beats that nothing is held against.
    pub fn accepted(&self) -> Vec<&Beat> {
        let judged = self.beats.iter().zip(&self.verdicts.rejections);
        judged.filter(|(_, why)| why.is_none()).map(|(beat, _)| beat).collect()
    }

    /// When the last beat ended, which is the foot of the one that is under way.
    pub fn last_foot_s(&self) -> f64 {
        self.beats.last().map_or(self.span_s.start, Beat::end_s)
    }

    /// Whether its beats run into one another.
    pub fn is_fused(&self) -> bool {
        self.verdicts.is_round && self.verdicts.irregular
    }

    /// The same window with the weak beats of a round pulse as beats of their own.
    pub fn separated(&self, trace: &Trace) -> Self {
        let beats = roundness::with_fused_beats(trace, &self.beats);
        let rejections = beats.iter().map(|beat| beat.fault).collect();
        Self {
            span_s: self.span_s.clone(),
            beats,
            verdicts: Verdicts { rejections, ..self.verdicts },
        }
    }

    /// The pulse that some of its beats make.
    pub fn steady(&self, trace: &Trace, averaged: &[&Beat]) -> Steady {
        let irregular = self.verdicts.irregular;
        let period_s = average::period_s(&self.beats, averaged, irregular);
        let wave = average::wave(trace, averaged, period_s, self.is_fused());
        let sound: Vec<&Beat> = self.beats.iter().filter(|beat| beat.fault.is_none()).collect();
        let has_weak_beats = irregular || self.verdicts.is_round;
        Steady {
            average: Average { wave, period_s, irregular },
            size: Size::of(averaged, has_weak_beats),
            newest: Size::of(&sound, has_weak_beats),
            is_clipped: trace.is_clipped(averaged),
            is_fused: self.is_fused(),
        }
    }

    /// Counts the beats that were accepted into a steady pulse, or are like the known one.
    pub fn rhythm(
        &self,
        trace: &Trace,
        known: &Template,
        steady: Option<&Steady>,
        window_s: f64,
    ) -> Option<Rhythm> {
        let (irregular, is_steady) = (self.verdicts.irregular, steady.is_some());
        // Otherwise, movement may have made the beats that are out of step.
        let is_trusted = irregular || self.verdicts.is_clean;
        let is_pulse = self.beats.iter().zip(&self.verdicts.rejections).map(|(beat, why)| {
            match (is_steady, is_trusted) {
                (true, true) => {
                    why.is_none()
                        || known.is_pulse(beat, irregular)
                        || irregular && known.is_weak_and_early(beat)
                }
                (true, false) => why.is_none(),
                (false, _) => known.is_undisturbed(beat),
            }
        });
        let is_pulse: Vec<bool> = is_pulse.collect();
        let count = Count::of(&self.beats, &is_pulse);
        let period_s = match steady {
            Some(steady) => count.beside(steady.average.period_s),
            None => count.alone(window_s, self.span_s.end)?,
        };
        // The upstroke that ends the last of them is a heartbeat too, if it is a whole one.
        let last = &self.beats[is_pulse.iter().rposition(|&is_so| is_so)?];
        let next = trace.between(last.end_s(), last.end_s() + SYSTOLE_S / 2.0);
        let is_whole = stats::largest_rise(next) > 0.5 * last.height;
        Some(Rhythm {
            period_s,
            irregular,
            beat_s: if is_whole { last.end_s() } else { last.foot_s },
        })
    }
}
