//! Keeps once what a treatment's messages have in common.
//!
//! A message's JSON is cut at its numbers and its time. The pieces around them, with every key, name and quality, are a
//! form, of which a treatment has some dozens. A row keeps only the cells. Both are JSON, so that a view in plain SQL
//! gives the message back byte for byte.

use std::collections::{HashMap, hash_map::Entry};

use rusqlite::{Connection, OptionalExtension, Params, params};
use serde::de::DeserializeOwned;

use crate::store::{Result, StoreError};

/// The pieces and the cells of a flat JSON object; `None` for an event or an alert, which stay whole.
fn cut(json: &str) -> Option<(Vec<&str>, Vec<&str>)> {
    let (mut pieces, mut cells, mut piece_start) = (Vec::new(), Vec::new(), 0);
    let mut rest = json
        .strip_prefix('{')?
        .strip_suffix('}')
        .filter(|inner| !inner.contains(['{', '[', '\\']))?;
    while !rest.is_empty() {
        let (key, after) = rest.strip_prefix('"')?.split_once("\":")?;
        let (value, later) = after.split_once(',').unwrap_or((after, ""));
        if key == "alert" {
            return None;
        } else if value.parse::<serde_json::Number>().is_ok()
            || key == "time" && value.matches('"').count() == 2
        {
            let start = json.len() - 1 - after.len();
            pieces.push(&json[piece_start..start]);
            cells.push(value);
            piece_start = start + value.len();
        }
        rest = later;
    }
    pieces.push(&json[piece_start..]);
    Some((pieces, cells))
}

/// A message's cells and its form, which is stored if it is new. A message that has no form is its own cells.
pub fn pack(
    db: &Connection,
    treatment: Option<i64>,
    json: String,
) -> Result<(String, Option<i64>)> {
    let Some((treatment, (pieces, cells))) = treatment.zip(cut(&json)) else {
        return Ok((json, None));
    };
    let pieces = serde_json::to_string(&pieces)?;
    let form = params![treatment, miniz_oxide::mz_adler32_oxide(1, pieces.as_bytes()), pieces];
    let mut find =
        db.prepare_cached("SELECT key FROM forms WHERE (treatment, checksum, pieces) = (?, ?, ?)")?;
    let key = match find.query_row(form, |row| row.get(0)).optional()? {
        Some(key) => key,
        None => db
            .prepare_cached("INSERT INTO forms (treatment, checksum, pieces) VALUES (?, ?, ?)")?
            .insert(form)?,
    };
    Ok((format!("[{}]", cells.join(",")), Some(key)))
}

/// Puts messages together again, and remembers the forms that it has read.
#[derive(Default)]
pub struct Forms(HashMap<i64, Vec<String>>);

impl Forms {
    /// The JSON of a row whose first two columns are `cells` and `form`.
    pub fn json(&mut self, db: &Connection, row: &rusqlite::Row) -> Result<String> {
        let (cells, Some(form)): (String, Option<i64>) = (row.get(0)?, row.get(1)?) else {
            return Ok(row.get(0)?);
        };
        let pieces = match self.0.entry(form) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let mut find = db.prepare_cached("SELECT pieces FROM forms WHERE key = ?")?;
                let pieces: Option<String> = find.query_row([form], |row| row.get(0)).optional()?;
                let lost = || StoreError::Refused("a stored message has lost its form".to_owned());
                place.insert(serde_json::from_str(&pieces.ok_or_else(lost)?)?)
            }
        };
        let cells = cells.trim_matches(['[', ']']).split(',').chain([""]);
        Ok(pieces.iter().zip(cells).flat_map(|(piece, cell)| [piece, cell]).collect())
    }
}

/// The messages of a query for `cells` and `form`.
pub fn messages<T: DeserializeOwned>(
    db: &Connection,
    sql: &str,
    values: impl Params,
) -> Result<Vec<T>> {
    let (mut query, mut forms) = (db.prepare_cached(sql)?, Forms::default());
    query.query_and_then(values, |row| Ok(serde_json::from_str(&forms.json(db, row)?)?))?.collect()
}
