//! Tells a heart from a machine, given a train of beats.
//!
//! An old or a paced heart is as even as a blood pump, and a pump's speed wanders, so evenness does
//! not tell them apart. Four things do.
//!
//! 1. What turns makes a chord: a few harmonics hold all of it, at any speed. A heartbeat is a
//!    short event, and needs many. A chord is never a heart.
//! 2. Each breath moves and fills the heart, so its beats change in size and shape, and those at the
//!    same stage of a breath change alike. A machine's strokes differ only by noise and by their
//!    timing. So the mean beat and any smooth warp of time are taken out, and what is left of each
//!    beat is correlated with what is left of every other. Turning one of the two out of step gives
//!    the correlations of chance, for noise of any colour.
//! 3. Noise may hide that. Then the intervals must change from beat to beat by more than a motor's
//!    do, while the beat keeps its length. A slower turn of a pump is longer in every part.
//! 4. A smooth beat in a steady rhythm may show neither. But its intervals [follow the
//!    breaths](super::breath) that rock the sensor.
//!
//! A machine that knocks, and whose strokes are as uneven as a heart's, passes the third test.

use std::{
    f64::consts::{FRAC_PI_2, TAU},
    ops::Range,
};

use super::{
    frames::{FRAME_HZ, Frames, add, dot, mean_of, norm, scale},
    train::{Beat, Train},
};
use crate::stats;

const FEWEST_BEATS: usize = 4;
/// A chord is this many harmonics, and a hum.
const NOTES: usize = 4;
/// The evidence falls from 1 to none as they come to hold these shares of the beat.
const CHORD: (f64, f64) = (0.9, 0.96);
/// A motor or the mains hums above this, between two neighbouring harmonics.
const HUM_HZ: f64 = 18.0;
/// A cycle is out of step with the others when it is turned by these eighths.
const OUT_OF_STEP: Range<usize> = 2..7;
/// The warp of time is a polynomial with this many terms.
const WARPS: usize = 4;
/// Breathing shows when the changes stand this many standard deviations over chance...
const BREATHING: f64 = 4.2;
/// ...and hold more of the beat's energy than the warp leaves of a machine's jitter: this share, and
/// this much of the intervals' spread, up to the third value.
const LEFT_BY_WARP: (f64, f64, f64) = (0.005, 0.3, 0.012);
/// Beats that are known to change by less than this share are a machine's, however they are timed.
const EXACT: f64 = 0.003;
/// An uneven rhythm's intervals differ from one to the next by this share.
const UNEVEN: f64 = 0.018;
/// Noise moves the beats' places. This many times what it should add to that share is taken off.
const MISPLACED: f64 = 1.5;
/// A faint beat may also slip by a whole wave. So its timing counts from none to fully between these
/// values of [`Train::significance`].
const WELL_PLACED: (f64, f64) = (3.8, 5.0);
/// A beat keeps its length if that follows under this share of a change in the period.
const RIGID: f64 = 0.55;

/// The evidence that a train is a heart's, where 1 is enough to take it for one. A chord has none.
/// Only the beats after the frame `from` count. `by_rocking` is the evidence of the fourth sign.
pub fn evidence(signal: &Frames, train: &Train, from: f64, by_rocking: f64) -> f64 {
    let Some(cycles) = Cycles::of(signal, train, from) else { return 0.0 };
    let chord = cycles.chord();
    if !(chord < CHORD.1) {
        return 0.0;
    }
    // Hiss that has been filtered out still misplaced the beats, by as much as a motor wanders.
    let clarity = if train.pace.is_steady() { signal.clarity } else { 1.0 };
    let Reshaping { certainty, share, hidden } = cycles.reshaping();
    let spread = stats::rms(cycles.intervals.iter().flatten().copied());
    let by_jitter = (LEFT_BY_WARP.0 + LEFT_BY_WARP.1 * spread).min(LEFT_BY_WARP.2);
    let by_breathing = (clarity * certainty / BREATHING).min(share / by_jitter);
    let is_timed = share.max(hidden) > EXACT && cycles.stretchiness() < RIGID;
    let trust = ((train.significance_at(clarity) - WELL_PLACED.0)
        / (WELL_PLACED.1 - WELL_PLACED.0))
        .min(1.0);
    let by_timing = if is_timed { trust * (cycles.unevenness() / UNEVEN).min(2.0) } else { 0.0 };
    by_breathing.max(by_timing).min((CHORD.1 - chord) / (CHORD.1 - CHORD.0)).max(by_rocking)
}

/// How the beats change in ways that they share, and that no warp of time explains.
struct Reshaping {
    /// How surely they do, in standard deviations of chance.
    certainty: f64,
    /// The energy of those changes over the mean beat's.
    share: f64,
    /// The share that the noise could hide.
    hidden: f64,
}

/// One period around each typical beat that has typical neighbours.
struct Cycles {
    /// The period, in frames.
    length: usize,
    mean: Vec<f32>,
    /// What each has beyond the mean.
    residues: Vec<Vec<f32>>,
    /// The logarithms of the intervals before and after each, in periods.
    intervals: Vec<[f64; 2]>,
    /// The mean's change for an advance of one frame.
    slope: Vec<f32>,
    /// The slope's energy, without that of the noise in it.
    sharpness: f64,
    /// The frame by which a beat is placed: the centre of the slope's energy.
    centre: f64,
}

impl Cycles {
    fn of(signal: &Frames, train: &Train, from: f64) -> Option<Self> {
        let period = train.pace.period;
        let length = period as usize;
        let lead = length.saturating_sub(train.template.len() / 3) as f64 / 2.0;
        let (mut residues, mut intervals, mut slope) = (vec![], vec![], vec![0.0; 3 * length]);
        let mut own_energy = 0.0;
        let counts = |beats: &&[Beat]| beats[0].place > from && beats.iter().all(|b| b.is_typical);
        for beats in train.beats.windows(3).filter(counts) {
            let cut = |shift: f64| signal.piece_between(beats[1].place - lead + shift, length);
            let [Some(early), Some(cycle), Some(mut change)] = [-0.25, 0.0, 0.25].map(cut) else {
                continue;
            };
            add(&mut change, &early, -1.0);
            scale(&mut change, 2.0);
            add(&mut slope, &change, 1.0);
            own_energy += dot(&change, &change);
            residues.push(cycle);
            intervals.push([0, 1].map(|i| ((beats[i + 1].place - beats[i].place) / period).ln()));
        }
        let mean = mean_of(&residues);
        residues.iter_mut().for_each(|cycle| add(cycle, &mean, -1.0));
        let count = residues.len() as f64;
        let sharpness = (dot(&slope, &slope) - own_energy) / (count * (count - 1.0));
        scale(&mut slope, 1.0 / count);
        let moments = slope.iter().enumerate().map(|(i, value)| (i / 3) as f32 * value * value);
        let centre = f64::from(moments.sum::<f32>()) / dot(&slope, &slope);
        (residues.len() >= FEWEST_BEATS).then_some(Self {
            length,
            mean,
            residues,
            intervals,
            slope,
            sharpness,
            centre,
        })
    }

    /// The share of the strongest few harmonics. The means of the odd and of the even cycles are
    /// multiplied, so that noise adds nothing.
    fn chord(&self) -> f64 {
        let [even, odd] = [0, 1].map(|first| {
            let mut half = mean_of(&Vec::from_iter(self.residues.iter().skip(first).step_by(2)));
            add(&mut half, &self.mean, 1.0);
            half
        });
        let turn: Vec<(f64, f64)> =
            (0..self.length).map(|i| (TAU * i as f64 / self.length as f64).sin_cos()).collect();
        let amplitude = |cycle: &[f32], harmonic: usize, axis: usize| {
            let angles = (0..).map(|i| turn[i * harmonic % self.length]);
            let values = cycle.iter().skip(axis).step_by(3).map(|&value| f64::from(value));
            values
                .zip(angles)
                .fold((0.0, 0.0), |sum, (v, (sin, cos))| (sum.0 + v * sin, sum.1 + v * cos))
        };
        let power = |harmonic: usize| {
            let pairs =
                (0..3).map(|axis| [&even, &odd].map(|half| amplitude(half, harmonic, axis)));
            pairs.map(|[a, b]| a.0 * b.0 + a.1 * b.1).sum::<f64>() * 2.0 / self.length as f64
        };
        let mut powers: Vec<f64> = (1..self.length.div_ceil(2)).map(power).collect();
        let lowest_hum = (HUM_HZ * self.length as f64 / FRAME_HZ) as usize;
        let mut hum = 0.0;
        let pair = |at: usize| powers[at - 1] + powers[at];
        if let Some(at) = stats::argmax(lowest_hum.max(1)..powers.len(), pair) {
            hum = powers.drain(at - 1..=at).sum();
        }
        powers.sort_by(|a, b| b.total_cmp(a));
        (hum + powers.iter().take(NOTES).sum::<f64>()) / dot(&even, &odd).max(0.0)
    }

    /// The mean's change when time is warped by a power of the distance from the centre.
    fn warp(&self, power: usize) -> Vec<f32> {
        let reach = |i: usize| ((i / 3) as f64 - self.centre).powi(power as i32) as f32;
        self.slope.iter().enumerate().map(|(i, value)| value * reach(i)).collect()
    }

    fn reshaping(&self) -> Reshaping {
        let mut warps: Vec<Vec<f32>> = Vec::new();
        for power in 0..WARPS {
            warps.push(beyond(self.warp(power), &warps).0);
        }
        let (changes, sizes): (Vec<_>, Vec<_>) =
            self.residues.iter().map(|residue| beyond(residue.clone(), &warps)).unzip();
        let variance = |eighths: usize| {
            let mut correlations = Vec::new();
            for (index, change) in changes.iter().enumerate() {
                let turned = turned(change, eighths);
                correlations.extend(changes[..index].iter().map(|other| dot(&turned, other)));
            }
            // The mean distance, unlike the RMS, is not carried by two or three odd beats.
            let centre = stats::mean(correlations.iter().copied());
            FRAC_PI_2 * stats::mean(correlations.iter().map(|each| (each - centre).abs())).powi(2)
        };
        let (in_step, by_chance) = (variance(0), stats::mean(OUT_OF_STEP.map(variance)));
        // The variance of n (n - 1) / 2 correlations is itself uncertain by about 2.2 / (n - 1).
        let certainty = (in_step / by_chance).ln() * (changes.len() - 1) as f64 / 2.2;
        let left = (stats::median(sizes) / norm(&self.mean)).powi(2);
        let share = (in_step - by_chance).max(0.0).sqrt() * left;
        Reshaping { certainty, share, hidden: by_chance.sqrt() * left }
    }

    /// The usual change from one interval to the next that noise does not account for, as a share.
    fn unevenness(&self) -> f64 {
        let changes = self.intervals.iter().map(|[before, after]| (after - before).abs());
        let pulls = OUT_OF_STEP.flat_map(|eighths| {
            let slope = turned(&self.slope, eighths);
            self.residues.iter().map(move |residue| dot(residue, &slope))
        });
        // A change of interval is a second difference of places, with six times their variance.
        let by_noise =
            6f64.sqrt() * stats::rms(pulls) / self.sharpness.max(0.0) / self.length as f64;
        (stats::quantile(changes, 0.68).powi(2) - (MISPLACED * by_noise).powi(2)).max(0.0).sqrt()
    }

    /// The slope of a cycle's own length on its intervals: 1 for what turns, and 0 for what strikes.
    fn stretchiness(&self) -> f64 {
        let stretch = self.warp(1);
        let whole = dot(&stretch, &stretch);
        let early = dot(&stretch, &stretch[..stretch.len().min(3 * self.centre as usize)]) / whole;
        let due =
            || self.intervals.iter().map(|[before, after]| early * before + (1.0 - early) * after);
        let seen = self.residues.iter().map(|residue| -dot(residue, &stretch) / whole);
        stats::mean(due().zip(seen).map(|(due, seen)| due * seen)) / stats::deviation(due()).powi(2)
    }
}

/// A cycle that starts some eighths later, and wraps around.
fn turned(cycle: &[f32], eighths: usize) -> Vec<f32> {
    let (early, late) = cycle.split_at(3 * (cycle.len() / 3 * eighths / 8));
    [late, early].concat()
}

/// The part of a piece at right angles to some orthonormal others: its direction, and its size.
fn beyond(mut piece: Vec<f32>, others: &[Vec<f32>]) -> (Vec<f32>, f64) {
    for other in others {
        let along = dot(&piece, other);
        add(&mut piece, other, -along);
    }
    let size = norm(&piece);
    scale(&mut piece, 1.0 / size);
    (piece, size)
}
