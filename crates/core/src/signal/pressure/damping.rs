//! Tells a damped line from a weak pulse.
//!
//! A clot, a kink or a slipped tonometer smooths the pulse, and leaves its mean. A failing heart lets
//! the diastolic pressure fall, and keeps its upstroke sharp. Damping that sets in is known by the
//! change. Damping that was there from the start is known only on a calibrated line, by a pulse that
//! is too narrow for its mean. The limits are this project's.

use super::beat::Beat;
use crate::{
    model::spectrum::{POINTS, Wave},
    stats::{self, median},
};

/// A pulse under this share of the usual one, on the same diastolic level, is damped.
const DAMPED_SHARE: f64 = 0.5;
/// It is so only if it fell under this share within a second...
const ABRUPT_SHARE: f64 = 0.6;
/// ...or if its upstroke takes this many times the usual time. A heart that empties shrinks its pulse by steps.
const BLUNTED: f64 = 1.2;
/// The usual pulse follows the real one with this time constant, so a slow fall is never damping.
const USUAL_MEMORY_S: f64 = 60.0;
/// A calibrated pulse that peaks under this is shown unless its diastolic level has risen: it may be shock.
const SHOCK_MMHG: f64 = 90.0;
/// A pulse pressure under this share of the mean is damped, whatever its shape...
const NARROW: f64 = 0.13;
/// ...and one under this share is if it is round.
const NARROW_IF_ROUND: f64 = 0.3;
/// A beat shorter than this has less time to run off, so the first share shrinks with it.
const FULL_PERIOD_S: f64 = 0.55;
/// It has recovered at this many times those.
const TO_RECOVER: f64 = 1.4;
/// A round pulse peaks this long after its foot...
const LATE_PEAK_S: f64 = 0.2;
/// ...and has its mean this far up its height. An arterial pulse has it at a third.
const ROUND_FORM_FACTOR: f64 = 0.55;

/// How sure the damping is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Damping {
    /// The pulse has lost its shape or its size, and only its mean holds.
    Certain,
    /// The pulse is too narrow to be believed, but sharp enough to be the patient's in shock.
    Likely,
}

/// The size of the last few beats.
#[derive(Debug, Clone, Copy)]
pub struct Size {
    /// The level before their upstrokes.
    pub trough: f64,
    /// From there to their peaks.
    pub height: f64,
    period_s: f64,
    rise_s: f64,
}

impl Size {
    /// The median of the newest three beats. The weak beats of an irregular rhythm say nothing of the line, so it is
    /// the tallest of the newest six there.
    pub fn of(beats: &[&Beat], has_weak_beats: bool) -> Self {
        let last = |count: usize| &beats[beats.len().saturating_sub(count)..];
        let tallest = last(6).chunks(1).max_by(|a, b| a[0].height.total_cmp(&b[0].height));
        let beats = tallest.filter(|_| has_weak_beats).unwrap_or(last(3));
        let newest = |measure: fn(&Beat) -> f64| median(beats.iter().map(|beat| measure(beat)));
        Self {
            trough: newest(|b| b.trough),
            height: newest(|b| b.height),
            period_s: newest(|b| b.period_s),
            rise_s: newest(|b| b.rise_s),
        }
    }
}

/// Whether a calibrated beat is too narrow for its mean. One that was so a second ago must widen clearly.
pub fn by_shape(mmhg: &Wave, period_s: f64, was_so: bool) -> Option<Damping> {
    let (mean, height) = (stats::mean(*mmhg), stats::span(mmhg));
    let share = height / mean / if was_so { TO_RECOVER } else { 1.0 };
    let peak_s = period_s * stats::argmax(0..POINTS, |i| mmhg[i])? as f64 / POINTS as f64;
    let is_round = peak_s > LATE_PEAK_S && mean - stats::min(*mmhg) > ROUND_FORM_FACTOR * height;
    match is_round {
        true => (share < NARROW_IF_ROUND).then_some(Damping::Certain),
        false => (share < NARROW * (period_s / FULL_PERIOD_S).min(1.0)).then_some(Damping::Likely),
    }
}

/// Remembers the undamped pulse, to know the onset of damping by.
#[derive(Debug, Default)]
pub struct DampingOnset {
    usual: Option<Size>,
    /// The height at the last look, and whether it has shrunk abruptly since it was last usual.
    last_height: f64,
    was_abrupt: bool,
}

impl DampingOnset {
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
