//! What the recorder's thread shares with the others: its work, and how it is doing. No call here waits for the disk.

use std::time::{Duration, Instant};

use chairside_core::{
    message::{Address, AlertRecord, Holdings, Record, Topic, Wanted},
    treatment::{Entry, State, Storage},
};
use parking_lot::{Condvar, Mutex};

use super::{backlog::Backlog, unsent::UnsentAlerts};
use crate::mqtt::{Delivery, Link};

const RESENDS_WAITING: usize = 8;
/// The disk hangs if one round of the recorder's work has lasted this long. A disk that hangs gives no error.
const HANGS: Duration = Duration::from_secs(4);

/// The recorder's next round of work.
#[derive(Default)]
pub struct Tray {
    /// What is to be stored.
    pub backlog: Backlog,
    /// The `resend` commands, with their ids.
    pub resends: Vec<(Option<String>, Wanted)>,
    /// Whether it is to be committed at once.
    pub is_urgent: bool,
    /// Whether this round is the last.
    pub is_closed: bool,
    has_news: bool,
}

/// How the store is doing.
#[derive(Debug, Clone, Default)]
pub struct Health {
    /// What the chair's alerts need to know.
    pub storage: Storage,
    /// What the outbox holds.
    pub holdings: Option<Holdings>,
    /// Whether records are not getting onto the disk.
    pub is_held_up: bool,
}

/// Where the other threads leave work for the recorder and read how it is doing.
#[derive(Default)]
pub struct Desk {
    tray: Mutex<Tray>,
    bell: Condvar,
    health: Mutex<Health>,
    /// When the recorder began its round; `None` while it waits for one.
    busy_since: Mutex<Option<Instant>>,
    unsent: Mutex<UnsentAlerts>,
    has_abandoned: Mutex<bool>,
}

impl Desk {
    fn ring(&self, change: impl FnOnce(&mut Tray)) {
        let mut tray = self.tray.lock();
        change(&mut tray);
        tray.has_news = true;
        self.bell.notify_one();
    }

    /// Leaves entries, and the state that follows them.
    pub fn record(&self, entries: Vec<Entry>, state: State) {
        let mut is_urgent = false;
        for entry in &entries {
            match entry {
                Entry::Record(Record::Trend(trend)) => is_urgent |= trend.event.is_some(),
                Entry::Record(Record::Alert(record)) => {
                    self.unsent.lock().add((**record).clone());
                    is_urgent = true;
                }
                Entry::Second(_) | Entry::Tape(..) => {}
            }
        }
        self.ring(|tray| {
            tray.is_urgent |= is_urgent;
            tray.backlog.append(Backlog { entries, state: Some(state), ..Backlog::default() });
        });
    }

    /// Leaves a `resend` command. False if too many wait already.
    pub fn resend(&self, id: Option<String>, wanted: Wanted) -> bool {
        let has_room = self.tray.lock().resends.len() < RESENDS_WAITING;
        self.ring(|tray| tray.resends.extend(has_room.then_some((id, wanted))));
        has_room
    }

    /// Says that the broker has done something.
    pub fn wake(&self) {
        self.ring(|_| ());
    }

    /// Tells the recorder to commit what is left, and end.
    pub fn close(&self) {
        self.ring(|tray| tray.is_closed = true);
    }

    /// Gives the recorder its next round, when there is news or `patience` has passed.
    pub fn take(&self, patience: Duration) -> Tray {
        *self.busy_since.lock() = None;
        let mut tray = self.tray.lock();
        self.bell.wait_while_for(&mut tray, |tray| !tray.has_news, patience);
        *self.busy_since.lock() = Some(Instant::now());
        std::mem::take(&mut tray)
    }

    /// What the recorder last said of the store.
    pub fn reported(&self) -> Health {
        self.health.lock().clone()
    }

    /// Replaces that.
    pub fn report(&self, health: Health) {
        *self.health.lock() = health;
    }

    /// How the store is doing at `now`, also when the recorder is in no state to say.
    pub fn health(&self, now: Instant) -> Health {
        let mut health = self.reported();
        let hangs = self.busy_since.lock().is_some_and(|since| now - since > HANGS);
        health.storage.is_failing |= hangs;
        health.is_held_up |= hangs;
        health
    }

    /// Notes that the outbox has sent an alert's record.
    pub fn note_sent(&self, record: AlertRecord) {
        self.unsent.lock().remove_through(record);
    }

    /// Publishes advance copies of the alert records that the outbox has not sent, if the store is held up.
    pub fn send_held_up_alerts(&self, link: &Link, address: &Address) {
        if self.health(Instant::now()).is_held_up
            && let Some(connection) = link.connection()
        {
            self.unsent.lock().send_copies(connection, |copy| {
                link.publish(address.topic(Topic::Alerts), copy, Delivery::Acknowledged)
            });
        }
    }

    /// Notes that the store has opened too late for its treatment to be resumed.
    pub fn note_abandoned(&self) {
        *self.has_abandoned.lock() = true;
    }

    /// Whether that has happened since the last call.
    pub fn take_abandoned(&self) -> bool {
        std::mem::take(&mut self.has_abandoned.lock())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_that_does_not_end_is_a_fault_and_waiting_for_one_is_not() {
        let (desk, later) = (Desk::default(), Instant::now() + Duration::from_secs(3600));
        assert!(!desk.health(later).storage.is_failing);
        let before = Instant::now();
        desk.take(Duration::ZERO);
        assert!(!desk.health(before).is_held_up);
        let Health { storage, is_held_up, .. } = desk.health(later);
        assert!(storage.is_failing && is_held_up);
    }
}
