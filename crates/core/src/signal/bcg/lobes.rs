//! Says which lobes of the mean beat are the I, J and K waves, and keeps to them.
//!
//! The body is at rest before ejection, recoils footwards (I), is thrown headwards (J) and stops again
//! (K). So I and J are the first strong pair of opposite lobes, however long a bed rings after them,
//! and K is the first deep trough after J. That also fixes the sign of the head-to-foot axis. A pair is
//! strong by the steepness between its lobes, which a diastolic swell lacks, and by the area of the
//! second, which the closing of a valve lacks.
//!
//! Several pairs can be nearly as strong, and one second's noise must not choose between them. So the
//! lobes are those of a longer mean, the usual beat, which is slid onto each new mean wherever that is
//! anchored. A wave keeps its name, and its hump, until another has clearly the better claim or the beat
//! has become another.

use std::ops::Range;

use nalgebra::Vector3;

use super::mean::{BEFORE, Mean, along, principal_axis};
use crate::{
    signal::window::{RATE_HZ, points},
    stats::{self, argmax},
};

/// A pair of lobes is strong, a hump high and a trough deep from these shares of the best.
const STRONG: f64 = 0.6;
const HIGH: f64 = 0.6;
const DEEP: f64 = 0.8;
/// A named J counts as this many times its strength, and a named K or hump as the second value.
const LOYALTY: (f64, f64) = (2.5, 1.6);
/// The times from I to J, and from J to K, that an aorta can make.
pub const I_TO_J_S: Range<f64> = 0.025..0.16;
pub const J_TO_K_S: Range<f64> = 0.04..0.26;
/// A pair with another I-J counts as this share. A soft mat has no better, and its beats still need a mark.
const UNLIKELY: f64 = 0.25;
/// The usual beat is the mean of about this many seconds, and is forgotten after this many without any.
const MEMORY_S: f64 = 30.0;
const LAPSE_S: f64 = 300.0;
/// A mean is the usual beat's if they correlate this well, at a shift of up to this.
const ALIKE: f64 = 0.6;
const SLIDE: usize = points(0.4);
/// A hump is the same one if it has moved by no more than this many points.
const CREEP: f64 = 4.0;

/// One named wave.
#[derive(Debug, Clone)]
pub struct Wave {
    /// The samples of its lobe in the mean.
    pub span: Range<usize>,
    /// The time of its peak from the anchor.
    pub time_s: f64,
}

/// Where the waves are in a mean.
#[derive(Debug, Clone)]
pub struct Marks {
    /// Headwards, in the sensor's axes.
    pub headwards: Vector3<f64>,
    /// The sample at which I starts. Its lobe may begin with a shallow drift that is no part of it.
    pub onset: usize,
    /// I, J and K.
    pub waves: [Wave; 3],
}

/// The times from the anchor at which J may lie.
#[derive(Debug, Clone)]
pub struct Reach {
    /// If it has no name yet.
    pub new: Range<f64>,
    /// If it has.
    pub named: Range<f64>,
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
    /// Marks a new mean.
    pub fn follow(&mut self, mean: &Mean, reach: &Reach, now_s: f64) -> Option<Marks> {
        let last = self.last.take().filter(|(_, then_s)| now_s - then_s < LAPSE_S);
        let known = last.and_then(|(marks, _)| Some((self.shift(mean, &marks.headwards)?, marks)));
        self.seconds = if known.is_some() { (self.seconds + 1.0).min(MEMORY_S) } else { 1.0 };
        let blended = mean.samples.iter().enumerate().map(|(i, new)| {
            let old =
                known.as_ref().and_then(|(shift, _)| self.usual.get(i.checked_add_signed(-shift)?));
            old.map_or(*new, |old| old + (new - old) / self.seconds)
        });
        self.usual = blended.collect();

        let was = known.map_or([f64::NAN; 3], |(shift, marks)| {
            marks.waves.map(|wave| BEFORE as f64 + wave.time_s * RATE_HZ + shift as f64)
        });
        let marks = name(&self.usual, reach, was)?;
        self.last = Some((marks.clone(), now_s));
        Some(marks)
    }

    /// The head-to-foot axis of the last marks.
    pub fn headwards(&self) -> Option<Vector3<f64>> {
        self.last.as_ref().map(|(marks, _)| marks.headwards)
    }

    /// How many samples later than in the usual beat the waves of a mean come, if they are the same.
    fn shift(&self, mean: &Mean, axis: &Vector3<f64>) -> Option<isize> {
        let (old, new) = (along(&self.usual, axis), along(&mean.samples, axis));
        let overlap =
            |slid: usize| (&old[SLIDE.saturating_sub(slid)..], &new[slid.saturating_sub(SLIDE)..]);
        let slid = argmax(0..=2 * SLIDE, |slid| stats::dot(overlap(slid).0, overlap(slid).1))?;
        let (old, new) = overlap(slid);
        (stats::correlation(old, new) > ALIKE).then_some(slid as isize - SLIDE as isize)
    }
}

/// The heights of a beat along its axis, cut into lobes of one sign.
struct Beat {
    heights: Vec<f64>,
    lobes: Vec<Range<usize>>,
}

impl Beat {
    fn of(wave: &[f64]) -> Self {
        let mut end = 0;
        let lobes = wave.chunk_by(|a, b| (*a > 0.0) == (*b > 0.0)).map(|lobe| {
            end += lobe.len();
            end - lobe.len()..end
        });
        Self { lobes: lobes.collect(), heights: wave.iter().map(|value| value.abs()).collect() }
    }

    fn size(&self, lobe: usize) -> f64 {
        stats::max(self.heights[self.lobes[lobe].clone()].iter().copied())
    }

    fn holds(&self, lobe: usize, position: f64) -> bool {
        (self.lobes[lobe].start as f64..self.lobes[lobe].end as f64).contains(&position)
    }

    /// How strong a lobe is as a J.
    fn strength(&self, lobe: usize) -> f64 {
        let span = self.lobes[lobe].clone();
        let steepness = self.heights[span.start - 1] + self.heights[span.start];
        (self.heights[span].iter().sum::<f64>() * steepness * steepness).cbrt()
    }

    /// A lobe as a wave. It peaks at its first high hump, or its last if it `is_leading`.
    fn wave(&self, lobe: usize, is_leading: bool, was: f64) -> Wave {
        let (span, heights) = (self.lobes[lobe].clone(), &self.heights);
        let worth = |at: usize| {
            heights[at] * if (at as f64 - was).abs() <= CREEP { LOYALTY.1 } else { 1.0 }
        };
        let humps = || stats::peaks(&heights[span.clone()]).map(|at| span.start + at);
        let least = HIGH * stats::max(humps().map(worth));
        let mut high = humps().filter(|&at| worth(at) > least);
        let peak = if is_leading { high.last() } else { high.next() };
        let peak = peak.or(argmax(span.clone(), worth)).unwrap_or(span.start);
        Wave {
            span: span.clone(),
            time_s: (stats::vertex(heights, peak) - BEFORE as f64) / RATE_HZ,
        }
    }
}

/// Names the waves of a mean beat. `was` has the positions at which they last lay, or NaN.
fn name(samples: &[Vector3<f64>], reach: &Reach, was: [f64; 3]) -> Option<Marks> {
    let axis = principal_axis(samples);
    let signed = along(samples, &axis);
    let beat = Beat::of(&signed);
    let pair = |at: usize| [beat.wave(at - 1, true, was[0]), beat.wave(at, false, was[1])];
    let worth = |at: usize| {
        let ([i, j], is_named) = (pair(at), beat.holds(at, was[1]));
        let (within_s, loyalty) =
            if is_named { (&reach.named, LOYALTY.0) } else { (&reach.new, 1.0) };
        let likelihood = if I_TO_J_S.contains(&(j.time_s - i.time_s)) { 1.0 } else { UNLIKELY };
        let is_near = within_s.contains(&j.time_s);
        (at, if is_near { loyalty * likelihood * beat.strength(at) } else { 0.0 })
    };
    let worths: Vec<(usize, f64)> = (1..beat.lobes.len().saturating_sub(1)).map(worth).collect();
    let best = stats::max(worths.iter().map(|(_, worth)| *worth));
    let &(at, _) = worths.iter().find(|(_, worth)| *worth > STRONG * best)?;
    let [i, j] = pair(at);

    let trough = |lobe: usize| beat.wave(lobe, false, was[2]);
    let troughs = || {
        let later = (at + 1..beat.lobes.len()).step_by(2);
        later.take_while(|&lobe| trough(lobe).time_s - j.time_s < J_TO_K_S.end)
    };
    let depth =
        |lobe: usize| beat.size(lobe) * if beat.holds(lobe, was[2]) { LOYALTY.1 } else { 1.0 };
    let deepest = stats::max(troughs().map(depth));
    let k = trough(troughs().find(|&lobe| depth(lobe) > DEEP * deepest).unwrap_or(at + 1));

    let (lowest, shallow) =
        (argmax(i.span.clone(), |at| beat.heights[at])?, 0.15 * beat.size(at - 1));
    Some(Marks {
        headwards: axis * signed[j.span.start].signum(),
        onset: (i.span.start..lowest)
            .rfind(|&at| beat.heights[at] < shallow)
            .unwrap_or(i.span.start),
        waves: [i, j, k],
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const REACH: Reach = Reach { new: -0.28..0.28, named: -0.38..0.42 };

    /// Bumps of some heights at some times.
    fn mean(bumps: &[(f64, f64)], late_s: f64) -> Mean {
        let height = |i: u32| {
            let time_s = (f64::from(i) - BEFORE as f64) / RATE_HZ - late_s;
            bumps
                .iter()
                .map(|(at_s, size)| size * (-((time_s - at_s) / 0.03).powi(2)).exp())
                .sum::<f64>()
        };
        Mean {
            samples: (0..200).map(|i| Vector3::new(0.6, 0.0, -0.8) * height(i)).collect(),
            noise: 0.05,
        }
    }

    /// The times of I and J in each second, in ms, in a beat whose anchor leaps about.
    fn named(bumps: impl Fn(u32) -> Vec<(f64, f64)>) -> Vec<[i32; 2]> {
        let mut lobes = Lobes::default();
        let second = |second: u32| {
            let late_s = [0.0, 0.1, -0.12][second as usize % 3];
            let marks = lobes.follow(&mean(&bumps(second), late_s), &REACH, second.into()).unwrap();
            [0, 1].map(|wave| (100.0 * (marks.waves[wave].time_s - late_s)).round() as i32 * 10)
        };
        (0..120).map(second).collect()
    }

    #[test]
    fn an_earlier_wave_that_comes_and_goes_does_not_take_the_name() {
        let with_h =
            |size: f64| vec![(-0.16, size), (-0.08, -0.8), (0.0, 1.0), (0.1, -0.7), (0.2, 0.2)];
        assert_eq!(named(|_| with_h(0.9))[0], [-160, -80]);
        let times = named(|second| with_h(if second % 40 < 15 { 0.05 } else { 0.9 }));
        assert!(times.iter().all(|times| *times == [-80, 0]), "{times:?}");
    }

    #[test]
    fn j_keeps_to_one_of_two_humps() {
        let times = named(|second| {
            let later = if second % 60 < 30 { 0.7 } else { 1.5 };
            vec![(-0.08, -0.8), (0.0, 1.0), (0.08, later), (0.18, -0.7), (0.28, 0.2)]
        });
        assert!(times.iter().all(|times| *times == [-80, 0]), "{times:?}");
    }

    #[test]
    fn another_beat_gets_its_own_names() {
        let times = named(|second| match second {
            ..60 => vec![(-0.08, -0.8), (0.0, 1.0), (0.1, -0.7), (0.2, 0.2)],
            _ => vec![(-0.05, 0.5), (0.0, -1.0), (0.05, -0.5), (0.25, 0.4), (0.32, -0.1)],
        });
        assert!(times[119][1] - times[119][0] < 70, "{times:?}");
    }
}
