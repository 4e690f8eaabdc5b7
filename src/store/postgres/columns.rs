//! Between a record's JSON and a row of typed columns. No value can make an insert fail, and none is changed, but for the
//! character U+0000, which PostgreSQL cannot hold.

use std::collections::HashMap;

use jiff::Timestamp;
use serde_json::{Map, Value};
use tokio_postgres::{Column, types::Type};

/// The years 1 to 9999, in Unix seconds.
const ORDINARY_TIMES_S: std::ops::Range<i64> = -62_135_596_800..253_402_300_800;

/// A table's columns and their types.
pub struct Columns(HashMap<String, Type>);

/// A time that a `timestamptz` can be read from.
pub fn ordinary(time: Timestamp) -> Option<Timestamp> {
    ORDINARY_TIMES_S.contains(&time.as_second()).then_some(time)
}

/// Replaces U+0000 in every text.
pub fn without_nul(value: Value) -> Value {
    let clean =
        |text: String| if text.contains('\0') { text.replace('\0', "\u{fffd}") } else { text };
    match value {
        Value::String(text) => clean(text).into(),
        Value::Array(items) => items.into_iter().map(without_nul).collect(),
        Value::Object(fields) => {
            fields.into_iter().map(|(key, value)| (clean(key), without_nul(value))).collect()
        }
        other => other,
    }
}

impl Columns {
    /// As a statement that selects them all describes them.
    pub fn of(columns: &[Column]) -> Self {
        Self(
            columns
                .iter()
                .map(|column| (column.name().to_owned(), column.type_().clone()))
                .collect(),
        )
    }

    /// Whether the field's column takes the value, and whether it gives the same back.
    fn fit(&self, name: &str, value: &Value) -> (bool, bool) {
        match (self.0.get(name), value.as_f64()) {
            (Some(&Type::FLOAT4), Some(number)) => {
                let short = number as f32;
                (short.is_normal() || number == 0.0, short.to_string().parse() == Ok(number))
            }
            (Some(&Type::INT4), Some(number)) => (number <= i32::MAX.into(), true),
            (Some(&Type::TIMESTAMPTZ), _) => {
                let time = value.as_str().and_then(|text| ordinary(text.parse().ok()?));
                (time.is_some(), time.is_some_and(|time| time.subsec_nanosecond() % 1000 == 0))
            }
            (column, _) => (column.is_some(), true),
        }
    }

    /// The row of a record's fields, without those that its stream's key stands for.
    pub fn row(&self, record: Value) -> Map<String, Value> {
        let (mut row, mut rest) = (Map::new(), Map::new());
        let Value::Object(fields) = without_nul(record) else { return row };
        for (name, value) in fields
            .into_iter()
            .filter(|(name, value)| !value.is_null() && name != "ward" && name != "chair")
        {
            let (is_taken, is_exact) = self.fit(&name, &value);
            if !(is_taken && is_exact) {
                rest.insert(name.clone(), value.clone());
            }
            if is_taken {
                row.insert(name, value);
            }
        }
        if !rest.is_empty() {
            row.insert("rest".to_owned(), rest.into());
        }
        row
    }
}

/// A record's fields again, from its row and the names that its keys stand for.
pub fn record((mut row, names): (Map<String, Value>, Map<String, Value>)) -> Value {
    // A row that is older than a column has nothing in it, and the field then gets its default.
    row.retain(|_, value| !value.is_null());
    if let Some(Value::Object(rest)) = row.remove("rest") {
        row.extend(rest);
    }
    row.extend(names);
    row.into()
}
