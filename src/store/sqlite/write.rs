//! Writing: one transaction, and one sync, for each batch.

use chairside_core::{
    message::{Address, Name, Numbered, Record, word},
    treatment::{Entry, State},
};
use jiff::Timestamp;
use rusqlite::{Connection, params};

use super::{SEEN_S, Store, forms, meta};
use crate::store::{Result, Shelf};

/// The fastest level, since a tape stays loose for only a minute.
const DEFLATE_LEVEL: u8 = 1;

impl Store {
    /// Stores a chair's entries together with the state that follows them, and numbers its records.
    pub fn commit(&mut self, address: &Address, entries: &[Entry], state: &State) -> Result<()> {
        let batch = self.db.transaction()?;
        for entry in
            entries.iter().filter(|entry| self.spec.signals || !matches!(entry, Entry::Tape(..)))
        {
            let mut entry = entry.clone();
            if let Entry::Record(record) = &mut entry {
                let (topic, stream, header) = record.parts();
                let key = stream_key(&batch, address, &self.name, topic)?;
                let mut count = batch.prepare_cached(
                    "UPDATE streams SET last = last + 1 WHERE key = ? RETURNING last",
                )?;
                header.seq = count.query_row([key], |row| row.get::<_, u32>(0))?.into();
                *stream = Some(self.name.clone());
            }
            insert(&batch, address, entry)?;
        }
        batch.execute(
            "INSERT OR REPLACE INTO meta VALUES ('state', ?)",
            [serde_json::to_string(&(address, state))?],
        )?;
        Ok(batch.commit()?)
    }

    /// The state of the last commit, if it was this chair's.
    pub fn state(&self, address: &Address) -> Result<State> {
        let saved = meta::<String>(&self.db, "state")?
            .map(|json| serde_json::from_str::<(Address, State)>(&json));
        Ok(saved
            .transpose()?
            .filter(|(owner, _)| owner == address)
            .map(|(_, state)| state)
            .unwrap_or_default())
    }
}

pub(super) fn stream_key(
    db: &Connection,
    address: &Address,
    name: &Name,
    topic: Numbered,
) -> Result<i64> {
    let identity =
        params![address.ward.as_str(), address.chair.as_str(), name.as_str(), word(&topic)];
    db.prepare_cached(
        "INSERT OR IGNORE INTO streams (ward, chair, name, topic) VALUES (?, ?, ?, ?)",
    )?
    .execute(identity)?;
    let mut find = db.prepare_cached(
        "SELECT key FROM streams WHERE (ward, chair, name, topic) = (?, ?, ?, ?)",
    )?;
    Ok(find.query_row(identity, |row| row.get(0))?)
}

fn treatment_key(db: &Connection, address: &Address, id: &Name) -> Result<i64> {
    let identity = params![
        address.ward.as_str(),
        address.chair.as_str(),
        id.as_str(),
        Timestamp::now().as_second()
    ];
    let mut touch = db.prepare_cached(&format!(
        "UPDATE treatments SET touched = ?4, seen_s = {SEEN_S} WHERE (ward, chair, id) = (?1, ?2, ?3) RETURNING key"
    ))?;
    match touch.query_row(identity, |row| row.get(0)) {
        Err(rusqlite::Error::QueryReturnedNoRows) => {
            db.execute(
                &format!("INSERT INTO treatments (ward, chair, id, touched, seen_s) VALUES (?, ?, ?, ?, {SEEN_S})"),
                identity,
            )?;
            Ok(db.last_insert_rowid())
        }
        outcome => Ok(outcome?),
    }
}

/// Stores one entry, unless it is there already or its treatment was erased.
pub(super) fn insert(db: &Connection, address: &Address, mut entry: Entry) -> Result<()> {
    let id = match &mut entry {
        Entry::Second(vitals) => vitals.header.treatment.as_ref(),
        Entry::Tape(id, _) => Some(&*id),
        Entry::Record(record) => record.parts().2.treatment.as_ref(),
    };
    if id.map(|id| db.is_erased(id)).transpose()? == Some(true) {
        return Ok(());
    }
    let treatment = id.map(|id| treatment_key(db, address, id)).transpose()?;
    match entry {
        Entry::Second(vitals) => {
            let (cells, form) = forms::pack(db, treatment, serde_json::to_string(&vitals)?)?;
            let row = params![treatment, vitals.header.treatment_s, cells, form];
            db.prepare_cached("INSERT OR IGNORE INTO second_rows VALUES (?, ?, ?, ?)")?
                .execute(row)?;
        }
        Entry::Tape(_, tape) => {
            let samples = miniz_oxide::deflate::compress_to_vec(&tape.packed, DEFLATE_LEVEL);
            let mut add = db.prepare_cached(
                "INSERT OR IGNORE INTO loose_tapes SELECT ?1, ?2, ?3, ?4, NULL WHERE ?2 > coalesce(
                    (SELECT last FROM reels WHERE treatment = ?1 AND first <= ?2 ORDER BY first DESC), -1)",
            )?;
            add.execute(params![
                treatment,
                tape.second,
                serde_json::to_string(&tape.notes)?,
                samples
            ])?;
        }
        Entry::Record(mut record) => {
            let (cells, form) = forms::pack(db, treatment, serde_json::to_string(&record)?)?;
            let (topic, Some(stream), header) = record.parts() else { return Ok(()) };
            let seq = header.seq as u32;
            let mut add = db.prepare_cached(
                "INSERT OR IGNORE INTO record_rows (stream, seq, treatment, cells, form) VALUES (?, ?, ?, ?, ?)",
            )?;
            if add.execute(params![
                stream_key(db, address, stream, topic)?,
                seq,
                treatment,
                cells,
                form
            ])? > 0
            {
                let sql =
                    "UPDATE treatments SET outcome = NULL WHERE key = ? AND outcome IS NOT NULL";
                db.prepare_cached(sql)?.execute([treatment])?;
            }
            if let Record::Trend(trend) = &record
                && let Some(summary) = &trend.summary
            {
                let row = params![serde_json::to_string(summary)?, seq, treatment];
                db.execute("UPDATE treatments SET summary = ?1, summary_seq = ?2 WHERE key = ?3 AND summary_seq < ?2", row)?;
            }
        }
    }
    Ok(())
}
