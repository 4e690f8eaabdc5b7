//! Many treatments at once: a table with a row for each, and all of a patient's records.

use std::io::Write;

use chairside_core::message::Name;
use jiff::{civil::Date, tz::TimeZone};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::csv;
use crate::store::{Archive, Filter, Listed, StoreError};

/// The columns, which are fields of a treatment's summary or of its outcome.
const COLUMNS: [&str; 28] = [
    "ward",
    "chair",
    "id",
    "pseudonym",
    "started",
    "ended",
    "minutes",
    "age_y",
    "sex",
    "height_cm",
    "weight_kg",
    "weight_before_kg",
    "weight_after_kg",
    "dry_weight_kg",
    "goal_ml",
    "planned_min",
    "fluid_removed_ml",
    "ultrafiltration_ml_kg_h",
    "saline_ml",
    "systolic_start_mmhg",
    "systolic_lowest_mmhg",
    "systolic_end_mmhg",
    "hypotensions",
    "stroke_volume_start_ml",
    "stroke_volume_change_pct",
    "pwv_m_s",
    "arteries_carried",
    "pauses",
];

/// Which treatments are wanted.
#[derive(Debug, Default, Deserialize, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct Selection {
    /// Only this patient's
    #[arg(long, value_name = "CODE")]
    pub pseudonym: Option<Name>,
    /// Only those that started on this day or later, in the machine's time zone
    #[arg(long, value_name = "YYYY-MM-DD")]
    since: Option<Date>,
    /// Only those that started on this day or earlier
    #[arg(long, value_name = "YYYY-MM-DD")]
    until: Option<Date>,
}

impl Selection {
    /// Newest first.
    pub fn find(&self, archive: &Archive) -> Result<Vec<Listed>, StoreError> {
        let mut all = match &self.pseudonym {
            Some(pseudonym) => archive.history(pseudonym)?,
            None => archive.treatments(&Filter::default())?,
        };
        let (zone, days) =
            (TimeZone::system(), self.since.unwrap_or(Date::MIN)..=self.until.unwrap_or(Date::MAX));
        all.retain(|listed| days.contains(&zone.to_datetime(listed.summary.started).date()));
        Ok(all)
    }
}

/// One treatment's row. `arteries_carried` says whether its stroke volume in ml compares with the treatment's before.
pub fn row(archive: &Archive, listed: &Listed) -> Result<Map<String, Value>, StoreError> {
    let summary = &listed.summary;
    let minutes = summary.ended.map(|ended| ended.duration_since(summary.started).as_mins());
    // An earlier release could end a treatment before its start, when the clock was wrong.
    let minutes = minutes.filter(|minutes| *minutes >= 0);
    let arteries_carried = summary.carried.as_ref().is_some_and(|own| own.arteries.is_some());
    let derived = json!({"minutes": minutes, "arteries_carried": arteries_carried});
    let mut sources = [json!(listed), json!(archive.outcome(listed)?), derived];
    let mut field = |name: &str| {
        sources
            .iter_mut()
            .find_map(|source| source.get_mut(name))
            .map(Value::take)
            .unwrap_or_default()
    };
    Ok(COLUMNS.into_iter().map(|name| (name.to_owned(), field(name))).collect())
}

/// Writes those rows as CSV.
pub fn table(archive: &Archive, treatments: &[Listed], out: &mut impl Write) -> anyhow::Result<()> {
    let mut table = csv::start(out, COLUMNS.into_iter())?;
    for listed in treatments {
        table.write_record(row(archive, listed)?.into_values().map(csv::cell))?;
    }
    Ok(table.flush()?)
}

/// Writes a treatment's `trend` and `alerts` messages as they were stored, one to a line.
pub fn records(archive: &Archive, listed: &Listed, out: &mut impl Write) -> anyhow::Result<()> {
    let (trend, alerts) = (archive.trend(listed, 1)?, archive.alerts(listed)?);
    for line in
        trend.iter().map(serde_json::to_string).chain(alerts.iter().map(serde_json::to_string))
    {
        writeln!(out, "{}", line?)?;
    }
    Ok(())
}
