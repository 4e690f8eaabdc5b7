//! The pulse rate: the mean of the intervals between heartbeats.
//!
//! The averaged beat leaves out weak, early and late beats, and the rate must not. So every interval
//! counts that has a heart's upstroke at both ends and could hide no beat between them. The intervals
//! that movement has touched are left out. The limits are this project's.

use super::beat::Beat;
use crate::stats;

const FEWEST: usize = 3;
/// An interval of this many usual ones may hide a beat, unless the pressure ran off undisturbed.
const LONG: f64 = 1.5;
/// Without a steady pulse, the counted intervals must fill this share of the window...
const COVERAGE: f64 = 0.55;
/// ...and have ended within this time, or within two of themselves.
const STALE_S: f64 = 4.5;
/// A count within this share of the averaged beat's rate gives way to it, so that one early beat moves nothing.
const AGREEMENT: f64 = 0.08;

/// The intervals between the heartbeats of a window.
#[derive(Debug, Clone, Copy)]
pub struct Count {
    intervals: usize,
    total_s: f64,
    end_s: f64,
}

impl Count {
    /// Counts some beats in a row. `is_pulse` says of each whether it starts with a heart's upstroke.
    pub fn of(beats: &[Beat], is_pulse: &[bool]) -> Self {
        let usual_s = stats::median(beats.iter().map(|beat| beat.period_s));
        let counted = beats.iter().enumerate().filter(|&(i, beat)| {
            let may_hide_one = beat.period_s > LONG * usual_s && !beat.runs_off();
            is_pulse.iter().skip(i).take(2).all(|&is_so| is_so) && !may_hide_one
        });
        counted.fold(Self { intervals: 0, total_s: 0.0, end_s: 0.0 }, |count, (_, beat)| Self {
            intervals: count.intervals + 1,
            total_s: count.total_s + beat.period_s,
            end_s: beat.end_s(),
        })
    }

    /// The mean interval of a steady pulse whose averaged beat has this period.
    pub fn beside(&self, averaged_s: f64) -> f64 {
        let differs = |period_s: &f64| (period_s / averaged_s - 1.0).abs() > AGREEMENT;
        self.period_s().filter(differs).unwrap_or(averaged_s)
    }

    /// The mean interval, if the count stands by itself in a window of this length.
    pub fn alone(&self, window_s: f64, now_s: f64) -> Option<f64> {
        let is_fresh = |period_s: &f64| now_s - self.end_s < STALE_S.max(2.0 * period_s);
        self.period_s().filter(|_| self.total_s > COVERAGE * window_s).filter(is_fresh)
    }

    fn period_s(&self) -> Option<f64> {
        (self.intervals >= FEWEST).then(|| self.total_s / self.intervals as f64)
    }
}
