//! Chooses how far back the average reaches.
//!
//! A long mean smooths breathing away, but lags a fall by half its length. So each second the mean
//! top and trough of the window are compared with those of its newest few beats. If they differ by
//! more than the patient's usual sway, the pressure has changed, and the oldest beats are dropped
//! for good, until the rest agree with the newest. A steady pulse keeps the whole window,
//! however deep the breaths are. The rule and its limits are this project's.

use heapless::Deque;

use super::{Trace, beat::Beat};
use crate::{signal::window::push_rolling, stats};

/// The newest beats are at least this many, in a regular and an irregular rhythm...
const NEWEST_BEATS: [usize; 2] = [2, 4];
/// ...and last at least this long.
const NEWEST_S: f64 = 1.2;
/// A change is over this share of their height, and over this many times the median difference of
/// the last minute.
const LEAST_CHANGE: f64 = 0.15;
const SWAYS: f64 = 2.5;
/// The newest beats of an irregular rhythm stray further by chance.
const IRREGULAR_SWAYS: f64 = 3.0;
/// The beats that are kept differ from the newest by at most this share of such a change.
const AGREEMENT: f64 = 0.4;
/// The pressure has also changed if its newest [`reach`] is this share of the height under the mean top.
const SHORT_OF_TOP: f64 = 0.2;
/// An average is outdated if the pressure has stayed this share of its height under its top, for
/// this many periods in a regular and an irregular rhythm, and for this long.
const OUT_OF_REACH: f64 = 0.45;
const UNREACHED_PERIODS: [f64; 2] = [2.2, 4.0];
const UNREACHED_S: f64 = 1.8;

/// Remembers how much the pulse usually sways, and when it last changed.
#[derive(Debug, Default)]
pub struct Tracking {
    /// Each second's difference of the window from its newest beats.
    sways: Deque<f64, 60>,
    /// The beats that began before this have been dropped.
    changed_s: f64,
}

impl Tracking {
    /// The beats that still describe the patient. Called once a second while there is a pulse.
    /// `reach` is how high the newest signal has come, whether or not its beats were accepted.
    pub fn present<'a, 'b>(
        &mut self,
        beats: &'a [&'b Beat],
        is_irregular: bool,
        reach: f64,
    ) -> &'a [&'b Beat] {
        let is_enough = |&first: &usize| {
            beats.len() - first >= NEWEST_BEATS[usize::from(is_irregular)]
                && beats[first..].iter().map(|beat| beat.period_s).sum::<f64>() >= NEWEST_S
        };
        let newest = (0..beats.len()).rfind(is_enough).unwrap_or(0);
        let (top, trough) = levels(&beats[newest..]);
        let difference = |first: usize| {
            let (mean_top, mean_trough) = levels(&beats[first..]);
            (mean_top - top).abs().max((mean_trough - trough).abs()) / (top - trough)
        };
        let mut first = beats.partition_point(|beat| beat.foot_s < self.changed_s).min(newest);
        push_rolling(&mut self.sways, difference(first));
        let sways = if is_irregular { IRREGULAR_SWAYS } else { SWAYS };
        let change = LEAST_CHANGE.max(sways * stats::median(self.sways.iter().copied()));
        let (mean_top, mean_trough) = levels(&beats[first..]);
        if reach < mean_top - SHORT_OF_TOP * (mean_top - mean_trough) {
            (first, self.changed_s) = (newest, beats[newest].foot_s);
        } else if difference(first) > change {
            first = (first..newest).find(|&i| difference(i) < AGREEMENT * change).unwrap_or(newest);
            self.changed_s = beats[first].foot_s;
        }
        &beats[first..]
    }
}

/// How high the signal has come in the time of its last few beats. That time reaches back to the last upstroke, at
/// `last_foot_s`, since the heart may only have dropped a beat.
pub fn reach(trace: &Trace, beats: &[&Beat], is_irregular: bool, last_foot_s: f64) -> f64 {
    let period_s = stats::mean(beats.iter().map(|beat| beat.period_s));
    let span_s = UNREACHED_S.max(UNREACHED_PERIODS[usize::from(is_irregular)] * period_s);
    stats::max(trace.newest(span_s.max(trace.stretch.end_s() - last_foot_s)).iter().copied())
}

/// Whether the pressure has fallen away from some beats, before any newer ones could be accepted.
pub fn is_outdated(beats: &[&Beat], reach: f64) -> bool {
    let (top, trough) = levels(beats);
    reach < top - OUT_OF_REACH * (top - trough)
}

/// The mean top and the mean trough.
fn levels(beats: &[&Beat]) -> (f64, f64) {
    let trough = stats::mean(beats.iter().map(|beat| beat.trough));
    (trough + stats::mean(beats.iter().map(|beat| beat.height)), trough)
}
