//! Through Mosquitto: a high alert whose chair is gone, and two daemons under one name.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{rig::*, support::*};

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
