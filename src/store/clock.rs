//! A store's own clock, by which its contents age.
//!
//! A time of day can be wrong by years, so it deletes nothing. Each store instead counts the seconds that its writers have
//! seen pass on their monotonic clocks, and stamps its rows with that count, as `seen_s`. The count stands still while no
//! writer runs.

use std::time::Instant;

use jiff::Timestamp;

/// What a store's two clocks read at one moment.
#[derive(Debug, Clone, Copy)]
pub struct StoreTime {
    /// Its count of seconds. It is brought up to date only when the store is tended.
    pub seen_s: i64,
    /// The time of day on the machine that holds it.
    pub time: Timestamp,
}

/// One writer's measure of the time that has passed.
///
/// It counts on from a value that it has read, and adds nothing to what another writer has counted meanwhile. So any number
/// of writers that share a store count each second once.
#[derive(Debug, Default)]
pub struct Stopwatch {
    /// A value of the store's count, and a moment at which it had been reached.
    start: Option<(i64, Instant)>,
}

impl Stopwatch {
    /// Takes the count that the store has, and gives the count at `now`.
    pub fn count(&mut self, stored_s: i64, now: Instant) -> i64 {
        let own_s = self.start.map(|(start_s, start)| {
            start_s.saturating_add_unsigned(now.saturating_duration_since(start).as_secs())
        });
        own_s.filter(|own_s| *own_s >= stored_s).unwrap_or_else(|| {
            // Another writer may have stored it after `now`, while this one waited for its turn.
            self.start = Some((stored_s, now.max(Instant::now())));
            stored_s
        })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn writers_that_come_and_go_count_each_second_once_and_lose_no_fraction() {
        let start = Instant::now() + Duration::from_secs(3600);
        let (mut writers, mut stored_s) = ([(); 2].map(|()| Stopwatch::default()), 0);
        for step in 0..=1000 {
            if step == 500 {
                writers[0] = Stopwatch::default();
            }
            let now = start + Duration::from_millis(700 * step);
            stored_s = writers[step as usize % 2].count(stored_s, now);
        }
        assert!((698..=700).contains(&stored_s), "{stored_s}");
        // Nobody saw the day for which the writers were down.
        let later = start + Duration::from_secs(86_400);
        assert_eq!(Stopwatch::default().count(stored_s, later), stored_s);
    }
}
