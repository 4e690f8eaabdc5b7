//! Stores as released versions left them. The files in `released/` are never written again.

use std::{fs, path::Path, process::Command, thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use serde_json::json;
use tempfile::TempDir;

use crate::{
    fake_clock::FakeClock,
    installation::Installation,
    rig::{Display, query},
    support::*,
};

/// A simulated patient's first seconds, stopped in mid-treatment with a record undelivered.
const CHAIR_1: &[u8] = include_bytes!("released/chair-1.sqlite");
/// Two simulated patients' minute with a hypotension, and the start of a third treatment.
const WARD_1: &[u8] = include_bytes!("released/ward-1.sqlite");
/// Three simulated patients' first seconds. The chair was stopped in the third's, who has a limit of 110 and its alert.
const CHAIR_2: &[u8] = include_bytes!("released/chair-2.sqlite");
/// That chair's ward. It has acknowledged the alert, and has an order for the chair to erase the first patient.
const WARD_2: &[u8] = include_bytes!("released/ward-2.sqlite");

/// All that the documented tables and views hold, but for the samples.
const DOCUMENTED: [&str; 6] = [
    "SELECT json_array(key, ward, chair, id, summary) FROM treatments ORDER BY key",
    "SELECT json_array(key, stream, seq, treatment) || json FROM records ORDER BY key",
    "SELECT json_array(treatment, second) || json FROM seconds ORDER BY rowid",
    "SELECT json_array(treatment, second) || notes FROM tapes ORDER BY treatment, second",
    "SELECT json_array(treatment, time) || event FROM events",
    "SELECT json_array(treatment, time, alert, state, message) FROM alerts",
];

/// Those, and each treatment's signals.
fn whole(store: &Path) -> Vec<Vec<String>> {
    let edf = |id: &String| {
        let output =
            chairside(&["export", "--store", text(store), "--treatment", id, "--format", "edf"])
                .output()
                .unwrap();
        assert!(output.status.success(), "{output:?}");
        format!("{:?}", output.stdout)
    };
    let signals = query(store, "SELECT id FROM treatments ORDER BY key").iter().map(edf).collect();
    DOCUMENTED.map(|sql| query(store, sql)).into_iter().chain([signals]).collect()
}

/// A ward server has no records of its own to add, so it leaves a store of either kind as the migration made it.
fn server_for(folder: &Path) -> Display {
    Display::with_store(
        folder,
        "path = 'store.db'\nkeep_days = 36500",
        &format!("host = '127.0.0.1:{}'", free_port()),
        "",
    )
}

fn is_packed(store: &Path) -> bool {
    let sql = "SELECT 'yes' WHERE NOT EXISTS (SELECT 1 FROM meta WHERE key LIKE 'unpacked%') AND NOT EXISTS (SELECT 1 FROM loose_tapes WHERE stays_loose IS NULL)";
    !query(store, sql).is_empty()
}

#[test]
fn a_wards_version_1_store_is_migrated_whole_and_knows_its_patients() {
    let folder = TempDir::new().unwrap();
    let (store, display) = (folder.path().join("store.db"), server_for(folder.path()));
    fs::write(&store, WARD_1).unwrap();
    let (before, table) =
        (whole(&store), stdout(&["treatments", "--store", text(&store), "--format", "csv"]));
    assert_eq!(before.iter().map(Vec::len).collect::<Vec<_>>()[..3], [3, 51, 0]);
    let _server = display.start();
    wait_until("the packing", || !query(&store, "SELECT notes FROM reels").is_empty());
    assert!(whole(&store) == before);
    assert_eq!(display.request("/api/treatments.csv", "", "").1, table);
    let treatments = display.get("/api/patients/SIM-02")["treatments"].take();
    assert_eq!((&treatments[0]["chair"], &treatments[1]["hypotensions"]), (&"1".into(), &1.into()));
}

#[test]
fn version_2_stores_are_migrated_whole() {
    for released in [CHAIR_2, WARD_2] {
        let folder = TempDir::new().unwrap();
        let (store, display) = (folder.path().join("store.db"), server_for(folder.path()));
        fs::write(&store, released).unwrap();
        let others =
            ["SELECT id FROM erased", "SELECT erasure FROM orders", "SELECT json FROM held"];
        let all = || {
            let signals = (released == CHAIR_2).then(|| whole(&store));
            (
                DOCUMENTED.map(|sql| query(&store, sql)),
                others.map(|sql| query(&store, sql)),
                signals,
            )
        };
        let before = all();
        assert!(display.start().terminate() && all() == before && before.0[1].len() > 5);
        assert_eq!(query(&store, "SELECT user_version || '' FROM pragma_user_version"), ["3"]);
    }
}

#[test]
#[ignore = "needs Mosquitto and faketime"]
fn a_version_2_chair_resumes_and_carries_out_a_version_2_wards_order() {
    let site = Installation::new("path = 'ward.db'");
    fs::write(site.file("chair.db"), CHAIR_2).unwrap();
    fs::write(site.file("ward.db"), WARD_2).unwrap();
    let clock = FakeClock::new(site.file("clock"));
    clock.set("2026-12-25T01:10:00Z");
    let _server = site.display.serve(clock.give_to(&mut site.ward()));
    let _daemon = Process::start(clock.give_to(&mut site.chair()));
    let treatment = site.status_with("nadir90")["treatment"].take();
    assert!(treatment["pseudonym"] == "SIM-03" && treatment["limits"]["nadir90"] == 110.0);
    wait_until("the order", || site.display.get("/api/patients/SIM-01")["erasing"] == json!([]));
    let pseudonyms = "SELECT summary ->> 'pseudonym' FROM treatments ORDER BY key";
    assert_eq!(query(&site.file("chair.db"), pseudonyms), ["SIM-02", "SIM-03"]);
}

/// The chair's store, with its seconds and tapes repeated for three hours.
fn long_chair_store(store: &Path) {
    fs::write(store, CHAIR_1).unwrap();
    let rounds =
        "WITH RECURSIVE rounds(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM rounds WHERE n < 720)";
    let sql = format!(
        "{rounds} INSERT INTO seconds SELECT treatment, second + 15 * n, json FROM rounds CROSS JOIN seconds;
         {rounds} INSERT INTO tapes SELECT treatment, second + 15 * n, notes, samples FROM rounds CROSS JOIN tapes;
         UPDATE treatments SET touched = 1767225600"
    );
    rusqlite::Connection::open(store).unwrap().execute_batch(&sql).unwrap();
}

#[test]
#[ignore = "slow, and needs sqlite3"]
fn a_chairs_version_1_store_is_migrated_whole_through_kills() {
    let folder = TempDir::new().unwrap();
    let (store, display) = (folder.path().join("store.db"), server_for(folder.path()));
    long_chair_store(&store);
    let (before, bytes) = (whole(&store), store.metadata().unwrap().len());
    let (mut random, mut kills) = (rand_pcg::Pcg64::seed_from_u64(1), 0);
    while !is_packed(&store) {
        let _server = display.start();
        sleep(Duration::from_millis(random.random_range(0..1500)));
        kills += 1;
    }
    assert!(display.start().terminate());
    assert!(
        kills > 2 && whole(&store) == before && store.metadata().unwrap().len() < bytes / 2,
        "{kills} kills"
    );
    for (sql, rows) in DOCUMENTED.into_iter().zip(before) {
        let output =
            Command::new("sqlite3").args(["-readonly", text(&store), sql]).output().unwrap();
        assert!(String::from_utf8(output.stdout).unwrap().lines().eq(&rows), "{sql}");
    }
}

#[test]
#[ignore = "needs root, to mount a disk"]
fn a_full_disk_holds_up_neither_the_migration_nor_the_monitor() {
    let folder = TempDir::new().unwrap();
    let disk = crate::survival::Disk::mount(folder.path().join("disk"), c"size=120m");
    let (store, config) =
        (disk.0.join("chair.db"), write_config(folder.path(), free_port(), "pressure_mmhg"));
    long_chair_store(&store);
    let before = DOCUMENTED.map(|sql| query(&store, sql));
    let free = rustix::fs::statvfs(&store).map(|disk| disk.f_bavail * disk.f_frsize).unwrap();
    fs::write(disk.0.join("filler"), vec![0; free as usize - 2_000_000]).unwrap();
    let own = fs::read_to_string(&config)
        .unwrap()
        .replace("'chair.db'", "'disk/chair.db'\nkeep_days = 36500");
    fs::write(&config, own.replace("chair = 1", "chair = 2")).unwrap();
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), std::time::Instant::now());
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    wait_until("new numbers", || {
        !query(
            &store,
            "SELECT json FROM seconds WHERE treatment > 1 AND json ->> 'systolic_mmhg' > 0",
        )
        .is_empty()
    });
    wait_until("the packing", || {
        query(&store, "SELECT 'yes' FROM loose_tapes WHERE treatment = 1 LIMIT 1").is_empty()
    });
    // Signals are deleted on a disk that stays this full, as they were before.
    for table in [1, 2, 4] {
        assert!(
            query(&store, DOCUMENTED[table]).starts_with(&before[table]),
            "{}",
            DOCUMENTED[table]
        );
    }
}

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
    fs::write(
        &config,
        fs::read_to_string(&config).unwrap().replace("[store]", "[store]\nkeep_days = 36500"),
    )
    .unwrap();
    let daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    wait_until("a new record", || records().len() > before.len());
    assert!(daemon.terminate());
    assert!(records().starts_with(&before));
}
