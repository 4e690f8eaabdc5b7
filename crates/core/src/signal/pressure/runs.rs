//! Runs of beats in which each is like the one before.
//!
//! A circulation can halve its pulse in a few seconds, but it does so by steps: each beat is nearly
//! the last one again, in timing, size, level and shape. Movement and noise do not repeat
//! themselves. So a run is the patient's own, however far it leads from the rest of the window. The
//! limits are this project's, and have no unit.

use super::beat::Beat;
use crate::stats;

/// From one beat to the next, the period and the height change by at most these factors...
const PERIOD_STEP: f64 = 1.2;
const HEIGHT_STEP: f64 = 1.6;
/// ...and the trough and the shape of diastole by these shares of the height.
const TROUGH_STEP: f64 = 0.6;
const TAIL_STEP: f64 = 0.13;
const SHAPE_CORRELATION: f64 = 0.88;
/// Movement adds to a beat, so one that has lost its shape may grow by no more than this factor.
const SWELLING: f64 = 1.25;

/// One way for beats to make a run.
pub struct Kind {
    /// Whether a beat could be the next after another.
    pub follows: fn(&Beat, &Beat) -> bool,
    /// The fewest beats that make a run.
    pub shortest: usize,
    /// The fewest of them that must leave the window's median together, to show a change.
    pub together: usize,
}

/// Beats that keep their shape too make a run sooner. A narrow pulse may have little shape to keep.
pub const KINDS: [Kind; 2] = [
    Kind { follows: keeps_shape, shortest: 3, together: 2 },
    Kind { follows: stays_narrow, shortest: 6, together: 4 },
];

/// Whether a beat is like the one before in timing, size and level.
fn keeps_step(before: &Beat, beat: &Beat) -> bool {
    let factor = |a: f64, b: f64| (a / b).max(b / a);
    before.fault.or(beat.fault).is_none()
        && factor(before.period_s, beat.period_s) < PERIOD_STEP
        && factor(before.height, beat.height) < HEIGHT_STEP
        && (before.trough - beat.trough).abs() < TROUGH_STEP * before.height.max(beat.height)
}

/// Whether it is so, and has not swollen.
fn stays_narrow(before: &Beat, beat: &Beat) -> bool {
    keeps_step(before, beat) && beat.height < SWELLING * before.height
}

/// Whether it is like it in shape as well.
pub fn keeps_shape(before: &Beat, beat: &Beat) -> bool {
    let tails = before.level_tail().into_iter().zip(beat.level_tail());
    keeps_step(before, beat)
        && stats::correlation(before.own_outline(), beat.own_outline()) > SHAPE_CORRELATION
        && stats::rms(tails.map(|(a, b)| a - b)) < TAIL_STEP
}
