//! What a signal's values look like, in the stretches of a few seconds that its start is cut into.

use std::fmt;

use chairside_core::stats;

/// A stretch holds a whole beat at any rate.
const STRETCH_S: f64 = 4.0;
/// Samples are averaged over this long, which keeps a pulse and loses hum.
const BIN_S: f64 = 0.024;
/// A wave's steps from bin to bin have under this share of its variance. White noise has 2.
const SMOOTH: f64 = 0.6;
/// It moves in at least this share of its bins, as a number that is held from beat to beat does not.
const MOVING: f64 = 0.25;

/// The bottom and the top of one stretch.
#[derive(Debug, Clone, Copy)]
pub struct Swing {
    /// The lowest value.
    pub low: f64,
    /// The highest.
    pub high: f64,
}

/// The start of one signal.
#[derive(Debug, Clone, Default)]
pub struct Looks {
    /// Its samples, each with its time.
    pub samples: Vec<(f64, f64)>,
    /// The stretches in which it goes up and down as a pulse might.
    pub waves: Vec<Swing>,
}

impl Looks {
    /// Looks at samples in the order of their times.
    pub fn of(samples: Vec<(f64, f64)>) -> Self {
        let first_s = samples.first().map_or(0.0, |sample| sample.0);
        let within = |length_s: f64| {
            move |a: &(f64, f64), b: &(f64, f64)| {
                ((a.0 - first_s) / length_s).floor() == ((b.0 - first_s) / length_s).floor()
            }
        };
        let wave = |stretch: &[(f64, f64)]| {
            let bins = stretch
                .chunk_by(within(BIN_S))
                .map(|bin| stats::mean(bin.iter().map(|sample| sample.1)));
            let bins: Vec<f64> = bins.collect();
            let is_dense =
                bins.len() as f64 * BIN_S > 0.4 * (stretch[stretch.len() - 1].0 - stretch[0].0);
            let swing = Swing {
                low: stats::min(bins.iter().copied()),
                high: stats::max(bins.iter().copied()),
            };
            (is_dense && is_wave(&bins, swing)).then_some(swing)
        };
        Self { waves: samples.chunk_by(within(STRETCH_S)).filter_map(wave).collect(), samples }
    }

    /// Its values.
    pub fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.samples.iter().map(|sample| sample.1)
    }

    /// The range of nine values in ten.
    pub fn bulk(&self) -> Swing {
        Swing {
            low: stats::quantile(self.values(), 0.05),
            high: stats::quantile(self.values(), 0.95),
        }
    }

    /// The time from its first sample to its last.
    pub fn length_s(&self) -> f64 {
        self.samples.last().zip(self.samples.first()).map_or(0.0, |(last, first)| last.0 - first.0)
    }

    /// Its own rate, apart from any gaps. It is NaN if there is none.
    pub fn rate_hz(&self) -> f64 {
        let steps =
            self.samples.windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|&step| step > 0.0);
        let usual = stats::median(steps.clone());
        stats::mean(steps.filter(|&step| step < 1.9 * usual)).recip()
    }
}

fn is_wave(bins: &[f64], Swing { low, high }: Swing) -> bool {
    let steps = || bins.windows(2).map(|pair| pair[1] - pair[0]);
    let middle = (low + high) / 2.0;
    let crossings = bins.windows(2).filter(|pair| (pair[0] < middle) != (pair[1] < middle)).count();
    bins.len() >= 10
        && crossings >= 2
        && stats::rms(steps()).powi(2) < SMOOTH * stats::deviation(bins.iter().copied()).powi(2)
        && stats::mean(steps().map(|step| f64::from(step.abs() > 1e-9 * (high - low)))) > MOVING
}

/// A value to about four figures.
pub fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

impl fmt::Display for Looks {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Swing { low, high } = self.bulk();
        if self.samples.is_empty() {
            Ok(())
        } else if low == high {
            write!(f, "stays at {}", brief(low))
        } else if self.values().is_sorted() {
            write!(f, "rises from {}", brief(self.samples[0].1))
        } else {
            let kind = if self.waves.is_empty() { "lies" } else { "a wave" };
            write!(f, "{kind} from {} to {}", brief(low), brief(high))
        }
    }
}
