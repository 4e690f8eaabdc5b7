//! Which of a chair's numbered records a ward's file lacks.

use chairside_core::message::{Address, Holdings, Wanted};
use rusqlite::{Connection, params};

use super::write::stream_key;
use crate::store::{
    Result,
    gaps::{LOOK_AHEAD, Ledger},
};

/// See [`Keeper::gaps`](crate::store::Keeper::gaps).
pub fn find(
    db: &mut Connection,
    chairs: &[(&Address, &Holdings)],
    answered: &[(Address, Wanted)],
) -> Result<Vec<(Address, Wanted)>> {
    let batch = db.transaction()?;
    for (address, Wanted { stream, topic, from, to }) in answered {
        let row = params![stream_key(&batch, address, stream, *topic)?, from, to];
        batch.execute(
            "UPDATE streams SET settled = max(settled, ?3) WHERE key = ?1 AND settled + 1 >= ?2",
            row,
        )?;
    }
    let mut gaps = Vec::new();
    for ledger in Ledger::all(chairs) {
        let key = stream_key(&batch, ledger.address, ledger.stream, ledger.topic)?;
        let before =
            batch
                .query_row("SELECT settled FROM streams WHERE key = ?", [key], |row| row.get(0))?;
        let mut later = batch.prepare_cached(
            "SELECT seq FROM record_rows WHERE stream = ? AND seq > ? ORDER BY seq LIMIT ?",
        )?;
        let later = later.query_map(params![key, before, LOOK_AHEAD], |row| row.get(0))?;
        let (settled, gap) = ledger.settle(before, &later.collect::<Result<Vec<u32>, _>>()?);
        if settled != before {
            batch.execute("UPDATE streams SET settled = ? WHERE key = ?", params![settled, key])?;
        }
        gaps.extend(gap);
    }
    batch.commit()?;
    Ok(gaps)
}
