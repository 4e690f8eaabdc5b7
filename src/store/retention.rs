//! Deletes the oldest data, by age and by size.
//!
//! Age never deletes a record that waits for the broker. Size deletes signals first, then treatments
//! that were delivered, and only then undelivered ones, which it counts so that an alert can say so.
//! The newest treatment of each chair keeps its records whatever their size.

use jiff::Timestamp;
use rusqlite::{OptionalExtension, params};
use tracing::{info, warn};

use super::{Result, Store};

/// Below this much free space, signals are deleted even under the size limit.
const RESERVE_BYTES: u64 = 200_000_000;
/// 2026-01-01. An earlier time comes from a clock that was never set.
const FIRST_RELEASE_S: i64 = 1_767_225_600;
/// The rows deleted at a time, so that a commit is never held up for long.
const ROWS: u32 = 2000;
/// The undelivered records of the treatment `t`. A ward numbers none, so it has none.
const UNDELIVERED: &str = "(SELECT count(*) FROM records JOIN streams ON streams.key = stream
    WHERE treatment = t.key AND last > 0 AND seq > settled)";
const IS_PAST: &str =
    "t.key < (SELECT max(key) FROM treatments WHERE (ward, chair) = (t.ward, t.chair))";

impl Store {
    /// Takes one small step towards the limits. True if there may be more to do.
    pub fn prune(&mut self, now: Timestamp) -> Result<bool> {
        // What was stored before the machine knew the date starts to age when it does.
        self.db.execute(
            "UPDATE treatments SET touched = ?1 WHERE touched < ?2 AND ?1 >= ?2",
            [now.as_second(), FIRST_RELEASE_S],
        )?;
        let oldest = now.as_second() - 86_400 * i64::from(self.spec.keep_days);
        let sql = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
        let used: i64 = self.db.query_row(sql, [], |row| row.get(0))?;
        let is_over = used > 1_000_000 * i64::from(self.spec.limit_mb);
        let is_cramped = self.free_bytes().is_some_and(|free| free < RESERVE_BYTES);

        let has_ended = "(t.summary ->> 'ended' IS NOT NULL)";
        let has_deleted = self.delete_treatment(&format!(
            "touched < {oldest} AND ({IS_PAST} OR {has_ended}) AND {UNDELIVERED} = 0"
        ))? || (is_over || is_cramped) && self.delete_signals()?
            || is_over && self.delete_treatment(&format!("{IS_PAST} AND {UNDELIVERED} = 0"))?
            || is_over && self.delete_treatment(IS_PAST)?;
        if has_deleted {
            // It gives back one page for each step.
            self.db.pragma_query(None, "incremental_vacuum", |_| Ok(()))?;
        }
        Ok(has_deleted)
    }

    fn delete_signals(&self) -> Result<bool> {
        let sql =
            "DELETE FROM tapes WHERE rowid IN (SELECT rowid FROM tapes ORDER BY rowid LIMIT ?)";
        let seconds = self.db.execute(sql, [ROWS.min(10 * self.spec.limit_mb)])?;
        if seconds > 0 {
            info!(seconds, "the oldest signals are deleted to make room");
        }
        Ok(seconds > 0)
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
        let thin = |table: &str| {
            let sql = format!(
                "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE treatment = ? LIMIT ?)"
            );
            batch.execute(&sql, params![key, ROWS])
        };
        if thin("tapes")? == 0 && thin("seconds")? == 0 {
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

fn count_dropped(db: &rusqlite::Connection, records: u32) -> Result<()> {
    db.execute(
        "INSERT INTO meta VALUES ('dropped', ?1) ON CONFLICT DO UPDATE SET value = value + ?1",
        [records],
    )?;
    Ok(())
}
