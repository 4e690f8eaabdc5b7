//! How old a chair's vitals are, and how far off its clock is.

use super::Now;
use crate::message::Vitals;

/// How far a chair's clock may run slow against ours, in seconds a second.
const DRIFT: f64 = 1e-3;
/// A chair's clock is said to be off, or off by another number of minutes, from this many seconds on.
const CLOCK_SLACK_S: f64 = 50.0;

/// A chair's last vitals.
#[derive(Debug, Default)]
pub(super) struct Freshness {
    /// With when they were measured, on the ward's steady clock.
    pub last: Option<(Box<Vitals>, f64)>,
    /// How many minutes the chair's time of day is ahead of ours.
    pub clock_ahead_min: i64,
    /// The chair's second 0 on the steady clock, from its promptest message.
    epoch_s: Option<f64>,
}

impl Freshness {
    /// Takes a second's vitals. A message that waited somewhere on its way must not look fresh. The chair's time of
    /// day may be wrong, so its lateness is judged by its count of seconds.
    pub fn take(&mut self, vitals: Box<Vitals>, now: Now) {
        let elapsed_s = vitals.header.elapsed_s;
        let passed_s = self.last.as_ref().map(|(last, _)| elapsed_s - last.header.elapsed_s);
        let known = passed_s.filter(|&passed_s| passed_s > 0.0).zip(self.epoch_s);
        let known = known.map_or(f64::INFINITY, |(passed_s, epoch_s)| epoch_s + DRIFT * passed_s);
        let at_s = *self.epoch_s.insert(known.min(now.steady_s - elapsed_s)) + elapsed_s;
        if let Some(time) = vitals.header.time {
            let ahead_s = time.duration_since(now.time).as_secs_f64() + now.steady_s - at_s;
            if (ahead_s - 60.0 * self.clock_ahead_min as f64).abs() > CLOCK_SLACK_S {
                self.clock_ahead_min = (ahead_s / 60.0).round() as i64;
            }
        }
        self.last = Some((vitals, at_s));
    }

    /// Notes that the next vitals are from a daemon that counts its seconds afresh.
    pub fn restart(&mut self) {
        self.epoch_s = None;
    }
}
