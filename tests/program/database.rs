//! A ward's history in PostgreSQL, as whoever sets it up meets it.

use std::{fs, net::TcpListener, path::Path};

use tempfile::TempDir;

use crate::{postgres::Cluster, rig::*, support::*};

fn released(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/program/released").join(name))
        .unwrap()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn released_stores_are_imported_once_and_read_the_same_from_typed_columns() {
    let (folder, cluster) = (TempDir::new().unwrap(), Cluster::on(free_port()));
    let display = Display::with_store(folder.path(), &cluster.keys(), "", "");
    let (config, [ward, chair]) = (
        text(&display.config),
        ["ward-1.sqlite", "chair-1.sqlite"].map(|name| folder.path().join(name)),
    );
    let mut records = 0;
    for file in [&ward, &chair] {
        fs::write(file, released(file.file_name().unwrap().to_str().unwrap())).unwrap();
        records += query(file, "SELECT json FROM records").len();
    }
    for _ in 0..2 {
        stdout(&["import", "--config", config, text(&ward), text(&chair)]);
    }
    assert_eq!(
        cluster.query("SELECT (SELECT count(*) FROM trend) + count(*) FROM alerts"),
        [records.to_string()]
    );
    assert!(fs::read(&ward).unwrap() == released("ward-1.sqlite"));
    for id in query(&ward, "SELECT id FROM treatments") {
        for task in ["export", "report"] {
            assert_eq!(
                stdout(&[task, "--config", config, "--treatment", &id]),
                stdout(&[task, "--store", text(&ward), "--treatment", &id])
            );
        }
    }
    let sql = "SELECT pseudonym, pg_typeof(min(systolic_mmhg)), min(systolic_mmhg) > 90
        FROM trend JOIN treatments ON key = treatment GROUP BY 1 ORDER BY 1";
    assert_eq!(cluster.query(sql), ["SIM-01|real|t", "SIM-02|real|t"]);
    assert!(failure(&["import", "--config", config, config]).contains("not a database"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn check_names_a_wrong_authority_host_or_password() {
    let (folder, cluster, other) =
        (TempDir::new().unwrap(), Cluster::on(free_port()), Cluster::on(free_port()));
    fs::write(folder.path().join("wrong"), "not the password").unwrap();
    let check = |keys: String| {
        let display = Display::with_store(
            folder.path(),
            &keys,
            &format!("host = '127.0.0.1:{}'", free_port()),
            "",
        );
        failure(&["check", "--config", text(&display.config)])
            .lines()
            .find(|line| line.contains(" store "))
            .unwrap()
            .to_owned()
    };
    let with = |old: &Path, new: &Path| cluster.keys().replace(text(old), text(new));
    assert!(
        check(cluster.keys())
            .ends_with("0 treatments, with TLS; they are kept until they are erased")
    );
    for (keys, why) in [
        (with(&cluster.file("ca.crt"), &other.file("ca.crt")), "invalid peer certificate"),
        (cluster.keys().replace("127.0.0.1", "localhost"), "not valid for name"),
        (
            with(&cluster.file("password"), &folder.path().join("wrong")),
            "password authentication failed",
        ),
    ] {
        let line = check(keys);
        assert!(line.starts_with("FAIL") && line.contains(why), "{line}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_database_that_never_answers_holds_up_no_number_and_no_command() {
    let (folder, port, mute) =
        (TempDir::new().unwrap(), free_port(), TcpListener::bind("127.0.0.1:0").unwrap());
    let store = format!("url = 'postgresql://ward@{}/ward'", mute.local_addr().unwrap());
    let display =
        Display::with_store(folder.path(), &store, &format!("host = '127.0.0.1:{port}'"), "");
    let (_broker, config) =
        (mosquitto(folder.path(), port), write_config(folder.path(), port, "pressure_mmhg"));
    let (server, _daemon) =
        (display.start(), Process::start(&mut chairside(&["run", "--config", text(&config)])));
    let cuff = serde_json::json!({"id": "1", "command": "cuff", "systolic_mmhg": 80, "diastolic_mmhg": 50});
    assert_eq!(display.command("t/1", &cuff)["accepted"], true);
    wait_until("the alert", || display.status()["alerts"][0]["alert"] == "nadir90");
    wait_until("the fault", || display.tick()["store_fault"] == "PostgreSQL: no answer in 8 s");
    assert_eq!(display.request("/api/patients/a", "", "").0, 503);
    assert!(server.terminate());
}
