//! A virtual patient through mock sensors, the real firmware in an emulated Pico, a pty and the daemon.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    thread,
    time::Duration,
};

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::{mosquitto::*, rig::*, support::*};

/// The board on `folder/board`, with a recording to play and perhaps without one of its chips.
fn plug(folder: &Path, missing: Option<&str>) -> Process {
    let recording = folder.join("patient.csv");
    stdout(&["simulate", "--raw", "--duration", "150", "--out", text(&recording)]);
    let player = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/firmware/play.js");
    let device = raw_pty(&folder.join("board"));
    Process::start(Command::new("node").arg(player).arg(recording).args(missing).stdin(device))
}

/// What `check` prints for the board.
fn survey(folder: &Path) -> String {
    let mut printed = String::new();
    // The emulator may be slow to start.
    wait_until("the board", || {
        printed = stdout(&["check", "--port", text(&folder.join("board"))]);
        printed.contains("chairside board")
    });
    printed
}

fn config(folder: &Path, port: u16, ports: &str) -> PathBuf {
    let path = folder.join("chair.toml");
    let head = "ward = 't'\nchair = 1\nstore.path = 'chair.db'\npatient.cuff = '125/75'";
    fs::write(&path, format!("{head}\nmqtt = {{ host = '127.0.0.1', port = {port} }}\n{ports}"))
        .unwrap();
    path
}

#[test]
#[ignore = "needs Mosquitto, Node and the firmware's image"]
fn a_patient_reaches_the_broker_as_a_stroke_volume_also_after_the_host_has_stalled() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let (_broker, _board) = (mosquitto(folder.path(), port), plug(folder.path(), None));
    let table = survey(folder.path());
    let example = include_str!("../../config/chair.toml");
    assert!(example.contains(table.split_once("board\"\n").unwrap().1.trim_end()), "{table}");

    let (vitals, status) = (subscribe(port, "vitals"), subscribe(port, "status"));
    let config = config(folder.path(), port, &table);
    let daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    let has_both =
        |vitals: &Value| vitals["stroke_volume_ml"].is_number() && vitals["bcg_quality"] == "ok";
    let before = next(&vitals, has_both);
    let expected = analyze(&folder.path().join("patient.csv"), &["--cuff", "125/75"]);
    let expected = expected.iter().find(|vitals| has_both(vitals)).unwrap();
    for field in ["stroke_volume_ml", "pulse_rate_bpm"] {
        let ratio = number(&before, field) / number(expected, field);
        assert!((0.9..1.1).contains(&ratio), "{before} against {expected}");
    }

    // Long enough to fill the pty, and then the board's own queue.
    daemon.signal(Signal::STOP);
    thread::sleep(Duration::from_secs(5));
    daemon.signal(Signal::CONT);
    let resumed_s = number(
        &next(&vitals, |vitals| number(vitals, "elapsed_s") > number(&before, "elapsed_s") + 8.0),
        "elapsed_s",
    );
    let after = next(&vitals, |vitals| has_both(vitals) && number(vitals, "elapsed_s") > resumed_s);
    let ratio = number(&after, "stroke_volume_ml") / number(&before, "stroke_volume_ml");
    assert!((0.9..1.1).contains(&ratio), "{after} after {before}");
    let last = status.lines.try_iter().last().unwrap();
    let health = serde_json::from_str::<Value>(&last).unwrap()["ports"][0].take();
    assert!(health["state"] == "ok" && health["garbled"] == 0, "{health}");
}

#[test]
#[ignore = "needs Mosquitto, Node and the firmware's image"]
fn a_missing_sensor_is_named_and_the_other_is_still_measured() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let (_broker, _board) = (mosquitto(folder.path(), port), plug(folder.path(), Some("adxl355")));
    let table = survey(folder.path());
    assert!(
        table.contains("ADXL355 accelerometer does not answer") && !table.contains("\"ax\""),
        "{table}"
    );

    let both = table.replace(
        r#""skip", "skip", "skip"]"#,
        "'ax', 'ay', 'az']\nacceleration_unit = 'g'\nacceleration_scale = 3.90625e-6",
    );
    let (vitals, status) = (subscribe(port, "vitals"), subscribe(port, "status"));
    let config = config(folder.path(), port, &both);
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    let measured = next(&vitals, |vitals| vitals["stroke_volume_ml"].is_number());
    assert_ne!(measured["bcg_quality"], "ok");
    next(&status, |status| {
        status["ports"][0]["detail"].as_str().is_some_and(|why| why.contains("ADXL355"))
    });
}
