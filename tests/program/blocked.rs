//! A log that nobody reads, and a disk that hangs.

use std::{
    fs,
    io::{self, BufRead, BufReader, PipeReader, PipeWriter, Write},
    process::Command,
};

use rustix::fs::{OFlags, fcntl_setfl};
use serde_json::{Value, json};

use crate::{installation::*, rig::*, support::*, tls};

const WARD_FILE: &str = "path = 'ward.db'";

fn low_cuff() -> Value {
    json!({"command": "cuff", "systolic_mmhg": 80, "diastolic_mmhg": 50})
}

fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut writer) = io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(b"\n").is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    (reader, writer)
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_full_log_holds_up_neither_a_chair_nor_a_ward_nor_their_ending() {
    let mut site = Installation::new(WARD_FILE);
    site.seat(130.0);
    let [(_unread, ward_log), (reader, chair_log)] = [(); 2].map(|()| full_pipe());
    let server = site.display.serve(site.ward().stderr(ward_log.try_clone().unwrap()));
    let daemon = Process::start(site.chair().stderr(chair_log));
    site.say(low_cuff());
    let raised = site.next("alerts", |record| record["alert"] == "nadir90");
    site.next("vitals", |vitals| number(vitals, "elapsed_s") > number(&raised, "elapsed_s") + 2.0);
    wait_until("the display", || alert(&site.display.status(), "nadir90").is_some());

    // A second server ends with an error, since the port is taken.
    assert!(!Process::start(site.ward().stderr(ward_log)).ends_well());
    assert!(server.terminate());
    let mut lines = BufReader::new(reader).lines();
    assert!(lines.any(|line| line.unwrap().contains("Alert *** Systolic under 90")));
    assert!(daemon.terminate() && lines.any(|line| line.unwrap().contains("stopping")));
}

/// Starts the chair, whose syncs block while the file `hold` exists.
fn start_on_held_disk(site: &Installation) -> Process {
    let (source, library) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/tests/program/held_sync.c"), site.file("held.so"));
    if !library.exists() {
        tls::succeeds(Command::new("cc").args(["-shared", "-fPIC", source, "-o"]).arg(&library));
    }
    Process::start(site.chair().env("LD_PRELOAD", library).env("HOLD_SYNC", site.file("hold")))
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_disk_that_hangs_is_a_fault_and_holds_up_no_alert_through_a_kill() {
    let site = Installation::new(WARD_FILE);
    let (_server, daemon) = (site.display.start(), start_on_held_disk(&site));
    site.say(json!({"command": "start", "pseudonym": "A"}));
    site.next("trend", |record| record["summary"]["pseudonym"] == "A");
    let hang = || fs::write(site.file("hold"), "").unwrap();
    let copy_of = |kind: &str, state: &str| {
        let copy =
            site.next("alerts", |record| record["alert"] == kind && record["state"] == state);
        assert_eq!((&copy["stream"], &copy["seq"]), (&Value::Null, &json!(0)));
        copy
    };
    let is_cleared =
        |record: &Value| record["alert"] == "store_fault" && record["state"] == "cleared";

    hang();
    site.say(low_cuff());
    let copy = copy_of("nadir90", "raised");
    copy_of("store_fault", "raised");
    fs::remove_file(site.file("hold")).unwrap();
    let numbered = site.next("alerts", |record| record["alert"] == "nadir90");
    assert!(numbered["seq"].as_u64() > Some(0) && numbered["time"] == copy["time"]);
    site.next("alerts", is_cleared);
    let log = site.display.request("/api/alerts?hours=1", "", "").1;
    assert_eq!(log.matches("\"nadir90\"").count(), 1, "{log}");

    hang();
    site.say(json!({"command": "acknowledge", "alert": "nadir90"}));
    copy_of("nadir90", "acknowledged");
    drop(daemon);
    let daemon = start_on_held_disk(&site);
    copy_of("store_fault", "raised");
    assert_eq!(site.status_with("store_fault")["treatment"]["pseudonym"], "A");
    fs::remove_file(site.file("hold")).unwrap();
    site.next("alerts", is_cleared);

    let sql = "SELECT json FROM records WHERE json ->> 'alert' IS NOT NULL ORDER BY seq";
    let stored = |file| query(&site.file(file), sql);
    wait_until("the ward to have the same", || stored("ward.db") == stored("chair.db"));
    let records: Vec<Value> =
        stored("ward.db").iter().map(|json| serde_json::from_str(json).unwrap()).collect();
    assert!((1..).zip(&records).all(|(seq, record)| record["seq"] == seq));
    let is_raising = |own: &&Value| own["alert"] == "nadir90" && own["state"] == "raised";
    assert_eq!(records.iter().filter(is_raising).count(), 1);
    hang();
    assert!(daemon.terminate());
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_chair_whose_store_never_opens_monitors_without_it() {
    let mut site = Installation::new(WARD_FILE);
    site.seat(80.0);
    fs::write(site.file("hold"), "").unwrap();
    let _daemon = start_on_held_disk(&site);
    site.next("alerts", |record| record["alert"] == "nadir90");
    site.status_with("store_fault");
    fs::remove_file(site.file("hold")).unwrap();
    site.next("alerts", |record| record["alert"] == "nadir90" && record["stream"].is_string());
}
