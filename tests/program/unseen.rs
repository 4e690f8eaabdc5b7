//! Through Mosquitto: a high alert whose chair is gone, and two daemons under one name.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{postgres::Cluster, rig::*, support::*};

fn run(config: &std::path::Path) -> Process {
    Process::start(&mut chairside(&["run", "--config", text(config)]))
}

fn stands(status: &Value, kind: &str, state: &str) -> bool {
    let mut alerts = status["alerts"].as_array().into_iter().flatten();
    alerts.any(|alert| alert["alert"] == kind && alert["state"] == state)
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_high_alert_outlasts_its_chair_and_the_ward_server() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let _broker = mosquitto(folder.path(), port);
    let display = Display::new(folder.path(), &format!("port = {port}"), "");
    let (server, config) = (display.start(), write_config(folder.path(), port, "pressure_mmhg"));
    let daemon = run(&config);
    let cuff = json!({"id": "1", "command": "cuff", "systolic_mmhg": 70, "diastolic_mmhg": 40});
    assert_eq!(display.command("t/1", &cuff)["accepted"], true);
    wait_until("the record", || {
        !query(&folder.path().join("ward.db"), "SELECT alert FROM alerts WHERE alert = 'nadir90'")
            .is_empty()
    });

    let is_gone_and_calls = || {
        let status = display.status();
        status["online"] == false && stands(&status, "nadir90", "raised")
    };
    drop(daemon);
    wait_until("the will", is_gone_and_calls);
    drop(server);
    let _server = display.start();
    wait_until("the history's word", is_gone_and_calls);
    assert_eq!(display.command("t/1", &json!({"command": "acknowledge"}))["accepted"], true);
    assert!(stands(&display.status(), "nadir90", "acknowledged"));

    let _daemon = run(&config);
    wait_until("the chair's own word", || {
        let status = display.status();
        status["online"] == true && stands(&status, "nadir90", "raised")
    });
    assert_eq!(display.status()["name_clash"], false);
}

#[test]
#[ignore = "needs Mosquitto and PostgreSQL"]
fn two_servers_share_a_dead_chairs_alert_its_answer_and_its_removal() {
    let (folders, port) = ([(); 2].map(|()| TempDir::new().unwrap()), free_port());
    let (broker, database) = (mosquitto(folders[0].path(), port), Cluster::on(free_port()));
    let mqtt = format!("host = '127.0.0.1'\nport = {port}");
    let [first, second] =
        folders.each_ref().map(|own| Display::with_store(own.path(), &database.keys(), &mqtt, ""));
    let (_server, other) = (first.start(), second.start());
    let daemon = run(&write_config(folders[0].path(), port, "pressure_mmhg"));
    let cuff = json!({"id": "1", "command": "cuff", "systolic_mmhg": 70, "diastolic_mmhg": 40});
    assert_eq!(first.command("t/1", &cuff)["accepted"], true);
    wait_until("the record", || {
        !database.query("SELECT alert FROM alerts WHERE alert = 'nadir90'").is_empty()
    });
    drop(daemon);
    let both_say =
        |kind, state| [&first, &second].iter().all(|own| stands(&own.status(), kind, state));
    wait_until("the outage", || both_say("monitor_offline", "raised"));

    // This broker has retained nothing.
    drop((broker, other));
    let (_broker, other) = (mosquitto(folders[0].path(), port), second.start());
    wait_until("the history's word", || both_say("nadir90", "raised"));
    assert_eq!(first.command("t/1", &json!({"command": "acknowledge"}))["accepted"], true);
    wait_until("the other server to learn of it", || both_say("nadir90", "acknowledged"));
    let log = second.get("/api/alerts")["alerts"].take();
    for kind in ["nadir90", "monitor_offline"] {
        let lines: Vec<_> =
            log.as_array().unwrap().iter().filter(|own| own["alert"] == kind).collect();
        assert!(matches!(lines[..], [line] if line["acknowledged"].is_string()), "{log}");
    }

    wait_until("the removal", || {
        second.request("/api/chairs/t/1/remove", JSON, "{}").1.contains(r#""accepted":true"#)
    });
    wait_until("the other server to follow", || first.status().is_null());
    drop(other);
    let _other = second.start();
    wait_until("the history and the broker", || second.tick()["is_complete"] == true);
    assert_eq!(second.tick()["chairs"], json!([]));
}

#[test]
#[ignore = "needs Mosquitto"]
fn two_daemons_with_one_name_know_it_and_so_does_the_ward() {
    let (folders, port) = ([(); 2].map(|()| TempDir::new().unwrap()), free_port());
    let _broker = mosquitto(folders[0].path(), port);
    let display = Display::new(folders[0].path(), &format!("port = {port}"), "");
    let _server = display.start();
    let _daemons =
        folders.each_ref().map(|own| run(&write_config(own.path(), port, "pressure_mmhg")));
    wait_until("the ward to notice", || stands(&display.status(), "name_clash", "raised"));
    let reply = display.command("t/1", &json!({"command": "start", "pseudonym": "A"}));
    assert!(reply["reason"].as_str().unwrap().contains("two monitors have this name"));
    for folder in &folders {
        wait_until("the daemon to notice", || {
            let sql = "SELECT alert FROM alerts WHERE alert = 'name_clash'";
            !query(&folder.path().join("chair.db"), sql).is_empty()
        });
    }
}
