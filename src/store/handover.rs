//! The ward's log of alerts: one line for each, from its raising to its end.

use std::collections::BTreeMap;

use chairside_core::message::{AlertKind, AlertRecord, AlertState, Name, Priority};
use jiff::Timestamp;
use serde::Serialize;

use super::{Archive, Filter, Result};

/// The newest records that are read for it.
const LOG_LIMIT: u32 = 5000;

/// One alert's life.
#[derive(Debug, Clone, Serialize)]
pub struct Line {
    ward: Option<Name>,
    chair: Option<Name>,
    treatment: Option<Name>,
    pseudonym: Option<Name>,
    alert: AlertKind,
    priority: Priority,
    technical: bool,
    message: String,
    /// Unknown if that was before the log begins.
    raised: Option<Timestamp>,
    acknowledged: Option<Timestamp>,
    by: Option<Name>,
    cleared: Option<Timestamp>,
    /// When it called anew, without having cleared.
    again: Option<Timestamp>,
}

impl Archive {
    /// The alerts that changed from a time on, newest first, and whether there were too many to give them all.
    pub fn alert_log(&self, since: Timestamp) -> Result<(Vec<Line>, bool)> {
        let mut records = self.alerts_since(since, LOG_LIMIT)?;
        let is_cut = records.len() >= LOG_LIMIT as usize;
        records.sort_by_key(|record| (record.header.time, record.header.seq));
        let (mut lines, mut open) = (Vec::<Line>::new(), BTreeMap::<_, usize>::new());
        let mut pseudonyms: BTreeMap<Option<Name>, Option<Name>> = BTreeMap::from([(None, None)]);
        for AlertRecord { header, alert, by, .. } in records {
            let key = (header.ward.clone(), header.chair.clone(), alert.alert);
            // An alert that calls again has a line of its own, which says who answered that call.
            let is_answered =
                open.get(&key).is_some_and(|index| lines[*index].acknowledged.is_some());
            if (alert.state == AlertState::Raised
                || alert.state == AlertState::Acknowledged && is_answered)
                && let Some(index) = open.remove(&key)
            {
                lines[index].again = header.time;
            }
            if !pseudonyms.contains_key(&header.treatment) {
                let found = self
                    .treatments(&Filter { id: header.treatment.as_ref(), ..Filter::default() })?
                    .pop();
                pseudonyms.insert(
                    header.treatment.clone(),
                    found.and_then(|listed| listed.summary.pseudonym),
                );
            }
            let index = *open.entry(key.clone()).or_insert_with(|| {
                lines.push(Line {
                    pseudonym: pseudonyms.get(&header.treatment).cloned().flatten(),
                    ward: header.ward,
                    chair: header.chair,
                    treatment: header.treatment,
                    alert: alert.alert,
                    priority: alert.priority,
                    technical: alert.technical,
                    message: alert.message,
                    raised: None,
                    acknowledged: None,
                    by: None,
                    cleared: None,
                    again: None,
                });
                lines.len() - 1
            });
            let line = &mut lines[index];
            match alert.state {
                AlertState::Raised => line.raised = header.time,
                AlertState::Acknowledged => (line.acknowledged, line.by) = (header.time, by),
                AlertState::Cleared => {
                    line.cleared = header.time;
                    open.remove(&key);
                }
            }
        }
        lines.reverse();
        Ok((lines, is_cut))
    }
}
