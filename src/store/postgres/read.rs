//! Reading the database. A server that is set to one ward sees nothing of another's.

use chairside_core::{
    message::{Address, AlertRecord, Name, Trend},
    ward::WardRecord,
};
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use tokio_postgres::types::ToSql;

use super::{Session, columns};
use crate::store::{Filter, Listed, Order, Patients, Result, Shelf};

/// The first value of each query is the ward.
pub(super) const OWN: &str = "($1::text IS NULL OR ward = $1)";

/// The end of a query for the newest `$4` records of a topic, of the ward, the chair and the store `$1` to `$3`.
fn newest(topic: &str) -> String {
    format!(
        "stream = (SELECT key FROM streams WHERE (ward, chair, name, topic) = ($1, $2, $3, '{topic}'))
         ORDER BY seq DESC LIMIT $4"
    )
}

impl Session {
    /// The records `r` of a table, in the streams `s`, for which the end of a query holds.
    fn records<T: DeserializeOwned>(
        &self,
        table: &str,
        end: &str,
        values: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<T>> {
        let sql = format!(
            "SELECT json_build_array(r, json_build_object('ward', s.ward, 'chair', s.chair, 'stream', s.name,
                 'treatment', (SELECT id FROM treatments WHERE key = r.treatment)))::text
             FROM {table} r JOIN streams s ON s.key = r.stream WHERE {end}"
        );
        self.read(&sql, values)?
            .into_iter()
            .map(|row| Ok(serde_json::from_value(columns::record(row))?))
            .collect()
    }

    /// The treatments for which the end of a query holds.
    pub(super) fn treatments_where(
        &self,
        end: &str,
        values: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<Listed>> {
        let sql = format!(
            "SELECT key, extract(epoch FROM touched)::bigint, ward, chair, summary::text, outcome::text FROM treatments
             WHERE summary IS NOT NULL AND {OWN} AND {end}"
        );
        let ward = self.ward();
        let listed = |row: &tokio_postgres::Row| {
            let address = Address {
                ward: row.try_get::<_, &str>(2)?.parse()?,
                chair: row.try_get::<_, &str>(3)?.parse()?,
            };
            Listed::read(
                [row.try_get(0)?, row.try_get(1)?],
                address,
                row.try_get(4)?,
                row.try_get(5)?,
            )
        };
        self.query(&sql, &[&[&ward as _], values].concat())?.iter().map(listed).collect()
    }
}

impl Shelf for Session {
    fn treatments(&self, filter: &Filter) -> Result<Vec<Listed>> {
        let Filter { address, id, pseudonym, formerly, limit } = *filter;
        let (ward, chair) = address.map(|address| (&address.ward, &address.chair)).unzip();
        let [ward, chair, id, pseudonym, formerly] =
            [ward, chair, id, pseudonym, formerly].map(|name| name.map(Name::as_str));
        // Each statement is planned with its values, so a condition that is left out costs nothing.
        self.treatments_where(
            "($2::text IS NULL OR ward = $2) AND ($3::text IS NULL OR chair = $3) AND ($4::text IS NULL OR id = $4)
             AND ($5::text IS NULL OR pseudonym = $5)
             AND ($6::text IS NULL OR outcome IS NULL OR (outcome -> 'formerly')::jsonb ? $6)
             ORDER BY started DESC, key DESC LIMIT $7",
            &[&ward, &chair, &id, &pseudonym, &formerly, &limit.map(i64::from)],
        )
    }

    fn patients(&self, part: &str, limit: u32) -> Result<Patients> {
        let sql = format!(
            "SELECT json_build_array(pseudonym, count(*), to_char(max(started), 'YYYY-MM-DD\"T\"HH24:MI:SS.MS\"Z\"'))::text
             FROM treatments WHERE {OWN} AND started IS NOT NULL AND strpos(lower(pseudonym), lower($2)) > 0
             GROUP BY pseudonym ORDER BY lower(pseudonym) = lower($2) DESC, max(started) DESC LIMIT $3"
        );
        self.read(&sql, &[&self.ward(), &part, &i64::from(limit)])
    }

    fn chairs(&self) -> Result<Vec<Address>> {
        let sql = format!(
            "SELECT row_to_json(chairs)::text FROM (SELECT DISTINCT ward, chair FROM streams WHERE {OWN}) chairs"
        );
        self.read(&sql, &[&self.ward()])
    }

    fn count_records(&self, listed: &Listed) -> Result<u32> {
        Ok(self
            .read("SELECT count(*)::text FROM trend WHERE treatment = $1", &[&listed.key])?
            .pop()
            .unwrap_or(0))
    }

    fn trend(&self, listed: &Listed, every: u32) -> Result<Vec<Trend>> {
        self.records(
            "trend",
            "treatment = $1 AND seq % $2 = 0 ORDER BY stream, seq",
            &[&listed.key, &i64::from(every)],
        )
    }

    fn alerts(&self, listed: &Listed) -> Result<Vec<AlertRecord>> {
        self.records("alerts", "treatment = $1 ORDER BY stream, seq", &[&listed.key])
    }

    fn stream_names(&self, address: &Address) -> Result<Vec<Name>> {
        let sql = "SELECT to_json(name)::text FROM streams WHERE (ward, chair) = ($1, $2) GROUP BY name ORDER BY min(key)";
        self.read(sql, &[&address.ward.as_str(), &address.chair.as_str()])
    }

    fn last_trend(&self, address: &Address, stream: &Name, count: u32) -> Result<Vec<Trend>> {
        let [ward, chair, stream] = [&address.ward, &address.chair, stream].map(Name::as_str);
        self.records("trend", &newest("trend"), &[&ward, &chair, &stream, &i64::from(count)])
    }

    fn last_alerts(
        &self,
        address: &Address,
        stream: &Name,
        count: u32,
    ) -> Result<Vec<AlertRecord>> {
        let [ward, chair, stream] = [&address.ward, &address.chair, stream].map(Name::as_str);
        let end = format!(
            "(stream, seq) IN (SELECT stream, max(seq) FROM (SELECT * FROM alerts WHERE {}) newest GROUP BY stream, alert)",
            newest("alerts")
        );
        self.records("alerts", &end, &[&ward, &chair, &stream, &i64::from(count)])
    }

    fn alerts_since(&self, since: Timestamp, limit: u32) -> Result<Vec<AlertRecord>> {
        let end = format!(
            "{OWN} AND (time >= to_timestamp($2) OR treatment = ANY (ARRAY(
                 SELECT key FROM treatments WHERE ended IS NULL OR ended >= to_timestamp($2))))
             ORDER BY time DESC LIMIT $3"
        );
        self.records(
            "alerts",
            &end,
            &[&self.ward(), &(since.as_second() as f64), &i64::from(limit)],
        )
    }

    fn ward_records(
        &self,
        address: Option<&Address>,
        since: Timestamp,
        limit: u32,
    ) -> Result<Vec<WardRecord>> {
        let (ward, chair) = address.map(|own| (own.ward.as_str(), own.chair.as_str())).unzip();
        let sql = format!(
            "SELECT record::text FROM held WHERE {OWN} AND time >= to_timestamp($2)
             AND ($3::text IS NULL OR (ward, record ->> 'chair') = ($3, $4))
             ORDER BY record -> 'seq' DESC, time DESC LIMIT $5"
        );
        self.read(
            &sql,
            &[&self.ward(), &(since.as_second() as f64), &ward, &chair, &i64::from(limit)],
        )
    }

    fn is_erased(&self, id: &Name) -> Result<bool> {
        Ok(!self.query("SELECT FROM erased WHERE id = $1", &[&id.as_str()])?.is_empty())
    }

    fn orders(&self) -> Result<Vec<Order>> {
        self.read(
            &format!("SELECT row_to_json(orders)::text FROM orders WHERE {OWN}"),
            &[&self.ward()],
        )
    }
}
