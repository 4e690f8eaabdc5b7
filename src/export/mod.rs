//! A stored treatment in other people's formats. The command line and the ward's page share these.

mod csv;
mod edf;
mod fhir;
mod many;
mod plot;
mod report;

pub use self::{
    csv::inert,
    many::{Selection, records, row, table},
};

use std::io::Write;

use chairside_core::message::{AlertState, Event, Name};
use jiff::{Timestamp, tz::TimeZone};
use serde::{Deserialize, Serialize};

use crate::store::{Archive, Chart, Listed};

/// What a treatment can be written as.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// The trend, events and alerts, safe to open in a spreadsheet.
    Csv,
    /// Every second's vitals as CSV, from a chair's own store.
    Seconds,
    /// The signals as EDF+, with the events as annotations.
    Edf,
    /// A FHIR R4 bundle with an observation of each quantity for each minute.
    Fhir,
    /// A printable page.
    #[value(skip)]
    Report,
}

impl Format {
    /// The ending of a file's name, and the media type.
    pub fn file_type(self) -> (&'static str, &'static str) {
        match self {
            Self::Csv | Self::Seconds => ("csv", "text/csv; charset=utf-8"),
            Self::Edf => ("edf", "application/octet-stream"),
            Self::Fhir => ("json", "application/fhir+json"),
            Self::Report => ("html", "text/html; charset=utf-8"),
        }
    }
}

/// Writes one treatment. Nothing is written if the store lacks what the format needs.
pub fn write(
    archive: &Archive,
    listed: Listed,
    format: Format,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let chart = archive.chart(listed)?;
    match format {
        Format::Csv => csv::trend(&chart, out),
        Format::Seconds => csv::seconds(&archive.seconds(&chart.listed)?, out),
        Format::Edf => edf::write(archive, &chart, out),
        Format::Fhir => Ok(serde_json::to_writer_pretty(out, &fhir::bundle(&chart))?),
        Format::Report => {
            Ok(out.write_all(report::render(&chart, &TimeZone::system())?.as_bytes())?)
        }
    }
}

/// What sort of thing happened.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sort {
    /// An alert about the patient was raised.
    Alert,
    /// Staff marked something.
    Mark,
    /// Staff entered a value.
    Entry,
    /// The treatment's own course, an alert's later life, or the equipment.
    Routine,
}

/// An event or a change in an alert, in words.
#[derive(Debug, Clone, Serialize)]
pub struct Happening {
    /// From the treatment's start.
    pub treatment_s: u32,
    /// By the chair's clock.
    pub time: Option<Timestamp>,
    /// How much it matters to a reader.
    pub sort: Sort,
    /// It may hold what staff typed.
    pub text: String,
    /// For an entry that has not been voided, its number.
    pub entry: Option<u32>,
}

/// A treatment's events and alerts, in order.
pub fn happenings(chart: &Chart) -> Vec<Happening> {
    let voided = chart.voided();
    let signed = |text: String, by: &Option<Name>| {
        by.as_ref().map_or(text.clone(), |by| format!("{text} (by {by})"))
    };
    // A gateway sends a count every few minutes, and the trend has them all.
    let is_count = |event: &Option<Event>| matches!(event, Some(Event::FluidRemoved { .. }));
    let last_count = chart.trend.iter().rposition(|trend| is_count(&trend.event));
    let shown = chart
        .trend
        .iter()
        .enumerate()
        .filter(|(index, trend)| !is_count(&trend.event) || last_count == Some(*index));
    let events = shown.filter_map(|(_, trend)| {
        let event = trend.event.as_ref()?;
        let text = signed(event.to_string(), &trend.by);
        let sort = match event {
            Event::Mark { .. } | Event::Addendum { .. } | Event::Saline { .. } => Sort::Mark,
            _ if event.is_milestone() => Sort::Routine,
            _ => Sort::Entry,
        };
        Some(match trend.entry {
            Some(entry) if voided.contains(&entry) => {
                (&trend.vitals.header, Sort::Routine, format!("{text} (voided)"), None)
            }
            entry => (&trend.vitals.header, sort, text, entry),
        })
    });
    let alerts = chart.alerts.iter().map(|record| {
        let is_new = record.alert.state == AlertState::Raised && !record.alert.technical;
        (
            &record.header,
            if is_new { Sort::Alert } else { Sort::Routine },
            signed(record.alert.to_string(), &record.by),
            None,
        )
    });
    let all = events.chain(alerts).map(|(header, sort, text, entry)| Happening {
        treatment_s: header.treatment_s.unwrap_or(0),
        time: header.time,
        sort,
        text,
        entry,
    });
    let mut all: Vec<Happening> = all.collect();
    all.sort_by_key(|happening| happening.treatment_s);
    all
}
