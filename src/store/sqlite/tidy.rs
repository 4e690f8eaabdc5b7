//! Packs what was stored loosely, a little at a time: each minute's tapes as it ends, and all that a store of version 1
//! holds. A step is one transaction that leaves the file smaller, so a kill or a full disk loses nothing.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, params, params_from_iter, types::Value};
use tracing::{info, warn};

use super::{SPARE_PAGES, Store, forms, meta, read::inflate, reel};
use crate::store::Result;

/// The writer has other work, so it packs for only about this long at once.
const BUDGET: Duration = Duration::from_millis(300);
const REEL_S: u32 = 60;
/// A treatment that has had nothing for this long will get no more tapes in its last minute.
const IDLE_S: i64 = 300;
/// A minute is left loose when the process has ended this often while packing it.
const TRIES: u32 = 4;
/// The rows that are given forms in one step.
const ROWS: u32 = 200;
/// The tables that have forms, and their columns before `cells`.
const TABLES: [(&str, &str); 2] =
    [("second_rows", "treatment, rowid, second"), ("record_rows", "treatment, key, stream, seq")];

impl Store {
    /// Packs for a moment. True if there may be more to do.
    pub(super) fn tidy(&mut self, now: Timestamp) -> Result<bool> {
        let start = Instant::now();
        while start.elapsed() < BUDGET {
            if self.is_cramped() {
                self.empty_log()?;
            }
            if !(self.give_forms()? || self.wind_next(now)?) {
                return Ok(false);
            }
            self.shrink(SPARE_PAGES)?;
        }
        Ok(true)
    }

    fn give_forms(&mut self) -> Result<bool> {
        let (step, mut has_worked) = (self.db.transaction()?, false);
        for (table, columns) in TABLES {
            has_worked = has_worked || give_forms(&step, table, columns)?;
        }
        step.commit()?;
        Ok(has_worked)
    }

    /// Each try at a minute is counted beforehand. If packing it should ever end the process, the monitor would otherwise
    /// end again at each start.
    fn wind_next(&mut self, now: Timestamp) -> Result<bool> {
        let Some((treatment, minute)) = next_minute(&self.db, now)? else { return Ok(false) };
        let count =
            "INSERT INTO meta VALUES ('tries', 1) ON CONFLICT DO UPDATE SET value = value + 1";
        self.db.execute(count, [])?;
        let step = self.db.transaction()?;
        let is_hopeless = meta(&step, "tries")?.is_some_and(|tries: u32| tries > TRIES);
        let outcome = wind_reel(&step, treatment, minute, is_hopeless).and_then(|()| {
            step.execute("DELETE FROM meta WHERE key = 'tries'", [])?;
            Ok(step.commit()?)
        });
        if outcome.is_err() {
            self.db.execute("DELETE FROM meta WHERE key = 'tries'", []).ok();
        }
        outcome.map(|()| true)
    }
}

/// Rewrites the next rows of version 1, under the keys that they had. False if none are left.
fn give_forms(db: &Connection, table: &str, columns: &str) -> Result<bool> {
    let cursor = format!("unpacked_{table}");
    let Some(after) = meta::<i64>(db, &cursor)? else { return Ok(false) };
    // Shortening rows in place would leave their pages mostly empty.
    let sql = format!(
        "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT {ROWS})
         RETURNING {columns}, cells, form"
    );
    let width = columns.split(',').count() + 2;
    let mut rows: Vec<(i64, Vec<Value>)> = db
        .prepare(&sql)?
        .query_map([after], |row| {
            Ok((row.get(1)?, (0..width).map(|i| row.get(i)).collect::<Result<_, _>>()?))
        })?
        .collect::<Result<_, _>>()?;
    rows.sort_by_key(|(key, _)| *key);
    // The rows that have come since have their forms, and are not waited for.
    match rows.last().filter(|_| rows.len() == ROWS as usize) {
        Some((key, _)) => {
            db.execute("UPDATE meta SET value = ? WHERE key = ?", params![key, cursor])?
        }
        None => db
            .execute("DELETE FROM meta WHERE key = ?", [&cursor])
            .inspect(|_| info!(table, "an older store's rows are packed"))?,
    };
    let sql = format!(
        "INSERT INTO {table} ({columns}, cells, form) VALUES (?{})",
        ", ?".repeat(width - 1)
    );
    let mut insert = db.prepare(&sql)?;
    for (_, mut row) in rows {
        if let [Value::Integer(treatment), .., Value::Text(cells), form @ Value::Null] =
            &mut row[..]
        {
            let packed = forms::pack(db, Some(*treatment), std::mem::take(cells))?;
            (*cells, *form) = (packed.0, packed.1.into());
        }
        insert.execute(params_from_iter(row))?;
    }
    Ok(true)
}

/// The oldest treatment and minute whose loose tapes are all in.
fn next_minute(db: &Connection, now: Timestamp) -> Result<Option<(i64, u32)>> {
    let mut next = db.prepare_cached(
        "SELECT treatment, second, touched NOT BETWEEN ?2 - ?3 AND ?2 + ?3 OR summary ->> 'ended' IS NOT NULL,
             (SELECT max(second) FROM loose_tapes WHERE treatment = key)
         FROM loose_tapes CROSS JOIN treatments ON key = treatment
         WHERE treatment > ?1 AND stays_loose IS NULL ORDER BY treatment, second LIMIT 1",
    )?;
    let mut after = 0;
    loop {
        let found = next.query_row([after, now.as_second(), IDLE_S], |row| {
            <(i64, u32, bool, u32)>::try_from(row)
        });
        let Some((treatment, first, is_over, last)) = found.optional()? else { return Ok(None) };
        if is_over || last / REEL_S > first / REEL_S {
            return Ok(Some((treatment, first / REEL_S)));
        }
        after = treatment;
    }
}

/// Moves one minute's tapes onto a reel, or else marks them as to be left.
fn wind_reel(db: &Connection, treatment: i64, minute: u32, is_hopeless: bool) -> Result<()> {
    let which = format!(
        "treatment = {treatment} AND second >= ?1 AND second < ?1 + {REEL_S} AND stays_loose IS NULL"
    );
    let from = [minute * REEL_S];
    let (mut seconds, mut notes, mut tapes) =
        (Vec::<(u32, usize)>::new(), Vec::<String>::new(), Vec::new());
    let mut query = db.prepare(&format!(
        "SELECT second, notes, samples FROM loose_tapes WHERE {which} ORDER BY second"
    ))?;
    for row in query.query_map(from, |row| <(u32, String, Vec<u8>)>::try_from(row))? {
        let (second, own, samples) = row?;
        if notes.last() != Some(&own) {
            notes.push(own);
        }
        seconds.push((second, notes.len() - 1));
        tapes.push(inflate(&samples));
    }
    let reel = tapes
        .into_iter()
        .collect::<Option<Vec<_>>>()
        .filter(|_| !is_hopeless)
        .and_then(|tapes| reel::pack(&tapes));
    let (Some(reel), Some((first, _)), Some((last, _))) = (reel, seconds.first(), seconds.last())
    else {
        warn!(minute, "a minute of a treatment's signals cannot be packed, and is kept as it is");
        db.execute(&format!("UPDATE loose_tapes SET stays_loose = 1 WHERE {which}"), from)?;
        return Ok(());
    };
    db.execute(&format!("DELETE FROM loose_tapes WHERE {which}"), from)?;
    let row = params![
        treatment,
        first,
        last,
        serde_json::to_string(&seconds)?,
        serde_json::to_string(&notes)?,
        reel
    ];
    db.execute("INSERT INTO reels VALUES (?, ?, ?, ?, ?, ?)", row)?;
    Ok(())
}
