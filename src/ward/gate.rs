//! Slows down the guessing of passwords.
//!
//! Each source has its passwords looked at one at a time, and a wrong one holds up the next. A right one waits its turn too,
//! or a guesser could tell it by its speed. So that a guesser behind the same proxy cannot hold up the ward's screens, a
//! browser that has been let in before stands in another queue, and signing in has a third.

use std::{collections::HashMap, net::IpAddr, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until, timeout};

/// Each wrong password in a row adds this to the pause, up to the longest.
const STEP: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// A request that has not had its turn by then is refused unread.
const PATIENCE: Duration = Duration::from_secs(10);
const FORGIVEN_AFTER: Duration = Duration::from_secs(600);
const QUEUES: usize = 10_000;

/// Which of a source's queues a password stands in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Queue {
    /// From a client that has not been let in.
    Stranger,
    /// From a browser that has.
    Known,
    /// From the form for signing in.
    SignIn,
}

/// The wrong passwords of late, and when the last one's pause ends.
type Record = Arc<tokio::sync::Mutex<(u32, Instant)>>;

/// Too many passwords wait.
pub struct Crowded;

/// All the queues.
#[derive(Default)]
pub struct Gate(Mutex<HashMap<(IpAddr, Queue), Record>>);

impl Gate {
    /// Runs `check` in its turn. If that finds the password wrong, the answer comes only after the pause.
    pub async fn try_password<T>(
        &self,
        source: IpAddr,
        queue: Queue,
        check: impl Future<Output = Option<T>>,
    ) -> Result<Option<T>, Crowded> {
        let record = self.record(source, queue);
        let mut record = timeout(PATIENCE, record.lock()).await.map_err(|_| Crowded)?;
        // A guesser who hangs up does not end the pause.
        sleep_until(record.1).await;
        let (before, now) = (*record, Instant::now());
        let wrong = if now - before.1 > FORGIVEN_AFTER { 1 } else { before.0.saturating_add(1) };
        *record = (wrong, now + STEP.saturating_mul(wrong).min(LONGEST_PAUSE));
        let outcome = check.await;
        match outcome {
            Some(_) => *record = before,
            None => sleep_until(record.1).await,
        }
        Ok(outcome)
    }

    fn record(&self, source: IpAddr, queue: Queue) -> Record {
        let mut all = self.0.lock();
        if all.len() >= QUEUES {
            all.retain(|_, record| Arc::strong_count(record) > 1);
        }
        let fresh = || Arc::new((0, Instant::now()).into());
        all.entry((source.to_canonical(), queue)).or_insert_with(fresh).clone()
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use futures_util::future::join_all;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_crowd_of_guesses_is_tried_slowly_and_holds_up_no_known_browser() {
        let (gate, start, source) = (Gate::default(), Instant::now(), Ipv4Addr::LOCALHOST.into());
        let guesses = join_all(
            (0..100).map(|_| gate.try_password(source, Queue::Stranger, async { None::<()> })),
        );
        let known = async {
            gate.try_password(source, Queue::Known, async { Some(start.elapsed()) }).await.ok()
        };
        let (guesses, known) = tokio::join!(guesses, known);
        assert_eq!((guesses.iter().flatten().count(), known), (6, Some(Some(Duration::ZERO))));

        // Hanging up on a wrong guess does not bring the next one sooner.
        let (start, guess) =
            (Instant::now(), gate.try_password(source, Queue::Stranger, async { None::<()> }));
        assert!(timeout(STEP / 10, guess).await.is_err());
        let waited =
            gate.try_password(source, Queue::Stranger, async { Some(start.elapsed()) }).await.ok();
        assert_eq!(waited, Some(Some(7 * STEP)));
    }
}
