//! The measures of agreement between the monitor and a reference.
//!
//! Bias, limits and percentage error are Bland and Altman's, as Critchley uses them for cardiac
//! output. Concordance is the four-quadrant one of Critchley et al. 2010.

use chairside_core::stats;

use crate::figure::{Panel, Points};

/// Changes that are both under this many per cent say nothing about direction.
const EXCLUSION_PCT: f64 = 15.0;
/// A beat counts as found within this time of where it is due.
pub const BEAT_TOLERANCE_S: f64 = 0.075;
/// The constant lags from an R peak to its beat that are tried.
const LAGS_MS: std::ops::Range<u32> = 0..600;

/// Pairs of the reference's value and the monitor's.
#[derive(Debug, Clone, Default)]
pub struct Pairs(pub Points);

impl FromIterator<(f64, f64)> for Pairs {
    /// Keeps the pairs in which both are numbers.
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(pairs: I) -> Self {
        Self(pairs.into_iter().filter(|(theirs, ours)| (theirs + ours).is_finite()).collect())
    }
}

impl Pairs {
    /// The monitor's values less the reference's.
    pub fn errors(&self) -> impl Iterator<Item = f64> + Clone {
        self.0.iter().map(|(theirs, ours)| ours - theirs)
    }

    /// The reference's mean and the monitor's.
    pub fn means(&self) -> (f64, f64) {
        (stats::mean(self.0.iter().map(|p| p.0)), stats::mean(self.0.iter().map(|p| p.1)))
    }

    /// Pearson's r.
    pub fn r(&self) -> f64 {
        let (theirs, ours): (Vec<f64>, Vec<f64>) = self.0.iter().copied().unzip();
        stats::correlation(&theirs, &ours)
    }

    /// The slope of the monitor's values on the reference's.
    pub fn slope(&self) -> f64 {
        let [theirs, ours] = [0, 1].map(|i| stats::deviation(self.0.iter().map(|p| [p.0, p.1][i])));
        self.r() * ours / theirs
    }

    /// The mean error.
    pub fn bias(&self) -> f64 {
        stats::mean(self.errors())
    }

    /// The standard deviation of the error.
    pub fn deviation(&self) -> f64 {
        stats::deviation(self.errors())
    }

    /// The bias over the reference's mean.
    pub fn bias_pct(&self) -> f64 {
        self.in_pct(self.bias())
    }

    /// 1.96 deviations over the reference's mean.
    pub fn error_pct(&self) -> f64 {
        self.in_pct(1.96 * self.deviation())
    }

    fn in_pct(&self, value: f64) -> f64 {
        100.0 * value / self.means().0
    }

    /// Of pairs of changes in per cent outside the exclusion zone: the share with the same sign, and
    /// their number.
    pub fn concordance_pct(&self) -> (f64, usize) {
        let telling = || self.0.iter().filter(|(a, b)| a.abs().max(b.abs()) >= EXCLUSION_PCT);
        (share_pct(telling().map(|(a, b)| a * b > 0.0)), telling().count())
    }

    /// Each error against the mean of its pair, with the bias and the 95 % limits.
    pub fn bland_altman(&self, title: &str, axes: [&'static str; 2]) -> Panel {
        let points: Points = self.0.iter().map(|(a, b)| ((a + b) / 2.0, b - a)).collect();
        let across = || points.iter().map(|point| point.0);
        let (left, right) = (stats::min(across()), stats::max(across()));
        let levels = [-1.96, 0.0, 1.96].map(|z| self.bias() + z * self.deviation());
        Panel::dots(title, axes, [(String::new(), points)])
            .with_guides(levels.map(|level| vec![(left, level), (right, level)]))
    }

    /// Pairs of changes in per cent, with the axes, the line of identity and the exclusion zone.
    pub fn four_quadrant(&self, title: &str) -> Panel {
        let far =
            self.0.iter().fold(2.0 * EXCLUSION_PCT, |far, (a, b)| far.max(a.abs()).max(b.abs()));
        let zone = [(1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)];
        let zone = zone.map(|(x, y)| (x * EXCLUSION_PCT, y * EXCLUSION_PCT)).to_vec();
        let lines = [(far, 0.0), (0.0, far), (far, far)].map(|(x, y)| vec![(-x, -y), (x, y)]);
        let axes = ["the reference's change, %", "the monitor's change, %"];
        Panel::dots(title, axes, [(String::new(), self.0.clone())])
            .with_guides(lines.into_iter().chain([zone]))
    }
}

/// The changes in per cent from each pair of readings to each later one.
pub fn changes(readings: &[(f64, f64)]) -> impl Iterator<Item = (f64, f64)> {
    let change = |from: f64, to: f64| 100.0 * (to / from - 1.0);
    readings.iter().enumerate().flat_map(move |(i, from)| {
        readings[i + 1..].iter().map(move |to| (change(from.0, to.0), change(from.1, to.1)))
    })
}

/// The largest of some errors; NaN if one of them is.
pub fn worst(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().reduce(|a, b| if a.is_nan() || a > b { a } else { b }).unwrap_or(f64::NAN)
}

/// The share of some cases that hold, in per cent.
pub fn share_pct(cases: impl IntoIterator<Item = bool>) -> f64 {
    100.0 * stats::mean(cases.into_iter().map(f64::from))
}

/// Whether one of some rising times lies within the tolerance of `due_s`.
pub fn is_near(times_s: &[f64], due_s: f64) -> bool {
    let first = times_s.partition_point(|time_s| *time_s < due_s - BEAT_TOLERANCE_S);
    times_s.get(first).is_some_and(|time_s| *time_s <= due_s + BEAT_TOLERANCE_S)
}

/// The F1 of some beats against R peaks, both rising, and the constant lag that is best for it.
pub fn f1(beats_s: &[f64], peaks_s: &[f64]) -> (f64, f64) {
    let hits = |lag_s: f64| {
        // Two peaks may be near one beat, which is then found only once.
        let found = peaks_s.iter().filter(|&peak_s| is_near(beats_s, peak_s + lag_s)).count();
        found.min(beats_s.iter().filter(|&beat_s| is_near(peaks_s, beat_s - lag_s)).count())
    };
    let scores: Points =
        LAGS_MS.step_by(5).map(|ms| f64::from(ms) / 1e3).map(|s| (s, hits(s) as f64)).collect();
    let most = stats::max(scores.iter().map(|score| score.1));
    let lag_s = stats::median(scores.iter().filter(|score| score.1 == most).map(|score| score.0));
    (2.0 * most / (beats_s.len() + peaks_s.len()) as f64, lag_s)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreement_is_as_worked_by_hand() {
        let pairs: Pairs = [(40.0, 47.0), (60.0, 57.0), (50.0, f64::NAN)].into_iter().collect();
        assert_eq!((pairs.bias_pct(), pairs.deviation()), (4.0, 5.0));
        assert!((pairs.error_pct() - 19.6).abs() < 1e-9 && (pairs.r() - 1.0).abs() < 1e-9);
    }

    #[test]
    fn concordance_leaves_out_small_changes_and_counts_wrong_directions() {
        let pairs =
            Pairs(vec![(5.0, -5.0), (20.0, 3.0), (-30.0, -25.0), (2.0, -16.0), (16.0, -1.0)]);
        assert_eq!(pairs.concordance_pct(), (50.0, 4));
        let readings = [(50.0, 100.0), (25.0, 100.0), (50.0, 150.0)];
        assert_eq!(Vec::from_iter(changes(&readings)), [(-50.0, 0.0), (0.0, 50.0), (100.0, 50.0)]);
    }

    #[test]
    fn f1_forgives_a_constant_lag_and_nothing_else() {
        let (score, lag_s) = f1(&[1.2, 2.2, 3.2, 3.6], &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        assert!(score == 0.6 && (lag_s - 0.2).abs() < 0.006, "{score} at {lag_s}");
        assert_eq!(f1(&[], &[1.0]).0, 0.0);
    }
}
