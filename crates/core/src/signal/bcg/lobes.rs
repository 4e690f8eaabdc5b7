//! Says which lobes of the mean beat are the I, J and K waves, and keeps to them.
//!
//! The body is at rest before ejection, recoils footwards (I), is thrown headwards (J) and stops again
//! (K). So I and J are the first strong pair of opposite lobes, however long a bed rings after them,
//! and K is the first deep trough after J. That also fixes the sign of the head-to-foot axis.
//!
//! Several pairs can be nearly as strong, and one second's noise must not choose between them. So the
//! lobes are those of a longer mean, the usual beat, which is slid onto each new mean wherever that is
//! anchored. A pair keeps its names until another has clearly the better claim, or the beat has become
//! another.

use std::ops::Range;

use nalgebra::Vector3;

use super::mean::{BEFORE, Mean, along, principal_axis};
use crate::{
    signal::window::{RATE_HZ, points},
    stats::{self, argmax},
};

/// A pair of lobes is strong, and a trough deep, from these shares of the best.
const STRONG: f64 = 0.55;
const DEEP: f64 = 0.8;
/// A named wave counts as this many times its size.
const LOYALTY: f64 = 2.5;
/// K follows J within this time.
pub const J_TO_K_S: f64 = 0.26;
/// The usual beat is the mean of about this many seconds, and is forgotten after this many without any.
const MEMORY_S: f64 = 30.0;
const LAPSE_S: f64 = 300.0;
/// A mean is the usual beat's if they correlate this well, at a shift of up to this.
const ALIKE: f64 = 0.6;
const SLIDE: usize = points(0.4);
/// A lobe's time is its centre, with its height to this power as the weight. That is about its peak,
/// but does not leap between two humps.
const SHARPNESS: i32 = 8;

/// One lobe of the usual beat.
#[derive(Debug, Clone)]
pub struct Lobe {
    /// Its samples in the mean.
    pub span: Range<usize>,
    /// Its time from the anchor.
    pub time_s: f64,
    size: f64,
}

/// Where the waves are in a mean.
#[derive(Debug, Clone)]
pub struct Marks {
    /// Headwards, in the sensor's axes.
    pub headwards: Vector3<f64>,
    /// The sample at which I starts. Its lobe may begin with a shallow drift that is no part of it.
    pub onset: usize,
    /// I, J and K.
    pub waves: [Lobe; 3],
}

/// What is remembered from second to second.
#[derive(Debug, Default)]
pub struct Lobes {
    usual: Vec<Vector3<f64>>,
    seconds: f64,
    /// The last marks, and when they were.
    last: Option<(Marks, f64)>,
}

impl Lobes {
    /// Marks a new mean. A J that is not yet named must lie `within_s` of the anchor.
    pub fn follow(&mut self, mean: &Mean, within_s: Range<f64>, now_s: f64) -> Option<Marks> {
        let last = self.last.take().filter(|(_, then_s)| now_s - then_s < LAPSE_S);
        let known = last.and_then(|(marks, _)| Some((self.shift(mean, &marks.headwards)?, marks)));
        let shift = known.as_ref().map_or(0, |(shift, _)| *shift);
        self.seconds = if known.is_some() { (self.seconds + 1.0).min(MEMORY_S) } else { 1.0 };
        let blended = mean.samples.iter().enumerate().map(|(i, new)| {
            let old = i.checked_add_signed(-shift).and_then(|i| self.usual.get(i));
            old.filter(|_| known.is_some()).map_or(*new, |old| old + (new - old) / self.seconds)
        });
        self.usual = blended.collect();

        let named = |wave: usize| {
            let (_, marks) = known.as_ref()?;
            (BEFORE as f64 + marks.waves[wave].time_s * RATE_HZ + shift as f64).round().into()
        };
        let marks = name(&self.usual, within_s, [1, 2].map(named))?;
        self.last = Some((marks.clone(), now_s));
        Some(marks)
    }

    /// How many samples later than in the usual beat the waves of a mean come, if they are the same.
    fn shift(&self, mean: &Mean, axis: &Vector3<f64>) -> Option<isize> {
        let (old, new) = (along(&self.usual, axis), along(&mean.samples, axis));
        let overlap = |slid: usize| {
            (
                old.get(SLIDE.saturating_sub(slid)..).unwrap_or_default(),
                &new[slid.saturating_sub(SLIDE)..],
            )
        };
        let slid = argmax(0..=2 * SLIDE, |slid| stats::dot(overlap(slid).0, overlap(slid).1))?;
        let (old, new) = overlap(slid);
        (stats::correlation(old, new) > ALIKE).then_some(slid as isize - SLIDE as isize)
    }
}

fn lobes(wave: &[f64]) -> Vec<Lobe> {
    let mut end = 0;
    let lobes = wave.chunk_by(|a, b| (*a > 0.0) == (*b > 0.0)).map(|lobe| {
        let (start, size) = (end, stats::max(lobe.iter().map(|value| value.abs())));
        let weights = || lobe.iter().map(|value| (value / size).powi(SHARPNESS));
        let moment: f64 = weights().zip(start..).map(|(weight, i)| weight * i as f64).sum();
        end += lobe.len();
        let time_s = (moment / weights().sum::<f64>() - BEFORE as f64) / RATE_HZ;
        Lobe { span: start..end, time_s, size }
    });
    lobes.collect()
}

/// Names the waves of a beat. `was` has the samples where J and K last lay.
fn name(beat: &[Vector3<f64>], within_s: Range<f64>, was: [Option<f64>; 2]) -> Option<Marks> {
    let axis = principal_axis(beat);
    let wave = along(beat, &axis);
    let lobes = lobes(&wave);
    let holds = |lobe: &Lobe, at: Option<f64>| {
        at.is_some_and(|at| at >= 0.0 && lobe.span.contains(&(at as usize)))
    };
    let worth = |at: usize| {
        let strength = (lobes[at - 1].size * lobes[at].size).sqrt();
        match &lobes[at] {
            lobe if holds(lobe, was[0]) => LOYALTY * strength,
            lobe if within_s.contains(&lobe.time_s) => strength,
            _ => 0.0,
        }
    };
    let inner = || 1..lobes.len().saturating_sub(1);
    let best = stats::max(inner().map(worth));
    let at = inner().find(|&at| worth(at) > STRONG * best)?;
    let (i, j) = (&lobes[at - 1], &lobes[at]);

    let troughs = || {
        let is_in_time = |lobe: &&Lobe| lobe.time_s - j.time_s < J_TO_K_S;
        lobes[at + 1..].iter().step_by(2).take_while(is_in_time)
    };
    let depth = |lobe: &Lobe| lobe.size * if holds(lobe, was[1]) { LOYALTY.sqrt() } else { 1.0 };
    let deepest = stats::max(troughs().map(depth));
    let k = troughs().find(|lobe| depth(lobe) > DEEP * deepest).unwrap_or(&lobes[at + 1]);

    let trough = argmax(i.span.clone(), |at| wave[at].abs())?;
    let onset = (i.span.start..trough).rfind(|&at| wave[at].abs() < 0.15 * i.size);
    Some(Marks {
        headwards: axis * wave[j.span.start].signum(),
        onset: onset.unwrap_or(i.span.start),
        waves: [i, j, k].map(Lobe::clone),
    })
}
