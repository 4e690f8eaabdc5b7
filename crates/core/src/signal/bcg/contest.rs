//! Picks the train that is most likely to hold each heartbeat once.
//!
//! The peaks of the autocorrelation propose periods, and each grows into a [train](super::train). Its
//! merit is the share of the signal that it explains. Two mistakes explain nearly as much as the
//! truth. A train that counts the closing of the valves as a beat has two kinds of beat in turn, and
//! limps: both cost it merit. A train of every second beat has no such flaw, so of the good trains
//! the quickest wins.
//!
//! In an uneven rhythm, the ejection and the closing move against each other. Trains of either, or of
//! both, then explain about as much, and would take turns. So the last second's train is carried on,
//! and keeps its place until another is clearly better.

use super::{
    frames::{Frames, dot, envelope, frames},
    path::Pace,
    train::Train,
};
use crate::stats;

/// From 180 down to 30 bpm, in frames.
const LAGS: std::ops::Range<usize> = frames(0.33)..frames(2.0);
const PROPOSALS: usize = 4;
/// A train with less [`Train::sameness`] than this has two kinds of beat.
const ONE_KIND: f64 = 0.72;
/// A train loses this many times its scatter, as a share of its merit.
const LIMPING: f64 = 1.5;
/// A steady train is good with this share of the highest merit. An uneven one needs the second, since
/// it is free to take in any wave.
const GOOD: (f64, f64) = (0.75, 0.95);
/// The merit of a train that is carried on counts this many times, unless a steady one leads.
const LOYALTY: f64 = 1.25;

/// A train in the contest.
struct Entry {
    merit: f64,
    train: Train,
    is_held: bool,
}

impl Entry {
    /// `None` if the train has two kinds of beat.
    fn of(signal: &Frames, train: Train, is_held: bool) -> Option<Self> {
        let sameness = train.sameness(signal);
        let evenness = sameness.min(1.0) * (1.0 - LIMPING * train.pace.scatter);
        let merit = (sameness > ONE_KIND).then(|| train.explained(signal) * evenness)?;
        Some(Self { merit, train, is_held })
    }

    fn is_good(&self, highest: f64) -> bool {
        self.merit >= highest * if self.train.pace.is_steady() { GOOD.0 } else { GOOD.1 }
    }
}

/// The best train in a signal, whether or not that holds a heart. `last` is a period to try first,
/// in frames, and `held` is the uneven train of the last second, carried on into this signal.
pub fn best_train(signal: &Frames, last: Option<usize>, held: Option<Train>) -> Option<Train> {
    let entry = |train: &Train| Entry::of(signal, train.refined(signal, train.pace)?, false);
    let mut entries = Vec::from_iter(held.and_then(|train| Entry::of(signal, train, true)));
    let enter = |entries: &mut Vec<Entry>, train: Train| {
        if !entries.iter().any(|other| other.train.pace.is_steadily(train.pace)) {
            entries.extend(entry(&train));
        }
    };
    let envelope = envelope(signal.all());
    // The held train takes the place of the last period.
    let tried = if last.is_some() { entries.len() } else { 0 };
    for period in proposals(signal, &envelope, last).skip(tried) {
        if let Some(train) = Train::seeded(signal, &envelope, Pace::guessed(period as f64)) {
            enter(&mut entries, train);
        }
    }
    // The best may have left out every second beat.
    let best = &leader(&entries)?.train;
    let halved = Some(best.pace.period / 2.0).filter(|period| *period >= LAGS.start as f64);
    if let Some(train) = halved.and_then(|period| best.refined(signal, Pace::guessed(period))) {
        enter(&mut entries, train);
    }

    if !leader(&entries)?.train.pace.is_steady() {
        entries.iter_mut().filter(|entry| entry.is_held).for_each(|held| held.merit *= LOYALTY);
    }
    let highest = leader(&entries)?.merit;
    entries.retain(|entry| entry.is_good(highest));
    let most = entries.iter().map(|entry| entry.train.beats.len()).max()?;
    entries.retain(|entry| 4 * entry.train.beats.len() > 3 * most);
    let winner = leader(&entries)?;
    if winner.is_held { Some(winner.train.clone()) } else { Some(entry(&winner.train)?.train) }
}

fn leader(entries: &[Entry]) -> Option<&Entry> {
    entries.iter().max_by(|a, b| a.merit.total_cmp(&b.merit))
}

fn correlation(signal: &[f32], stride: usize) -> impl Fn(usize) -> f64 {
    let power = dot(signal, signal);
    move |lag| dot(signal, signal.get(lag * stride..).unwrap_or_default()) / power
}

/// The last period and the likeliest others, no two within a sixth. An uneven rhythm blurs the wave's own
/// correlation, and a ringing bed the envelope's, so both count.
fn proposals(
    signal: &Frames,
    envelope: &[f64],
    last: Option<usize>,
) -> impl Iterator<Item = usize> {
    let level = stats::mean(envelope.iter().copied());
    let swing: Vec<f32> = envelope.iter().map(|value| (value - level).min(level) as f32).collect();
    let (of_wave, of_swing) = (correlation(signal.all(), 3), correlation(&swing, 1));
    let score: Vec<f64> = (0..=LAGS.end).map(|lag| of_wave(lag) + of_swing(lag)).collect();
    let mut lags: Vec<usize> = stats::peaks(&score).filter(|lag| LAGS.contains(lag)).collect();
    lags.sort_by(|&a, &b| score[b].total_cmp(&score[a]));
    let mut distinct: Vec<usize> = Vec::new();
    for lag in last.into_iter().chain(lags) {
        if distinct.iter().all(|&other| 6 * lag.abs_diff(other) > lag.max(other)) {
            distinct.push(lag);
        }
    }
    distinct.into_iter().take(PROPOSALS)
}
