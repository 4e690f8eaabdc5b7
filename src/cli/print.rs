//! Vitals, heartbeats and alerts as a table for people, or as JSON lines or CSV for programs.

use std::{
    io::{self, Write},
    path::Path,
};

use chairside_core::message::{AlertRecord, Heartbeat, Quality, Vitals, word};
use serde::Serialize;
use serde_json::Value;

use crate::export::inert;

/// The form of the output.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// The main numbers, aligned.
    Table,
    /// One JSON object a line, with every field.
    Jsonl,
    /// Every field, under one header.
    Csv,
}

/// Something that has a row in a table.
pub trait Tabular: Serialize {
    /// The table's first line.
    const HEADING: &str;
    /// Fields that JSON leaves out when they are empty, and that CSV must always have.
    const OPTIONAL: &[&str] = &[];

    /// Its line.
    fn row(&self) -> String;
}

/// A number for a table, or a dash.
pub fn shown(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.decimals$}"))
}

/// An item with the file that it comes from.
#[derive(Serialize)]
struct Filed<'a, T> {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    #[serde(flatten)]
    item: &'a T,
}

impl Tabular for Vitals {
    const HEADING: &str = "time s  pulse  pressure mmHg  SV ml (90 %)    CO l/min  PWV m/s       pressure      bcg        breaths  PPV %";

    fn row(&self) -> String {
        let pressure = self.mean_mmhg.map_or("-".to_owned(), |mean| {
            format!(
                "{}/{} ({mean:.0})",
                shown(self.systolic_mmhg, 0),
                shown(self.diastolic_mmhg, 0)
            )
        });
        let change = self.stroke_volume_change_pct.map(|pct| format!("{pct:+.0} % by bcg"));
        let volume = self.stroke_volume_ml.map_or(change.unwrap_or("-".to_owned()), |volume| {
            format!(
                "{volume:.0} ({}-{})",
                shown(self.stroke_volume_low_ml, 0),
                shown(self.stroke_volume_high_ml, 0)
            )
        });
        let pwv = format!("{} {}", shown(self.pwv_m_s, 1), word(&self.pwv_source));
        let quality = if self.pressure_quality == Quality::Ok {
            self.model_quality
        } else {
            self.pressure_quality
        };
        format!(
            "{:>6}  {:>5}  {pressure:<13}  {volume:<14}  {:>8}  {pwv:<12}  {:<12}  {:<9}  {:>7}  {:>5}",
            self.header.elapsed_s,
            shown(self.pulse_rate_bpm, 0),
            shown(self.cardiac_output_l_min, 1),
            word(&quality),
            word(&self.bcg_quality),
            shown(self.breathing_rate_per_min, 0),
            shown(self.pulse_pressure_variation_pct, 0),
        )
    }
}

impl Tabular for Heartbeat {
    const HEADING: &str = "   time s  source    verdict";
    const OPTIONAL: &[&str] = &["reason"];

    fn row(&self) -> String {
        let verdict = self.reason.map_or("accepted".to_owned(), |reason| word(&reason));
        format!("{:>9.3}  {:<8}  {verdict}", self.elapsed_s, word(&self.source))
    }
}

impl Tabular for AlertRecord {
    const HEADING: &str = "time s  alert               change";

    fn row(&self) -> String {
        format!("{:>6}  {:<18}  {}", self.header.elapsed_s, word(&self.alert.alert), self.alert)
    }
}

/// Writes items of one type, with a heading before the first.
pub struct Printer<W> {
    out: W,
    format: Format,
    has_started: bool,
    file: Option<String>,
}

impl<W: Write> Printer<W> {
    /// A printer that has written nothing yet.
    pub fn new(out: W, format: Format) -> Self {
        Self { out, format, has_started: false, file: None }
    }

    /// The same, with a first field that names a file in each line of JSON or CSV.
    pub fn of_file(self, path: &Path) -> Self {
        Self { file: Some(path.display().to_string()), ..self }
    }

    /// Writes one line.
    pub fn print<T: Tabular>(&mut self, item: &T) -> io::Result<()> {
        let is_first = !std::mem::replace(&mut self.has_started, true);
        let filed = Filed { file: self.file.as_deref(), item };
        match self.format {
            Format::Table if is_first => writeln!(self.out, "{}\n{}", T::HEADING, item.row()),
            Format::Table => writeln!(self.out, "{}", item.row()),
            Format::Jsonl => writeln!(self.out, "{}", serde_json::to_string(&filed)?),
            Format::Csv => {
                let Value::Object(mut fields) = serde_json::to_value(filed)? else { return Ok(()) };
                for name in T::OPTIONAL {
                    fields.entry(*name).or_insert(Value::Null);
                }
                let cell = |value: &Value| match value {
                    Value::Null => String::new(),
                    Value::String(words) if words.contains([',', '"', '\n', '\r']) => {
                        format!("\"{}\"", inert(words).replace('"', "\"\""))
                    }
                    Value::String(word) => inert(word),
                    other => other.to_string(),
                };
                if is_first {
                    writeln!(self.out, "{}", fields.keys().cloned().collect::<Vec<_>>().join(","))?;
                }
                writeln!(self.out, "{}", fields.values().map(cell).collect::<Vec<_>>().join(","))
            }
        }
    }
}
