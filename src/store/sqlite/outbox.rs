//! A chair's numbered records, as the queue of what the broker has yet to acknowledge.

use chairside_core::message::{Address, Backfill, Holdings, Numbered, SCHEMA, Span, Wanted};
use rusqlite::params;

use super::{
    Store,
    forms::{Forms, messages},
    meta,
    write::stream_key,
};
use crate::store::Result;

/// The records in one answer to `resend`: about 150 kB.
const BACKFILL_RECORDS: u32 = 100;

/// A record that waits for the broker.
#[derive(Debug)]
pub struct Waiting {
    /// Rises with each record, over both topics.
    pub key: i64,
    /// The topic of the chair that made it.
    pub topic: String,
    /// Its payload.
    pub json: String,
}

impl Store {
    /// The oldest undelivered records whose key is over `after`, in order.
    pub fn waiting(&self, after: i64, limit: usize) -> Result<Vec<Waiting>> {
        let mut query = self.db.prepare_cached(
            "SELECT cells, form, record_rows.key, 'chairside/' || ward || '/' || chair || '/' || topic
             FROM record_rows CROSS JOIN streams ON streams.key = stream
             WHERE seq > settled AND record_rows.key > max(?1, (
                 SELECT min((SELECT key FROM record_rows WHERE stream = s.key AND seq > s.settled ORDER BY seq)) - 1
                 FROM streams s))
             ORDER BY record_rows.key LIMIT ?2",
        )?;
        let mut forms = Forms::default();
        let rows = query.query_and_then(params![after, limit as i64], |row| {
            Ok(Waiting { json: forms.json(&self.db, row)?, key: row.get(2)?, topic: row.get(3)? })
        });
        rows?.collect()
    }

    /// Marks records as delivered. The broker acknowledges in order, so those before them are too.
    pub fn mark_delivered(&mut self, keys: &[i64]) -> Result<()> {
        let batch = self.db.transaction()?;
        for key in keys {
            let mut mark = batch.prepare_cached(
                "UPDATE streams SET settled = max(settled, seq) FROM record_rows WHERE record_rows.key = ? AND streams.key = stream",
            )?;
            mark.execute([key])?;
        }
        Ok(batch.commit()?)
    }

    /// What the outbox holds.
    pub fn holdings(&self, address: &Address) -> Result<Holdings> {
        let span = |topic| -> Result<(Span, u32)> {
            let mut query = self.db.prepare_cached(
                "SELECT coalesce((SELECT min(seq) FROM record_rows WHERE stream = ?1), last + 1), settled, last FROM streams WHERE key = ?1",
            )?;
            let (first, delivered, last): (u32, u32, u32) = query
                .query_row([stream_key(&self.db, address, &self.name, topic)?], |row| {
                    row.try_into()
                })?;
            Ok((
                Span { first, delivered },
                last.saturating_sub(delivered.max(first.saturating_sub(1))),
            ))
        };
        let ((trend, trend_waiting), (alerts, alerts_waiting)) =
            (span(Numbered::Trend)?, span(Numbered::Alerts)?);
        let dropped = meta(&self.db, "dropped")?.unwrap_or(0);
        Ok(Holdings {
            stream: self.name.clone(),
            trend,
            alerts,
            waiting: trend_waiting + alerts_waiting,
            dropped,
        })
    }

    /// The start of a run of records that a reader lacks; `None` if this store did not number them.
    pub fn backfill(&self, address: &Address, wanted: Wanted) -> Result<Option<Backfill>> {
        if wanted.stream != self.name {
            return Ok(None);
        }
        let covers = Wanted {
            to: wanted.to.min(wanted.from.saturating_add(BACKFILL_RECORDS - 1)),
            ..wanted
        };
        let stream = stream_key(&self.db, address, &self.name, covers.topic)?;
        let sql = "SELECT cells, form FROM record_rows WHERE stream = ? AND seq BETWEEN ? AND ? ORDER BY seq";
        let records = messages(&self.db, sql, params![stream, covers.from, covers.to])?;
        Ok(Some(Backfill { schema: SCHEMA, covers, records }))
    }
}
