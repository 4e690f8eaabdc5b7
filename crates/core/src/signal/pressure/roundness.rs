//! Tells a very fast, round pulse from noise of the same rate.
//!
//! From about 140 a minute there is no diastole, so the pulse loses most of the lopsidedness that it is
//! usually known by. Two signs remain. Ejection takes much the same time in every beat, so one flank of
//! the crests keeps its length while the intervals vary. And the crests are narrower than the troughs, or
//! steeper in front. Noise looks the same backwards and upside down, and its flanks scatter unless its
//! band is so narrow that it has no skewness at all. The limits are this project's, from real rapid
//! fibrillation and from filtered Gaussian noise.

use super::{
    Trace,
    beat::{Beat, CLEAR_ASYMMETRY},
};
use crate::{signal::pace::INTERVALS_S, stats};

/// A pulse with under this period can be round.
const PERIOD_S: f64 = 0.45;
/// The rises or the falls differ from their median by under this share of the period, on average.
const FLANK_SCATTER: f64 = 0.06;
/// The slope or the level has this skewness.
const SLOPE_SKEW: f64 = 0.22;
const LEVEL_SKEW: f64 = 0.55;
/// Beats with over this asymmetry are ordinary ones...
const SHARP: f64 = 1.4;
/// ...and fill under this share of a round pulse's time.
const SHARP_SHARE: f64 = 0.3;
/// A pulse that has been found round stays so while it has this share of each sign.
const TO_STAY: f64 = 0.6;
/// A rhythm whose intervals are within this share of one another...
const EVEN: f64 = 0.03;
/// ...and whose heights are within this share...
const EVEN_HEIGHT: f64 = 0.15;
/// ...is so unlike noise that its slope needs only this skewness...
const EVEN_SLOPE_SKEW: f64 = 0.08;
/// ...unless its period is over this, which a blood pump's can be.
const EVEN_PERIOD_S: f64 = 0.41;
/// The signs are read from at least this much signal...
const SHORTEST_S: f64 = 5.0;
/// ...and must hold for this many seconds in a row, which in noise they do not.
const LASTING_S: u32 = 5;
/// An interval of over this length holds two beats...
const FUSED_PERIOD_S: f64 = 0.54;
/// ...if it has a second crest of this share of the first.
const FUSED_SHARE: f64 = 0.3;

/// Remembers for how long the signal has looked like a round pulse.
#[derive(Debug, Default)]
pub struct Roundness {
    seconds: u32,
}

impl Roundness {
    /// Whether the beats since `from_s` are a round pulse. Called once a second.
    pub fn is_round(&mut self, trace: &Trace, beats: &[Beat], from_s: f64) -> bool {
        let needed = if self.seconds >= LASTING_S { TO_STAY } else { 1.0 };
        self.seconds = if has_signs(trace, beats, from_s, needed) {
            self.seconds.saturating_add(1)
        } else {
            0
        };
        self.seconds >= LASTING_S
    }
}

/// The beats of an irregular round pulse, with the long ones cut in two at their second crest.
///
/// At such a rate a weak beat comes on top of the last one's dicrotic wave, and the upstrokes miss it.
pub fn with_fused_beats(trace: &Trace, beats: &[Beat]) -> Vec<Beat> {
    let cut = |beat: &Beat| {
        let trough_s = beat.foot_s + beat.crest.delay_s + beat.crest.fall_s;
        let cut_s = trough_s.max(beat.foot_s + INTERVALS_S.start() + 0.01);
        let has_crest = stats::largest_rise(trace.between(trough_s, beat.end_s() - 0.1))
            > FUSED_SHARE * beat.height;
        if has_crest
            && beat.period_s > FUSED_PERIOD_S
            && INTERVALS_S.contains(&(beat.end_s() - cut_s))
        {
            vec![
                Beat::measure(trace, beat.foot_s, cut_s),
                Beat::measure(trace, cut_s, beat.end_s()),
            ]
        } else {
            vec![beat.clone()]
        }
    };
    beats.iter().flat_map(cut).collect()
}

fn has_signs(trace: &Trace, beats: &[Beat], from_s: f64, needed: f64) -> bool {
    // The longer intervals may each hold two beats.
    let period_s = stats::quantile(beats.iter().map(|beat| beat.period_s), 0.3);
    // Movement between ordinary beats has the signs too: its own flanks, and their skewness.
    let sharp_s: f64 =
        beats.iter().filter(|beat| beat.asymmetry > SHARP).map(|beat| beat.period_s).sum();
    let is_sharp = sharp_s > SHARP_SHARE * (trace.stretch.end_s() - from_s)
        || needed * stats::median(beats.iter().map(|beat| beat.asymmetry)) > CLEAR_ASYMMETRY;
    if is_sharp || !(needed * period_s < PERIOD_S && trace.stretch.end_s() - from_s > SHORTEST_S) {
        return false;
    }
    let scatter = |measure: fn(&Beat) -> f64| {
        let usual = stats::median(beats.iter().map(measure));
        stats::mean(beats.iter().map(|beat| (measure(beat) - usual).abs()))
    };
    let height = stats::median(beats.iter().map(|beat| beat.height));
    let signal = trace.pulsation_since(from_s);
    let slope_skew = stats::skewness(signal.windows(2).map(|pair| pair[1] - pair[0]));
    let level_skew = stats::skewness(signal.iter().copied());
    let is_even = period_s < EVEN_PERIOD_S
        && scatter(|beat| beat.period_s) < EVEN * period_s
        && scatter(|beat| beat.height) < EVEN_HEIGHT * height;
    let least_slope_skew = if is_even { EVEN_SLOPE_SKEW } else { SLOPE_SKEW };
    needed * scatter(|beat| beat.crest.rise_s).min(scatter(|beat| beat.crest.fall_s))
        < FLANK_SCATTER * period_s
        && (slope_skew / least_slope_skew).max(level_skew / LEVEL_SKEW) > needed
        && level_skew > -LEVEL_SKEW
}
