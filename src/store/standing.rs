//! What a ward's history says of a chair that is offline.

use chairside_core::message::{Address, Alert, AlertRecord, AlertState, Name, Treatment};
use rusqlite::{OptionalExtension, params};

use super::{Archive, Result};

/// The newest alert records that are looked through: many treatments' worth.
const RECORDS: u32 = 1000;

/// How a chair stood when it was last heard.
#[derive(Debug, Default)]
pub struct Standing {
    /// Its treatment, if that had not ended.
    pub treatment: Option<Treatment>,
    /// The alerts that had not been cleared.
    pub alerts: Vec<Alert>,
    /// The chair's store that numbered them.
    pub stream: Option<Name>,
}

impl Archive {
    /// Reads that from the chair's newest treatment and alert records.
    pub fn standing(&self, address: &Address) -> Result<Standing> {
        let newest = self.treatments(Some(address), None)?.into_iter().next();
        let treatment = newest.map(|listed| listed.summary).filter(|own| own.ended.is_none());
        let sql = "SELECT key FROM streams WHERE (ward, chair, topic) = (?, ?, 'alerts') ORDER BY name DESC";
        let names = [address.ward.as_str(), address.chair.as_str()];
        let stream: Option<i64> = self.0.query_row(sql, names, |row| row.get(0)).optional()?;
        let sql = "SELECT json FROM records WHERE stream = ? ORDER BY seq DESC LIMIT ?";
        let mut records: Vec<AlertRecord> = self.messages(sql, params![stream, RECORDS])?;
        records.sort_by_key(|record| record.alert.alert);
        records.dedup_by_key(|record| record.alert.alert);
        let stream = records.first().and_then(|record| record.stream.clone());
        let alerts = records.into_iter().map(|record| record.alert);
        let alerts = alerts.filter(|alert| alert.state != AlertState::Cleared).collect();
        Ok(Standing { treatment, alerts, stream })
    }
}
