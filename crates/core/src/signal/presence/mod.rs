//! Whether each sensor has a heartbeat just now.
//!
//! The channels need many clean seconds to give a number, and go on giving it for some seconds after
//! the last beat. These watchers measure nothing. They notice within three beats that the heart has
//! stopped, or that it is there again after a movement.

mod recoils;
mod upstrokes;

pub use recoils::Recoils;
pub use upstrokes::Upstrokes;

use super::pressure::PERIODS_S;
use crate::{
    message::{Heartbeat, Source},
    stats,
};

/// This many beats in a row are a heartbeat. Noise makes fewer by chance.
const RUN: usize = 3;

/// What a sensor shows in its newest seconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    /// A heartbeat.
    Beating,
    /// Something that could hide a heartbeat, such as a movement.
    Stirring,
    /// No heartbeat, and nothing that would hide one.
    Silent,
    /// A line that has dropped to the air's pressure faster than an artery can drain.
    Open,
    /// A line that is being flushed.
    Flushed,
    /// No samples.
    Gone,
}

/// One second's look at a sensor.
#[derive(Debug, Clone, Copy)]
pub struct Presence {
    /// What it shows.
    pub sign: Sign,
    /// When it last had a heartbeat.
    pub beat_s: Option<f64>,
}

/// The last heartbeat of one sensor, and how soon the next is due.
#[derive(Debug, Default)]
struct Pace {
    beat_s: Option<f64>,
    period_s: Option<f64>,
}

impl Pace {
    fn note(&mut self, beat_s: f64) {
        self.beat_s = Some(self.beat_s.map_or(beat_s, |last_s| last_s.max(beat_s)));
    }

    /// Notes the newest run of items that come at a heart's intervals and pass a test.
    fn note_run<T>(
        &mut self,
        items: &[T],
        time_s: impl Fn(&T) -> f64,
        is_run: impl Fn(&[T]) -> bool,
    ) {
        let is_timely = |pair: &[T]| PERIODS_S.contains(&(time_s(&pair[1]) - time_s(&pair[0])));
        if let Some(run) =
            items.windows(RUN).rfind(|run| run.windows(2).all(is_timely) && is_run(run))
        {
            let (first_s, last_s) = (time_s(&run[0]), time_s(&run[RUN - 1]));
            self.period_s = Some((last_s - first_s) / (RUN - 1) as f64);
            self.note(last_s);
        }
    }

    /// How long a heart may go unseen: through one dropped beat, and until the next has been found.
    fn patience_s(&self, lag_s: f64) -> f64 {
        (2.0 * self.period_s.unwrap_or(1.0)).max(*PERIODS_S.end()) + lag_s
    }

    fn is_beating(&self, now_s: f64, lag_s: f64) -> bool {
        self.beat_s.is_some_and(|beat_s| now_s - beat_s <= self.patience_s(lag_s))
    }
}

/// The times of one channel's accepted beats.
fn accepted(heartbeats: &[Heartbeat], source: Source) -> impl Iterator<Item = f64> {
    let own = heartbeats.iter().filter(move |beat| beat.accepted && beat.source == source);
    own.map(|beat| beat.elapsed_s)
}

/// The places where a score is highest within `reach` on both sides, and passes a test.
fn peaks(score: &[f64], reach: usize, counts: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_highest = |i: usize| {
        score[i.saturating_sub(reach)..i].iter().all(|&other| other < score[i])
            && score[i..(i + reach).min(score.len())].iter().all(|&other| other <= score[i])
    };
    stats::peaks(score).filter(|&i| counts(i) && is_highest(i)).collect()
}
