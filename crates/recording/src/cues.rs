//! The commands that go with a recording: JSON lines, each a command with an `elapsed_s`.

use chairside_core::{message::Request, treatment::Cue};
use serde_json::{Map, Value};

/// Reads them. Blank lines are passed over, and a fault names its line.
pub fn cues(text: &str) -> Result<Vec<Cue>, String> {
    let lines = (1..).zip(text.lines().flat_map(|line| line.split('\r')));
    let filled = lines.filter(|(_, line)| !line.trim().is_empty());
    filled.map(|(number, line)| cue(line).map_err(|why| format!("line {number}: {why}"))).collect()
}

fn cue(line: &str) -> Result<Cue, String> {
    let mut fields: Map<String, Value> = serde_json::from_str(line.trim())
        .map_err(|_| "each line must be one whole JSON object".to_owned())?;
    let elapsed_s = fields.remove("elapsed_s").and_then(|time| time.as_f64()).filter(|s| *s >= 0.0);
    let elapsed_s =
        elapsed_s.ok_or("`elapsed_s` must be the seconds from the recording's start")?;
    let request = Request::parse(Value::Object(fields).to_string().as_bytes());
    request.action.as_ref()?;
    Ok(Cue { elapsed_s, request })
}
