//! A file as a ward's history.

use std::{
    fmt::Display,
    thread::sleep,
    time::{Duration, Instant},
};

use chairside_core::{
    message::{Address, Holdings, Name, Wanted},
    treatment::Entry,
    ward::WardRecord,
};
use jiff::Timestamp;
use rusqlite::params;

use super::{SEEN_S, Store, read::treatments_where, retention::thin, write::insert};
use crate::store::{
    Keeper, Listed, Order, Result, Shelf, StoreError, StoreTime, erasure::substitutes, outcome,
};

/// Between the steps of a long deletion, so that the store's own writer gets its turn.
const BREATH: Duration = Duration::from_millis(25);

impl Store {
    /// Works out and keeps the outcomes of some treatments that are over. True if there may be more.
    fn conclude(&mut self, now: Timestamp) -> Result<bool> {
        let step = self.db.transaction()?;
        let [ended_s, idle_s] =
            [outcome::SETTLES_S, outcome::ABANDONED_S].map(|wait_s| now.as_second() - wait_s);
        let due = format!(
            "outcome IS NULL AND touched <= {ended_s} AND (summary ->> 'ended' IS NOT NULL OR touched <= {idle_s})"
        );
        let due = format!(
            "key IN (SELECT key FROM treatments WHERE summary IS NOT NULL AND {due} LIMIT {})",
            outcome::AT_ONCE
        );
        let due = treatments_where(&step, &due, &[], None)?;
        for (key, outcome) in outcome::to_keep(&*step, &due)? {
            step.execute("UPDATE treatments SET outcome = ? WHERE key = ?", params![outcome, key])?;
        }
        step.commit()?;
        Ok(!due.is_empty())
    }
}

impl Keeper for Store {
    fn shelf(&self) -> &dyn Shelf {
        &self.db
    }

    fn receive(&mut self, entries: &[(Address, Entry)]) -> Result<()> {
        let batch = self.db.transaction()?;
        for (address, entry) in entries
            .iter()
            .filter(|(_, entry)| self.spec.signals || !matches!(entry, Entry::Tape(..)))
        {
            insert(&batch, address, entry.clone())?;
        }
        Ok(batch.commit()?)
    }

    fn gaps(
        &mut self,
        chairs: &[(&Address, &Holdings)],
        answered: &[(Address, Wanted)],
    ) -> Result<Vec<(Address, Wanted)>> {
        super::gaps::find(&mut self.db, chairs, answered)
    }

    /// Packing comes first, since it may leave no need to delete. It may fail for want of room, which deleting makes.
    fn tend(&mut self, now: Instant) -> Result<bool> {
        let packing = self.tidy(Timestamp::now());
        if packing.as_ref().is_err_and(StoreError::is_disk_full) {
            self.empty_log()?;
            return self.prune(now, true);
        }
        let has_deleted = self.prune(now, !matches!(packing, Ok(true)))?;
        Ok(packing? | has_deleted | self.conclude(Timestamp::now())?)
    }

    fn clock(&self) -> Result<StoreTime> {
        Ok(StoreTime { seen_s: self.seen_s()?, time: Timestamp::now() })
    }

    fn hold(&mut self, records: &[WardRecord]) -> Result<()> {
        let batch = self.db.transaction()?;
        for record in records {
            let header = &record.record.header;
            let (time, treatment) = (header.time.unwrap_or_default(), header.treatment.as_ref());
            batch.execute(
                &format!("INSERT INTO held SELECT ?1, ?2, ?3, {SEEN_S} WHERE NOT EXISTS (SELECT 1 FROM held WHERE json = ?3)"),
                params![time.as_second(), treatment.map(Name::as_str), serde_json::to_string(record)?],
            )?;
        }
        Ok(batch.commit()?)
    }

    fn delete(&mut self, treatments: &[Name]) -> Result<()> {
        for id in treatments.iter().map(Name::as_str) {
            let mut is_done = false;
            while !is_done {
                let step = self.db.transaction()?;
                step.execute("INSERT OR IGNORE INTO erased VALUES (?)", [id])?;
                let keys: Vec<i64> = step
                    .prepare("SELECT key FROM treatments WHERE id = ?")?
                    .query_map([id], |row| row.get(0))?
                    .collect::<Result<_, _>>()?;
                is_done = !keys.iter().try_fold(false, |has_thinned, key| {
                    Result::<_>::Ok(has_thinned || thin(&step, *key)?)
                })?;
                if is_done {
                    step.execute("DELETE FROM treatments WHERE id = ?", [id])?;
                    step.execute("DELETE FROM held WHERE treatment = ?", [id])?;
                    // What a chair has erased no longer waits for the broker.
                    step.execute(
                        "UPDATE streams SET settled = coalesce(
                            (SELECT min(seq) - 1 FROM record_rows WHERE stream = streams.key AND seq > settled), last)
                         WHERE last > settled",
                        [],
                    )?;
                }
                step.commit()?;
                self.shrink(0)?;
                if !keys.is_empty() {
                    sleep(BREATH);
                }
            }
        }
        self.empty_log()
    }

    fn scrub(&mut self, listed: &Listed, pseudonym: &Name) -> Result<()> {
        let batch = self.db.transaction()?;
        for (old, new) in substitutes(pseudonym) {
            let sql = "UPDATE record_rows SET cells = replace(cells, ?2, ?3) WHERE treatment = ?1 AND instr(cells, ?2)";
            batch.execute(sql, params![listed.key, old, new])?;
        }
        batch.execute("UPDATE treatments SET outcome = NULL WHERE key = ?", [listed.key])?;
        Ok(batch.commit()?)
    }

    fn order(&mut self, orders: &[Order]) -> Result<()> {
        let batch = self.db.transaction()?;
        for Order { id, address, erasure } in orders {
            let row = params![
                id.as_str(),
                address.ward.as_str(),
                address.chair.as_str(),
                serde_json::to_string(erasure)?
            ];
            batch.execute("INSERT OR IGNORE INTO orders VALUES (?, ?, ?, ?)", row)?;
        }
        Ok(batch.commit()?)
    }

    fn close_order(&mut self, Order { id, address, .. }: &Order) -> Result<()> {
        let row = [id, &address.ward, &address.chair].map(Name::as_str);
        self.db.execute("DELETE FROM orders WHERE (id, ward, chair) = (?, ?, ?)", row)?;
        self.empty_log()
    }

    fn discard(self: Box<Self>, fault: &dyn Display) -> Result<()> {
        self.set_aside(fault)
    }
}
