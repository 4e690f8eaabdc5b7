//! Nothing that was committed is lost, whatever is killed.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tempfile::TempDir;

use crate::{rig::*, support::*};

#[test]
#[ignore = "needs Mosquitto"]
fn every_committed_record_reaches_the_ward_once_through_50_kills() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let (chair_store, ward_store) = (folder.path().join("chair.db"), folder.path().join("ward.db"));
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure().repeat(3), Instant::now());
    let config = write_config(folder.path(), port, "pressure_mmhg");
    let display = Display::new(folder.path(), &format!("port = {port}"), "");
    let start = |part| match part {
        0 => mosquitto(folder.path(), port),
        1 => {
            Process::start(chairside(&["run", "--config", text(&config)]).env("RUST_LOG", "error"))
        }
        _ => display.start(),
    };
    let mut parts = [0, 1, 2].map(|part| Some(start(part)));
    assert_eq!(display.command("t/1", &json!({"id": "1", "command": "start"}))["accepted"], true);
    wait_until("the start", || {
        !query(&chair_store, "SELECT event FROM events WHERE event ->> 'cause' = 'command'")
            .is_empty()
    });
    wait_until("a second", || !query(&chair_store, "SELECT json FROM seconds").is_empty());
    let treatments = query(&chair_store, "SELECT id FROM treatments");

    let records =
        "SELECT json FROM records JOIN streams ON streams.key = stream ORDER BY topic, seq";
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let (mut committed, mut daemon_started, mut worst_s, mut kills) =
        (Vec::new(), Timestamp::now(), 0.0f64, [0; 3]);
    for _ in 0..50 {
        sleep(Duration::from_millis(random.random_range(0..3000)));
        let victim = random.random_range(0..3);
        // Dropping a process sends it SIGKILL.
        let killed = Timestamp::now();
        parts[victim] = None;
        kills[victim] += 1;
        if victim == 1 {
            let newest = query(
                &chair_store,
                "SELECT json ->> 'time' FROM seconds ORDER BY rowid DESC LIMIT 1",
            );
            let safe_until = daemon_started.max(newest[0].parse().unwrap());
            worst_s = worst_s.max(killed.duration_since(safe_until).as_secs_f64());
            committed.extend(query(&chair_store, records));
        }
        sleep(Duration::from_millis(random.random_range(0..1500)));
        parts[victim] = Some(start(victim));
        if victim == 1 {
            daemon_started = Timestamp::now();
        }
    }
    assert_eq!(display.command("t/1", &json!({"id": "2", "command": "end"}))["accepted"], true);
    wait_until("the end", || display.get("/api/chairs/t/1/treatments")[0]["ended"].is_string());
    wait_until("the gaps to be filled", || {
        query(&ward_store, records) == query(&chair_store, records)
    });

    let on_ward = query(&ward_store, records);
    assert!(committed.iter().all(|record| on_ward.contains(record)));
    let numbers = query(
        &ward_store,
        "SELECT seq || '' FROM records WHERE json ->> 'alert' IS NULL ORDER BY seq",
    );
    assert_eq!(numbers, (1..=numbers.len()).map(|seq| seq.to_string()).collect::<Vec<_>>());
    // Every restart resumed the treatment, and none began another.
    assert_eq!(query(&ward_store, "SELECT id FROM treatments").len(), treatments.len());
    println!(
        "kills of broker, daemon, ward: {kills:?}; {} trend records; at most {worst_s:.1} s uncommitted",
        numbers.len()
    );
    assert!(numbers.len() > 50 && worst_s <= 5.0);
}
