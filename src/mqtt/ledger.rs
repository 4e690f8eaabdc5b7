//! Tells which of our messages an acknowledgement is for.
//!
//! rumqttc gives a message its packet id only as it sends it, and does not say whose it is. But it
//! sends in the order of queueing, so each id belongs to the oldest message that has none yet.

use std::collections::{HashMap, VecDeque};

/// The QoS 1 messages of the current connection. Each may have a ticket, by which its sender knows it.
#[derive(Debug, Default)]
pub struct Ledger {
    /// Counts the connections; `None` while there is none.
    pub connection: Option<u64>,
    queued: VecDeque<Option<i64>>,
    sent: HashMap<u16, VecDeque<Option<i64>>>,
    /// The tickets that the broker has acknowledged, until they are taken.
    pub acknowledged: Vec<i64>,
}

impl Ledger {
    /// A message was queued.
    pub fn queue(&mut self, ticket: Option<i64>) {
        self.queued.push_back(ticket);
    }

    /// The oldest queued message went out. An id can be reused before its acknowledgement is seen.
    pub fn send(&mut self, packet: u16) {
        self.sent.entry(packet).or_default().extend(self.queued.pop_front());
    }

    /// The broker acknowledged a packet. True if that had a ticket.
    pub fn acknowledge(&mut self, packet: u16) -> bool {
        let ticket = self.sent.get_mut(&packet).and_then(VecDeque::pop_front).flatten();
        self.acknowledged.extend(ticket);
        ticket.is_some()
    }

    /// The connection broke, and what was on its way will never be acknowledged.
    pub fn disconnect(&mut self) {
        *self = Self { acknowledged: std::mem::take(&mut self.acknowledged), ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_messages_own_acknowledgement_counts() {
        let mut ledger = Ledger::default();
        [Some(7), None, Some(8), Some(9)].into_iter().for_each(|ticket| ledger.queue(ticket));
        (1..=3).for_each(|packet| ledger.send(packet));
        assert_eq!([1, 2, 4].map(|packet| ledger.acknowledge(packet)), [true, false, false]);
        ledger.disconnect();
        ledger.queue(None);
        ledger.send(3);
        assert!(!ledger.acknowledge(3));
        assert_eq!(ledger.acknowledged, [7]);
    }
}
