//! The records that a ward makes itself, of what no chair's record says.

use serde::{Deserialize, Serialize};

use super::Now;
use crate::message::{Address, Alert, AlertRecord, Header, Name};

/// Why a ward made a record.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    /// Staff acknowledged an alert where its chair could not hear it. Earlier releases made only these.
    #[default]
    Acknowledgement,
    /// A status said something that the chair's records do not, as when its disk is full.
    Status,
    /// An outage in a treatment began or ended.
    Outage,
    /// Staff removed the chair's tile.
    Removal,
    /// A chair whose tile was removed has been heard again.
    Return,
}

/// A change in a ward's alarm state.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct WardRecord {
    /// The alert after the change. Its `time` is the ward's, and its `stream` names the monitor. Its `seq` orders the
    /// ward's records of one chair, and is 0 from an earlier release.
    #[serde(flatten)]
    pub record: AlertRecord,
    /// Why it was made.
    #[serde(default, deserialize_with = "crate::message::or_default")]
    pub reason: Reason,
    /// It is newer than the monitor's alert records up to this number.
    #[serde(default)]
    pub after: u64,
    /// The run of the daemon that was last heard, if that is known.
    pub instance: Option<Name>,
}

impl WardRecord {
    /// The chair that it is about.
    pub fn address(&self) -> Option<Address> {
        let Header { ward, chair, .. } = self.record.header.clone();
        Some(Address { ward: ward?, chair: chair? })
    }

    pub(super) fn seq(&self) -> u64 {
        self.record.header.seq
    }
}

/// Whom a record is about.
#[derive(Debug, Clone, Default)]
pub(super) struct Subject {
    /// The monitor's name.
    pub stream: Option<Name>,
    pub instance: Option<Name>,
    pub treatment: Option<Name>,
    /// The monitor's newest alert record that is taken into account.
    pub after: u64,
}

/// Makes one chair's ward records, and keeps them until they are stored.
#[derive(Debug)]
pub(super) struct Journal {
    pub address: Address,
    pub unstored: Vec<WardRecord>,
    last_seq: u64,
}

impl Journal {
    pub fn new(address: Address) -> Self {
        Self { address, unstored: Vec::new(), last_seq: 0 }
    }

    /// A number that is higher than any that was given or seen before. It is the time of day in milliseconds where
    /// that is higher still, so that the numbers of two servers interleave.
    pub fn next_seq(&mut self, now: Now) -> u64 {
        let time_ms = u64::try_from(now.time.as_millisecond()).unwrap_or(0);
        self.last_seq = self.last_seq.saturating_add(1).max(time_ms);
        self.last_seq
    }

    /// Notes a record that was read from the store.
    pub fn note(&mut self, record: &WardRecord) {
        self.last_seq = self.last_seq.max(record.seq());
    }

    /// Makes a record, and returns a copy.
    pub fn write(
        &mut self,
        reason: Reason,
        Subject { stream, instance, treatment, after }: Subject,
        alert: Alert,
        by: Option<Name>,
        now: Now,
    ) -> WardRecord {
        let header = Header {
            seq: self.next_seq(now),
            ward: Some(self.address.ward.clone()),
            chair: Some(self.address.chair.clone()),
            treatment,
            time: Some(now.time),
            ..Header::at(0)
        };
        let record = AlertRecord { stream, header, alert, by };
        let record = WardRecord { record, reason, after, instance };
        self.unstored.push(record.clone());
        record
    }
}
