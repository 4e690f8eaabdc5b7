//! The likeliest chain of beats through some candidates, by dynamic programming, as Ellis 2007 tracks
//! musical beats.
//!
//! A chain's worth is a log likelihood: that of each candidate being a beat, less the surprise of
//! each interval. The logarithms of the intervals follow Student's law, whose heavy tails leave room
//! for an early beat or a pause in any rhythm.

use super::frames::frames;
use crate::stats::{self, argmax};

/// The law's degrees of freedom.
const FREEDOM: f64 = 4.0;
/// No two beats are closer than this.
const REFRACTORY: usize = frames(0.28);
/// The shortest and the longest interval, in periods.
const INTERVALS: (f64, f64) = (0.4, 3.2);
/// The bounds of [`Pace::scatter`]: the steadiest heart may change, and fibrillation is no wilder.
const SCATTERS: (f64, f64) = (0.05, 0.25);

/// The law of a train's intervals.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// The usual interval, in frames.
    pub period: f64,
    /// The usual distance of an interval from that, in logarithms.
    pub scatter: f64,
}

impl Pace {
    /// A guess at the period, of a rhythm that may be regular or not.
    pub fn guessed(period: f64) -> Self {
        Self { period, scatter: 0.12 }
    }

    /// The law that some rising places follow.
    pub fn of(places: &[usize]) -> Self {
        let intervals = || places.windows(2).map(|pair| (pair[1] - pair[0]) as f64);
        let period = stats::median(intervals());
        let scatter = stats::quantile(intervals().map(|gap| (gap / period).ln().abs()), 0.7);
        Self { period, scatter: scatter.clamp(SCATTERS.0, SCATTERS.1) }
    }

    /// Whether most intervals are as near the period as the law allows.
    pub fn is_steady(self) -> bool {
        self.scatter <= SCATTERS.0
    }

    /// Whether both are steady, at one period.
    pub fn is_steadily(self, other: Self) -> bool {
        self.is_steady()
            && other.is_steady()
            && (self.period / other.period).ln().abs() < self.scatter
    }

    fn surprise(self, interval: usize) -> f64 {
        let distance = (interval as f64 / self.period).ln() / self.scatter;
        (FREEDOM + 1.0) / 2.0 * (1.0 + distance * distance / FREEDOM).ln()
    }

    /// The best chain through `length` frames. Each candidate is a place and its worth, in order.
    pub fn best_path(self, candidates: &[(usize, f64)], length: usize) -> Vec<usize> {
        let shortest = REFRACTORY.max((INTERVALS.0 * self.period) as usize);
        let longest = (INTERVALS.1 * self.period) as usize;
        let surprises: Vec<f64> = (shortest..=longest).map(|gap| self.surprise(gap)).collect();
        // A beat may lie just beyond either end.
        let open = |gap: usize| if gap as f64 > self.period { self.surprise(gap) } else { 0.0 };
        let mut paths: Vec<(f64, Option<usize>)> = Vec::with_capacity(candidates.len());
        let opening = open(length / 2);
        let mut within = 0..0;
        for &(place, worth) in candidates {
            let count = |from: usize, gap: usize| {
                from + candidates[from..].iter().take_while(|(then, _)| then + gap <= place).count()
            };
            within = count(within.start, longest + 1)..count(within.end, shortest);
            let mut best = (if place > longest { -opening } else { -open(place) }, None);
            for earlier in within.clone() {
                let total = paths[earlier].0 - surprises[place - candidates[earlier].0 - shortest];
                if total > best.0 {
                    best = (total, Some(earlier));
                }
            }
            paths.push((best.0 + worth, best.1));
        }
        let closed = |i: usize| paths[i].0 - open(length.saturating_sub(candidates[i].0));
        let chain = std::iter::successors(argmax(0..paths.len(), closed), |&i| paths[i].1);
        let mut path: Vec<usize> = chain.map(|i| candidates[i].0).collect();
        path.reverse();
        path
    }
}
