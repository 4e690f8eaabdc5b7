//! Reading a file, beside its writer or without one.

use std::path::Path;

use chairside_core::{
    message::{Address, AlertRecord, Name, Trend, Vitals},
    monitor::tape::Tape,
    ward::WardRecord,
};
use jiff::Timestamp;
use rusqlite::{Connection, OpenFlags, params, params_from_iter};

use super::{BUSY, forms::messages, reel, version};
use crate::store::{Filter, Listed, Order, Patients, Result, Shelf, StoreError};

/// No second of both sensors at the highest rate comes near this.
const TAPE_LIMIT_BYTES: usize = 16 << 20;
const RECORDS: &str = "SELECT cells, form FROM record_rows JOIN streams ON streams.key = stream";
/// The newest records of a ward, a chair, a store and a topic.
const NEWEST: &str = "SELECT cells, form, seq FROM record_rows WHERE stream = (
        SELECT key FROM streams WHERE (ward, chair, name, topic) = (?, ?, ?, ?))
    ORDER BY seq DESC LIMIT ?";

/// Opens an existing file. All that is read through it is of one moment.
pub fn open(path: &Path) -> Result<Connection> {
    std::fs::metadata(path)?;
    let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    db.busy_timeout(BUSY)?;
    db.execute_batch("PRAGMA temp_store = MEMORY; BEGIN")?;
    match version(&db)? {
        0 => return Err(StoreError::Refused("it is empty".to_owned())),
        1 => db.execute_batch(include_str!("as-format-2.sql"))?,
        _ => {}
    }
    Ok(db)
}

/// The samples of a loose tape.
pub fn inflate(samples: &[u8]) -> Option<Vec<u8>> {
    miniz_oxide::inflate::decompress_to_vec_with_limit(samples, TAPE_LIMIT_BYTES).ok()
}

/// The treatments for which an SQL condition holds, newest first.
pub fn treatments_where(
    db: &Connection,
    condition: &str,
    values: &[String],
    limit: Option<u32>,
) -> Result<Vec<Listed>> {
    let mut query = db.prepare(&format!(
        "SELECT key, touched, ward, chair, summary, outcome FROM treatments WHERE summary IS NOT NULL AND {condition}
         ORDER BY summary ->> 'started' DESC, key DESC LIMIT {}",
        limit.map_or(-1, i64::from)
    ))?;
    let rows = query.query_and_then(params_from_iter(values), |row| {
        let (key, touched, ward, chair, summary, outcome): (
            i64,
            i64,
            String,
            String,
            String,
            Option<String>,
        ) = row.try_into()?;
        Listed::read(
            [key, touched],
            Address { ward: ward.parse()?, chair: chair.parse()? },
            &summary,
            outcome.as_deref(),
        )
    });
    rows?.collect()
}

impl Shelf for Connection {
    fn treatments(&self, filter: &Filter) -> Result<Vec<Listed>> {
        let Filter { address, id, pseudonym, formerly, limit } = *filter;
        let conditions = [
            ("ward = ?", address.map(|address| &address.ward)),
            ("chair = ?", address.map(|address| &address.chair)),
            ("id = ?", id),
            // The index is on this form, for the search.
            ("lower(summary ->> 'pseudonym') = lower(?)", pseudonym),
            ("summary ->> 'pseudonym' = ?", pseudonym),
            (
                "(outcome IS NULL OR ? IN (SELECT value FROM json_each(outcome, '$.formerly')))",
                formerly,
            ),
        ];
        let given =
            conditions.into_iter().filter_map(|(sql, value)| Some((sql, value?.to_string())));
        let (mut conditions, values): (Vec<&str>, Vec<String>) = given.unzip();
        conditions.push("TRUE");
        treatments_where(self, &conditions.join(" AND "), &values, limit)
    }

    fn patients(&self, part: &str, limit: u32) -> Result<Patients> {
        let mut query = self.prepare(
            "SELECT summary ->> 'pseudonym' AS pseudonym, count(*), max(summary ->> 'started') AS last FROM treatments
             WHERE key IN (SELECT key FROM treatments WHERE lower(summary ->> 'pseudonym') > ''
                 AND instr(lower(summary ->> 'pseudonym'), lower(?1)))
             GROUP BY pseudonym ORDER BY lower(pseudonym) = lower(?1) DESC, last DESC LIMIT ?2",
        )?;
        let rows = query.query_map(params![part, limit], |row| row.try_into())?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    fn chairs(&self) -> Result<Vec<Address>> {
        let mut query = self.prepare("SELECT DISTINCT ward, chair FROM streams")?;
        let name = |row: &rusqlite::Row, index| {
            Ok::<Name, StoreError>(row.get::<_, String>(index)?.parse()?)
        };
        query
            .query_and_then([], |row| Ok(Address { ward: name(row, 0)?, chair: name(row, 1)? }))?
            .collect()
    }

    fn count_records(&self, listed: &Listed) -> Result<u32> {
        Ok(self.query_row(
            "SELECT count(*) FROM record_rows WHERE treatment = ?",
            [listed.key],
            |row| row.get(0),
        )?)
    }

    fn trend(&self, listed: &Listed, every: u32) -> Result<Vec<Trend>> {
        let sql = format!(
            "{RECORDS} WHERE treatment = ? AND topic = 'trend' AND seq % ? = 0 ORDER BY stream, seq"
        );
        messages(self, &sql, params![listed.key, every])
    }

    fn alerts(&self, listed: &Listed) -> Result<Vec<AlertRecord>> {
        messages(
            self,
            &format!("{RECORDS} WHERE treatment = ? AND topic = 'alerts' ORDER BY stream, seq"),
            [listed.key],
        )
    }

    fn stream_names(&self, address: &Address) -> Result<Vec<Name>> {
        let sql = "SELECT json_quote(name), NULL FROM streams WHERE (ward, chair) = (?, ?) GROUP BY name ORDER BY min(key)";
        messages(self, sql, [address.ward.as_str(), address.chair.as_str()])
    }

    fn last_trend(&self, address: &Address, stream: &Name, count: u32) -> Result<Vec<Trend>> {
        let [ward, chair, stream] = [&address.ward, &address.chair, stream].map(Name::as_str);
        messages(self, NEWEST, params![ward, chair, stream, "trend", count])
    }

    fn last_alerts(
        &self,
        address: &Address,
        stream: &Name,
        count: u32,
    ) -> Result<Vec<AlertRecord>> {
        let [ward, chair, stream] = [&address.ward, &address.chair, stream].map(Name::as_str);
        // SQLite takes the other columns from the row that has the maximum.
        let sql =
            format!("SELECT cells, form, max(seq) FROM ({NEWEST}) GROUP BY cells ->> 'alert'");
        messages(self, &sql, params![ward, chair, stream, "alerts", count])
    }

    fn alerts_since(&self, since: Timestamp, limit: u32) -> Result<Vec<AlertRecord>> {
        let sql = "SELECT cells, form FROM streams CROSS JOIN record_rows ON record_rows.key IN (
                SELECT key FROM record_rows WHERE stream = streams.key ORDER BY seq DESC LIMIT ?2)
            WHERE topic = 'alerts' AND (unixepoch(cells ->> 'time') >= ?1 OR +treatment IN (
                SELECT key FROM treatments WHERE coalesce(unixepoch(summary ->> 'ended'), ?1) >= ?1))
            ORDER BY unixepoch(cells ->> 'time') DESC, seq DESC LIMIT ?2";
        messages(self, sql, params![since.as_second(), limit])
    }

    fn ward_records(
        &self,
        address: Option<&Address>,
        since: Timestamp,
        limit: u32,
    ) -> Result<Vec<WardRecord>> {
        let (ward, chair) = address.map(|own| (own.ward.as_str(), own.chair.as_str())).unzip();
        let sql = "SELECT json, NULL FROM held
            WHERE time >= ?1 AND (?2 IS NULL OR (json ->> 'chair', json ->> 'ward') = (?3, ?2))
            ORDER BY rowid DESC LIMIT ?4";
        messages(self, sql, params![since.as_second(), ward, chair, limit])
    }

    fn is_erased(&self, id: &Name) -> Result<bool> {
        Ok(self.prepare_cached("SELECT 1 FROM erased WHERE id = ?")?.exists([id.as_str()])?)
    }

    fn orders(&self) -> Result<Vec<Order>> {
        let sql = "SELECT json_object('id', id, 'ward', ward, 'chair', chair, 'erasure', json(erasure)), NULL FROM orders";
        messages(self, sql, [])
    }

    fn seconds(&self, listed: &Listed) -> Result<Vec<Vitals>> {
        messages(
            self,
            "SELECT cells, form FROM second_rows WHERE treatment = ? ORDER BY second",
            [listed.key],
        )
    }

    fn each_tape(&self, listed: &Listed, take: &mut dyn FnMut(Tape) -> bool) -> Result<()> {
        // Only the keys are sorted, since a sort would hold all the samples.
        let mut keys = self.prepare(
            "SELECT first, TRUE FROM reels WHERE treatment = ?1
             UNION ALL SELECT second, FALSE FROM loose_tapes WHERE treatment = ?1 ORDER BY 1",
        )?;
        for key in keys.query_map([listed.key], |row| <(u32, bool)>::try_from(row))? {
            let (first, is_reel) = key?;
            let sql = match is_reel {
                true => "SELECT seconds, notes, samples FROM reels WHERE (treatment, first) = (?, ?)",
                false => {
                    "SELECT json_array(json_array(second, 0)), json_array(notes), samples FROM loose_tapes
                     WHERE (treatment, second) = (?, ?)"
                }
            };
            let (seconds, notes, samples): (String, String, Vec<u8>) = self
                .prepare_cached(sql)?
                .query_row(params![listed.key, first], |row| row.try_into())?;
            let seconds: Vec<(u32, usize)> = serde_json::from_str(&seconds)?;
            let notes: Vec<String> = serde_json::from_str(&notes)?;
            let damaged =
                || StoreError::Refused(format!("the signals of second {first} are damaged"));
            let tapes = if is_reel {
                reel::unpack(&samples)
            } else {
                inflate(&samples).map(|tape| vec![tape])
            };
            let tapes = tapes.filter(|tapes| tapes.len() == seconds.len()).ok_or_else(damaged)?;
            for ((second, index), packed) in seconds.into_iter().zip(tapes) {
                if !take(Tape {
                    second,
                    notes: serde_json::from_str(notes.get(index).ok_or_else(damaged)?)?,
                    packed,
                }) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    fn verify(&self) -> Result<()> {
        let verdict =
            self.query_row("PRAGMA main.quick_check(1)", [], |row| row.get::<_, String>(0));
        match verdict.map_err(StoreError::from) {
            Ok(verdict) if verdict == "ok" => Ok(()),
            Err(other) if !other.is_damage() => Err(other),
            _ => Err(StoreError::Refused("it is damaged; replace the card or the disk".to_owned())),
        }
    }
}
