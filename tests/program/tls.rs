//! The Mosquitto config that we ship, with its certificates and access rules.

use std::{fs, path::Path, process::Command};

use serde_json::json;
use tempfile::TempDir;

use crate::{rig::*, support::*};

pub fn shipped(name: &str) -> String {
    format!("{}/config/mosquitto/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub fn succeeds(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

/// The broker, and its ports for certificates and for passwords.
fn secure_broker(folder: &Path) -> (Process, [u16; 2]) {
    for args in [&["broker", "IP:127.0.0.1"][..], &["1"], &["2"], &["ward"]] {
        succeeds(Command::new(shipped("issue-certificate")).args(args).current_dir(folder));
    }
    succeeds(
        Command::new("mosquitto_passwd")
            .args(["-b", "-c", "passwords", "1", "chair one's own"])
            .current_dir(folder),
    );
    fs::copy(shipped("acl"), folder.join("acl")).unwrap();
    restart_broker(folder, "")
}

/// The broker on the folder's files, with a commented setting switched on.
fn restart_broker(folder: &Path, setting: &str) -> (Process, [u16; 2]) {
    let ports = [free_port(), free_port()];
    let mut config = fs::read_to_string(shipped("chairside.conf"))
        .unwrap()
        .replace("/etc/mosquitto/chairside", text(folder));
    if !setting.is_empty() {
        config = config.replace(&format!("#{setting}"), setting);
    }
    let config = config.replace("listener 8883", &format!("listener {} 127.0.0.1", ports[0]));
    let config = config.replace("listener 8884", &format!("listener {} 127.0.0.1", ports[1]));
    (mosquitto_with(folder, ports[1], &config), ports)
}

fn chair_config(folder: &Path, mqtt: &str) -> String {
    let path = folder.join("chair.toml");
    let port = "[[port]]\npath = 'tty'\nrate_hz = 250\ncolumns = ['bcg']";
    fs::write(
        &path,
        format!("ward = 'renal'\nchair = 1\n{port}\n[mqtt]\nhost = '127.0.0.1'\n{mqtt}"),
    )
    .unwrap();
    text(&path).to_owned()
}

fn certified(port: u16, name: &str) -> String {
    format!("port = {port}\nca_file = 'ca.crt'\ncert_file = '{name}.crt'\nkey_file = '{name}.key'")
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_chair_and_its_ward_talk_and_another_chair_can_neither_listen_nor_interfere() {
    let folder = TempDir::new().unwrap();
    let (_broker, [port, _]) = secure_broker(folder.path());
    let as_chair_2 = |program: &str, topic: &str| {
        let mut command = mosquitto_client(program, port, topic);
        command.args(["--cafile", "ca.crt", "--cert", "2.crt", "--key", "2.key", "-q", "1"]);
        command.current_dir(folder.path());
        command
    };
    let _daemon = Process::start(&mut chairside(&[
        "run",
        "--config",
        &chair_config(folder.path(), &certified(port, "1")),
    ]));
    let display = Display::new(folder.path(), &certified(port, "ward"), "");
    let _server = display.start();
    assert_eq!(
        display.command("renal/1", &json!({"id": "1", "command": "start", "pseudonym": "P"}))["accepted"],
        true
    );
    wait_until("the record", || {
        display.get("/api/chairs/renal/1/treatments")[0]["pseudonym"] == "P"
    });

    // Chair 1's retained status would come at once, and before chair 2's own command.
    let listener = Process::start(&mut as_chair_2("mosquitto_sub", "#"));
    let mut heard = None;
    wait_until("chair 2 to hear", || {
        let own = json!({"command": "end"}).to_string();
        heard = listener.lines.try_recv().ok();
        heard.is_some() || display.request("/api/chairs/renal/2/commands", JSON, &own).0 == 0
    });
    assert!(heard.unwrap().contains(r#""command":"end""#));
    drop(listener);

    succeeds(
        as_chair_2("mosquitto_pub", "chairside/renal/1/command")
            .args(["-m", r#"{"command":"end"}"#]),
    );
    assert_eq!(display.command("renal/1", &json!({"id": "2", "command": "end"}))["accepted"], true);
}

#[test]
#[ignore = "needs Mosquitto"]
fn check_tells_a_good_login_from_each_bad_one() {
    let (folder, other) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let (_broker, [by_certificate, by_password]) = secure_broker(folder.path());
    succeeds(Command::new(shipped("issue-certificate")).arg("1").current_dir(other.path()));
    fs::write(folder.path().join("right"), "chair one's own\n").unwrap();
    fs::write(folder.path().join("wrong"), "a guess\n").unwrap();
    let login = |file: &str| {
        format!(
            "port = {by_password}\nca_file = 'ca.crt'\nusername = '1'\npassword_file = '{file}'"
        )
    };
    for (mqtt, expected) in [
        (certified(by_certificate, "1"), "a message gets through"),
        (login("right"), "a message gets through"),
        (login("wrong"), "NotAuthorized"),
        (certified(by_certificate, "2"), "is this the login of chair 1"),
        (format!("port = {by_certificate}\nca_file = 'ca.crt'"), "FAIL  broker"),
        (certified(by_certificate, &format!("{}/1", text(other.path()))), "FAIL  broker"),
        (
            login("right").replace("ca.crt", &format!("{}/ca.crt", text(other.path()))),
            "invalid peer certificate",
        ),
        (certified(by_certificate, "1").replace("1.key", "2.key"), "does not go with cert_file"),
    ] {
        let report = failure(&["check", "--config", &chair_config(folder.path(), &mqtt)]);
        assert!(report.contains(expected), "{mqtt}: {report}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_broker_is_reached_over_tls_by_its_ipv6_address() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    succeeds(
        Command::new(shipped("issue-certificate"))
            .args(["broker", "IP:::1"])
            .current_dir(folder.path()),
    );
    let (files, plain) = (text(folder.path()), free_port());
    let config = format!(
        "allow_anonymous true\nlistener {port} ::1\ncertfile {files}/broker.crt\nkeyfile {files}/broker.key\nlistener {plain} 127.0.0.1\n"
    );
    let _broker = mosquitto_with(folder.path(), plain, &config);
    let config = chair_config(folder.path(), &format!("port = {port}\nca_file = 'ca.crt'"));
    fs::write(&config, fs::read_to_string(&config).unwrap().replace("127.0.0.1", "::1")).unwrap();
    let report = failure(&["check", "--config", &config]);
    assert!(report.contains(&format!("ok    broker [::1]:{port}")), "{report}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn check_fails_outside_the_access_rules_and_names_the_rule_that_is_missing() {
    let folder = TempDir::new().unwrap();
    let (_broker, [port, _]) = secure_broker(folder.path());
    let check = |config: &str, right: &str, wrong: &str| {
        fs::write(config, fs::read_to_string(config).unwrap().replacen(right, wrong, 1)).unwrap();
        failure(&["check", "--config", config])
    };
    let chair = || chair_config(folder.path(), &certified(port, "1"));
    let report = check(&chair(), "'renal'", "'cardiac'");
    assert!(report.contains("FAIL  broker") && report.contains("the ward cardiac?"), "{report}");
    let report = check(&chair(), "ward", "home_assistant = true\nward");
    assert!(report.contains("topic write homeassistant/+/chairside_renal_1/#"), "{report}");

    let display = Display::new(folder.path(), &certified(port, "ward"), "");
    let ward = text(&display.config);
    fs::write(ward, format!("ward = 'renal'\n{}", fs::read_to_string(ward).unwrap())).unwrap();
    assert!(stdout(&["check", "--config", ward]).contains("a message gets through"));
    let report = check(ward, "'renal'", "'cardiac'");
    assert!(report.contains("must read chairside/cardiac/#"), "{report}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_example_rule_for_home_assistant_fits_a_name_with_a_hyphen() {
    let folder = TempDir::new().unwrap();
    drop(secure_broker(folder.path()));
    succeeds(Command::new(shipped("issue-certificate")).arg("chair-7").current_dir(folder.path()));
    let rules = fs::read_to_string(shipped("acl")).unwrap();
    fs::write(folder.path().join("acl"), rules.replace("#user", "user").replace("#topic", "topic"))
        .unwrap();
    let (_broker, [port, _]) = restart_broker(folder.path(), "");
    let config = chair_config(folder.path(), &certified(port, "chair-7"));
    let renamed = fs::read_to_string(&config)
        .unwrap()
        .replace("chair = 1", "chair = 'chair-7'\nhome_assistant = true");
    fs::write(&config, renamed).unwrap();
    let report = failure(&["check", "--config", &config]);
    assert!(report.contains("ok    Home Assistant"), "{report}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_revoked_certificate_stays_out_when_its_name_is_issued_again() {
    let folder = TempDir::new().unwrap();
    drop(secure_broker(folder.path()));
    let run = |script: &str, name: &str| {
        succeeds(Command::new(shipped(script)).arg(name).current_dir(folder.path()))
    };
    for kind in ["crt", "key"] {
        let path = |name: &str| folder.path().join(name).with_extension(kind);
        fs::copy(path("1"), path("lost")).unwrap();
    }
    run("revoke-certificate", "1");
    run("issue-certificate", "1");
    run("revoke-certificate", "2");
    let (_broker, [port, _]) = restart_broker(folder.path(), "crlfile");
    for (name, expected) in [("lost", "FAIL  broker"), ("1", "a message gets through")] {
        let report =
            failure(&["check", "--config", &chair_config(folder.path(), &certified(port, name))]);
        assert!(report.contains(expected), "{name}: {report}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn staff_remove_a_dead_tile_for_good_and_never_a_live_one() {
    let folder = TempDir::new().unwrap();
    let (_broker, [port, _]) = secure_broker(folder.path());
    let config = chair_config(folder.path(), &certified(port, "1"));
    let daemon = Process::start(&mut chairside(&["run", "--config", &config]));
    let display = Display::new(folder.path(), &certified(port, "ward"), "");
    let server = display.start();
    let remove = || display.request("/api/chairs/renal/1/remove", JSON, "{}").1;
    wait_until("the tile", || display.status()["online"] == true);
    assert!(remove().contains("the chair's monitor is running"));
    assert!(daemon.terminate());
    wait_until("the chair to go", || display.status()["online"] == false);
    assert!(remove().contains(r#""accepted":true"#));
    assert!(display.status().is_null());

    assert!(server.terminate());
    let _server = display.start();
    wait_until("the broker", || {
        display.request("/api/chairs/renal/2/commands", JSON, r#"{"command":"end"}"#).0 == 504
    });
    assert!(display.status().is_null());
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_tile_that_the_access_rules_keep_is_not_said_to_be_removed() {
    let folder = TempDir::new().unwrap();
    drop(secure_broker(folder.path()));
    let rule = "topic write chairside/renal/+/status";
    let rules = fs::read_to_string(shipped("acl")).unwrap().replace(rule, "");
    fs::write(folder.path().join("acl"), rules).unwrap();
    let (_broker, [port, _]) = restart_broker(folder.path(), "");
    let config = chair_config(folder.path(), &certified(port, "1"));
    let daemon = Process::start(&mut chairside(&["run", "--config", &config]));
    let display = Display::new(folder.path(), &certified(port, "ward"), "");
    let _server = display.start();
    wait_until("the tile", || display.status()["online"] == true);
    assert!(daemon.terminate());
    wait_until("the chair to go", || display.status()["online"] == false);
    let (_, reply) = display.request("/api/chairs/renal/1/remove", JSON, "{}");
    assert!(reply.contains("must let the ward write chairside/renal/+/status"), "{reply}");
}
