//! Tells a pause of the heart from other gaps in the pulse.
//!
//! While the heart rests, the arteries run off: the pressure falls smoothly, ever more slowly, to well
//! under its usual trough, and the next beat is a whole one. A blocked line stays up, an opened one
//! drops at once, movement rises and falls, and the pulse behind a cuff fades and grows back. The
//! limits are this project's, and have no unit of pressure.

use std::ops::Range;

use super::{
    Trace,
    beat::{SYSTOLE_S, TOE_S},
    upstrokes::Upstroke,
};
use crate::{
    signal::{pace::PAUSE_S, window::points},
    stats,
};

/// A longer gap cannot be examined, and has been announced as a lost pulse.
pub const LONGEST_S: f64 = 30.0;
/// A rise under this share of the usual pulse is no beat, and does not end a pause.
const RIPPLE: f64 = 0.1;
/// The beat after a pause climbs by this share of the usual pulse.
const WHOLE: f64 = 0.4;
/// The run-off ends this share of the usual pulse under the beat's own foot.
const DEPTH: f64 = 0.1;
/// At most this share of its fall comes within any [`STEP`].
const ABRUPT: f64 = 0.5;
const STEP: usize = points(0.2);

/// The upstrokes on both sides of a gap that is long enough for a pause, if `upstrokes` end with one.
pub fn gap(upstrokes: &[Upstroke], usual_height: f64) -> Option<[Upstroke; 2]> {
    let share = |up: &Upstroke| (up.top - up.base) / usual_height;
    let (&after, earlier) = upstrokes.split_last()?;
    let &before = earlier.iter().rfind(|up| share(up) > RIPPLE)?;
    let is_long = (PAUSE_S..LONGEST_S).contains(&(after.foot_s - before.foot_s));
    (is_long && share(&after) > WHOLE).then_some([before, after])
}

/// The times of the two feet, if the pressure ran off between them. The trace must hold both.
pub fn confirm(
    trace: &Trace,
    [before, after]: [Upstroke; 2],
    usual_height: f64,
) -> Option<Range<f64>> {
    let (from_s, to_s) = (before.foot_s + SYSTOLE_S, after.foot_s - TOE_S);
    let run_off = trace.between(from_s, to_s);
    let missing =
        trace.stretch.missing.get(trace.stretch.index(from_s)..trace.stretch.index(to_s))?;
    let fall = run_off.first()? - run_off.last()?;
    let (earlier, later) = run_off.split_at(run_off.len() / 2);
    let steps = run_off.windows(STEP).map(|part| part[0] - part[STEP - 1]);
    let is_run_off = trace.stretch.start_s < before.foot_s
        && !missing.contains(&true)
        && stats::largest_rise(run_off) < RIPPLE * usual_height
        && after.base < before.base - DEPTH * usual_height
        && stats::span(earlier) > stats::span(later)
        && stats::max(steps) < ABRUPT * fall;
    is_run_off.then_some(before.foot_s..after.foot_s)
}
