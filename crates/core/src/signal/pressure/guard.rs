//! Faults of the whole pressure signal, which beats that agree with one another would not reveal.

use super::{
    Trace,
    beat::{Beat, CLEAR_ASYMMETRY, LIVING_MMHG},
};
use crate::{
    message::Quality,
    signal::window::points,
    stats::{self, median},
};

/// A pulse under this share of the usual one, on the same diastolic level, is damped.
const DAMPED_SHARE: f64 = 0.5;
/// It is so only if it fell under this share within a second, or if its upstroke takes this many
/// times the usual time. A heart that empties shrinks its pulse by steps, and keeps it sharp.
const ABRUPT_SHARE: f64 = 0.6;
const BLUNTED: f64 = 1.2;
/// The usual pulse follows the real one with this time constant, so a slow fall is never damping.
const USUAL_MEMORY_S: f64 = 60.0;
/// A calibrated pulse that peaks under this is shown unless its diastolic level has risen: it may
/// be shock.
const SHOCK_MMHG: f64 = 90.0;
/// Arteries without a pulse drain, so a line that is flat above this is pinned.
const PINNED_MMHG: f64 = 140.0;

/// The size of the last few beats.
#[derive(Debug, Clone, Copy)]
pub struct Size {
    trough: f64,
    height: f64,
    period_s: f64,
    rise_s: f64,
}

impl Size {
    /// The median of the newest three beats.
    pub fn of(beats: &[&Beat]) -> Self {
        let newest =
            |measure: fn(&Beat) -> f64| median(beats.iter().rev().take(3).map(|b| measure(b)));
        Self {
            trough: newest(|b| b.trough),
            height: newest(|b| b.height),
            period_s: newest(|b| b.period_s),
            rise_s: newest(|b| b.rise_s),
        }
    }
}

/// When the signal last lay over half a pulse outside the newest beats, if those are clearly a pulse.
///
/// Before there is a usual pulse, a flush is known only by the beats after it. Left in the window, it
/// would outweigh their shape.
pub fn end_of_excursion(trace: &Trace, accepted: &[&Beat]) -> Option<f64> {
    let newest = accepted.last_chunk::<3>()?;
    let Size { trough, height, .. } = Size::of(newest);
    let band = trough - 0.5 * height..trough + 1.5 * height;
    let last = trace.smooth.iter().rposition(|value| !band.contains(value))?;
    let is_pulse = newest.iter().all(|beat| beat.asymmetry > CLEAR_ASYMMETRY);
    Some(trace.stretch.time_s(last as f64)).filter(|&time_s| is_pulse && time_s < newest[0].foot_s)
}

/// Remembers the usual pulse, to know an unusual signal by.
#[derive(Debug, Default)]
pub struct Guard {
    usual: Option<Size>,
    /// The height at the last look, and whether it has shrunk abruptly since it was last usual.
    last_height: f64,
    was_abrupt: bool,
}

impl Guard {
    /// A fault in the last second that ends the window at once: a line that is flat, open to air or
    /// being flushed.
    pub fn interruption(&self, trace: &Trace) -> Option<Quality> {
        let newest = |seconds| &trace.smooth[trace.smooth.len().saturating_sub(points(seconds))..];
        let (low, high) =
            (stats::min(newest(1.0).iter().copied()), stats::max(newest(1.0).iter().copied()));
        let height = self.usual.map_or(0.0, |usual| usual.height);
        let top = self.usual.map_or(f64::INFINITY, |usual| usual.trough + 1.2 * usual.height);
        let is_plateau = |part: &[f64]| part[0] > top && stats::span(part) < 0.02 * height;
        let still =
            (0.005 * height).max(1e-9 * high.abs()).max(if trace.is_mmhg { 0.2 } else { 0.0 });

        if trace.is_mmhg && high > *LIVING_MMHG.end() {
            Some(Quality::Flush)
        } else if newest(1.3).windows(points(0.3)).step_by(5).any(is_plateau) {
            Some(if trace.is_mmhg { Quality::Flush } else { Quality::OutOfRange })
        } else if trace.smooth.len() > points(0.9) && stats::span(newest(0.9)) <= still {
            Some(if trace.is_mmhg && low > PINNED_MMHG { Quality::Flush } else { Quality::NoPulse })
        } else if trace.is_mmhg && low < *LIVING_MMHG.start() {
            Some(Quality::OutOfRange)
        } else {
            None
        }
    }

    /// Whether the newest beats, or those that are averaged, have shrunk abruptly or been blunted
    /// while the rate and the diastolic level stayed. A heart that fails lets the diastolic pressure
    /// fall; a clot or a slipped tonometer does not. Called once a second while there is a pulse.
    pub fn is_damped(&mut self, now: Size, averaged: Size, is_mmhg: bool) -> bool {
        let usual = self.usual.get_or_insert(now);
        let is_small = now.height.min(averaged.height) < ABRUPT_SHARE * usual.height;
        let was_abrupt =
            is_small && (self.was_abrupt || now.height < ABRUPT_SHARE * self.last_height);
        (self.last_height, self.was_abrupt) = (now.height, was_abrupt);
        let looks_damped = |size: Size| {
            let rise = (size.trough - usual.trough) / usual.height;
            let may_be_shock = is_mmhg && size.trough + size.height < SHOCK_MMHG && rise < 0.15;
            size.height < DAMPED_SHARE * usual.height
                && (was_abrupt || size.rise_s > BLUNTED * usual.rise_s)
                && rise > -0.15
                && size.period_s > 0.75 * usual.period_s
                && !may_be_shock
        };
        let is_damped = looks_damped(now) || looks_damped(averaged);
        if !is_damped {
            usual.trough += (now.trough - usual.trough) / USUAL_MEMORY_S;
            usual.height += (now.height - usual.height) / USUAL_MEMORY_S;
            usual.rise_s += (now.rise_s - usual.rise_s) / USUAL_MEMORY_S;
            usual.period_s += (now.period_s - usual.period_s) / USUAL_MEMORY_S;
        }
        is_damped
    }
}
