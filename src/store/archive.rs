//! Reading treatments, beside the store's writer or without one.

use std::path::Path;

use chairside_core::{
    message::{Address, AlertRecord, Header, Name, Treatment, Trend, Vitals},
    monitor::tape::Tape,
};
use jiff::SignedDuration;
use rusqlite::{Connection, OpenFlags, Params, params};
use serde::{Serialize, de::DeserializeOwned};

use super::{BUSY, Result, StoreError, version};

/// No second of both sensors at the highest rate comes near this.
const TAPE_LIMIT_BYTES: usize = 16 << 20;

/// One stored treatment.
#[derive(Debug, Clone, Serialize)]
pub struct Listed {
    #[serde(skip)]
    key: i64,
    /// Where it took place.
    #[serde(flatten)]
    pub address: Address,
    /// How it stands, or how it ended.
    #[serde(flatten)]
    pub summary: Treatment,
}

impl Listed {
    /// The treatment's start moves with each setting of the clock, and its seconds never do. A time
    /// that is far from what those two give was taken before the clock was set.
    fn correct_time(&self, header: &mut Header) {
        let counted = header.treatment_s.and_then(|second| {
            self.summary.started.checked_add(SignedDuration::from_secs(second.into())).ok()
        });
        if counted
            .zip(header.time)
            .is_some_and(|(counted, time)| counted.duration_since(time).as_secs().abs() > 5)
        {
            header.time = counted;
        }
    }
}

/// A treatment with its numbered records, in order.
#[derive(Debug, Clone)]
pub struct Chart {
    /// The treatment.
    pub listed: Listed,
    /// Its trend and events.
    pub trend: Vec<Trend>,
    /// Its alerts.
    pub alerts: Vec<AlertRecord>,
}

/// A store that is open for reading.
pub struct Archive(pub(super) Connection);

impl Archive {
    /// Opens an existing store. All that is read through it is of one moment.
    pub fn open(path: &Path) -> Result<Self> {
        std::fs::metadata(path)?;
        let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        db.busy_timeout(BUSY)?;
        db.execute_batch("BEGIN")?;
        match version(&db)? {
            0 => Err(StoreError::Refused("it is empty".to_owned())),
            _ => Ok(Self(db)),
        }
    }

    /// Reads every page, and refuses a store that has a damaged one.
    pub fn verify(&self) -> Result<()> {
        let verdict = self.0.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0));
        match verdict.map_err(StoreError::from) {
            Ok(verdict) if verdict == "ok" => Ok(()),
            Err(other) if !other.is_damage() => Err(other),
            _ => Err(StoreError::Refused("it is damaged; replace the card or the disk".to_owned())),
        }
    }

    /// The treatments of one chair or of all, newest first. With an `id`, only that one.
    pub fn treatments(&self, address: Option<&Address>, id: Option<&Name>) -> Result<Vec<Listed>> {
        let mut query = self.0.prepare(
            "SELECT key, json_object('ward', ward, 'chair', chair), summary FROM treatments
             WHERE summary IS NOT NULL AND (?1 IS NULL OR (ward, chair) = (?1, ?2)) AND (?3 IS NULL OR id = ?3)
             ORDER BY summary ->> 'started' DESC, key DESC",
        )?;
        let (ward, chair) =
            address.map(|address| (address.ward.as_str(), address.chair.as_str())).unzip();
        let rows = query.query_map(params![ward, chair, id.map(Name::as_str)], |row| {
            <(i64, String, String)>::try_from(row)
        })?;
        let listed = rows.map(|row| {
            let (key, address, summary) = row?;
            Ok(Listed {
                key,
                address: serde_json::from_str(&address)?,
                summary: serde_json::from_str(&summary)?,
            })
        });
        listed.collect()
    }

    /// A treatment's records, with their times by the clock as it was last set, and without the
    /// numbers that rested on a voided cuff reading.
    pub fn chart(&self, listed: Listed) -> Result<Chart> {
        let (mut trend, mut alerts): (Vec<Trend>, Vec<AlertRecord>) =
            (self.records(&listed, "trend", 1)?, self.records(&listed, "alerts", 1)?);
        // What was added after the end keeps the time at which it was.
        let headers = trend
            .iter_mut()
            .filter(|trend| !trend.is_amendment())
            .map(|trend| &mut trend.vitals.header)
            .chain(alerts.iter_mut().map(|alert| &mut alert.header));
        headers.for_each(|header| listed.correct_time(header));
        let mut chart = Chart { listed, trend, alerts };
        chart.withhold_voided();
        Ok(chart)
    }

    /// Every so many of a treatment's trend records, so that at most about `count` are read.
    pub fn sketch(&self, listed: &Listed, count: u32) -> Result<Vec<Trend>> {
        let all: u32 = self.0.query_row(
            "SELECT count(*) FROM records WHERE treatment = ?",
            [listed.key],
            |row| row.get(0),
        )?;
        self.records(listed, "trend", 1 + all / count)
    }

    /// Each second's vitals. Only a chair's store has them.
    pub fn seconds(&self, listed: &Listed) -> Result<Vec<Vitals>> {
        let mut seconds: Vec<Vitals> = self.messages(
            "SELECT json FROM seconds WHERE treatment = ? ORDER BY second",
            [listed.key],
        )?;
        seconds.iter_mut().for_each(|vitals| listed.correct_time(&mut vitals.header));
        Ok(seconds)
    }

    /// Hands over a treatment's tapes in order.
    pub fn each_tape<E: From<StoreError>>(
        &self,
        listed: &Listed,
        mut take: impl FnMut(Tape) -> Result<(), E>,
    ) -> Result<(), E> {
        let sql = "SELECT second, notes, samples FROM tapes WHERE treatment = ? ORDER BY second";
        let mut query = self.0.prepare(sql).map_err(StoreError::from)?;
        let unpack = |row: rusqlite::Result<(u32, String, Vec<u8>)>| -> Result<Tape> {
            let (second, notes, samples) = row?;
            let packed =
                miniz_oxide::inflate::decompress_to_vec_with_limit(&samples, TAPE_LIMIT_BYTES)
                    .map_err(|_| {
                        StoreError::Refused(format!("the signals of second {second} are damaged"))
                    })?;
            Ok(Tape { second, notes: serde_json::from_str(&notes)?, packed })
        };
        query
            .query_map([listed.key], |row| row.try_into())
            .map_err(StoreError::from)?
            .try_for_each(|row| take(unpack(row)?))
    }

    fn records<T: DeserializeOwned>(
        &self,
        listed: &Listed,
        topic: &str,
        every: u32,
    ) -> Result<Vec<T>> {
        let sql = "SELECT json FROM records JOIN streams ON streams.key = stream
                   WHERE treatment = ? AND topic = ? AND seq % ? = 0 ORDER BY stream, seq";
        self.messages(sql, params![listed.key, topic, every])
    }

    pub(super) fn messages<T: DeserializeOwned>(
        &self,
        sql: &str,
        values: impl Params,
    ) -> Result<Vec<T>> {
        let mut query = self.0.prepare(sql)?;
        query
            .query_map(values, |row| row.get::<_, String>(0))?
            .map(|json| Ok(serde_json::from_str(&json?)?))
            .collect()
    }
}
