//! Whether a pressure signal has a heartbeat just now.
//!
//! A heartbeat is a beat of a steady pulse, or three upstrokes in a row that are alike and either rise
//! faster than they fall or keep time. Any other upstrokes may be movement. Movement can hide the
//! pulse, but not the level, so a signal that has drained is silent however much it is shaken. The
//! limits are this project's.

use super::{
    Trace,
    beat::{LEAST_SYSTOLIC_MMHG, SYSTOLE_S},
    line::OPENED_FROM_MMHG,
    upstrokes::Upstroke,
    usual::{ToMmHg, UsualPulse},
};
use crate::{
    signal::{evidence::Activity, pace::Pace},
    stats,
    units::MmHg,
};

/// An upstroke is found this long after it came.
pub const LAG_S: f64 = 0.5;
/// Runs of upstrokes are looked for this far back.
const LOOK_S: f64 = 9.0;
/// The part of an upstroke that is compared with its neighbours' starts this long before its middle...
const BEFORE_S: f64 = 0.15;
/// ...and ends this long after it.
const AFTER_S: f64 = 0.25;
const ALIKE: f64 = 0.9;
/// The least climb of a movement, as a share of the usual pulse.
const LEAST_STIR: f64 = 0.15;
/// The skewness of a pulse's slope.
const STEEP: f64 = 0.6;
/// Intervals within this share of one another keep time.
const IN_TIME: f64 = 0.1;
/// Breaths keep time too, and come at least this far apart.
const BREATH_S: f64 = 2.0;
/// Arteries have drained under this mean pressure.
const DRAINED_MMHG: f64 = 40.0;
/// A level has sunk at this share of the usual pulse under the usual mean. That must do where there is no scale.
const SUNK: f64 = 0.55;
/// The level is the mean of this long, to see it drain...
const DRAINING_S: f64 = 2.0;
/// ...and of this long, to guess a pressure through a movement.
const GUESSING_S: f64 = 3.5;

/// The newest upstrokes, and what they are judged against.
pub struct Newest<'a> {
    /// The signal.
    pub trace: &'a Trace,
    /// Its upstrokes, in order.
    pub upstrokes: &'a [Upstroke],
    /// The last steady pulse.
    pub usual: Option<UsualPulse>,
    /// The sensor's last scale.
    pub to_mmhg: ToMmHg<'a>,
}

impl Newest<'_> {
    /// Notes the newest run of upstrokes that are a heart's.
    pub fn note_run(&self, pace: &mut Pace) {
        let end_s = self.trace.stretch.end_s();
        let from_s = (end_s - LOOK_S).max(self.trace.stretch.start_s + BEFORE_S);
        let until = |time_s: f64| self.upstrokes.partition_point(|up| up.time_s < time_s);
        let whole = self.upstrokes.get(until(from_s)..until(end_s - AFTER_S)).unwrap_or_default();
        let is_low = self.is_drained() || self.has_sunk();
        pace.note_run(whole, |up| up.time_s, |run| self.is_pulse(run, is_low));
    }

    /// What the signal shows. `is_hidden` says that the sensor could not show a pulse just now.
    pub fn activity(&self, pace: &Pace, is_hidden: bool, now_s: f64) -> Activity {
        if pace.is_beating(now_s, LAG_S) {
            Activity::Beating
        } else if !self.is_drained() && (is_hidden || self.is_shaken(pace)) {
            Activity::Stirring
        } else {
            Activity::Silent
        }
    }

    /// How high the pulse seems to reach, in the sensor's unit, while it cannot be averaged.
    pub fn top(&self, pace: &Pace, activity: Activity) -> Option<f64> {
        let level = self.trace.level(GUESSING_S);
        let by_level = self.usual.and_then(|usual| usual.top_at(level, self.to_mmhg));
        if activity != Activity::Beating {
            // Under this, a shaken sensor has come off.
            let is_on = |top: &f64| (self.to_mmhg)(*top) > Some(MmHg(OPENED_FROM_MMHG));
            return by_level.filter(|top| self.is_shaken(pace) && is_on(top));
        }
        let tops = self.recent(pace).flat_map(|up| self.outline(up)).copied();
        let by_tops = Some(stats::max(tops)).filter(|top| top.is_finite());
        // Movement adds to the tops, but not to the level. A dropped beat lowers the level, but not the tops.
        let has_moved =
            self.recent(pace).any(|up| Some(up.time_s) > pace.beat_s().map(|s| s + LAG_S));
        by_tops.into_iter().chain(by_level.filter(|_| has_moved)).reduce(f64::min)
    }

    fn recent(&self, pace: &Pace) -> impl Iterator<Item = &Upstroke> {
        let from_s = self.trace.stretch.end_s() - pace.patience_s() - LAG_S;
        self.upstrokes.iter().filter(move |up| up.time_s >= from_s)
    }

    fn is_shaken(&self, pace: &Pace) -> bool {
        let least = LEAST_STIR * self.usual.map_or(0.0, |usual| usual.height());
        self.recent(pace).any(|up| up.top - up.base > least)
    }

    fn has_sunk(&self) -> bool {
        let level = self.trace.level(DRAINING_S);
        self.usual.is_some_and(|usual| level < usual.mean - SUNK * usual.height())
    }

    fn is_drained(&self) -> bool {
        let level = (self.to_mmhg)(self.trace.level(DRAINING_S));
        level.map_or_else(|| self.has_sunk(), |level| level < MmHg(DRAINED_MMHG))
    }

    fn outline(&self, upstroke: &Upstroke) -> &[f64] {
        self.trace.between(upstroke.time_s - BEFORE_S, upstroke.time_s + AFTER_S)
    }

    /// Whether some upstrokes in a row are a heart's. On a low level, that takes more showing.
    fn is_pulse(&self, run: &[Upstroke], is_low: bool) -> bool {
        let are_alike = run.windows(2).all(|pair| {
            stats::correlation(self.outline(&pair[0]), self.outline(&pair[1])) > ALIKE
                && (0.33..3.0).contains(&(pair[0].size / pair[1].size))
        });
        let (Some(first), Some(last)) = (run.first(), run.last()) else { return false };
        let signal = self.trace.between(first.time_s - BEFORE_S, last.time_s + AFTER_S);
        let is_steep = stats::skewness(signal.windows(2).map(|pair| pair[1] - pair[0])) > STEEP;
        let intervals_s = || run.windows(2).map(|pair| pair[1].time_s - pair[0].time_s);
        let keeps_time = stats::swing(intervals_s()) < IN_TIME;
        let may_be_breaths = stats::max(intervals_s()) > BREATH_S;
        let peaks_early = |up: &Upstroke| {
            let (systole, later) = (up.foot_s + SYSTOLE_S, up.foot_s + 2.0 * SYSTOLE_S);
            let highest =
                |from_s, to_s| stats::max(self.trace.between(from_s, to_s).iter().copied());
            !(highest(systole, later) > highest(up.foot_s, systole))
        };
        // Under this, a heart that still twitches keeps up no circulation.
        let is_living =
            !self.trace.is_mmhg || stats::max(signal.iter().copied()) > LEAST_SYSTOLIC_MMHG;
        are_alike
            && is_living
            && (!may_be_breaths || run.iter().all(peaks_early))
            && match (is_low, may_be_breaths) {
                (true, _) => is_steep && keeps_time,
                (_, true) => is_steep,
                _ => is_steep || keeps_time,
            }
    }
}
