//! The alert records that the outbox has not sent yet, of which advance copies go out while the store is held up.
//!
//! A record gets its number only when it is safely on the disk, since a number that went out sooner could be given to another
//! record after a power cut. So a copy has no `stream`, and its `seq` is 0.

use std::collections::VecDeque;

use chairside_core::message::AlertRecord;

/// Hours of a restless patient's alerts.
const KEPT: usize = 200;
/// The copies that are sent at once, which leaves the link's queue room for live messages.
const AT_ONCE: usize = 16;

/// Oldest first, each with the connection on which its copy was sent.
#[derive(Debug, Default)]
pub struct UnsentAlerts(VecDeque<(AlertRecord, Option<u64>)>);

fn unnumbered(mut record: AlertRecord) -> AlertRecord {
    (record.stream, record.header.seq) = (None, 0);
    record
}

impl UnsentAlerts {
    /// Takes a record that is on its way to the store.
    pub fn add(&mut self, record: AlertRecord) {
        self.0.push_back((unnumbered(record), None));
        self.0.drain(..self.0.len().saturating_sub(KEPT));
    }

    /// Forgets a record that the outbox has sent, and those before it.
    pub fn remove_through(&mut self, numbered: AlertRecord) {
        let sent = unnumbered(numbered);
        if let Some(index) = self.0.iter().position(|(record, _)| *record == sent) {
            self.0.drain(..=index);
        }
    }

    /// Hands `send` the next copies that have not gone out on this connection, for as long as it answers true.
    pub fn send_copies(&mut self, connection: u64, mut send: impl FnMut(&AlertRecord) -> bool) {
        let due = self.0.iter_mut().filter(|(_, sent_on)| *sent_on != Some(connection));
        for (record, sent_on) in due.take(AT_ONCE) {
            if !send(record) {
                return;
            }
            *sent_on = Some(connection);
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn record(second: u32, stream: Option<&str>) -> AlertRecord {
        serde_json::from_value(json!({
            "schema": 1, "stream": stream, "seq": 7, "elapsed_s": second,
            "alert": "nadir90", "state": "raised", "priority": "high", "technical": false, "message": "m",
        }))
        .unwrap()
    }

    #[test]
    fn a_copy_goes_out_once_on_each_connection_until_the_outbox_has_sent_its_record() {
        let mut unsent = UnsentAlerts::default();
        (1..=4).for_each(|second| unsent.add(record(second, None)));
        let copies = |unsent: &mut UnsentAlerts, connection, room| {
            let mut seconds = Vec::new();
            unsent.send_copies(connection, |copy| {
                assert_eq!((&copy.stream, copy.header.seq), (&None, 0));
                (seconds.len() < room).then(|| seconds.push(copy.header.elapsed_s)).is_some()
            });
            seconds
        };
        assert_eq!(copies(&mut unsent, 1, 1), [1.0]);
        assert_eq!(copies(&mut unsent, 1, 9), [2.0, 3.0, 4.0]);
        assert!(copies(&mut unsent, 1, 9).is_empty());
        [2, 2, 99].into_iter().for_each(|second| unsent.remove_through(record(second, Some("s"))));
        assert_eq!(copies(&mut unsent, 2, 9), [3.0, 4.0]);
    }
}
