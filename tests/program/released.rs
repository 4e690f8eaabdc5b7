//! Stores as released versions left them. The files in `released/` are never written again.

use std::fs;

use tempfile::TempDir;

use crate::{rig::query, support::*};

/// A simulated patient's first seconds, stopped in mid-treatment with a record undelivered.
const CHAIR_1: &[u8] = include_bytes!("released/chair-1.sqlite");

#[test]
fn a_version_1_store_is_read_whole_and_then_written_to() {
    let folder = TempDir::new().unwrap();
    let (store, out) = (folder.path().join("chair.db"), folder.path().join("out"));
    fs::write(&store, CHAIR_1).unwrap();
    let export = |format| {
        stdout(&["export", "--store", text(&store), "--format", format, "--out", text(&out)]);
        fs::read_to_string(&out).unwrap()
    };
    assert!(stdout(&["treatments", "--store", text(&store)]).contains("SIM-01"));
    let trend = export("csv");
    assert!(
        trend.contains("Cramp: left calf") && trend.contains(",15,71.4,135.6,59.1,"),
        "{trend}"
    );
    assert_eq!(export("seconds").matches("20261220T040143Z-64b8bd").count(), 15);
    let replayed = stdout(&["replay", "--store", text(&store), "--format", "jsonl"]);
    let last = serde_json::from_str(replayed.lines().last().unwrap()).unwrap();
    assert!((number(&last, "systolic_mmhg") - 135.0).abs() < 3.0, "{last}");

    let records = || query(&store, "SELECT json FROM records ORDER BY key");
    let (before, config) = (records(), write_config(folder.path(), free_port(), "pressure_mmhg"));
    let daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    wait_until("a new record", || records().len() > before.len());
    assert!(daemon.terminate());
    assert!(records().starts_with(&before));
}
