//! Refines a template and a train of beats in turn, from a guess at the period.
//!
//! The template is the mean of the beats. The train is the best [path](super::path) through the
//! matched filter's peaks. With `μ` the beats' usual likeness to the template and `σ` that of chance,
//! a peak of likeness `ρ` is worth about `μ (ρ - μ/2) / σ²`, which is the log likelihood ratio of two normal
//! laws. So clear beats are followed through any rhythm, and faint ones lean on the rhythm as far as
//! there is one.

use super::{
    frames::{Frames, add, dot, energies, frames, mean_of, norm, scale},
    path::Pace,
};
use crate::stats::{self, argmax};

/// The template is at most this long, and this share of the period. That holds systole. The rest of
/// a beat moves with the next one.
const LONGEST: (usize, f64) = (frames(0.6), 0.85);
const FEWEST_BEATS: usize = 6;
/// A swell of the envelope is worth this much for each tall swell's height by which it passes the
/// second value. A jolt is taken to have the third.
const SWELL: (f64, f64, f64) = (4.0, 0.6, 1.3);
/// A swell of the envelope lies within this of its beat's place.
const SWELL_REACH: usize = frames(0.06);
/// A beat still matches itself this far from its place.
const OWN_REACH: usize = frames(0.025);
/// A faint echo has the right shape, but is no beat. So no piece is taken to have less than this
/// share of the usual energy.
const ECHO: f64 = 0.7;
/// A peak of this share of the usual likeness is as likely a beat as not. It is under a half, since a
/// beat that comes early is weak.
const EVEN_ODDS: f64 = 0.45;
/// An ectopic or a jolted beat is unlike the template, and costs only this much. A pause is quiet,
/// so the cost grows by the second value with the logarithm of the energy that is lacking.
const MISSHAPEN: (f64, f64) = (3.0, 8.0);
/// A typical beat has this share of the likeness at this quantile. The median would not do, since it
/// is that of noise once the beats have stopped for half the stretch.
const TYPICAL: (f64, f64) = (0.55, 0.8);

/// One beat of a train.
#[derive(Debug, Clone, Copy)]
pub struct Beat {
    /// Where its template starts, in frames.
    pub place: f64,
    /// Its correlation with the mean of the others.
    pub likeness: f64,
    /// Whether it is like the others.
    pub is_typical: bool,
}

/// A run of beats.
#[derive(Debug, Clone)]
pub struct Train {
    /// The law of its intervals.
    pub pace: Pace,
    /// The beats, in order.
    pub beats: Vec<Beat>,
    /// The mean of their strong parts.
    pub template: Vec<f32>,
    /// The RMS of the likeness at all places.
    chance: f64,
}

fn template_length(pace: Pace) -> usize {
    LONGEST.0.min((LONGEST.1 * pace.period) as usize)
}

impl Train {
    /// A first train, from the swells of the signal's envelope.
    pub fn seeded(signal: &Frames, envelope: &[f64], pace: Pace) -> Option<Self> {
        let top = stats::quantile(envelope.iter().step_by(8).copied(), 0.9);
        let worth = |at: usize| (at, SWELL.0 * ((envelope[at] / top).min(SWELL.2) - SWELL.1));
        let swells =
            pace.best_path(&Vec::from_iter(stats::peaks(envelope).map(worth)), signal.len());
        let length = template_length(pace);
        let mut starts: Vec<usize> =
            swells.iter().filter_map(|at| at.checked_sub(length / 3)).collect();
        starts.retain(|start| start + length <= signal.len());

        // Swells do not line up the quick waves. So they are lined up on one beat of middling size:
        // that one of three which finds its like near most of them.
        let mut by_size = starts.clone();
        by_size.sort_by(|&a, &b| signal.energy(a, length).total_cmp(&signal.energy(b, length)));
        let lined_up = |&model: &usize| {
            let model = signal.piece(model, length)?;
            let fit = |at: usize| signal.piece(at, length).map_or(0.0, |piece| dot(piece, model));
            let best = |at: &usize| argmax(at.saturating_sub(SWELL_REACH)..=at + SWELL_REACH, fit);
            let starts: Vec<usize> = starts.iter().filter_map(best).collect();
            Some((stats::median(starts.iter().map(|&at| fit(at))) / norm(model), starts))
        };
        let models = by_size.iter().skip(by_size.len() / 3).take(3);
        let (_, starts) = models.filter_map(lined_up).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Self::through(signal, &starts, pace)
    }

    /// The best train of some pace for a new template, which is cut from the part of the cycle that
    /// these beats have most in common.
    pub fn refined(&self, signal: &Frames, pace: Pace) -> Option<Self> {
        let (length, reach) = (template_length(pace), (self.pace.period / 2.0) as usize);
        let starts = || self.beats.iter().map(|beat| beat.place.round() as usize);
        let around = |at: usize| signal.piece(at.checked_sub(reach)?, length + 2 * reach);
        let energy: Vec<f64> =
            energies(&mean_of(&Vec::from_iter(starts().filter_map(around)))).collect();
        // The weights put the strongest part early, with room for what follows it.
        let along = (0..length).map(|i| i as f64 / length as f64);
        let weights: Vec<f64> = along.map(|u| (u / 0.15).min(1.0) * (1.0 - 0.4 * u)).collect();
        let held = |from: usize| energy[from..].iter().zip(&weights).map(|(e, w)| e * w).sum();
        let shift = argmax(0..energy.len().checked_sub(length)?, held)?;
        let starts: Vec<usize> =
            starts().filter_map(|at| (at + shift).checked_sub(reach)).collect();
        Self::through(signal, &starts, pace)
    }

    /// The best train for the mean of the beats at `starts`.
    pub fn through(signal: &Frames, starts: &[usize], pace: Pace) -> Option<Self> {
        let length = template_length(pace);
        let pieces: Vec<(usize, &[f32])> =
            starts.iter().filter_map(|&at| Some((at, signal.piece(at, length)?))).collect();
        let energy = |at: usize| signal.energy(at, length);
        let usual = stats::median(pieces.iter().map(|&(at, _)| energy(at)));
        // A jolt counts for no more than a beat.
        let weight = |at: usize| (usual / energy(at)).min(1.0) / pieces.len() as f64;
        let mut template = vec![0.0; 3 * length];
        pieces.iter().for_each(|&(at, piece)| add(&mut template, piece, weight(at)));

        let likeness = |at: usize, product: f64| product / energy(at).max(ECHO * usual).sqrt();
        let size = norm(&template);
        let products = signal.matched(&template).into_iter().enumerate();
        let mut score: Vec<f64> =
            products.map(|(at, product)| likeness(at, f64::from(product) / size)).collect();
        // A beat is judged by the others, or the template would find whatever it was made from.
        let near = |start: usize| start.saturating_sub(OWN_REACH)..=start + OWN_REACH;
        for &(start, own) in &pieces {
            let mut others = template.clone();
            add(&mut others, own, -weight(start));
            let size = norm(&others);
            for at in near(start) {
                let Some(piece) = signal.piece(at, length) else { break };
                score[at] = likeness(at, dot(piece, &others) / size);
            }
        }

        // The top of a peak lies between frames.
        let height = |at: usize| {
            let beyond = stats::vertex(&score, at) - at as f64;
            score[at] + (score[at + 1] - score[at - 1]) * beyond / 4.0
        };
        let chance = stats::rms(score.iter().copied());
        let tops: Vec<(usize, f64)> = stats::peaks(&score)
            .filter(|&at| score[at] > chance / 2.0)
            .map(|at| (at, height(at)))
            .collect();
        let found = pieces.iter().map(|&(start, _)| {
            let near = near(start);
            let from = &tops[tops.partition_point(|(at, _)| at < near.start())..];
            stats::max(from.iter().take_while(|(at, _)| near.contains(at)).map(|top| top.1))
        });
        let expected = stats::median(found.map(|height| height.max(0.0))).max(chance);
        let worth = |&(at, height): &(usize, f64)| {
            let as_usual = expected * (height - EVEN_ODDS * expected) / (chance * chance);
            let lacking = (usual / energy(at)).ln().max(0.0);
            (at, as_usual.max(height - MISSHAPEN.0 - MISSHAPEN.1 * lacking))
        };
        let path = pace.best_path(&Vec::from_iter(tops.iter().map(worth)), score.len());

        let typical = TYPICAL.0 * stats::quantile(path.iter().map(|&at| height(at)), TYPICAL.1);
        let beat = |&at: &usize| Beat {
            place: stats::vertex(&score, at),
            likeness: height(at),
            is_typical: height(at) > typical,
        };
        let beats = path.iter().map(beat).collect();
        (path.len() >= FEWEST_BEATS).then(|| Self {
            pace: Pace::of(&path),
            beats,
            template,
            chance,
        })
    }

    /// The beats' mean likeness, in standard deviations of chance (Fisher's transformation).
    pub fn significance(&self) -> f64 {
        self.significance_at(1.0)
    }

    /// The same in a signal of which these frames are only a share, by RMS, and the rest is noise.
    pub fn significance_at(&self, share: f64) -> f64 {
        (share * self.likeness()).min(0.98).atanh() / (share * self.chance)
    }

    /// The usual change from one interval to the next, in logarithms.
    pub fn unevenness(&self) -> f64 {
        let change =
            |b: &[Beat]| ((b[2].place - b[1].place) / (b[1].place - b[0].place)).ln().abs();
        stats::quantile(self.beats.windows(3).map(change), 0.68)
    }

    /// The share of the whole signal that the beats predict of one another, with each beat taken up
    /// to the next.
    pub fn explained(&self, signal: &Frames) -> f64 {
        let period = self.pace.period;
        let lead = (period - (self.template.len() / 3) as f64).max(0.0) / 3.0;
        let longest = 1.3 * period;
        let [mut total, mut squares, mut counts] =
            [(); 3].map(|()| vec![0.0f32; 3 * longest as usize]);
        let nexts = self.beats.iter().skip(1).map(|beat| beat.place).chain([f64::INFINITY]);
        for (beat, next) in self.beats.iter().zip(nexts) {
            let start = beat.place - lead;
            let length = (next - beat.place).min(longest).min(signal.len() as f64 - start - 2.0);
            let Some(mut piece) = signal.piece_between(start, length as usize) else { continue };
            // A jolt counts for no more than a beat.
            let factor = (piece.len() as f64).sqrt() / norm(&piece);
            scale(&mut piece, factor);
            add(&mut total, &piece, 1.0);
            squares.iter_mut().zip(&piece).for_each(|(sum, value)| *sum += value * value);
            counts.iter_mut().take(piece.len()).for_each(|count| *count += 1.0);
        }
        let shared = |i: usize| (total[i] * total[i] - squares[i]) / (counts[i] - 1.0).max(1.0);
        let whole =
            f64::from(counts.iter().sum::<f32>()).max(3.0 * (signal.len() as f64 - 2.0 * period));
        f64::from((0..total.len()).map(shared).sum::<f32>()) / whole
    }

    /// How well another template fits the beats after the frame `from`, over how well the train's own
    /// fits all, and how many frames after their places it fits best.
    pub fn fit_of(&self, signal: &Frames, other: &[f32], from: f64) -> (f64, f64) {
        let (products, length, size) = (signal.matched(other), other.len() / 3, norm(other));
        let reach = (self.pace.period / 2.0) as usize;
        let fit = |shift: usize| {
            stats::mean(self.beats.iter().filter(|beat| beat.place > from).filter_map(|beat| {
                let at = (beat.place.round() as usize + shift).checked_sub(reach)?;
                Some(f64::from(*products.get(at)?) / (size * signal.energy(at, length).sqrt()))
            }))
        };
        let shift = argmax(0..=2 * reach, fit).unwrap_or(reach);
        (fit(shift) / self.likeness(), shift as f64 - reach as f64)
    }

    fn likeness(&self) -> f64 {
        stats::mean(self.beats.iter().map(|beat| beat.likeness))
    }

    /// How alike neighbouring beats are, over how alike each is to the next but one.
    pub fn sameness(&self, signal: &Frames) -> f64 {
        let piece = |beat: &Beat| signal.piece_between(beat.place, self.template.len() / 3);
        let pieces: Vec<Vec<f32>> = self.beats.iter().filter_map(piece).collect();
        let alike = |apart: usize| {
            let pairs = pieces.iter().zip(pieces.iter().skip(apart));
            stats::mean(pairs.map(|(a, b)| dot(a, b) / (norm(a) * norm(b))))
        };
        alike(1) / alike(2)
    }
}
