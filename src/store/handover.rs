//! Reads the ward's log of alerts.

use std::collections::{BTreeMap, BTreeSet};

use chairside_core::{
    message::{AlertRecord, Name},
    ward::{LogLine, alert_log},
};
use jiff::Timestamp;

use super::{Archive, Filter, Listed, Result};

/// The newest records that are read for it, of the chairs and of the ward.
const LOG_LIMIT: u32 = 5000;

impl Archive {
    /// The alerts that changed from a time on, newest first, and whether there were too many to give them all. Their
    /// times are by each chair's clock as it was last set.
    pub fn alert_log(&self, since: Timestamp) -> Result<(Vec<LogLine>, bool)> {
        let mut chairs = self.alerts_since(since, LOG_LIMIT)?;
        let wards = self.ward_records(None, since, LOG_LIMIT)?;
        let is_cut = chairs.len().max(wards.len()) >= LOG_LIMIT as usize;
        let treatments =
            self.treatments_of(chairs.iter().chain(wards.iter().map(|own| &own.record)))?;
        let find = |id: &Option<Name>| treatments.get(id.as_ref()?);
        for AlertRecord { header, .. } in &mut chairs {
            find(&header.treatment).into_iter().for_each(|listed| listed.correct_time(header));
        }
        let mut lines = alert_log(chairs, wards, since);
        for line in &mut lines {
            line.pseudonym =
                find(&line.treatment).and_then(|listed| listed.summary.pseudonym.clone());
        }
        Ok((lines, is_cut))
    }

    fn treatments_of<'a>(
        &self,
        records: impl Iterator<Item = &'a AlertRecord>,
    ) -> Result<BTreeMap<Name, Listed>> {
        let ids: BTreeSet<&Name> =
            records.filter_map(|own| own.header.treatment.as_ref()).collect();
        let mut found = BTreeMap::new();
        for id in ids {
            let listed = self.treatments(&Filter { id: Some(id), ..Filter::default() })?.pop();
            found.extend(listed.map(|listed| (id.clone(), listed)));
        }
        Ok(found)
    }
}
