//! A chair that serves its own page, with no broker; and its record of cuff readings and corrections.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{rig::*, support::*};

#[test]
fn a_chair_with_only_a_cuff_works_at_its_own_page_and_its_record_can_be_put_right() {
    let folder = TempDir::new().unwrap();
    let (config, port) = (folder.path().join("chair.toml"), free_port());
    let tables = format!(
        "ward = 't'\nchair = 1\n[mqtt]\nhost = '127.0.0.1'\nport = {}\n[http]\nlisten = '127.0.0.1:{port}'\n\
         [store]\npath = 'chair.db'\n[treatment]\ntrend_every_s = 1\n[[port]]\npath = 'cuff'\nprotocol = 'and'",
        free_port()
    );
    fs::write(&config, tables).unwrap();
    let page = Display { config, port };
    let _daemon = page.start_as("run");
    assert_eq!(page.request("/", "Host: elsewhere.example\r\n", "").0, 403);
    assert_eq!(page.request("/api/chairs/t/2/commands", JSON, r#"{"command":"end"}"#).0, 502);

    let say =
        |command: Value| assert_eq!(page.command("t/1", &command)["accepted"], true, "{command}");
    let cuff =
        |systolic: u32| json!({"command": "cuff", "systolic_mmhg": systolic, "diastolic_mmhg": 55});
    let store = folder.path().join("chair.db");
    let has = |sql: &str| wait_until(sql, || !query(&store, sql).is_empty());
    say(json!({"command": "start", "pseudonym": "WRONG"}));
    say(cuff(133));
    say(cuff(77));
    has("SELECT message FROM alerts WHERE message = 'Systolic under 90 (cuff 77/55)'");
    has("SELECT json FROM records WHERE json ->> 'cuff_systolic_mmhg' = 77");
    say(json!({"command": "void"}));
    has("SELECT state FROM alerts WHERE alert = 'nadir90' AND state = 'cleared'");
    has(
        "SELECT json FROM records WHERE json ->> 'cuff_systolic_mmhg' = 133 AND json ->> 'event' IS NULL",
    );
    say(json!({"command": "end"}));

    has("SELECT id FROM treatments WHERE summary ->> 'ended' IS NOT NULL");
    let id = query(&store, "SELECT id FROM treatments").remove(0);
    say(json!({"command": "start", "pseudonym": "NEXT"}));
    say(json!({"command": "rename", "pseudonym": "RIGHT", "treatment": id}));
    say(json!({"command": "addendum", "note": "Went home well", "treatment": id}));
    let unknown = json!({"command": "addendum", "note": "x", "treatment": "another"});
    assert!(page.command("t/1", &unknown)["reason"].as_str().unwrap().contains("does not have"));
    has("SELECT event FROM events WHERE event ->> 'kind' = 'addendum'");

    let all = page.get("/api/chairs/t/1/treatments");
    assert_eq!([&all[0]["pseudonym"], &all[1]["pseudonym"]], ["NEXT", "RIGHT"]);
    let download = |format: &str| {
        page.request(&format!("/api/chairs/t/1/treatments/{id}/download/{format}"), "", "").1
    };
    let (csv, report, fhir) = (download("csv"), download("report"), download("fhir"));
    for words in
        ["Cuff 77/55 mmHg (voided)", "corrected from WRONG to RIGHT", "later: Went home well"]
    {
        assert!(csv.contains(words) && report.contains(words), "{words}");
    }
    assert!(csv.contains(",133.0,55.0,") && !csv.contains(",77.0,"), "{csv}");
    assert!(report.contains("Cuff readings: 1; lowest 133/55") && report.contains("<circle"));
    assert!(fhir.contains("133.0") && !fhir.contains("77.0") && fhir.contains("Arm cuff"));
}
