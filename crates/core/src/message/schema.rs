//! JSON Schemas of the topics' payloads, generated from the types.

use schemars::{Schema, schema_for};
use serde_json::{Value, json};

use super::{Action, AlertRecord, Backfill, Reply, Status, Topic, Trend, Vitals, Waveform};

/// The schema of what a topic carries.
pub fn of(topic: Topic) -> Schema {
    match topic {
        Topic::Status => schema_for!(Status),
        Topic::Vitals => schema_for!(Vitals),
        Topic::Waveform => schema_for!(Waveform),
        Topic::Trend => schema_for!(Trend),
        Topic::Alerts => schema_for!(AlertRecord),
        Topic::Backfill => schema_for!(Backfill),
        Topic::Reply => schema_for!(Reply),
        Topic::Command => with_labels(schema_for!(Action)),
    }
}

/// Adds the fields that are taken off every command before it is read.
fn with_labels(mut schema: Schema) -> Schema {
    for variant in schema.get_mut("oneOf").and_then(Value::as_array_mut).into_iter().flatten() {
        for label in ["id", "treatment", "by"] {
            variant["properties"][label] = json!({"type": ["string", "null"], "maxLength": 64});
        }
    }
    schema
}
