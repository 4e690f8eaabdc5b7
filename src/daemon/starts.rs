//! When this run's treatments began, by the monotonic clock. That tells which of them an erasure came before, whatever the
//! time of day has read meanwhile.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use chairside_core::message::{Erasure, Name};
use jiff::Timestamp;

use crate::store::Scope;

/// Half a year of a busy chair's treatments.
const REMEMBERED: usize = 1000;

/// The treatments that have begun since some moment.
pub struct Starts {
    since: Instant,
    begun: VecDeque<(Name, Instant)>,
}

impl Starts {
    /// For a daemon that started at `since`.
    pub fn new(since: Instant) -> Self {
        Self { since, begun: VecDeque::new() }
    }

    /// Notes that a treatment begins.
    pub fn note(&mut self, id: Name, now: Instant) {
        if self.begun.len() >= REMEMBERED {
            self.since = self.begun.pop_front().map_or(self.since, |(_, begun)| begun);
        }
        self.begun.push_back((id, now));
    }

    /// What an erasure covers that arrives at `now`, when the time of day is `time`.
    pub fn scope(&self, erasure: Erasure, now: Instant, time: Timestamp) -> Scope {
        let Erasure { pseudonym, before, age_ms, treatments: earlier } = erasure;
        let named = Scope { earlier, ..Scope::all(pseudonym) };
        let Some(age) = age_ms.map(Duration::from_millis) else { return Scope { before, ..named } };
        let later = self.begun.iter().filter(|(_, begun)| now - *begun < age);
        // Only for an order that is older than this run must the time of day place the earlier runs' treatments.
        let opened_before =
            (age > now - self.since).then(|| time.checked_sub(age).unwrap_or(Timestamp::MIN));
        Scope { opened_before, later: later.map(|(id, _)| id.clone()).collect(), ..named }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_orders_age_spares_what_began_since_whatever_its_time_says() {
        let (start, time) = (Instant::now(), Timestamp::from_second(1000).unwrap());
        let (mut starts, name) = (Starts::new(start), |text: &str| text.parse::<Name>().unwrap());
        starts.note(name("first"), start + Duration::from_secs(10));
        starts.note(name("second"), start + Duration::from_secs(50));
        let scope = |age_ms| {
            let before = Some(Timestamp::MAX);
            let erasure = Erasure { pseudonym: name("a"), before, age_ms, treatments: Vec::new() };
            let scope = starts.scope(erasure, start + Duration::from_secs(60), time);
            (scope.before.or(scope.opened_before), scope.later)
        };
        assert_eq!(scope(None), (Some(Timestamp::MAX), vec![]));
        assert_eq!(scope(Some(30_000)), (None, vec![name("second")]));
        let both = vec![name("first"), name("second")];
        assert_eq!(scope(Some(100_000)), (Timestamp::from_second(900).ok(), both.clone()));
        assert_eq!(scope(Some(u64::MAX)), (Some(Timestamp::MIN), both));
    }
}
