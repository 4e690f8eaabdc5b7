//! The whole program: `analyze` on four hours, and the memory of a running daemon. It fails if
//! either misses its target. Needs Mosquitto on the path.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "it ends at a fault")]

#[path = "../crates/lab/benches/support/once.rs"]
mod once;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/program/rig.rs"]
mod rig;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/program/support.rs"]
mod support;

use std::{
    fs,
    path::Path,
    time::{Duration, Instant},
};

use rig::{mosquitto, mosquitto_client};
use serde_json::Value;
use support::*;

const FOUR_HOURS_S: usize = 14_400;
const DAEMON_S: f64 = 120.0;

fn analyze_four_hours(folder: &Path) {
    let (file, seconds) = (folder.join("patient.csv"), FOUR_HOURS_S.to_string());
    stdout(&[
        "simulate",
        "--scenario",
        "hypovolaemia",
        "--duration",
        &seconds,
        "--out",
        text(&file),
    ]);
    let (taken_s, lines) = once::timed(|| stdout(&["analyze", text(&file), "--format", "jsonl"]));
    let is_fitted = |line: &&str| !line.contains("\"stroke_volume_model_ml\":null");
    let (fits, speed) = (lines.lines().filter(is_fitted).count(), FOUR_HOURS_S as f64 / taken_s);
    println!("analyze: {taken_s:.1} s with {fits} calibrations, {speed:.0} times real time");
    assert!(speed >= 300.0 && fits > FOUR_HOURS_S * 9 / 10);
}

fn daemon_memory(folder: &Path) {
    let (port, config) = (free_port(), folder.join("chair.toml"));
    let _broker = mosquitto(folder, port);
    let patient = Process::start(&mut chairside(&["simulate", "--pty", "two"]));
    let mut settings = format!(
        "ward = 'w'\nchair = 1\nstore.path = 'chair.db'\nmqtt = {{ host = '127.0.0.1', port = {port} }}\n"
    );
    let mut line = patient.lines.recv().ok();
    while let Some(text) = line {
        settings += &format!("{text}\n");
        line = patient.lines.recv_timeout(Duration::from_secs(1)).ok();
    }
    fs::write(&config, settings).unwrap();
    let daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    let listener =
        Process::start(&mut mosquitto_client("mosquitto_sub", port, "chairside/w/1/vitals"));
    let start = Instant::now();
    while start.elapsed().as_secs_f64() < DAEMON_S {
        next_where(&listener.lines, |line| {
            serde_json::from_str::<Value>(line).unwrap()["stroke_volume_bcg_ml"].is_number()
        });
    }
    let peak_mb = daemon.peak_resident_mb();
    println!("daemon: at most {peak_mb:.1} MB resident in {DAEMON_S} s");
    assert!(peak_mb < 30.0);
}

fn main() {
    let folder = tempfile::TempDir::new().unwrap();
    if once::is_wanted("analyze") {
        analyze_four_hours(folder.path());
    }
    if once::is_wanted("daemon") {
        daemon_memory(folder.path());
    }
}
