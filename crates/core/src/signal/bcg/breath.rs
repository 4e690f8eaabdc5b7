//! Whether a train's rhythm follows the breaths that the sensor itself feels.
//!
//! Breathing rocks the body slowly. It also quickens and slows the heart, which it cannot do to a
//! motor. Each interval is predicted by least squares from the two before, which allows for a speed
//! that wanders by itself. Then the rocking is added to the predictors, at two lags (Granger's test).
//! Over `n` beats, with squared errors `E₀` and `E₁`, the log likelihood ratio is `n/2 ln(E₀/E₁)`.
//! Without a link, it passes `x` with a chance of about `exp(-x)`. With one it grows with every beat,
//! so a minute shows what one stretch cannot.
//!
//! That minute may be of a heart that has since stopped. So the newest train must also gain from
//! the same predictors, on its own beats.
//!
//! The beats' size is left out, since breathing may change how much of a pump's shaking is felt.

use std::f64::consts::PI;

use nalgebra::{Matrix5, Vector3, Vector5};

use super::{
    frames::{FRAME_HZ, Frames},
    mean::principal_axis,
    train::{Beat, Train},
};
use crate::{
    signal::window::{RATE_HZ, Stretch, points},
    stats,
};

/// Beats are remembered for this long.
const MEMORY_S: f64 = 90.0;
const FEWEST_BEATS: usize = 12;
/// The log likelihood ratio that is enough: of the remembered beats, and of the newest train's.
const LINKED: (f64, f64) = (12.0, 3.0);
/// The rocking is read from the sums of blocks of this many grid points.
const BLOCK: usize = points(0.1);
/// Rocking with under this share of the blocks' RMS may be the train's own slow part.
const FELT: f64 = 0.1;
/// A jolt moves everything at once. So no value counts for more than this many times the median size.
const CLIPPED: f64 = 3.0;

/// What is known of one beat.
#[derive(Debug, Clone, Copy)]
struct Entry {
    time_s: f64,
    /// The interval that it ends and the two before, as shares over the train's mean.
    intervals: [f64; 3],
    /// How far the body rocked in the last two periods, and in the two up to the beat before.
    rocking: [Vector3<f64>; 2],
}

/// The evidence that beats follow breathing, where 1 is enough to take them for a heart's.
#[derive(Debug, Clone, Copy, Default)]
pub struct Link {
    /// Of all that are remembered.
    pub remembered: f64,
    /// Of the newest train's.
    pub newest: f64,
}

/// The recent beats of whichever trains were found.
#[derive(Debug, Default)]
pub struct Ledger {
    entries: Vec<Entry>,
}

impl Ledger {
    /// Notes a train's new beats, and weighs them. Only beats after `from_s` count.
    pub fn weigh(&mut self, still: &Stretch<3>, train: &Train, from_s: f64) -> Link {
        let mut newest = entries(still, train);
        self.entries.retain(|entry| (0.0..MEMORY_S).contains(&(still.end_s() - entry.time_s)));
        let half_s = train.pace.period / FRAME_HZ / 2.0;
        let noted_s = self.entries.last().map_or(f64::MIN, |last| last.time_s + half_s);
        self.entries.extend(newest.iter().filter(|entry| entry.time_s > noted_s));
        newest.retain(|entry| entry.time_s > from_s);
        let first = self.entries.partition_point(|entry| entry.time_s <= from_s);
        ratios(&self.entries[first..], &newest).map_or(Link::default(), |(all, new)| Link {
            remembered: all / LINKED.0,
            newest: new / LINKED.1,
        })
    }
}

/// The typical beats of a train that have three such before them. There are none if nothing rocks.
fn entries(still: &Stretch<3>, train: &Train) -> Vec<Entry> {
    let block = |index: usize| {
        Vector3::from_fn(|axis, _| still.channels[axis][BLOCK * index..][..BLOCK].iter().sum())
    };
    let mut blocks: Vec<Vector3<f64>> = (0..still.missing.len() / BLOCK).map(block).collect();
    let level = blocks.iter().sum::<Vector3<f64>>() / blocks.len() as f64;
    blocks.iter_mut().for_each(|block| *block -= level);
    // A Hann window two periods long holds none of the train's harmonics.
    let period_s = train.pace.period / FRAME_HZ;
    let reach = period_s * RATE_HZ / BLOCK as f64;
    let slow = |time_s: f64| {
        let centre = still.position(time_s) / BLOCK as f64 - 0.5;
        let first = (centre > reach).then(|| (centre - reach).ceil() as usize)?;
        let near = blocks.get(first..=(centre + reach) as usize)?.iter().zip(first..);
        let weight = |at: usize| (1.0 + (PI * (at as f64 - centre) / reach).cos()) / (2.0 * reach);
        Some(near.map(|(block, at)| block * weight(at)).sum::<Vector3<f64>>())
    };
    // A pump's two rollers may differ. Over two periods, that cancels.
    let rocked = |until_s: f64| Some(slow(until_s)? - slow(until_s - 2.0 * period_s)?);
    let entry = |run: &[Beat]| {
        let time_s = still.time_s(Frames::position(run[3].place));
        let intervals = [3, 2, 1].map(|i| run[i].place - run[i - 1].place);
        Some(Entry { time_s, intervals, rocking: [rocked(time_s)?, rocked(time_s - period_s)?] })
    };
    let runs = train.beats.windows(4).filter(|run| run.iter().all(|beat| beat.is_typical));
    let mut entries: Vec<Entry> = runs.filter_map(entry).collect();
    let mean = stats::mean(entries.iter().flat_map(|entry| entry.intervals));
    for entry in &mut entries {
        entry.intervals = entry.intervals.map(|interval| interval / mean - 1.0);
    }
    let rocking = stats::rms(entries.iter().map(|entry| entry.rocking[0].norm()));
    if rocking > FELT * stats::rms(blocks.iter().map(Vector3::norm)) { entries } else { Vec::new() }
}

/// The direction in which the body rocks most often.
fn rocking_axis(entries: &[Entry]) -> Vector3<f64> {
    let directions = entries.iter().filter_map(|entry| entry.rocking[0].try_normalize(0.0));
    principal_axis(&Vec::from_iter(directions))
}

/// The log likelihood ratios of the remembered beats and of the newest, under the laws that fit the
/// remembered.
fn ratios(remembered: &[Entry], newest: &[Entry]) -> Option<(f64, f64)> {
    let axis = (remembered.len() >= FEWEST_BEATS).then(|| rocking_axis(remembered))?;
    let row = |&Entry { intervals: [now, last, earlier], rocking: [near, far], .. }: &Entry| {
        Vector5::new(now, last, earlier, near.dot(&axis), far.dot(&axis))
    };
    let [own, rocked] = [0, 3].map(|i| stats::median(remembered.iter().map(|e| row(e)[i].abs())));
    let usual = Vector5::new(own, own, own, rocked, rocked);
    let [all, new] = [remembered, newest].map(|entries| {
        let rows = entries.iter().map(|entry| row(entry).component_div(&usual));
        let rows = rows.map(|row| row.map(|value| value.clamp(-CLIPPED, CLIPPED)));
        rows.map(|row| row * row.transpose()).sum::<Matrix5<f64>>()
    });
    let (alone, linked) = (law::<2>(&all)?, law::<4>(&all)?);
    let gain = |products: Matrix5<f64>| {
        (alone.dot(&(products * alone)) / linked.dot(&(products * linked))).ln() / 2.0
    };
    // Four weights and the mean were fitted to the remembered beats.
    let (all, new) = ((remembered.len() - 5) as f64 * gain(all), newest.len() as f64 * gain(new));
    (all + new).is_finite().then_some((all, new))
}

/// The weights that turn a row into the error of predicting its first value from the next `N`, given
/// the sums of the rows' products.
fn law<const N: usize>(products: &Matrix5<f64>) -> Option<Vector5<f64>> {
    let factors = products.fixed_view::<N, N>(1, 1).into_owned().cholesky()?;
    let mut weights = Vector5::ith(0, 1.0);
    weights.fixed_rows_mut::<N>(1).copy_from(&-factors.solve(&products.fixed_view::<N, 1>(1, 0)));
    Some(weights)
}
