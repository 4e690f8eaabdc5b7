//! Writing to the database. A batch is a few statements whatever its size, and goes as JSON that the server takes apart.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use chairside_core::{
    message::{Address, Holdings, Name, Numbered, Record, Wanted, word},
    treatment::Entry,
    ward::WardRecord,
};
use jiff::Timestamp;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tracing::info;

use super::{
    Session,
    columns::{Columns, ordinary, without_nul},
    read::OWN,
};
use crate::store::{
    Keeper, Listed, Order, Result, Shelf, StoreError, StoreTime,
    erasure::substitutes,
    gaps::{LOOK_AHEAD, Ledger},
    outcome,
};

/// The old treatments that are deleted in one step.
const DELETED_AT_ONCE: u32 = 10;

/// The history's count of seconds, in SQL.
const SEEN_S: &str = "(SELECT seen_s FROM clock)";

/// A ward, a chair, a store's name and a topic.
type Stream = (Name, Name, Name, Numbered);

fn stream(address: &Address, name: &Name, topic: Numbered) -> Stream {
    (address.ward.clone(), address.chair.clone(), name.clone(), topic)
}

impl Session {
    /// Runs a statement on the elements `e` of a list, and reads what it gives.
    fn for_each<T: DeserializeOwned>(&self, list: &impl Serialize, sql: &str) -> Result<Vec<T>> {
        match serde_json::to_string(list)? {
            list if list == "[]" => Ok(Vec::new()),
            list => self.read(
                &format!("WITH given AS (SELECT json_array_elements($1::text::json) AS e) {sql}"),
                &[&list],
            ),
        }
    }

    fn apply(&self, list: &impl Serialize, sql: &str) -> Result<()> {
        self.for_each::<Value>(list, sql).map(drop)
    }

    /// The key of each stream, and the number up to which it is settled.
    fn streams(
        &self,
        all: impl IntoIterator<Item = Stream>,
    ) -> Result<BTreeMap<Stream, (i32, u32)>> {
        let all: BTreeSet<Stream> = all.into_iter().collect();
        let same = "(ward, chair, name, topic) = (e ->> 0, e ->> 1, e ->> 2, e ->> 3)";
        // An insert that only conflicts would still use up a key.
        self.apply(&all, &format!(
            "INSERT INTO streams (ward, chair, name, topic) SELECT e ->> 0, e ->> 1, e ->> 2, e ->> 3 FROM given
             WHERE NOT EXISTS (SELECT FROM streams WHERE {same})"
        ))?;
        let sql = format!(
            "SELECT json_build_array(e, json_build_array(key, settled))::text FROM given JOIN streams ON {same}"
        );
        Ok(self.for_each(&all, &sql)?.into_iter().collect())
    }

    /// The key of each treatment, by ward, chair and id, that has not been erased.
    fn treatment_keys(&self, all: &BTreeSet<[Name; 3]>) -> Result<BTreeMap<[Name; 3], i64>> {
        let same = "(ward, chair, id) = (e ->> 0, e ->> 1, e ->> 2)";
        self.apply(all, &format!(
            "INSERT INTO treatments (ward, chair, id, seen_s) SELECT e ->> 0, e ->> 1, e ->> 2, {SEEN_S} FROM given
             WHERE NOT EXISTS (SELECT FROM treatments WHERE {same}) AND NOT EXISTS (SELECT FROM erased WHERE id = e ->> 2)"
        ))?;
        let sql =
            format!("SELECT json_build_array(e, key)::text FROM given JOIN treatments ON {same}");
        Ok(self.for_each(all, &sql)?.into_iter().collect())
    }

    /// Those of `trend` and of `alerts`.
    fn columns(&self) -> Result<&[Columns; 2]> {
        if let Some(known) = self.columns.get() {
            return Ok(known);
        }
        let of = |table: &str| {
            let sql = format!("SELECT * FROM {table}");
            self.call(async |client| Ok(Columns::of(client.prepare(&sql).await?.columns())))
        };
        let both = [of("trend")?, of("alerts")?];
        Ok(self.columns.get_or_init(|| both))
    }

    fn insert(&self, records: &[(Stream, Option<[Name; 3]>, Record)]) -> Result<()> {
        let streams = self.streams(records.iter().map(|(stream, ..)| stream.clone()))?;
        let treatments = self.treatment_keys(
            &records.iter().filter_map(|(_, treatment, _)| treatment.clone()).collect(),
        )?;
        let (columns, mut rows, mut summaries) =
            (self.columns()?, [Vec::new(), Vec::new()], BTreeMap::new());
        for (stream, treatment, record) in records {
            let key = treatment.as_ref().and_then(|treatment| treatments.get(treatment));
            if treatment.is_some() && key.is_none() {
                continue;
            }
            let mut row = columns[stream.3 as usize].row(serde_json::to_value(record)?);
            row.insert("stream".to_owned(), json!(streams.get(stream).map(|(key, _)| key)));
            row.insert("treatment".to_owned(), json!(key));
            rows[stream.3 as usize].push(row);
            if let (Record::Trend(trend), Some(key)) = (record, key)
                && let Some(summary) = &trend.summary
            {
                let newest = summaries.entry(key).or_insert((0, summary));
                *newest = std::cmp::max_by_key(
                    *newest,
                    (trend.vitals.header.seq, summary),
                    |(seq, _)| *seq,
                );
            }
        }
        for (table, rows) in Numbered::ALL.map(|topic| word(&topic)).iter().zip(rows) {
            self.apply(&rows, &format!(
                ", added AS (
                     INSERT INTO {table} SELECT new.* FROM given, json_populate_record(NULL::{table}, e) new
                     ON CONFLICT DO NOTHING RETURNING treatment)
                 UPDATE treatments SET touched = now(), seen_s = {SEEN_S}, outcome = NULL WHERE key = ANY (ARRAY(SELECT treatment FROM added))"
            ))?;
        }
        let summaries = summaries.into_iter().map(|(key, (seq, own))| {
            without_nul(json!([
                key,
                seq,
                own,
                own.pseudonym,
                ordinary(own.started),
                own.ended.and_then(ordinary)
            ]))
        });
        self.apply(
            &summaries.collect::<Vec<_>>(),
            "UPDATE treatments SET summary_seq = (e ->> 1)::bigint, summary = e -> 2, pseudonym = e ->> 3,
                 started = (e ->> 4)::timestamptz, ended = (e ->> 5)::timestamptz
             FROM given WHERE key = (e ->> 0)::bigint AND summary_seq < (e ->> 1)::bigint",
        )
    }

    /// Brings the history's count of seconds up to `now`, and gives it.
    fn count_time(&self, now: Instant) -> Result<i64> {
        let seen_s = self.stopwatch.lock().count(self.clock()?.seen_s, now);
        self.query("UPDATE clock SET seen_s = $1 WHERE seen_s < $1", &[&seen_s])?;
        Ok(seen_s)
    }

    /// Deletes some of what is too old. True if there may be more.
    fn prune(&self, now: Instant) -> Result<bool> {
        let seen_s = self.count_time(now)?;
        let Some(days) = self.database.keep_days else { return Ok(false) };
        let (ward, oldest) = (self.ward(), seen_s - 86_400 * i64::from(days));
        let is_old =
            |time| format!("{OWN} AND coalesce(seen_s, date_part('epoch', {time})::bigint) < $2");
        let sql = format!(
            "DELETE FROM held WHERE {} AND NOT EXISTS (SELECT FROM treatments WHERE id = treatment)",
            is_old("time")
        );
        self.query(&sql, &[&ward, &oldest])?;
        let sql = format!(
            "DELETE FROM treatments WHERE key IN (SELECT key FROM treatments WHERE {} LIMIT {DELETED_AT_ONCE})
             RETURNING to_json(id)::text",
            is_old("touched")
        );
        let deleted: Vec<String> = self.read(&sql, &[&ward, &oldest])?;
        deleted.iter().for_each(|treatment| info!(treatment, "an old treatment is deleted"));
        Ok(!deleted.is_empty())
    }

    /// Works out and keeps the outcomes of some treatments that are over. True if there may be more.
    fn conclude(&self) -> Result<bool> {
        let (ended_s, idle_s, count) = (outcome::SETTLES_S, outcome::ABANDONED_S, outcome::AT_ONCE);
        let due = format!(
            "outcome IS NULL AND touched <= now() - interval '{ended_s} s'
             AND (ended IS NOT NULL OR touched <= now() - interval '{idle_s} s') LIMIT {count}"
        );
        let due = self.treatments_where(&due, &[])?;
        let sql = "UPDATE treatments SET outcome = (e ->> 1)::json FROM given WHERE key = (e ->> 0)::bigint";
        self.apply(&outcome::to_keep(self, &due)?, sql)?;
        Ok(!due.is_empty())
    }
}

impl Keeper for Session {
    fn shelf(&self) -> &dyn Shelf {
        self
    }

    fn receive(&mut self, entries: &[(Address, Entry)]) -> Result<()> {
        let placed = |(address, entry): &(Address, Entry)| {
            let Entry::Record(record) = entry else { return None };
            let mut record = record.clone();
            let (topic, name, header) = record.parts();
            let treatment = header
                .treatment
                .clone()
                .map(|id| [address.ward.clone(), address.chair.clone(), id]);
            Some((stream(address, name.as_ref()?, topic), treatment, record))
        };
        match entries.iter().filter_map(placed).collect::<Vec<_>>() {
            records if records.is_empty() => Ok(()),
            records => self.transaction(|| self.insert(&records)),
        }
    }

    fn gaps(
        &mut self,
        chairs: &[(&Address, &Holdings)],
        answered: &[(Address, Wanted)],
    ) -> Result<Vec<(Address, Wanted)>> {
        let ledgers = Ledger::all(chairs);
        if ledgers.is_empty() && answered.is_empty() {
            return Ok(Vec::new());
        }
        let of_ledger = |ledger: &Ledger| stream(ledger.address, ledger.stream, ledger.topic);
        let of_run = |(address, run): &(Address, Wanted)| stream(address, &run.stream, run.topic);
        self.transaction(|| {
            let before = self.streams(ledgers.iter().map(of_ledger).chain(answered.iter().map(of_run)))?;
            let mut streams = before.clone();
            for answer @ (_, run) in answered {
                let own = streams.get_mut(&of_run(answer)).filter(|(_, settled)| settled.saturating_add(1) >= run.from);
                own.into_iter().for_each(|(_, settled)| *settled = run.to.max(*settled));
            }
            // A stream is of one topic, so only one of the two tables has it.
            let later = |table| format!(
                "ARRAY(SELECT seq FROM {table} WHERE stream = (e ->> 0)::integer AND seq > (e ->> 1)::bigint ORDER BY seq LIMIT {LOOK_AHEAD})"
            );
            let sql = format!("SELECT json_build_array(e -> 0, {} || {})::text FROM given", later("trend"), later("alerts"));
            let later: BTreeMap<i32, Vec<u32>> = self.for_each(&streams.values().collect::<Vec<_>>(), &sql)?.into_iter().collect();
            let mut gaps = Vec::new();
            for ledger in &ledgers {
                let Some((key, settled)) = streams.get_mut(&of_ledger(ledger)) else { continue };
                let (now_settled, gap) = ledger.settle(*settled, later.get(key).map_or(&[], Vec::as_slice));
                *settled = now_settled;
                gaps.extend(gap);
            }
            let moved: Vec<_> = streams.values().zip(before.values()).filter(|(now, was)| now != was).map(|(now, _)| now).collect();
            self.apply(&moved, "UPDATE streams SET settled = (e ->> 1)::bigint FROM given WHERE key = (e ->> 0)::integer")?;
            Ok(gaps)
        })
    }

    fn tend(&mut self, now: Instant) -> Result<bool> {
        self.transaction(|| Ok(self.prune(now)? | self.conclude()?))
    }

    fn clock(&self) -> Result<StoreTime> {
        let sql = "SELECT json_build_array(seen_s, clock_timestamp())::text FROM clock";
        let read = self.read::<(i64, Timestamp)>(sql, &[])?.pop();
        read.map(|(seen_s, time)| StoreTime { seen_s, time })
            .ok_or_else(|| StoreError::Refused("its table `clock` is empty".to_owned()))
    }

    fn hold(&mut self, records: &[WardRecord]) -> Result<()> {
        let sql = "INSERT INTO held SELECT (e ->> 'time')::timestamptz, e ->> 'ward', e ->> 'treatment', e::jsonb, seen_s FROM given, clock
            WHERE NOT EXISTS (SELECT FROM held WHERE time = (e ->> 'time')::timestamptz AND record = e::jsonb)";
        self.transaction(|| self.apply(&without_nul(json!(records)), sql))
    }

    fn delete(&mut self, treatments: &[Name]) -> Result<()> {
        let sql = ", ids AS (SELECT e #>> '{}' AS id FROM given),
            marked AS (INSERT INTO erased SELECT id FROM ids ON CONFLICT DO NOTHING),
            unheld AS (DELETE FROM held WHERE treatment IN (SELECT id FROM ids))
            DELETE FROM treatments WHERE id IN (SELECT id FROM ids)";
        treatments
            .chunks(DELETED_AT_ONCE as usize)
            .try_for_each(|some| self.transaction(|| self.apply(&some, sql)))
    }

    fn scrub(&mut self, listed: &Listed, pseudonym: &Name) -> Result<()> {
        self.transaction(|| {
            for (old, new) in substitutes(pseudonym) {
                let sql = "UPDATE trend SET event = replace(event::text, $2, $3)::json, summary = replace(summary::text, $2, $3)::json
                    WHERE treatment = $1 AND event IS NOT NULL";
                self.query(sql, &[&listed.key, &old, &new])?;
            }
            self.query("UPDATE treatments SET outcome = NULL WHERE key = $1", &[&listed.key]).map(drop)
        })
    }

    fn order(&mut self, orders: &[Order]) -> Result<()> {
        let sql = "INSERT INTO orders SELECT new.* FROM given, json_populate_record(NULL::orders, e) new ON CONFLICT DO NOTHING";
        self.transaction(|| self.apply(&orders, sql))
    }

    fn close_order(&mut self, order: &Order) -> Result<()> {
        let sql = "DELETE FROM orders USING given WHERE (id, ward, chair) = (e ->> 'id', e ->> 'ward', e ->> 'chair')";
        self.transaction(|| self.apply(&[order], sql))
    }
}
