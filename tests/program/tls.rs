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
    let ports = [free_port(), free_port()];
    let config = fs::read_to_string(shipped("chairside.conf"))
        .unwrap()
        .replace("/etc/mosquitto/chairside", text(folder));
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
        (certified(by_certificate, "1"), "ok    broker"),
        (login("right"), "ok    broker"),
        (login("wrong"), "NotAuthorized"),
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
