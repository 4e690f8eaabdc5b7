//! The ward server and a chair together. The demo's broker serves, so nothing needs installing.

use std::{fs, time::Instant};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{daemon::broker, rig::*, support::*};

#[test]
fn a_ward_that_was_down_catches_up_and_offers_the_chairs_own_files() {
    let (folder, (_broker, port)) = (TempDir::new().unwrap(), broker());
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), Instant::now());
    let (config, store) =
        (write_config(folder.path(), port, "pressure_mmhg"), folder.path().join("chair.db"));
    let daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    wait_until("deliveries", || {
        !query(&store, "SELECT name FROM streams WHERE settled > 4").is_empty()
    });

    let display = Display::new(folder.path(), &format!("port = {port}"), "");
    let _server = display.start();
    let note = "<b>x</b>;=1+1";
    for command in [
        json!({"id": "1", "command": "patient", "pseudonym": "P-7", "age_y": 70}),
        json!({"id": "2", "command": "mark", "kind": "cramp", "note": note}),
    ] {
        assert_eq!(display.command("t/1", &command)["accepted"], true);
    }
    assert_eq!(
        display.command("t/1", &json!({"command": "start"}))["reason"],
        "a treatment is running; end it first"
    );
    wait_until("signals", || {
        query(&folder.path().join("ward.db"), "SELECT notes FROM tapes").len() > 2
    });
    assert_eq!(display.command("t/1", &json!({"id": "3", "command": "end"}))["accepted"], true);
    let all = "SELECT json FROM records JOIN streams ON streams.key = stream WHERE ward = 't' ORDER BY topic, seq";
    wait_until("the end", || display.get("/api/chairs/t/1/treatments")[0]["ended"].is_string());
    wait_until("the gaps to be filled", || {
        query(&folder.path().join("ward.db"), all) == query(&store, all)
    });
    assert!(daemon.terminate());

    let id = display.get("/api/chairs/t/1/treatments")[0]["id"].as_str().unwrap().to_owned();
    assert!(stdout(&["treatments", "--store", text(&store)]).contains(&id));
    let download = |format: &str| {
        display.request(&format!("/api/chairs/t/1/treatments/{id}/download/{format}"), "", "")
    };
    let own = |args: &[&str]| stdout(&[args, &["--config", text(&config)]].concat());
    assert_eq!(download("csv"), (200, own(&["export"])));
    assert_eq!(download("fhir"), (200, own(&["export", "--format", "fhir"])));
    assert_eq!(download("report"), (200, own(&["report", "--treatment", &id])));
    assert!(
        download("csv").1.contains("Cramp: <b>x</b>;'=1+1")
            && !download("report").1.contains("<b>x")
    );
    assert!(download("edf").1.contains("P-7 X X X") && download("seconds").0 == 404);

    let volumes = |lines: Vec<String>| -> Vec<Value> {
        lines
            .iter()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()["stroke_volume_ml"].clone())
            .collect()
    };
    let stored = volumes(query(&store, "SELECT json FROM seconds ORDER BY second"));
    assert!(stored.last().unwrap().is_number());
    assert_eq!(
        volumes(own(&["replay", "--format", "jsonl"]).lines().map(String::from).collect()),
        stored
    );
    assert!(
        failure(&["export", "--store", text(&store), "--out", text(&store)])
            .contains("the store itself")
    );
}

#[test]
fn passwords_roles_and_other_sites() {
    let folder = TempDir::new().unwrap();
    let (commands, end) = ("/api/chairs/t/1/commands", r#"{"command":"end"}"#);
    let no_broker = format!("port = {}", free_port());
    let open = Display::new(folder.path(), &no_broker, "");
    let server = open.start();
    assert_eq!(open.request("/", "", "").0, 200);
    assert_eq!(open.request("/", "Host: elsewhere.example\r\n", "").0, 403);
    assert_eq!(
        open.request(commands, &format!("{JSON}Origin: http://localhost\r\n"), end),
        (502, "the broker is down, so nothing was sent".into())
    );
    for headers in [
        "Content-Type: text/plain\r\n",
        &format!("{JSON}Origin: http://elsewhere.example\r\n"),
        &format!("{JSON}Sec-Fetch-Site: same-site\r\n"),
    ] {
        assert_eq!(open.request(commands, headers, end).0, 403, "{headers}");
    }
    assert_eq!(open.request(commands, JSON, &" ".repeat(5000)).0, 413);
    assert_eq!(open.request("/api/chairs/t/%23/commands", JSON, end).0, 400);
    assert!(server.terminate());

    fs::write(folder.path().join("staff"), "the staff's: own\n").unwrap();
    fs::write(folder.path().join("screen"), "the wall screen's\n").unwrap();
    let locked = Display::new(
        folder.path(),
        &no_broker,
        "password_file = 'staff'\nviewer_password_file = 'screen'",
    );
    let _server = locked.start();
    for (password, expected) in [
        ("", [401; 3]),
        ("the staff's", [401; 3]),
        ("the wall screen's", [200, 403, 403]),
        ("the staff's: own", [200, 502, 404]),
    ] {
        let login = format!(
            "{JSON}Authorization: Basic {}\r\n",
            BASE64_STANDARD.encode(format!("nurse:{password}"))
        );
        let requests = [
            ("/api/chairs/t/1/treatments", ""),
            (commands, end),
            ("/api/chairs/t/1/treatments/x/download/csv", ""),
        ];
        assert_eq!(
            requests.map(|(path, body)| locked.request(path, &login, body).0),
            expected,
            "{password}"
        );
    }
    assert_eq!(locked.request("/api/stream", "", "").0, 401);
}

#[test]
fn the_published_schemas_are_the_programs() {
    for topic in ["status", "vitals", "waveform", "trend", "alerts", "backfill", "command", "reply"]
    {
        let published =
            fs::read_to_string(format!("{}/docs/schemas/{topic}.json", env!("CARGO_MANIFEST_DIR")))
                .unwrap();
        assert!(
            published == stdout(&["schema", topic]),
            "run: chairside schema {topic} > docs/schemas/{topic}.json"
        );
    }
}
