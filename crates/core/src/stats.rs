//! Small statistics shared by the numeric modules. An empty input gives NaN, which fails every
//! comparison and so every quality gate.

use multiversion::multiversion;

/// A long sum is kept as this many side by side, which lets the compiler use vector instructions.
const LANES: usize = 8;

/// The arithmetic mean.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(s, n), v| (s + v, n + 1.0));
    sum / count
}

/// The root of the mean square.
pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|v| v * v)).sqrt()
}

/// The standard deviation about the mean.
pub fn deviation(values: impl IntoIterator<Item = f64> + Clone) -> f64 {
    let centre = mean(values.clone());
    rms(values.into_iter().map(|value| value - centre))
}

/// The third moment about the mean, over the cube of the deviation.
pub fn skewness(values: impl IntoIterator<Item = f64> + Clone) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    let centre = mean_of(&values, |value| value);
    let variance = mean_of(&values, |value| (value - centre).powi(2));
    mean_of(&values, |value| (value - centre).powi(3)) / (variance * variance.sqrt())
}

/// The mean of a function of many values.
fn mean_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for chunk in chunks {
        (0..LANES).for_each(|lane| sums[lane] += term(chunk[lane]));
    }
    let rest: f64 = rest.iter().map(|&value| term(value)).sum();
    (sums.iter().sum::<f64>() + rest) / values.len() as f64
}

/// The sum of the products, over the length that both series have.
#[multiversion(targets("x86_64+avx2"))]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<LANES>();
    let (b, b_rest) = b[..length].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for at in 0..a.len().min(b.len()) {
        for lane in 0..LANES {
            sums[lane] += a[at][lane] * b[at][lane];
        }
    }
    let rest: f64 = (0..a_rest.len()).map(|at| a_rest[at] * b_rest[at]).sum();
    sums.iter().sum::<f64>() + rest
}

/// The value that `fraction` of the others lie under, interpolated between neighbours.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    // Most are of a window's beats, and fit in this without growing.
    let mut all = Vec::with_capacity(64);
    all.extend(values);
    let Some(last) = all.len().checked_sub(1) else {
        return f64::NAN;
    };
    let at = (fraction * last as f64).clamp(0.0, last as f64);
    let (_, &mut below, higher) = all.select_nth_unstable_by(at as usize, f64::total_cmp);
    let above = higher.iter().copied().min_by(f64::total_cmp).unwrap_or(below);
    below + (at - at as usize as f64) * (above - below)
}

/// The middle value.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The largest value.
pub fn max(values: impl IntoIterator<Item = f64>) -> f64 {
    extreme(values, |value, best| value > best)
}

/// The smallest value.
pub fn min(values: impl IntoIterator<Item = f64>) -> f64 {
    extreme(values, |value, best| value < best)
}

/// The number that no other beats. A NaN beats none, so only the first number needs a test for it.
fn extreme(values: impl IntoIterator<Item = f64>, beats: impl Fn(f64, f64) -> bool) -> f64 {
    let mut values = values.into_iter();
    let first = values.find(|value| !value.is_nan()).unwrap_or(f64::NAN);
    values.fold(first, |best, value| if beats(value, best) { value } else { best })
}

/// The distance from the smallest value to the largest.
pub fn span(values: &[f64]) -> f64 {
    max(values.iter().copied()) - min(values.iter().copied())
}

/// The most that the values rise from an earlier one to a later one.
pub fn largest_rise(values: &[f64]) -> f64 {
    let mut lowest = f64::INFINITY;
    max(values.iter().map(|&value| {
        lowest = lowest.min(value);
        value - lowest
    }))
}

/// The distance from the smallest value to the largest, over the middle between the two.
pub fn swing(values: impl IntoIterator<Item = f64> + Clone) -> f64 {
    let (largest, smallest) = (max(values.clone()), min(values));
    2.0 * (largest - smallest) / (largest + smallest)
}

/// The index with the highest score.
pub fn argmax(
    indices: impl IntoIterator<Item = usize>,
    score: impl Fn(usize) -> f64,
) -> Option<usize> {
    let scored = indices.into_iter().map(|i| (i, score(i)));
    scored.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
}

/// The indices of the values that stand above their two neighbours.
pub fn peaks(score: &[f64]) -> impl Iterator<Item = usize> {
    (1..score.len().saturating_sub(1))
        .filter(|&i| score[i] > score[i - 1] && score[i] >= score[i + 1])
}

/// The value at a fractional index, held level beyond both ends.
#[inline]
pub fn interpolate(values: &[f64], at: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else {
        return f64::NAN;
    };
    let at = at.clamp(0.0, last as f64);
    // A float converts to 32 bits and back in fewer steps than to 64.
    let (below, beyond) = (at as u32 as usize, at - f64::from(at as u32));
    values[below] + beyond * (values[(below + 1).min(last)] - values[below])
}

/// The fractional index of the extremum at `index`, by a parabola through it and its neighbours.
pub fn vertex(values: &[f64], index: usize) -> f64 {
    let Some(&[before, at, after]) = values.get(index.saturating_sub(1)..index + 2) else {
        return index as f64;
    };
    let shift = 0.5 * (before - after) / (before - 2.0 * at + after);
    index as f64 + if shift.abs() <= 1.0 { shift } else { 0.0 }
}

/// Pearson's correlation over the length that both series have; 0 if either is constant.
pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let pairs = || a.iter().zip(b);
    let (mean_a, mean_b) = (mean(pairs().map(|p| *p.0)), mean(pairs().map(|p| *p.1)));
    let (mut ab, mut aa, mut bb) = (0.0, 0.0, 0.0);
    for (x, y) in pairs().map(|(x, y)| (x - mean_a, y - mean_b)) {
        ab += x * y;
        aa += x * x;
        bb += y * y;
    }
    if aa * bb > 0.0 { ab / (aa * bb).sqrt() } else { 0.0 }
}

/// A positive quantity with a log-normal uncertainty.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Estimate {
    /// The median.
    pub value: f64,
    /// The standard deviation of the logarithm: about the relative error.
    pub spread: f64,
}

impl Estimate {
    /// Combines two independent estimates, each weighed by the inverse of its variance.
    pub fn fuse(self, other: Self) -> Self {
        let own = self.spread.powi(2);
        let gain = own / (own + other.spread.powi(2));
        Self {
            value: self.value * (other.value / self.value).powf(gain),
            spread: (own * (1.0 - gain)).sqrt(),
        }
    }

    /// The same value with one more independent source of error.
    pub fn widened(self, spread: f64) -> Self {
        Self { spread: self.spread.hypot(spread), ..self }
    }

    /// How many standard deviations lie between two independent estimates.
    pub fn distance(self, other: Self) -> f64 {
        (self.value / other.value).ln().abs() / self.spread.hypot(other.spread)
    }

    /// The same with the heavy tails of Student's t with four degrees, as they are at the distance of
    /// some other evidence. Fused with that, it counts for less the further off it is.
    pub fn yielding_to(self, other: Self) -> Self {
        Self { spread: self.spread * ((4.0 + self.distance(other).powi(2)) / 5.0).sqrt(), ..self }
    }

    /// The central 90 % interval.
    pub fn interval(self) -> (f64, f64) {
        let factor = (1.645 * self.spread).exp();
        (self.value / factor, self.value * factor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fusion_leans_to_the_surer_estimate_and_narrows() {
        let sure = Estimate { value: 60.0, spread: 0.1 };
        let fused = sure.fuse(Estimate { value: 120.0, spread: 0.3 });
        assert!((fused.value - 60.0 * 2f64.powf(0.1)).abs() < 1e-9);
        assert!((fused.spread - 0.009f64.sqrt()).abs() < 1e-9);
    }

    #[test]
    fn the_vertex_of_a_parabola_is_exact() {
        let values: Vec<f64> = (0..5).map(|i| -(f64::from(i) - 2.3).powi(2)).collect();
        assert!((vertex(&values, 2) - 2.3).abs() < 1e-12);
        assert_eq!(vertex(&values, 0), 0.0);
    }

    #[test]
    fn nothing_has_no_median() {
        assert!(median([]).is_nan());
        assert_eq!(median([4.0, 1.0, 2.0, 3.0]), 2.5);
    }
}
