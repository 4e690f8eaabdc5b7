//! When a sensor last had a heartbeat, and how long the next may take.
//!
//! An average needs many clean seconds. Whether the heart beats is known sooner, from three beats in a
//! row. The limits are this project's.

/// From 250 down to 12 bpm: the longest is one dropped beat of a very slow heart.
pub const INTERVALS_S: std::ops::RangeInclusive<f64> = 0.24..=5.0;
/// A heart that has not beaten for this long has paused (Rautavaara et al. 2022, Nephrol Dial Transplant 37:575).
pub const PAUSE_S: f64 = 4.0;
/// No heart is missed sooner than this.
const LEAST_PATIENCE_S: f64 = 2.4;
/// This many beats in a row are a heartbeat. Noise makes fewer by chance.
const RUN: usize = 3;

/// The last heartbeat of one sensor, and how soon the next is due.
#[derive(Debug, Default)]
pub struct Pace {
    beat_s: Option<f64>,
    period_s: Option<f64>,
}

impl Pace {
    /// When the last heartbeat came.
    pub fn beat_s(&self) -> Option<f64> {
        self.beat_s
    }

    /// The time between the last heartbeats.
    pub fn period_s(&self) -> Option<f64> {
        self.period_s
    }

    /// Notes a heartbeat.
    pub fn note(&mut self, beat_s: f64) {
        self.beat_s = Some(self.beat_s.map_or(beat_s, |last_s| last_s.max(beat_s)));
    }

    /// Notes the mean time between many heartbeats.
    pub fn note_period(&mut self, period_s: f64) {
        self.period_s = Some(period_s);
    }

    /// Notes the newest run of items that come at a heart's intervals and pass a test.
    pub fn note_run<T>(
        &mut self,
        items: &[T],
        time_s: impl Fn(&T) -> f64,
        is_run: impl Fn(&[T]) -> bool,
    ) {
        let is_timely = |pair: &[T]| INTERVALS_S.contains(&(time_s(&pair[1]) - time_s(&pair[0])));
        if let Some(run) =
            items.windows(RUN).rfind(|run| run.windows(2).all(is_timely) && is_run(run))
        {
            let (first_s, last_s) = (time_s(&run[0]), time_s(&run[RUN - 1]));
            self.period_s = Some((last_s - first_s) / (RUN - 1) as f64);
            self.note(last_s);
        }
    }

    /// How long a heart may go unseen: through one dropped beat, or until that is a pause.
    pub fn patience_s(&self) -> f64 {
        self.period_s.map_or(PAUSE_S, |period_s| (2.0 * period_s).clamp(LEAST_PATIENCE_S, PAUSE_S))
    }

    /// Whether the next beat may still come. The sensor finds a beat `lag_s` after it.
    pub fn is_beating(&self, now_s: f64, lag_s: f64) -> bool {
        self.beat_s.is_some_and(|beat_s| now_s - beat_s <= self.patience_s() + lag_s)
    }
}
