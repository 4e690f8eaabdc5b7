//! Picks the train that is most likely to hold each heartbeat once.
//!
//! The peaks of the autocorrelation propose periods, and each grows into a [train](super::train). Its
//! merit is the share of the signal that it explains. Two mistakes explain nearly as much as the
//! truth. A train that counts the closing of the valves as a beat has two kinds of beat in turn, and
//! limps: both cost it merit. A train of every second beat has no such flaw, so of the good trains
//! the quickest wins.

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
/// A train is good with this share of the highest merit.
const GOOD: f64 = 0.75;

/// The best train in a signal, whether or not that holds a heart. `last` is a period to try first,
/// in frames.
pub fn best_train(signal: &Frames, last: Option<usize>) -> Option<Train> {
    let entry = |train: &Train| {
        let train = train.refined(signal, train.pace)?;
        let sameness = train.sameness(signal);
        let evenness = sameness.min(1.0) * (1.0 - LIMPING * train.pace.scatter);
        (sameness > ONE_KIND).then(|| (train.explained(signal) * evenness, train))
    };
    let mut entries: Vec<(f64, Train)> = Vec::new();
    let enter = |entries: &mut Vec<(f64, Train)>, train: Train| {
        if !entries.iter().any(|(_, other)| other.pace.is_steadily(train.pace)) {
            entries.extend(entry(&train));
        }
    };
    let envelope = envelope(signal.all());
    for period in proposals(signal, &envelope, last) {
        if let Some(train) = Train::seeded(signal, &envelope, Pace::guessed(period as f64)) {
            enter(&mut entries, train);
        }
    }
    // The best may have left out every second beat.
    let (_, best) = leader(&entries)?;
    let halved = Some(best.pace.period / 2.0).filter(|period| *period >= LAGS.start as f64);
    if let Some(train) = halved.and_then(|period| best.refined(signal, Pace::guessed(period))) {
        enter(&mut entries, train);
    }

    let least = GOOD * leader(&entries)?.0;
    entries.retain(|(merit, _)| *merit >= least);
    let most = entries.iter().map(|(_, train)| train.beats.len()).max()?;
    entries.retain(|(_, train)| 4 * train.beats.len() > 3 * most);
    entry(&leader(&entries)?.1).map(|(_, train)| train)
}

fn leader(entries: &[(f64, Train)]) -> Option<&(f64, Train)> {
    entries.iter().max_by(|a, b| a.0.total_cmp(&b.0))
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
