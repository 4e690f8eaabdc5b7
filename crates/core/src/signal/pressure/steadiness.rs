//! Decides whether the beats of a window are a pulse, and not noise that happens to agree.
//!
//! Noise and hum look the same backwards and upside down, and a pulse does not: see
//! [`asymmetry`](super::beat::asymmetry). A strongly dicrotic pulse is nearly as even as they are,
//! but has two unequal waves in every beat. A new pulse must show one of these signs over much of
//! the window. One that was there a moment ago needs only a short [run](super::runs). The
//! rules and their limits are this project's.

use std::ops::Range;

use super::{
    Trace,
    beat::{Beat, CLEAR_ASYMMETRY, LEAST_ASYMMETRY},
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
/// Numbers stop this long after the last accepted beat.
const STALE_S: f64 = 4.5;
/// A run that brings a known pulse back lasts this long, and has this share of its asymmetry.
const RETURN_S: f64 = 2.4;
const RETURN_SHARE: f64 = 0.6;

/// The beats of the rolling window, and the verdicts on them.
pub struct Evidence<'a> {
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

impl Evidence<'_> {
    /// Whether there is a steady pulse. `known` is a beat of the one that was there a moment ago.
    pub fn is_steady(&self, known: Option<&Beat>) -> bool {
        self.accepted.last().is_some_and(|beat| self.span_s.end - beat.end_s() < STALE_S)
            && (self.fills_window() || known.is_some_and(|known| self.ends_in_run(known)))
    }

    fn fills_window(&self) -> bool {
        let Self { accepted, verdicts, span_s, .. } = self;
        let coverage = if verdicts.is_on_probation { PROBATION_COVERAGE } else { COVERAGE };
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
        accepted.len() >= FEWEST_BEATS
            && filled_s >= SHORTEST_S.max(coverage * (span_s.end - span_s.start - 0.5))
            && is_pulse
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
