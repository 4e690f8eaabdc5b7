//! Which of a chair's numbered records a ward lacks.

use chairside_core::message::{Address, Holdings, Numbered, Wanted, word};
use rusqlite::params;
use tracing::warn;

use super::{Result, Store, write::stream_key};

impl Store {
    /// The first missing run of each topic that the chair says it can send again. `answered` are runs
    /// that it has just answered in full: what is still missing of those is not to be had.
    pub fn gaps(
        &mut self,
        chairs: &[(&Address, &Holdings)],
        answered: &[(Address, Wanted)],
    ) -> Result<Vec<(Address, Wanted)>> {
        let batch = self.db.transaction()?;
        for (address, Wanted { stream, topic, from, to }) in answered {
            let row = params![stream_key(&batch, address, stream, *topic)?, from, to];
            batch.execute("UPDATE streams SET settled = max(settled, ?3) WHERE key = ?1 AND settled + 1 >= ?2", row)?;
        }
        let mut gaps = Vec::new();
        for &(address, holdings) in chairs {
            for (topic, span) in Numbered::ALL.into_iter().zip([holdings.trend, holdings.alerts]) {
                let key = stream_key(&batch, address, &holdings.stream, topic)?;
                let before: u32 =
                    batch.query_row("SELECT settled FROM streams WHERE key = ?", [key], |row| {
                        row.get(0)
                    })?;
                let mut later = batch.prepare_cached(
                    "SELECT seq FROM records WHERE stream = ? AND seq > ? ORDER BY seq",
                )?;
                let (mut settled, mut lost, mut next) = (before, 0, None);
                let gone = span.first.saturating_sub(1);
                for seq in later.query_map(params![key, before], |row| row.get::<_, u32>(0))? {
                    let seq = seq?;
                    if seq - 1 > settled.max(gone) {
                        next = Some(seq);
                        break;
                    }
                    (lost, settled) = (lost + (seq - 1 - settled), seq);
                }
                (lost, settled) = (lost + gone.saturating_sub(settled), settled.max(gone));
                if lost > 0 && before > 0 {
                    warn!(ward = %address.ward, chair = %address.chair, topic = word(&topic), lost, "the chair no longer has records that never came");
                }
                if settled != before {
                    batch.execute(
                        "UPDATE streams SET settled = ? WHERE key = ?",
                        params![settled, key],
                    )?;
                }
                let to = next.map_or(span.delivered, |next| next - 1);
                if to > settled {
                    gaps.push((
                        address.clone(),
                        Wanted { stream: holdings.stream.clone(), topic, from: settled + 1, to },
                    ));
                }
            }
        }
        batch.commit()?;
        Ok(gaps)
    }
}
