//! What a ward's history says of a chair that is offline.

use chairside_core::message::{Address, Alert, AlertState, Name, Treatment};

use super::{Filter, Result, Shelf};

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

impl Standing {
    /// Reads that from the chair's newest treatment and alert records.
    pub fn read(shelf: &dyn Shelf, address: &Address) -> Result<Standing> {
        let newest = shelf
            .treatments(&Filter { address: Some(address), limit: Some(1), ..Filter::default() })?
            .pop();
        let treatment = newest.map(|listed| listed.summary).filter(|own| own.ended.is_none());
        let mut records = shelf.last_alerts(address, RECORDS)?;
        records.sort_by_key(|record| record.alert.alert);
        records.dedup_by_key(|record| record.alert.alert);
        let stream = records.first().and_then(|record| record.stream.clone());
        let alerts = records.into_iter().map(|record| record.alert);
        let alerts = alerts.filter(|alert| alert.state != AlertState::Cleared).collect();
        Ok(Standing { treatment, alerts, stream })
    }
}
