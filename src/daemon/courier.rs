//! Carries the outbox's records to the broker, in order, until each is acknowledged.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use chairside_core::message::{Address, Reply, Topic, Wanted};

use super::desk::Desk;
use crate::{
    mqtt::{Delivery, Link},
    store::{Store, StoreError},
};

/// Records on their way at once. The link's queue is larger, which leaves room for live messages.
const WINDOW: usize = 16;
/// Records are sent again if the oldest has had no acknowledgement for this long.
const PATIENCE: Duration = Duration::from_secs(30);

/// How far delivery has come.
pub struct Courier {
    link: Link,
    desk: Arc<Desk>,
    connection: Option<u64>,
    /// The keys that were sent on this connection, from the oldest that is not acknowledged. Each has when it was
    /// sent, until it is.
    in_flight: VecDeque<(i64, Option<Instant>)>,
    /// Whether the store had nothing more to send when it was last asked.
    is_drained: bool,
    last_sent: i64,
    /// The keys that were acknowledged, and are not yet marked so in the store.
    acknowledged: Vec<i64>,
}

impl Courier {
    /// A courier that has sent nothing.
    pub fn new(link: Link, desk: Arc<Desk>) -> Self {
        Self {
            link,
            desk,
            connection: None,
            in_flight: VecDeque::new(),
            is_drained: false,
            last_sent: 0,
            acknowledged: Vec::new(),
        }
    }

    /// Forgets the keys of a store that was set aside.
    pub fn forget(&mut self) {
        *self = Self::new(self.link.clone(), self.desk.clone());
    }

    /// Takes the acknowledgements, and sends as many records as there is room for.
    pub fn advance(&mut self, store: &Store) -> Result<(), StoreError> {
        self.is_drained = false;
        for key in self.link.take_acknowledged() {
            self.in_flight
                .iter_mut()
                .filter(|(own, _)| *own == key)
                .for_each(|(_, sent)| *sent = None);
        }
        // Marking a record marks all before it, so one that is acknowledged early waits for those.
        while let Some((key, _)) = self.in_flight.pop_front_if(|(_, sent)| sent.is_none()) {
            self.acknowledged.push(key);
        }
        if self
            .in_flight
            .front()
            .and_then(|(_, sent)| *sent)
            .is_some_and(|sent| sent.elapsed() > PATIENCE)
        {
            self.connection = None;
        }
        let Some(connection) = self.link.connection() else { return Ok(()) };
        if self.connection.replace(connection) != Some(connection) {
            self.in_flight.clear();
            self.last_sent = self.acknowledged.last().copied().unwrap_or(0);
        }
        let waiting = store.waiting(self.last_sent, WINDOW - self.in_flight.len())?;
        self.is_drained = waiting.is_empty();
        for record in waiting {
            let is_alert = matches!(Address::of_topic(&record.topic), Some((_, Topic::Alerts)));
            let alert = is_alert.then(|| serde_json::from_str(&record.json).ok()).flatten();
            if !self.link.deliver(record.topic, record.json.into(), connection, record.key) {
                break;
            }
            alert.into_iter().for_each(|alert| self.desk.note_sent(alert));
            self.in_flight.push_back((record.key, Some(Instant::now())));
            self.last_sent = record.key;
        }
        Ok(())
    }

    /// Writes the acknowledgements down. If that never happens, the records are only sent twice.
    pub fn settle(&mut self, store: &mut Store) -> Result<(), StoreError> {
        if !self.acknowledged.is_empty() {
            store.mark_delivered(&self.acknowledged)?;
            self.acknowledged.clear();
        }
        Ok(())
    }

    /// Whether records are on their way.
    pub fn is_busy(&self) -> bool {
        !self.in_flight.is_empty() && self.is_connected()
    }

    /// Whether there is a broker.
    pub fn is_connected(&self) -> bool {
        self.link.connection().is_some()
    }

    /// Whether the broker had acknowledged all that the store held at the last [`Self::advance`].
    pub fn has_delivered_all(&self) -> bool {
        self.is_drained && self.in_flight.is_empty()
    }

    /// Answers a `resend` command.
    pub fn resend(
        &self,
        store: Option<&Store>,
        address: &Address,
        id: Option<String>,
        wanted: Wanted,
    ) {
        let outcome = match store.map(|store| store.backfill(address, wanted)) {
            Some(Ok(Some(backfill))) => {
                let is_sent = self.link.publish(
                    address.topic(Topic::Backfill),
                    &backfill,
                    Delivery::Acknowledged,
                );
                is_sent.then_some(()).ok_or_else(|| "the connection is busy".to_owned())
            }
            Some(Ok(None)) => Err("this chair's store has another `stream`".to_owned()),
            Some(Err(error)) => Err(format!("the store cannot be read: {error}")),
            None => Err("the store is not open".to_owned()),
        };
        self.link.publish(
            address.topic(Topic::Reply),
            &Reply::new(id, outcome),
            Delivery::Acknowledged,
        );
    }
}
