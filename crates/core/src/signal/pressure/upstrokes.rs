//! Finds the upstrokes of a pressure signal, and their feet. All the other detectors work on these.
//!
//! An upstroke is a peak in the rise over 96 ms, a close relative of the slope sum of Zong et al.
//! 2003. It must stand clear of the noise, be a fair share of the recent upstrokes, and a larger share of the last one while
//! that beat's dicrotic wave is due. However large, it must not be that beat's
//! [second wave](super::second_wave). The pressure must have stopped rising in between, since a
//! damped or a stiff pulse rises in two stages. The foot is where the first stage's steepest tangent
//! meets the level of the trough before it. A raw tonometer needs no calibration here.

use std::{cell::LazyCell, ops::RangeInclusive};

use heapless::Deque;

use super::{
    Trace,
    second_wave::{Rise, is_second_wave},
};
use crate::{
    signal::{
        pace::INTERVALS_S,
        window::{points, push_rolling},
    },
    stats::{self, argmax},
};

const HALF_RISE: usize = points(0.048);
/// An upstroke is the strongest within this distance on both sides.
const NEIGHBOURHOOD: usize = points(0.16);
/// Two beats are at least this far apart...
const REFRACTORY_S: f64 = 0.22;
/// ...unless the second is this many times the first, which was then a dicrotic wave.
const DWARFS: f64 = 2.0;
/// On real lines, dicrotic waves rise within this time of their upstroke, and early beats after it.
const DICROTIC_S: f64 = 0.42;
/// A slow heart's dicrotic wave can go on rising until this time. A beat before it needs the lower end of [`SHARE_OF_LAST`].
const LATE_DICROTIC_S: f64 = 0.55;
/// An upstroke must be twice the usual dicrotic wave. Whatever that is, the share that it
/// needs of the recent upstrokes stays within this range...
const SHARE_OF_RECENT: RangeInclusive<f64> = 0.16..=0.2;
/// ...and so does the share of the last one, while its dicrotic wave is due.
const SHARE_OF_LAST: RangeInclusive<f64> = 0.25..=0.42;
/// The least rise, as a share of the usual pulse, in deviations of the noise, and on a calibrated line.
const LEAST_SHARE: f64 = 0.03;
const OVER_NOISE: f64 = 2.5;
const LEAST_MMHG: f64 = 1.0;
/// An earlier stage of an upstroke starts within this time, and is at least this share as steep.
const FIRST_STAGE_WITHIN: usize = points(0.35);
const FIRST_STAGE_SHARE: f64 = 0.15;
/// Blocks of this length hold a beat at any rate down to 30 bpm.
const BLOCK: usize = points(2.0);
/// The search waits for this much signal, so that the first beat has others to be compared with.
const FIRST_LOOK: usize = points(3.5);

/// The start of one beat, in the sensor's own unit.
#[derive(Debug, Clone, Copy)]
pub struct Upstroke {
    /// When it leaves the trough.
    pub foot_s: f64,
    /// When it is steepest.
    pub time_s: f64,
    /// How far it rises about that time.
    pub size: f64,
    /// The level that it starts from.
    pub base: f64,
    /// The level that it reaches.
    pub top: f64,
}

/// Remembers where the search stopped, and what it found.
#[derive(Debug, Default)]
pub struct UpstrokeDetector {
    found: Deque<Upstroke, 128>,
    searched_to_s: f64,
    /// The last upstroke, and its size held near that of the recent ones.
    last: Option<(Rise, f64)>,
    /// For each recent upstroke, the largest rise soon after it, as a share of its own.
    echoes: Deque<f64, 11>,
}

impl UpstrokeDetector {
    /// The last upstrokes, in order.
    pub fn recent(&self) -> Vec<Upstroke> {
        self.found.iter().copied().collect()
    }

    /// Searches the new part of the signal, and says how many upstrokes it has found there.
    pub fn advance(&mut self, trace: &Trace, usual_height: f64) -> usize {
        let smooth = &trace.smooth;
        if smooth.len() < FIRST_LOOK {
            return 0;
        }
        let least = (LEAST_SHARE * usual_height)
            .max(OVER_NOISE * trace.noise())
            .max(if trace.is_mmhg { LEAST_MMHG } else { 0.0 });
        let rise_at = |i: usize| {
            smooth[(i + HALF_RISE).min(smooth.len() - 1)] - smooth[i.saturating_sub(HALF_RISE)]
        };
        let mut rise = Vec::with_capacity(smooth.len());
        rise.extend((0..HALF_RISE).map(rise_at));
        rise.extend(smooth[2 * HALF_RISE..].iter().zip(smooth).map(|(to, from)| to - from));
        rise.extend((rise.len()..smooth.len()).map(rise_at));
        let from = trace.stretch.index(self.searched_to_s);
        let to = rise.len() - NEIGHBOURHOOD - HALF_RISE;
        self.searched_to_s = trace.stretch.time_s(to as f64);

        let around = |i: usize| i.saturating_sub(NEIGHBOURHOOD)..i + NEIGHBOURHOOD;
        let is_peak = |&i: &usize| {
            let is_crest = rise[i] > rise[i - 1].max(least) && rise[i] >= rise[i + 1];
            is_crest && rise[around(i)].iter().all(|&other| other <= rise[i])
        };
        let peaks = |from: usize| (from.max(HALF_RISE)..to).filter(is_peak);
        let measure = |i: usize| Rise {
            time_s: trace.stretch.time_s(i as f64),
            size: rise[i],
            base: stats::min(smooth[around(i).start..=i].iter().copied()),
            top: stats::max(smooth[i..around(i).end].iter().copied()),
        };
        let recent = |i: usize| {
            let blocks = rise[..around(i).end.max(BLOCK)].rchunks_exact(BLOCK).take(3);
            stats::median(blocks.map(|block| stats::max(block.iter().copied())))
        };
        let is_clear = |&i: &usize| rise[i] > SHARE_OF_RECENT.start() * recent(i);
        let clear = || peaks(0).filter(is_clear).map(measure).collect::<Vec<_>>();
        let rises = LazyCell::new(clear);

        let mut count = 0;
        for i in peaks(from) {
            let last = self.last.map_or(0, |(last, _)| trace.stretch.index(last.time_s));
            let has_fallen = last == 0 || rise[last.min(i)..i].iter().any(|&rise| rise <= 0.0);
            let wave = measure(i);
            let belongs_to = |upstroke: &Rise| is_second_wave(&rises, upstroke, &wave);
            if has_fallen && self.is_upstroke(wave, recent(i), belongs_to) {
                let (Rise { time_s, size, base, top }, foot_s) =
                    (wave, trace.stretch.time_s(foot(smooth, i)));
                push_rolling(&mut self.found, Upstroke { foot_s, time_s, size, base, top });
                count += 1;
            }
        }
        count
    }

    /// Decides on one peak of the rise, given the rise of the recent upstrokes.
    fn is_upstroke(&mut self, wave: Rise, recent: f64, belongs_to: impl Fn(&Rise) -> bool) -> bool {
        let Rise { time_s, size: rise, .. } = wave;
        let since = self.last.map(|(last, size)| (time_s - last.time_s, rise / size));
        if since.is_some_and(|(since_s, share)| since_s < REFRACTORY_S && share < DWARFS) {
            return false;
        }
        // In a long diastole the blocks hold no beat.
        let is_resting = |(last, _): &(Rise, f64)| time_s - last.time_s < *INTERVALS_S.end();
        let recent =
            self.last.filter(is_resting).map_or(recent, |(_, size)| recent.max(0.5 * size));
        let within =
            |range: RangeInclusive<f64>, share: f64| share.clamp(*range.start(), *range.end());
        let usual_echo = stats::median(self.echoes.iter().copied());
        let over_echo = if self.echoes.is_full() { 2.0 * usual_echo } else { f64::INFINITY };
        let mut is_upstroke = rise > recent * within(SHARE_OF_RECENT, over_echo);
        if let Some((since_s, share)) = since.filter(|(since_s, _)| *since_s < LATE_DICROTIC_S) {
            let echo = if since_s < DICROTIC_S { over_echo } else { 0.0 };
            is_upstroke &= share > within(SHARE_OF_LAST, echo);
            is_upstroke = is_upstroke && !self.last.is_some_and(|(last, _)| belongs_to(&last));
            if let Some(echo) =
                self.echoes.back_mut().filter(|_| since_s < DICROTIC_S || !is_upstroke)
            {
                *echo = echo.max(share.min(1.0));
            }
        }
        if is_upstroke {
            self.last = Some((wave, rise.min(1.5 * recent).max(0.5 * recent)));
            push_rolling(&mut self.echoes, 0.0);
        }
        is_upstroke
    }
}

/// The position of the foot under the upstroke at `middle`.
fn foot(smooth: &[f64], middle: usize) -> f64 {
    let slope = |i: usize| (smooth[i + 1] - smooth[i - 1]) / 2.0;
    let steepest = argmax((middle - HALF_RISE).max(1)..middle + HALF_RISE, slope).unwrap_or(middle);
    let (reach, share) = (FIRST_STAGE_WITHIN, FIRST_STAGE_SHARE);
    let rising = (steepest.saturating_sub(reach).max(2)..steepest).rev();
    let stages = rising.take_while(|&i| slope(i) > 0.0).filter(|&i| {
        let is_peak = slope(i) > slope(i - 1) && slope(i) >= slope(i + 1);
        is_peak && slope(i) > share * slope(steepest) && i + HALF_RISE < steepest
    });
    let steepest = stages.last().unwrap_or(steepest);
    let earliest = steepest.saturating_sub(NEIGHBOURHOOD);
    let trough = stats::min(smooth[earliest..=steepest].iter().copied());
    (steepest as f64 - (smooth[steepest] - trough) / slope(steepest)).max(earliest as f64)
}
