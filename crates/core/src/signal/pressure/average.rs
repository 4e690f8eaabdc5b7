//! The mean of the beats that agree.

use super::{
    Trace,
    beat::{Beat, CLEAR_ASYMMETRY},
};
use crate::{
    model::spectrum::{POINTS, Wave},
    stats::{self, median},
};

/// Systole keeps its length when the period changes, so this much of each beat is not stretched.
const UNSTRETCHED_S: f64 = 0.35;

/// The mean period of the beats that are averaged. An irregular rhythm has misshapen beats before
/// its longest pauses, and says little in a few beats, so all that are pulses in themselves count.
pub fn period_s(beats: &[Beat], averaged: &[&Beat], is_irregular: bool) -> f64 {
    let counts = |beat: &&Beat| {
        let is_pulse = beat.fault.is_none() && beat.asymmetry > CLEAR_ASYMMETRY;
        is_irregular && is_pulse || averaged.iter().any(|other| other.foot_s == beat.foot_s)
    };
    stats::mean(beats.iter().filter(counts).map(|beat| beat.period_s))
}

/// The mean of some beats over their mean period. Each is lined up at its foot, and its diastole
/// is stretched to fit. Beats that run into one another have no true foot, and are lined up `by_crest`.
pub fn wave(trace: &Trace, beats: &[&Beat], period_s: f64, by_crest: bool) -> Wave {
    let usual_delay_s = median(beats.iter().map(|beat| beat.crest.delay_s));
    let timing = |beat: &&Beat| {
        if by_crest {
            return (beat.foot_s + beat.crest.delay_s - usual_delay_s, period_s, 1.0);
        }
        let systole_s = UNSTRETCHED_S.min(0.7 * period_s.min(beat.period_s));
        (beat.foot_s, systole_s, (beat.period_s - systole_s) / (period_s - systole_s))
    };
    let timings: Vec<_> = beats.iter().map(timing).collect();
    let at = |time_s: f64| {
        stats::mean(timings.iter().map(|&(foot_s, systole_s, stretch)| {
            let own_s = if time_s > systole_s {
                systole_s + (time_s - systole_s) * stretch
            } else {
                time_s
            };
            stats::interpolate(&trace.detailed, trace.stretch.position(foot_s + own_s))
        }))
    };
    closed(|phase| at(phase * period_s))
}

/// Samples one period of a signal, and removes the drift that keeps its ends from meeting.
pub fn closed(mut at_phase: impl FnMut(f64) -> f64) -> Wave {
    let phase = |i: usize| i as f64 / POINTS as f64;
    let open: Wave = std::array::from_fn(|i| at_phase(phase(i)));
    let drift = at_phase(1.0) - open[0];
    std::array::from_fn(|i| open[i] - drift * (phase(i) - 0.5))
}
