//! Copies a file into another history.

use std::path::Path;

use chairside_core::{
    message::{Address, Name, Record},
    treatment::Entry,
};

use super::{
    forms::{Forms, messages},
    read,
};
use crate::store::{Keeper, Order, Result, Shelf};

const BATCH: usize = 2000;

/// Copies a chair's or a ward's records and erasures, but no signals, and gives the count of the records. What the
/// history has already is passed over, so this may be repeated.
pub fn import(path: &Path, into: &mut dyn Keeper) -> Result<usize> {
    let db = read::open(path)?;
    let erased: Vec<Name> = messages(&db, "SELECT json_quote(id), NULL FROM erased", [])?;
    into.delete(&erased)?;
    into.order(&db.orders()?.into_iter().map(Order::exported).collect::<Vec<_>>())?;
    into.hold(&messages(&db, "SELECT json, NULL FROM held", [])?)?;

    let mut query = db.prepare(
        "SELECT cells, form, json_quote(topic), ward, chair FROM record_rows
         CROSS JOIN streams ON streams.key = stream ORDER BY record_rows.key",
    )?;
    let (mut rows, mut count) = (query.query([])?, 0);
    loop {
        let (mut batch, mut forms) = (Vec::new(), Forms::default());
        while batch.len() < BATCH
            && let Some(row) = rows.next()?
        {
            let text = |index| row.get::<_, String>(index);
            let record = Record::from_json(
                serde_json::from_str(&text(2)?)?,
                serde_json::from_str(&forms.json(&db, row)?)?,
            )?;
            batch.push((
                Address { ward: text(3)?.parse()?, chair: text(4)?.parse()? },
                Entry::Record(record),
            ));
        }
        into.receive(&batch)?;
        count += batch.len();
        if batch.len() < BATCH {
            return Ok(count);
        }
    }
}
