//! CSV that a spreadsheet opens as it is: UTF-8 with a byte-order mark, and no text that it would
//! run as a formula.

use std::io::Write;

use anyhow::ensure;
use chairside_core::message::{Header, Vitals};
use serde_json::Value;

use super::happenings;
use crate::store::Chart;

/// They number messages, and mean nothing in a table of one treatment.
const LEFT_OUT: [&str; 3] = ["schema", "seq", "elapsed_s"];

/// A row for each trend record, and one without numbers for each event and alert.
pub fn trend(chart: &Chart, out: &mut impl Write) -> anyhow::Result<()> {
    let periodic = chart.trend.iter().filter(|trend| trend.event.is_none());
    let mut rows: Vec<(Vitals, Option<String>)> =
        periodic.map(|trend| (trend.vitals.clone(), None)).collect();
    let whose = chart.trend.first().map(|trend| trend.vitals.header.clone()).unwrap_or_default();
    rows.extend(happenings(chart).into_iter().map(|happening| {
        let header = Header {
            time: happening.time,
            treatment_s: Some(happening.treatment_s),
            ..whose.clone()
        };
        (Vitals { header, ..Vitals::default() }, Some(happening.text))
    }));
    rows.sort_by_key(|(vitals, _)| vitals.header.treatment_s);
    write(rows.iter().map(|(vitals, event)| (vitals, event.as_deref())), out)
}

/// A row for each second.
pub fn seconds(seconds: &[Vitals], out: &mut impl Write) -> anyhow::Result<()> {
    ensure!(
        !seconds.is_empty(),
        "this store has no seconds of that treatment; only its chair keeps them"
    );
    write(seconds.iter().map(|vitals| (vitals, None)), out)
}

fn write<'a>(
    rows: impl Iterator<Item = (&'a Vitals, Option<&'a str>)>,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let fields = |vitals: &Vitals| match serde_json::to_value(vitals) {
        Ok(Value::Object(fields)) => {
            fields.into_iter().filter(|(name, _)| !LEFT_OUT.contains(&name.as_str())).collect()
        }
        _ => Vec::new(),
    };
    let mut table = start(
        out,
        fields(&Vitals::default()).into_iter().map(|(name, _)| name).chain(["event".to_owned()]),
    )?;
    for (vitals, event) in rows {
        let cells = fields(vitals).into_iter().map(|(name, value)| match value {
            _ if event.is_some() && name.ends_with("_quality") => String::new(),
            value => cell(value),
        });
        table.write_record(cells.chain([inert(event.unwrap_or_default())]))?;
    }
    Ok(table.flush()?)
}

/// Begins a table with its headings.
pub fn start<W: Write>(
    mut out: W,
    headings: impl Iterator<Item = impl AsRef<[u8]>>,
) -> anyhow::Result<csv::Writer<W>> {
    out.write_all("\u{feff}".as_bytes())?;
    let mut table = csv::Writer::from_writer(out);
    table.write_record(headings)?;
    Ok(table)
}

/// A field as a cell.
pub fn cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => inert(&text),
        other => other.to_string(),
    }
}

/// Puts an apostrophe before whatever could start a formula. A spreadsheet that expects semicolons
/// cuts a cell at one, whatever the quotes, so the text after each counts as a start too.
pub fn inert(text: &str) -> String {
    let piece = |piece: &str| match piece
        .trim_start_matches([' ', '"'])
        .starts_with(['=', '+', '-', '@'])
    {
        true => format!("'{piece}"),
        false => piece.to_owned(),
    };
    text.split_inclusive([';', ',']).map(piece).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_part_of_a_text_starts_a_formula() {
        assert_eq!(super::inert("=1+1; \"@x,-2 ok"), "'=1+1;' \"@x,'-2 ok");
        assert_eq!(super::inert("Cramp: left leg, 2-3 min"), "Cramp: left leg, 2-3 min");
    }
}
