//! What the level of a pressure signal says without any beats: a line that is flushed, open to air, flat or blocked.
//!
//! Arteries without a heart drain to under 40 mmHg within some ten seconds, but not within a fraction
//! of one. So a line that steps down to nothing has been opened, and one that keeps its diastolic
//! pressure without a pulse is blocked. Only a calibrated signal is judged so, since a raw sensor need
//! not show the pressure's level at all. The limits are this project's.

use super::{Trace, beat::LIVING_MMHG, usual::UsualPulse};
use crate::{
    signal::{evidence::Fault, window::points},
    stats,
};

/// Arteries without a pulse drain, so a line that is flat above this is pinned.
const PINNED_MMHG: f64 = 140.0;
/// A line has been opened if it stepped down from over this pressure...
pub const OPENED_FROM_MMHG: f64 = 25.0;
/// ...within this many points.
const OPENED_WITHIN: usize = points(0.3);
/// A signal that is shorter than this has only just begun.
const JUST_BEGUN: usize = points(3.5);
/// A signal is flat if it stands still for this long, and for longer than a beat's diastole.
const FLAT_S: f64 = 0.9;
/// A blocked line stays over this pressure...
const HELD_MMHG: f64 = 50.0;
/// ...and over this share of the usual diastolic one.
const HELD_SHARE: f64 = 0.9;

/// The state of the line in one second.
#[derive(Debug, Clone, Copy)]
pub struct LineState {
    /// What keeps it from showing the patient.
    pub fault: Option<Fault>,
    /// Whether it stands still.
    pub is_flat: bool,
}

/// Remembers what the line's level has done.
#[derive(Debug, Default)]
pub struct Line {
    is_open: bool,
    /// Whether it has drained since the last heartbeat.
    has_drained: bool,
}

impl Line {
    /// Looks at the last second. `period_s` is that of the last heartbeats.
    pub fn inspect(
        &mut self,
        trace: &Trace,
        usual: Option<UsualPulse>,
        period_s: f64,
    ) -> LineState {
        self.is_open = trace.is_mmhg && is_open(&trace.smooth, self.is_open);
        let newest = trace.newest(1.0).iter().copied();
        let (low, high) = (stats::min(newest.clone()), stats::max(newest));
        let height = usual.map_or(0.0, |usual| usual.height());
        let above = usual.map_or(f64::INFINITY, |usual| usual.top + 0.2 * height);
        let is_plateau = |part: &[f64]| part[0] > above && stats::span(part) < 0.02 * height;
        let has_plateau = trace.newest(1.3).windows(points(0.3)).step_by(5).any(is_plateau);
        let still =
            (0.005 * height).max(1e-9 * high.abs()).max(if trace.is_mmhg { 0.2 } else { 0.0 });
        let is_flat = |seconds: f64| {
            trace.smooth.len() > points(seconds) && stats::span(trace.newest(seconds)) <= still
        };
        // A line that lies flat below the pulse's top may be the patient.
        let is_pinned = low > usual.map_or(PINNED_MMHG, |usual| usual.top.max(PINNED_MMHG));

        let fault = if !trace.is_mmhg {
            has_plateau.then_some(Fault::OutOfRange)
        } else if self.is_open {
            Some(Fault::OpenToAir)
        } else if high > *LIVING_MMHG.end() || has_plateau || is_pinned && is_flat(FLAT_S) {
            Some(Fault::Flushed)
        } else {
            (low < *LIVING_MMHG.start()).then_some(Fault::OutOfRange)
        };
        LineState { fault, is_flat: is_flat(FLAT_S.max(period_s)) }
    }

    /// Whether the line has kept a living pressure since the heartbeat was last seen. Called once a second.
    pub fn holds_pressure(
        &mut self,
        trace: &Trace,
        usual: Option<UsualPulse>,
        is_beating: bool,
    ) -> bool {
        let least = usual.map_or(HELD_MMHG, |usual| HELD_MMHG.max(HELD_SHARE * usual.trough));
        let is_held = trace.is_mmhg && trace.level(2.0) > least;
        let is_draining = !is_held && !self.is_open && usual.is_some();
        self.has_drained = !is_beating && (self.has_drained || is_draining);
        is_held && !self.has_drained
    }
}

/// Whether a calibrated line is open to air, given whether it was a second ago.
fn is_open(smooth: &[f64], was_open: bool) -> bool {
    let (floor, half) = (*LIVING_MMHG.start(), points(0.5));
    let newest = &smooth[smooth.len().saturating_sub(half)..];
    let is_step = |i: usize| {
        smooth[i + OPENED_WITHIN] < floor
            && smooth[i - half..=i].iter().all(|&mmhg| mmhg > OPENED_FROM_MMHG)
            && smooth[i + OPENED_WITHIN..].iter().all(|&mmhg| mmhg < OPENED_FROM_MMHG)
    };
    let dropped = || (half..smooth.len().saturating_sub(OPENED_WITHIN)).any(is_step);
    // A line that was open when the monitor started has never been seen to drain.
    newest.iter().any(|&mmhg| mmhg < floor)
        && stats::median(newest.iter().copied()) < floor
        && (was_open || smooth.len() < JUST_BEGUN || dropped())
}
