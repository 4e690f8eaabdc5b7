//! Deletes the oldest data, by age and by size. Age is counted by [the store's own clock](crate::store::clock).
//!
//! Age never deletes a record that waits for the broker. Size deletes signals first, then treatments
//! that were delivered, and only then undelivered ones, which it counts so that an alert can say so.
//! The newest treatment of each chair keeps its records whatever their size.

use std::{path::Path, time::Instant};

use rusqlite::{Connection, OptionalExtension, params};
use tracing::{info, warn};

use super::{FileSpec, SEEN_S, SPARE_PAGES, Store, free_bytes};
use crate::store::{Result, StoreError};

/// Below this much free space, signals are deleted even under the size limit.
const RESERVE_BYTES: u64 = 200_000_000;
/// The rows deleted at a time, so that a commit is never held up for long.
const BULK: [(&str, u32); 3] = [("reels", 60), ("loose_tapes", 2000), ("second_rows", 5000)];
/// The undelivered records of the treatment `t`. A ward numbers none, so it has none.
const UNDELIVERED: &str = "(SELECT count(*) FROM record_rows JOIN streams ON streams.key = stream
    WHERE treatment = t.key AND last > 0 AND seq > settled)";
const IS_PAST: &str =
    "t.key < (SELECT max(key) FROM treatments WHERE (ward, chair) = (t.ward, t.chair))";

impl FileSpec {
    /// How large a file of so many bytes can grow on the disk that holds `place`, before it deletes for want of room.
    pub fn room_mb(place: &Path, own_bytes: u64) -> f64 {
        let free = free_bytes(place).unwrap_or(u64::MAX);
        free.saturating_add(own_bytes).saturating_sub(RESERVE_BYTES) as f64 / 1e6
    }
}

impl Store {
    /// Whether the disk is short of room.
    pub(super) fn is_cramped(&self) -> bool {
        self.free_bytes().is_some_and(|free| free < RESERVE_BYTES)
    }

    /// The store's count of seconds.
    pub(super) fn seen_s(&self) -> Result<i64> {
        Ok(self.db.query_row(&format!("SELECT {SEEN_S}"), [], |row| row.get(0))?)
    }

    /// Brings that count up to `now`, and gives it. A full disk may refuse it, since deleting must go on then.
    fn count_time(&mut self, now: Instant) -> Result<i64> {
        let seen_s = self.stopwatch.count(self.seen_s()?, now);
        let sql = "UPDATE meta SET value = ?1 WHERE key = 'seen_s' AND value < ?1";
        match self.db.execute(sql, [seen_s]).map_err(StoreError::from) {
            Err(fault) if !fault.is_disk_full() => Err(fault),
            _ => self.seen_s(),
        }
    }

    /// Takes one small step towards the limits: of age, and of size if `by_size`. True if there may be more to do.
    pub(super) fn prune(&mut self, now: Instant, by_size: bool) -> Result<bool> {
        let oldest = self.count_time(now)? - 86_400 * i64::from(self.spec.keep_days);
        let sql = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
        let used: i64 = self.db.query_row(sql, [], |row| row.get(0))?;
        let is_over = by_size && used > 1_000_000 * i64::from(self.spec.limit_mb);
        let is_cramped = by_size && self.is_cramped();
        self.db.execute(
            "DELETE FROM held WHERE coalesce(seen_s, time) < ? AND NOT EXISTS (SELECT 1 FROM treatments WHERE id = treatment)",
            [oldest],
        )?;

        let has_ended = "(t.summary ->> 'ended' IS NOT NULL)";
        let has_deleted = self.delete_treatment(&format!(
            "coalesce(seen_s, touched) < {oldest} AND ({IS_PAST} OR {has_ended}) AND {UNDELIVERED} = 0"
        ))? || (is_over || is_cramped) && self.delete_signals()?
            || is_over && self.delete_treatment(&format!("{IS_PAST} AND {UNDELIVERED} = 0"))?
            || is_over && self.delete_treatment(IS_PAST)?;
        if has_deleted {
            self.shrink(SPARE_PAGES)?;
        }
        Ok(has_deleted)
    }

    fn delete_signals(&self) -> Result<bool> {
        for (&(table, rows), second) in BULK.iter().zip(["first", "second"]) {
            let sql = format!(
                "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} ORDER BY treatment, {second} LIMIT ?)"
            );
            // A small store loses a small share at a time.
            if self
                .db
                .execute(&sql, [rows.min((rows * self.spec.limit_mb.min(200)).div_ceil(200))])?
                > 0
            {
                info!("the oldest signals are deleted to make room");
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Deletes the oldest treatment `t` for which an SQL condition holds, or some of its bulk.
    fn delete_treatment(&mut self, condition: &str) -> Result<bool> {
        let batch = self.db.transaction()?;
        let sql = format!(
            "SELECT key, id, {UNDELIVERED} FROM treatments t WHERE {condition} ORDER BY key LIMIT 1"
        );
        let found: Option<(i64, String, u32)> =
            batch.query_row(&sql, [], |row| row.try_into()).optional()?;
        let Some((key, treatment, undelivered)) = found else { return Ok(false) };
        if !thin(&batch, key)? {
            batch.execute("DELETE FROM treatments WHERE key = ?", [key])?;
            count_dropped(&batch, undelivered)?;
            match undelivered {
                0 => info!(treatment, "an old treatment is deleted"),
                _ => warn!(
                    treatment,
                    undelivered,
                    "the store is over its limit, and a treatment is deleted before it was delivered"
                ),
            }
        }
        batch.commit()?;
        Ok(true)
    }

    /// Adds to the count of records that were dropped before they were delivered.
    pub fn count_dropped(&self, records: u32) -> Result<()> {
        count_dropped(&self.db, records)
    }
}

/// Deletes some of a treatment's signals or seconds. False if it has none left.
pub(super) fn thin(db: &Connection, treatment: i64) -> Result<bool> {
    for (table, rows) in BULK {
        let sql = format!(
            "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE treatment = ? LIMIT ?)"
        );
        if db.execute(&sql, params![treatment, rows])? > 0 {
            return Ok(true);
        }
    }
    Ok(false)
}

fn count_dropped(db: &Connection, records: u32) -> Result<()> {
    db.execute(
        "INSERT INTO meta VALUES ('dropped', ?1) ON CONFLICT DO UPDATE SET value = value + ?1",
        [records],
    )?;
    Ok(())
}
