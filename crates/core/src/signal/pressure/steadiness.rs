//! Decides whether the beats of a window are a pulse, and not noise that happens to agree.
//!
//! Noise and hum look the same backwards and upside down, and a pulse does not: see
//! [`asymmetry`](super::beat::asymmetry). A strongly dicrotic pulse is nearly as even as they are,
//! but has two unequal waves in every beat. A very fast one has [signs of its own](super::roundness). A new
//! pulse must show one of these signs over much of the window. One that was there a moment ago needs only a short
//! [run](super::runs). However slow a pulse is, it peaks within systole, and a breath does not. The
//! rules and their limits are this project's.

use std::ops::Range;

use super::{
    Trace,
    beat::{Beat, CLEAR_ASYMMETRY, LEAST_ASYMMETRY, SYSTOLE_S},
    damping::Size,
    ensemble::Verdicts,
    runs,
};
use crate::stats;

const FEWEST_BEATS: usize = 4;
const SHORTEST_S: f64 = 3.0;
/// The accepted beats must fill this share of the window.
const COVERAGE: f64 = 0.45;
/// The same during a run of ectopy, when fewer beats are in step.
const PROBATION_COVERAGE: f64 = 0.3;
/// Beats that fill this share of the window repeat.
const REPEATING: f64 = 0.6;
/// Numbers stop this long after the last accepted beat, or this many of its periods.
const STALE_S: f64 = 4.5;
const STALE_PERIODS: f64 = 3.5;
/// A run that brings a known pulse back lasts this long, and has this share of its asymmetry.
const RETURN_S: f64 = 2.4;
const RETURN_SHARE: f64 = 0.6;

/// The beats of the rolling window, and the verdicts on them.
pub struct Candidate<'a> {
    /// The signal that they come from.
    pub trace: &'a Trace,
    /// All of them, in order.
    pub beats: &'a [Beat],
    /// Those that nothing is held against.
    pub accepted: &'a [&'a Beat],
    /// The verdict on their rhythm.
    pub verdicts: &'a Verdicts,
    /// The time that the window spans.
    pub span_s: Range<f64>,
}

impl Candidate<'_> {
    /// Whether there is a steady pulse. `known` is a beat of the one that was there a moment ago.
    pub fn is_steady(&self, known: Option<&Beat>) -> bool {
        let is_fresh = |beat: &&Beat| {
            self.span_s.end - beat.end_s() < STALE_S.max(STALE_PERIODS * beat.period_s)
        };
        self.accepted.last().is_some_and(is_fresh)
            && stats::median(self.accepted.iter().map(|beat| beat.crest.delay_s)) < SYSTOLE_S
            && (self.fills_window() || known.is_some_and(|known| self.ends_in_run(known)))
    }

    /// Whether nearly all of the window is one wave over and over, pulse or not. Movement does not repeat itself.
    pub fn repeats(&self) -> bool {
        let filled_s: f64 = self.accepted.iter().map(|beat| beat.period_s).sum();
        !self.verdicts.irregular && filled_s > REPEATING * (self.span_s.end - self.span_s.start)
    }

    fn fills_window(&self) -> bool {
        let Self { accepted, verdicts, span_s, .. } = self;
        let coverage = if verdicts.is_on_probation || verdicts.is_clean {
            PROBATION_COVERAGE
        } else {
            COVERAGE
        };
        let filled_s: f64 = accepted.iter().map(|beat| beat.period_s).sum();
        // Slow noise passes for an irregular rhythm more easily than for a regular one, and the
        // beats from before it must not vouch for it.
        let is_pulse = if verdicts.irregular {
            let newest = accepted.iter().rev().take(FEWEST_BEATS);
            self.asymmetry(accepted, span_s.start) > CLEAR_ASYMMETRY
                && stats::median(newest.map(|beat| beat.asymmetry)) > LEAST_ASYMMETRY
        } else {
            self.asymmetry(accepted, span_s.start) > LEAST_ASYMMETRY || is_dicrotic(accepted)
        };
        accepted.len() + usize::from(verdicts.is_clean) >= FEWEST_BEATS
            && self.beats.len() >= FEWEST_BEATS
            && filled_s >= SHORTEST_S.max(coverage * (span_s.end - span_s.start - 0.5))
            && (is_pulse || verdicts.is_round)
    }

    /// Whether the window ends in a run that brings a known pulse back, or carries it on. A run that
    /// starts with beats of that pulse is one, whatever shape it has come to.
    fn ends_in_run(&self, known: &Beat) -> bool {
        let least = (RETURN_SHARE * known.asymmetry).clamp(LEAST_ASYMMETRY, CLEAR_ASYMMETRY);
        runs::KINDS.iter().any(|kind| {
            let Some(run @ [first, .., last]) = self.beats.chunk_by(kind.follows).next_back()
            else {
                return false;
            };
            let earlier = self.accepted.partition_point(|beat| beat.foot_s < first.foot_s);
            let own = &self.accepted[earlier..];
            let is_back = || {
                let is_pulse = self.asymmetry(own, first.foot_s) > least
                    || known.is_dicrotic && is_dicrotic(own);
                is_pulse && last.end_s() - first.foot_s >= RETURN_S
            };
            own.len() >= kind.shortest && (run.iter().any(|beat| beat.was_averaged) || is_back())
        })
    }

    /// The asymmetry of some beats or of the signal that holds them, whichever is less.
    fn asymmetry(&self, beats: &[&Beat], from_s: f64) -> f64 {
        let of_beats = stats::median(beats.iter().map(|beat| beat.asymmetry));
        let of_signal = self.trace.asymmetry_since(from_s);
        if (of_beats + of_signal).is_nan() { 0.0 } else { of_beats.min(of_signal) }
    }
}

fn is_dicrotic(beats: &[&Beat]) -> bool {
    beats.iter().filter(|beat| beat.is_dicrotic).count() >= FEWEST_BEATS.max(3 * beats.len() / 4)
}

/// When the signal last lay over half a pulse outside the newest beats, if those are clearly a pulse.
///
/// Before there is a usual pulse, a flush is known only by the beats after it. Left in the window, it
/// would outweigh their shape.
pub fn end_of_excursion(trace: &Trace, accepted: &[&Beat]) -> Option<f64> {
    let newest = accepted.last_chunk::<3>()?;
    let Size { trough, height, .. } = Size::of(newest, false);
    let band = trough - 0.5 * height..trough + 1.5 * height;
    let last = trace.smooth.iter().rposition(|value| !band.contains(value))?;
    let is_pulse = newest.iter().all(|beat| beat.asymmetry > CLEAR_ASYMMETRY);
    Some(trace.stretch.time_s(last as f64)).filter(|&time_s| is_pulse && time_s < newest[0].foot_s)
}
