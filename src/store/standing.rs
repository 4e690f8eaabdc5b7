//! What a ward's history holds of one chair's alarm state.

use chairside_core::{
    message::Address,
    ward::{Stored, StoredSource},
};
use jiff::Timestamp;

use super::{Filter, Result, Shelf};

/// The newest alert records that are looked through, of a monitor and of the ward: many treatments' worth.
const ALERT_RECORDS: u32 = 1000;
/// The newest trend records that are looked through for a treatment. Some may be additions to earlier ones.
const TREND_RECORDS: u32 = 10;

/// Reads how each monitor of a chair stood when it was last heard, and what the ward has recorded of the chair.
pub fn read_standing(shelf: &dyn Shelf, address: &Address) -> Result<Stored> {
    let ward_records = shelf.ward_records(Some(address), Timestamp::UNIX_EPOCH, ALERT_RECORDS)?;
    let mut sources = Vec::new();
    for name in shelf.stream_names(address)? {
        let trend = shelf.last_trend(address, &name, TREND_RECORDS)?;
        let own = trend.iter().find(|record| !record.is_amendment());
        let listed = match own.and_then(|record| record.vitals.header.treatment.as_ref()) {
            None => None,
            id => {
                shelf.treatments(&Filter { address: Some(address), id, ..Filter::default() })?.pop()
            }
        };
        let stored_at = listed.as_ref().map(|listed| listed.touched);
        let source = StoredSource {
            treatment: listed.map(|listed| listed.summary),
            last_trend: trend.first().map_or(0, |record| record.vitals.header.seq),
            alerts: shelf.last_alerts(address, &name, ALERT_RECORDS)?,
            name: Some(name),
        };
        sources.push((stored_at, source));
    }
    sources.sort_by_key(|(stored_at, _)| *stored_at);
    Ok(Stored { sources: sources.into_iter().map(|(_, source)| source).collect(), ward_records })
}
